"""`calibd emulate`."""

import io
import sys
import threading
import time
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calibd.errors import CalibdError, InputError
from calibd.toolkit.terminal import console

if TYPE_CHECKING:
    from calibd_sim.emulators.bench import EmulatedBench
    from calibd_sim.emulators.phaser.bench import EmulatedPhaser

_ATTENUATORS = "rc4dat (the default), rcdat, weinschel, hmc1119, pe43711, adar1000 or none."
_PROBES = "pna (the default), znb, copper_mountain, librevna, nanovna, u2000, nrp or spectrum_analyser."
_POSITIONERS = "Makes it a survey: grbl, rotctld, scanner, turntable, switch or hand."
_PHASER = "Serve Analog Devices' Phaser (CN0566) in place of separate instruments."
_SET = "Any other setting of the emulators or the simulator, such as settle_s=0.01 or dead_elements=[3]."
_LOOK_EVERY_S = 0.05


def emulate(
    spec: Annotated[
        Path | None,
        typer.Argument(help="A file with the array and the beam; a line of elements if left out."),
    ] = None,
    attenuators: Annotated[str | None, typer.Option(metavar="NAME", help=_ATTENUATORS)] = None,
    shifters: Annotated[
        str | None, typer.Option(metavar="NAME", help="pe44820 (the default) or adar1000.")
    ] = None,
    probe: Annotated[str | None, typer.Option(metavar="NAME", help=_PROBES)] = None,
    positioner: Annotated[str | None, typer.Option(metavar="NAME", help=_POSITIONERS)] = None,
    phaser: Annotated[bool, typer.Option("--phaser", help=_PHASER)] = False,
    elements: Annotated[int | None, typer.Option(help="The length of the line; 32 by default.")] = None,
    faults: Annotated[
        float | None, typer.Option(help="The share of exchanges that go wrong, such as 0.01.")
    ] = None,
    others: Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help=_SET)] = None,
    to: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the configuration.")] = Path(
        "emulated.toml"
    ),
    as_json: console.JsonOption = False,
) -> None:
    """Serve emulated instruments on one simulated array, and write their configuration."""
    from calibd.formats.atomic import write_atomically
    from calibd.toolkit.terminal import on_signals
    from calibd_sim.emulators.bench import EmulatedBench
    from calibd_sim.emulators.phaser.bench import EmulatedPhaser

    named = {
        "attenuators": attenuators,
        "shifters": shifters,
        "probe": probe,
        "positioner": positioner,
        "elements": elements,
        "faults": faults,
    }
    settings = _parse_assignments(others or [], phaser) | {
        key: value for key, value in named.items() if value is not None
    }
    if phaser and (spec or any(value is not None for key, value in named.items() if key != "faults")):
        raise InputError(
            "--phaser is a whole bench, so give it no spec, no other instrument and no --elements"
        )
    _check_replaceable(to)
    signals: list[str] = []
    with (
        on_signals(signals.append),
        EmulatedPhaser(**settings) if phaser else EmulatedBench(spec, **settings) as bench,
    ):
        write_atomically(to, bench.config)
        if as_json:
            console.print_json({"config": to, "addresses": bench.addresses})
        else:
            console.show_table(("Instrument", "Address"), bench.addresses.items())
        console.say(f"\nServing until Ctrl-C. In another terminal: calibd run {to}")
        if isinstance(bench, EmulatedBench) and bench.settings.positioner == "hand":
            _lend_a_hand(bench)
        while not signals:
            time.sleep(_LOOK_EVERY_S)
    _sum_up(bench, to)


def _lend_a_hand(bench: "EmulatedBench") -> None:
    from calibd_sim.emulators.hand import obey_keys

    console.say("When the run asks for a position, press Enter here to move the probe, then go on there.")
    # Unbuffered, since a thread that holds the lock of sys.stdin would keep Python from ending.
    keys = io.FileIO(sys.stdin.fileno(), closefd=False)
    lines = (line.decode(errors="replace") for line in keys)
    threading.Thread(target=obey_keys, args=(bench, lines, console.say), daemon=True).start()


def _parse_assignments(assignments: list[str], is_phaser: bool) -> dict[str, Any]:
    from calibd.errors import Problems
    from calibd.toolkit.configurations import own_key
    from calibd.wording import suggestion
    from calibd_sim.emulators.phaser.settings import PhaserSettings
    from calibd_sim.emulators.settings import EmulatorSettings
    from calibd_sim.settings import SimulatorSettings

    model = PhaserSettings if is_phaser else EmulatorSettings
    known = [*SimulatorSettings.model_fields, *(model.model_fields.keys() - {"simulator"})]
    settings: dict[str, Any] = {"simulator": {}}
    problems = Problems()
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        key = key.lower()
        own = own_key(key, known) or key
        if not text:
            problems.append(f"--set {assignment}: write a key and its value, as in seed=3")
        elif own not in known:
            problems.append(f"--set {key}: unknown key{suggestion(key, known)}")
        else:
            (settings["simulator"] if own in SimulatorSettings.model_fields else settings)[key] = _value(text)
    problems.raise_if_any()
    return settings


def _value(text: str) -> Any:
    """A TOML value. Words need no quotes, which a shell would remove anyway."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return [word.strip() for word in text[1:-1].split(",")] if text[0] + text[-1] == "[]" else text


def _check_replaceable(path: Path) -> None:
    from calibd.formats.inputs import read_bytes
    from calibd_sim.emulators.configuration import HEADING

    if path.exists() and not read_bytes(path).startswith(HEADING.splitlines()[0].encode()):
        raise InputError(
            f"{path}: exists, and `calibd emulate` did not write it; name another file with --to"
        )


def _sum_up(bench: "EmulatedBench | EmulatedPhaser", config: Path) -> None:
    from calibd.toolkit.configurations import load_spec

    instruments = bench.instruments.values()
    exchanges, faults = (
        sum(each.exchanges for each in instruments),
        sum(each.injected.total() for each in instruments),
    )
    console.say(f"Stopped after {exchanges} exchanges, {faults} of them faulty.")
    if not bench.array.readings_taken:
        return
    try:
        weights = load_spec(config).design().weights
    except CalibdError:  # the file has been moved or edited, so there is no beam to judge by
        return
    if len(weights) == bench.array.geometry.size:
        error = bench.true_error(weights)
        attenuators = bench.array.controls[0].attenuators
        has_attenuators = attenuators.parts[attenuators.part_of[0]].count > 1
        if has_attenuators and (bench.state.attenuator_codes == attenuators.safe_codes).all():
            console.say("The attenuators are in the safe state.")
        elif error < 1:
            console.say(f"The applied codes are {100 * error:.2f} % rms from the beam in {config}.")
        else:
            console.say(f"The applied codes are not those of the beam in {config}.")
