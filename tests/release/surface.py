"""Lists everything that a program may rely on, one promise a line."""

import dataclasses
import inspect
from enum import Enum
from importlib.metadata import entry_points

import typer.main
from pydantic import BaseModel

import calibd
import calibd_sim
from calibd.cli.app import build_app
from calibd.config.loading import TABLES
from calibd.config.validation import alternatives
from calibd.service.protocol import METHODS, Code, Event
from calibd_drivers import kit
from calibd_sim.emulators.settings import EmulatorSettings

DRIVER_GROUPS = ("calibd.attenuators", "calibd.phase_shifters", "calibd.probes")


def promises():
    found = {*python_names(), *flags(), *configuration_keys(), *protocol()}
    return sorted(found)


def python_names():
    for module in (calibd, calibd_sim, kit):
        for name in module.__all__:
            value, place = getattr(module, name), f"python {module.__name__}.{name}"
            yield place
            if isinstance(value, type) and issubclass(value, BaseModel):
                yield from fields(value, place)
            elif not (isinstance(value, type) and issubclass(value, Exception)):
                yield from arguments(value, place)
            if isinstance(value, type):
                yield from members(value, place)


def members(kind, place):
    names = {each.name for each in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    for owner in kind.__mro__:
        if owner.__module__.startswith("calibd"):
            names |= vars(owner).keys()
    for name in names:
        if not name.startswith(("_", "model_")):
            yield f"{place}.{name}"
            if callable(member := getattr(kind, name, None)) and inspect.isroutine(member):
                yield from arguments(member, f"{place}.{name}")


def arguments(function, place):
    """A positional argument keeps its place, and an optional one stays optional."""
    for index, each in enumerate(inspect.signature(function).parameters.values()):
        yield f"{place}({each.name})"
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            yield f"{place}({each.name}) is argument {index}"
        if each.default is not each.empty:
            yield f"{place}({each.name}) is optional"


def fields(annotation, place):
    for kind in alternatives(annotation):
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            for name, field in kind.model_fields.items():
                yield f"{place}.{field.alias or name}"
                yield from fields(field.annotation, f"{place}.{field.alias or name}")
        elif getattr(kind, "__origin__", None) in (tuple, list):
            yield from fields(kind.__args__[0], place)
        elif isinstance(kind, type) and issubclass(kind, Enum):
            yield from (f"{place} = {choice.value!r}" for choice in kind)
        elif "Literal" in str(getattr(kind, "__origin__", "")):
            yield from (f"{place} = {choice!r}" for choice in kind.__args__)


def flags():
    for name, command in typer.main.get_command(build_app()).commands.items():
        yield f"command {name}"
        for index, each in enumerate(command.params):
            is_option = each.opts[0].startswith("-")
            yield from (f"command {name} {flag if is_option else f'argument {index}'}" for flag in each.opts)
            if each.envvar:
                yield f"command {name} ${each.envvar}"


def configuration_keys():
    tables = {**TABLES, "simulator": calibd_sim.SimulatorSettings, "emulate": EmulatorSettings}
    for group in DRIVER_GROUPS:
        tables |= {f"{group}:{each.name}": each.load().Settings for each in entry_points(group=group)}
    for name, annotation in tables.items():
        yield f"key {name}"
        yield from fields(annotation, f"key {name}")


def protocol():
    yield from fields(Event, "event")
    yield from (f"rpc error {code.value}" for code in Code)
    for name, method in METHODS.items():
        yield f"rpc {name}"
        yield from fields(method.params, f"rpc {name} params")
        yield from fields(method.reply, f"rpc {name} reply")


def json_fields(value, place):
    """The paths of all the fields in a JSON value."""
    if isinstance(value, dict):
        for name, inner in value.items():
            yield f"{place}.{name}"
            yield from json_fields(inner, f"{place}.{name}")
    elif isinstance(value, list):
        for inner in value:
            yield from json_fields(inner, place)
