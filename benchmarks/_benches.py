"""Benches drawn at random from all that the simulator can do, each as a configuration."""

from dataclasses import dataclass
from typing import Any

import numpy as np

Table = dict[str, Any]
_FAULTS = (
    "dead", "weak", "stuck bit", "frozen attenuator", "frozen shifter", "frozen element", "compression",
    "drift", "warming", "wander", "common drift", "jump", "wild", "some stale",
)  # fmt: skip
_FATAL_FAULTS = ("reversed", "disconnected", "lagging", "held", "unlocked", "swapped", "mirrored")
_WORKABLE_SNR_DB, _HEALTHY_SNR_DB = 20, 35


@dataclass(frozen=True)
class Bench:
    document: Table
    path: str
    faults: tuple[str, ...]
    modest: bool
    """It has coarse parts, or few readings."""

    @property
    def workable(self) -> bool:
        fatal = set(self.faults) & set(_FATAL_FAULTS)
        return not fatal and bool(self.document["simulator"]["snr_db"] >= _WORKABLE_SNR_DB)

    @property
    def healthy(self) -> bool:
        return not (self.faults or self.modest) and bool(
            self.document["simulator"]["snr_db"] >= _HEALTHY_SNR_DB
        )


def draw_bench(seed: int) -> Bench:
    draw = _Draw(seed)
    array, elements = draw.array()
    power_only = draw.chance(0.3)
    path = draw.one_of("known", "known", "known", "known", "tape", "scanner", "turntable")
    parts, coarse = draw.parts()
    stated, hidden = draw.path(path, array)
    is_survey = stated["probe_path"]["model"] == "survey"
    few = not is_survey and draw.chance(0.2)
    readings = {"max_readings": (8 * elements + 40) if power_only else (2 * elements + 20)} if few else {}
    faults = draw.faults(power_only, is_survey, "attenuators" in parts)
    simulator = {
        "seed": seed,
        "snr_db": draw.between(5, 25) if draw.chance(0.15) else draw.between(25, 55),
        "leakage_db": draw.between(-45, -25),
        "gain_error_db": draw.between(0.5, 1.5),
        "part_error_scale": draw.between(0.5, 1.5),
        "shifter_models": [draw.one_of("switched", "switched", "vector_modulator")],
    }
    for fault in faults:
        simulator |= draw.fault(fault, elements, power_only)
    document = {
        "frequency_ghz": 2.4,
        "array": array,
        "beam": draw.beam(array["layout"] != "circular" and "attenuators" in parts),
        "calibration": {"seed": seed} | readings,
        "probe": {"driver": "sim", "power_only": power_only},
        "simulator": simulator | hidden,
    }
    return Bench(document | parts | stated, path, faults, coarse or few)


