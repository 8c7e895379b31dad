"""The benches of the walk, what may befall them on the way, and the edits that a user may make."""

from calibd.array.units import phasor
from tests.support.daemons import simulated_bench

# Keys of `[simulator]`, but for `power_only`. Realistic parts have their tables learned, which takes longer.
BENCHES = {
    "healthy": {},
    "power": {"power_only": True},
    "noisy": {"snr_db": 24},
    "wild": {"wild_share": 0.02, "leakage_db": -20},
    "weak": {"weak_elements": [3], "weak_db": -4},
    "warming": {"warm_up_deg": 15, "warm_up_readings": 50},
    "frozen": {"frozen_attenuators": [2], "frozen_shifters": [2]},
    "realistic": {"parts": '"realistic"'},
}

EDITS = [
    ("[0, 4, 0]", "[0.4, 4, 0]"),
    ("[simulator]", "coupling.model = 'dipoles'\n[simulator]"),
    ('shifters = [{ driver = "sim"', 'shifters = [{ driver = "sim", elements = "8-1"'),
    ("max_db = 15.5", "max_db = 15.6"),
    ("reading_time_s = 0", "reading_time_s = 0, settle_s = 0"),
]


def configuration(bench, signal_path, seed):
    hidden = {"parts": '"ideal"', "seed": seed} | BENCHES[bench]
    power_only, has_tables = hidden.pop("power_only", False), hidden["parts"] != '"ideal"'
    text = simulated_bench(readings=384 if has_tables or power_only else 160, **hidden)
    for old, new in {
        "max_readings =": f"learn_states = {str(has_tables).lower()}, max_readings =",
        "reading_time_s = 0": f"reading_time_s = 0, power_only = {str(power_only).lower()}",
        'attenuators = [{ driver = "sim"': 'attenuators = [{ driver = "sim", max_db = 15.5',
        "[simulator]": f"signal_path.name = '{signal_path}'\n[simulator]",
    }.items():
        text = text.replace(old, new)
    return text


def _channel_times(factor):
    def befall(array, element):
        array._channels.gains[:, element] *= factor

    return befall


def _more_noise(array, _element):
    array._receiver.noise_rms = 3 * array._receiver.noise_rms


def _stuck_bit(array, element):
    array._parts[0][1]._stuck_high[element] |= 4


FAULTS = {
    "an element dies": _channel_times(1e-6),
    "a cable is bent": _channel_times(phasor(-1, 35)),
    "the probe gets noisy": _more_noise,
    "a bit sticks": _stuck_bit,
}
