"""A fit that starts from an earlier calibration: from its very tables, or from what their types share."""

from dataclasses import replace

import numpy as np

from calibd.calibration.fitting.known_tables import own_tables, type_tables, weigh_tables
from calibd.calibration.fitting.residuals import Noise
from calibd.calibration.measurements import Measurements, Stage
from calibd.calibration.model import ArrayModel, LearnedArray
from calibd.calibration.plan import fewest_dither
from calibd.calibration.procedures.model_fitter import DiagnosedModel, ModelFitter
from calibd.status.findings import Diagnosis

# The gains are known well enough once their error is below the tables', or below this relative rms.
_GOOD_ENOUGH = 0.01
_TABLES_KEPT = Diagnosis(
    code="tables_kept",
    severity="note",
    message="The earlier calibration's state tables still fit, so only the gains were found again.",
)


class Refitter:
    """Stands in for a ModelFitter. The readings decide whether the array still has the earlier parts."""

    def __init__(self, earlier: LearnedArray, power_only: bool, learn_states: bool, other_unit: bool) -> None:
        self._earlier, self._power_only, self._learn_states = earlier.model, power_only, learn_states
        shared = type_tables(earlier)
        self._on_own = ModelFitter(own_tables(earlier), power_only, learn_states=False)
        self._on_shared = ModelFitter(shared, power_only, learn_states=False)
        self._learning = ModelFitter(shared, power_only, learn_states)
        self._other_unit, self._misfit = other_unit, 0.0

    def fit(
        self, dither: Measurements, column: int, noise: Noise, final: bool, readings_to_come: int = 0
    ) -> DiagnosedModel:
        def on_tables_of(fitter: ModelFitter, final: bool) -> tuple[DiagnosedModel, float]:
            fitted = fitter.fit(dither, column, noise, final, readings_to_come)
            if fitted.model is None or not fitted.model.has_tables:
                return fitted, 0.0
            model, misfit = weigh_tables(fitted.model, self._earlier, dither.states, noise, self._power_only)
            return replace(fitted, model=model), misfit

        if not (self._misfit or self._other_unit):
            # Drift and outliers, which only a final fit takes out, must not be blamed on the tables.
            fitted, self._misfit = on_tables_of(self._on_own, final=True)
            if fitted.model is None:
                return fitted
            if not self._misfit:
                found = (*fitted.diagnoses, *[_TABLES_KEPT] * fitted.model.has_tables)
                return replace(fitted, diagnoses=found, settled=_gains_are_settled(fitted.model, dither))
        enough = len(dither) >= fewest_dither(len(self._earlier.gains), self._power_only, learn_states=True)
        if learns := self._learn_states and enough and bool(dither.select(Stage.TABLES)):
            fitted = self._learning.fit(dither, column, noise, final, readings_to_come)
        else:
            fitted, _ = on_tables_of(self._on_shared, final)
        if self._other_unit:
            return fitted
        return replace(fitted, diagnoses=(_tables_changed(self._misfit, learns), *fitted.diagnoses))


def _gains_are_settled(model: ArrayModel, dither: Measurements) -> bool:
    power = np.abs(model.gains) ** 2
    tables = np.average(model.table_variance(dither.states).mean(axis=0), weights=power)
    return bool(model.gain_variance.sum() / power.sum() <= max(tables, _GOOD_ENOUGH**2))


def _tables_changed(misfit: float, learned_again: bool) -> Diagnosis:
    sequel = (
        "each part's own states were learned again"
        if learned_again
        else "the parts' own differences stay in the error. More readings would learn them"
    )
    return Diagnosis(
        code="tables_changed",
        severity="warning",
        message=f"The earlier calibration's state tables miss these readings by {misfit:.1%} more than they "
        "should: this is another unit, or its parts have changed. Only what the parts' types share was kept, "
        f"and {sequel}. On a production line, say calibration.other_unit = true.",
    )
