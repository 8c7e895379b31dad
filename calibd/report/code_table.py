"""The rows of the report's table of elements."""

import numpy as np

from calibd.array.units import to_db
from calibd.calibration.results import Calibration
from calibd.report.charts import interval_95, relative_channels
from calibd.report.wording import percent


def code_rows(calibration: Calibration) -> list[list[str]]:
    """Element, attenuation, both codes, the channel's gain and phase, and the element's expected error."""
    state, live = calibration.state, calibration.array.live
    settings = zip(calibration.attenuation_db, state.attenuator_codes, state.phase_codes, strict=True)
    rows = [
        [str(element), f"{loss_db:z.2f}", str(attenuator), str(phase), "dead", "", ""]
        for element, (loss_db, attenuator, phase) in enumerate(settings, 1)
    ]
    channels, relative_rms = relative_channels(calibration)
    columns = np.column_stack([to_db(channels), np.angle(channels, deg=True), *interval_95(relative_rms)])
    for index, (gain_db, phase_deg, half_db, half_deg) in zip(np.flatnonzero(live), columns, strict=True):
        rows[index][4:] = (
            f"{gain_db:z.2f} ± {half_db:.2f}",
            f"{phase_deg:z.1f} ± {half_deg:.1f}",
            percent(calibration.budget.element_error[index]),
        )
    return rows