class _Draw:
    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng([seed, 12])

    def chance(self, odds: float) -> bool:
        return bool(self._rng.random() < odds)

    def between(self, least: float, most: float) -> float:
        return float(self._rng.uniform(least, most))

    def whole(self, least: int, most: int) -> int:
        return int(self._rng.integers(least, most + 1))

    def one_of(self, *choices: Any) -> Any:
        return choices[self.whole(0, len(choices) - 1)]

    def array(self) -> tuple[Table, int]:
        layout, elements = self.one_of("linear", "linear", "linear", "planar", "circular"), self.whole(8, 16)
        if layout == "planar":
            columns, rows = self.whole(3, 4), self.whole(3, 4)
            return {"layout": layout, "columns": columns, "rows": rows}, columns * rows
        size = {"radius_wavelengths": 0.55 * elements / (2 * np.pi)} if layout == "circular" else {}
        return {"layout": layout, "elements": elements} | size, elements

    def beam(self, tapered: bool) -> Table:
        taper = {"method": "chebyshev", "sidelobe_db": self.between(-25, -18)}
        return (taper if tapered and self.chance(0.7) else {"method": "uniform"}) | {
            "steer_deg": self.between(-25, 25)
        }

    def parts(self) -> tuple[Table, bool]:
        bits, step_db = self.one_of(4, 5, 6, 6, 6, 7), self.one_of(0.25, 0.5, 0.5, 0.5, 1.0, None)
        shifters = {"driver": "sim", "bits": bits, "direction": self.one_of("delay", "advance")}
        parts: Table = {"phase_shifters": [shifters]}
        if step_db:
            parts["attenuators"] = [{"driver": "sim", "step_db": step_db, "max_db": 24 - step_db}]
        return parts, bits < 5 or not step_db

    def path(self, kind: str, array: Table) -> tuple[Table, Table]:
        """Return what the configuration states of the path, and what the simulator hides."""
        distance = self.between(3, 6)
        place = {"position_wavelengths": [self.between(-1, 1), 0.0, distance]}
        if kind == "known":
            exact = place | {"model": "geometry", "model_error": 0.0, "position_uncertainty_wavelengths": 0.0}
            return {"probe_path": exact} | (
                {"coupling": {"model": "dipoles"}} if self.chance(0.3) else {}
            ), {}
        real = {
            "coupling": "dipole",
            "coupling_error": self.between(0, 0.03),
            "probe_beamwidth_deg": self.between(60, 120),
            "element_pattern_error": self.between(0, 0.02),
            "element_position_error_wavelengths": self.between(0, 0.003),
            "echo_db": self.between(-55, -35),
            "cable_flex_db": 0.1,
            "cable_flex_deg": 10.0,
        }
        if kind == "tape":
            stated = place | {"model": "geometry", "position_uncertainty_wavelengths": 0.1}
            # One position cannot show a probe that is further off than its stated uncertainty.
            offset = self._rng.uniform(-0.1, 0.1, 3).tolist()
            return {"probe_path": stated}, real | {"probe_offset_wavelengths": offset}
        survey: Table = {"model": "survey", "distance_wavelengths": distance}
        if kind == "scanner":
            placing = self.one_of(0.005, 0.05)
            survey |= {"position_uncertainty_wavelengths": 0.1, "placing_uncertainty_wavelengths": placing}
            real |= {"mount_error_wavelengths": 0.1, "placing_error_wavelengths": placing}
        else:
            survey |= {"turntable": "y", "distance_wavelengths": 2 * distance, "angle_uncertainty_deg": 0.2}
            survey |= {} if array["layout"] == "linear" else {"travel_elevation_deg": [-40, 40]}
            survey |= {"position_uncertainty_wavelengths": 0.05}
            real |= {"turntable_zero_deg": float(self._rng.normal(0, 0.2)), "turning_error_deg": 0.1}
            real |= {"mount_error_wavelengths": 0.05}
        return {"probe_path": survey, "positioner": {"driver": "sim"}}, real

    def faults(self, power_only: bool, is_survey: bool, has_attenuators: bool) -> tuple[str, ...]:
        """Leave out what the manual lists as beyond any diagnosis, and what such a bench cannot have."""
        left_out = set() if is_survey else {"swapped", "mirrored", *["reversed"] * power_only}
        left_out |= {"unlocked"} if power_only else set()
        left_out |= set() if has_attenuators else {"frozen attenuator"}
        kinds = _FATAL_FAULTS if self.chance(0.08) else _FAULTS
        count = 1 if kinds is _FATAL_FAULTS else self.one_of(0, 0, 0, 1, 1, 1, 2)
        chosen = self._rng.choice([each for each in kinds if each not in left_out], count, replace=False)
        return tuple(map(str, chosen))

    def fault(self, name: str, elements: int, power_only: bool) -> Table:
        element, run = self.whole(1, elements), elements * (64 if power_only else 32)
        stuck = {"element": element, "bit": self.whole(0, 3), "value": self.whole(0, 1)}
        jump = {"gain_db": self.between(-3, 3), "phase_deg": self.between(-60, 60)}
        faults: dict[str, Table] = {
            "dead": {"dead_elements": [element]},
            "weak": {"weak_elements": [element], "weak_db": self.between(-15, -6)},
            "stuck bit": {"stuck_bits": [stuck]},
            "frozen attenuator": {"frozen_attenuators": [element]},
            "frozen shifter": {"frozen_shifters": [element]},
            "frozen element": {"frozen_attenuators": [element], "frozen_shifters": [element]},
            "compression": {"compression_db": self.between(0.1, 1)},
            "drift": {"drift_db": self.between(0, 3), "drift_deg": self.between(0, 30)},
            "warming": {
                "warm_up_db": 1.0,
                "warm_up_deg": 15.0,
                "warm_up_readings": run * self.between(0.2, 1),
            },
            "wander": {"wander_deg": self.between(1, 10)},
            "common drift": {
                "common_drift_db": self.between(-2, 2),
                "common_drift_deg": self.between(-60, 60),
            },
            "jump": {"jumps": [jump | {"element": element, "after_readings": self.whole(0, run)}]},
            "wild": {"wild_share": self.between(0.005, 0.15), "wild_db": self.between(-5, 30)},
            "some stale": {"stale": "lagging", "stale_share": self.between(0.005, 0.03)},
            "reversed": {"reversed_shifters": True},
            "disconnected": {"probe_disconnected": True},
            "lagging": {"stale": "lagging", "stale_share": self.one_of(0.15, 0.5, 1.0)},
            "held": {"stale": "frozen", "stale_after_readings": self.whole(0, elements * 2)},
            "unlocked": {"unlocked_phase": True},
            "swapped": {"swapped_elements": [[element, element % elements + 1]]},
            "mirrored": {"mirrored_numbering": True},
        }
        return faults[name]
