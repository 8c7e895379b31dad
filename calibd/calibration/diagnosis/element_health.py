"""Which elements are dead, weak, or lost in the noise."""

from dataclasses import dataclass

import numpy as np

from calibd.array.numbering import name_elements, numbers_of
from calibd.array.units import phasor, to_db
from calibd.calibration.model import ArrayModel
from calibd.calibration.problem import FrequencyPoint
from calibd.records import Bools, Complexes, Floats
from calibd.status.findings import Diagnosis

_WEAK_BELOW_DB = -8.0
_SEEN_SIGMAS = 3.5


@dataclass(frozen=True)
class Health:
    live: Bools
    has_path: Bools
    unseen: Bools
    """Counted as live, although the readings cannot tell them from dead ones."""
    weak: Bools
    may_be_weak: Bools
    """Counted as dead, although the noise could hide a channel that is only weak."""
    level_db: Floats
    """Against the median channel."""
    typical_gains: Complexes
    """What each element would give at the probe, were its channel the median one."""

    @classmethod
    def of(cls, point: FrequencyPoint, model: ArrayModel, dead_below_db: float) -> "Health":
        has_path = point.path.values != 0
        level = np.abs(point.channels(model.gains, has_path))
        doubt = _SEEN_SIGMAS * np.abs(point.channels(np.sqrt(model.gain_variance), has_path))
        seen = level > doubt
        typical = max(np.median(level[seen]) if seen.any() else 0.0, np.finfo(float).tiny)
        weak = level + doubt < typical * abs(phasor(_WEAK_BELOW_DB, 0))
        least_live = typical * abs(phasor(dead_below_db, 0))
        dead = ~has_path | np.where(seen, level < least_live, weak)
        dead &= ~model.fixed
        movable, level_db = ~dead & ~model.fixed, to_db(level) - to_db(typical)
        may_be_weak = dead & ~seen & (level + doubt > least_live)
        typical_gains = typical * point.path.values
        return cls(~dead, has_path, ~seen & movable, weak & movable, may_be_weak, level_db, typical_gains)

    def diagnoses(self, redesigned: bool) -> list[Diagnosis]:
        found = []
        if dead := numbers_of(~self.live):
            sequel = (
                "The beam was synthesized again for the rest."
                if redesigned
                else "The rest keep their weights; calibration.around_failures would redesign the beam."
            )
            if pathless := numbers_of(~self.has_path):
                sequel += f" The reference has no path for {name_elements(pathless)}."
            if doubtful := numbers_of(self.may_be_weak):
                sequel += (
                    f" In this noise, {name_elements(doubtful)} may be only weak; more readings would tell."
                )
            most = len(dead) > len(self.live) / 2
            message = f"No signal from {name_elements(dead)}: check the cables and the bias. {sequel}"
            severity = "error" if most else "warning"
            found.append(Diagnosis(code="dead_element", severity=severity, message=message, elements=dead))
        if weak := numbers_of(self.weak):
            message = (
                f"Weak signal from {name_elements(weak)}, up to {-self.level_db[self.weak].min():.0f} dB "
                "below the median channel. The whole array is attenuated to match; to give them up "
                "instead, raise calibration.dead_below_db."
            )
            found.append(Diagnosis(code="weak_element", severity="warning", message=message, elements=weak))
        return found
