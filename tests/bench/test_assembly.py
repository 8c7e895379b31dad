from importlib.metadata import EntryPoint, EntryPoints

import numpy as np
import pytest

from calibd.array.controls import Part, State
from calibd.array.geometry import Geometry
from calibd.bench import plugins
from calibd.bench.assembly import build_bench
from calibd.bench.instruments import Context
from calibd.bench.plugins import claimed_tables, driver_names, find_driver
from calibd.errors import InputError

TABLES = {"three": (Part.tabulated(np.array([1, 0.1, 0.5])), Part.tabulated(np.array([1, 0.2, 0.4])))}
PROBE = {"driver": "template", "address": "P", "format": "re,im", "fetch": "R?"}


def attenuators(elements, **keys):
    usual = {"driver": "minicircuits", "address": f"A{elements}", "max_db": 30}
    return usual | {"elements": elements} | keys


def build(losses, phases=({"driver": "pe44820", "address": "S", "direction": "delay"},)):
    def settings(role, keys):
        return find_driver(role, keys["driver"]).Settings(**keys)

    context = Context((1e9, 2e9), Geometry(positions_wavelengths=np.zeros((8, 3))), lambda name: b"")
    return build_bench(
        [settings("attenuators", keys) for keys in losses],
        [settings("phase_shifters", keys) for keys in phases],
        settings("probe", PROBE),
        context,
        TABLES.__getitem__,
    )


def test_equal_parts_share_an_entry_unless_their_drivers_or_limits_differ():
    other_make = attenuators("3-4", driver="weinschel", step_db=0.25)
    bench = build([attenuators("1-2"), other_make, attenuators("6-5"), attenuators("7-8", min_db=3)])
    control = bench.controls[0].attenuators
    assert control.part_of.tolist() == [0, 0, 1, 1, 0, 0, 2, 2]
    assert [part.min_loss_db for part in control.parts] == [0, 0, 3]
    assert control.channel_of.tolist() == list(range(8))


def test_a_table_gives_a_part_for_each_frequency():
    bench = build([attenuators("1-8", states="three")])
    assert [controls.attenuators.parts[0].table[1] for controls in bench.controls] == [0.1, 0.2]


def test_an_array_may_have_no_attenuators():
    assert build([]).controls[1].attenuators.parts == (Part.absent(),)


def test_subarrays_share_a_channel_and_must_share_a_code():
    bench = build([attenuators([["6-8"], [1, 2], ["3-5"]])])
    assert bench.controls[0].attenuators.channel_of.tolist() == [0, 0, 1, 1, 1, 2, 2, 2]
    with pytest.raises(InputError, match="elements 1-2 share channels"):
        bench.apply(State(attenuator_codes=[0, 1, 2, 2, 2, 3, 3, 3], phase_codes=[0] * 8))


def test_every_problem_is_named_at_once():
    tables = [
        attenuators("1-3", min_db=40),
        attenuators("3-4", states="three", max_db=0.25),
        attenuators("8-10", elements_per_channel=2),
    ]
    with pytest.raises(InputError) as refusal:
        build(tables, phases=[])
    assert refusal.value.problems == (
        "attenuators 3: `elements` lists elements 9-10, but the array has 8",
        "attenuators 3: elements_per_channel = 2 leaves a channel part full",
        "attenuators: no instrument lists elements 5-7",
        "attenuators: more than one channel is given element 3",
        "attenuators 1: min_db = 40 is more than the 30 dB that the part reaches",
        "attenuators 2: three has 3 states, but the part has 2",
        "phase_shifters: no instrument lists elements 1-8",
    )


def test_two_tables_cannot_drive_the_same_channel_of_one_instrument():
    with pytest.raises(InputError, match="attenuators 2: channel 1 of box is taken"):
        build([attenuators("1-4", address="box"), attenuators("5-8", address="box")])
    bench = build([attenuators("1-4", address="box"), attenuators("5-8", address="box", first_channel=5)])
    assert bench.addresses == ("box", "S", "P")


def test_a_misspelt_driver_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean nanovna"):
        find_driver("probe", "NanoVNA2")


@pytest.mark.parametrize(
    ("target", "cause"),
    [("no_such_package:Driver", "cannot be loaded"), ("pathlib:Path", "needs a `Settings`")],
)
def test_a_broken_plug_in_is_named(monkeypatch, target, cause):
    monkeypatch.setattr(
        plugins, "_installed", lambda: EntryPoints([EntryPoint("x", target, "calibd.probes")])
    )
    with pytest.raises(InputError, match=cause):
        find_driver("probe", "x")


def test_only_the_simulator_claims_a_table():
    drivers = [find_driver("probe", name) for name in driver_names("probe")]
    assert list(claimed_tables(drivers)) == ["simulator"]
