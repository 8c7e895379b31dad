"""`method = "phase_only"`: lower sidelobes and nulls for an array that has no attenuators."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from calibd.array.units import to_db
from calibd.patterns.far_field import steering_weights
from calibd.patterns.phases import best_phases
from calibd.synthesis.design import Beam, Design, Task
from calibd.synthesis.widths import with_null_widths

# Lower sidelobes need a slightly wider beam than equal phases give.
_WIDENING = 1.1


class PhaseOnlyBeam(Beam):
    """Equal amplitudes, with the phases that keep the mask and the nulls and then lower the sidelobes."""

    handles_dead_elements: ClassVar[bool] = True

    method: Literal["phase_only"] = "phase_only"
    max_gain_loss_db: float = Field(default=1.0, ge=0.1, le=20)
    """The most gain to give up, against all the elements adding in phase."""
    starts: int = Field(default=12, ge=1, le=1000)
    """How many descents to make, each from other phases."""
    seed: int = Field(default=0, ge=0, lt=2**63)
    """The same seed gives the same design."""


def phase_only(task: Task, beam: PhaseOnlyBeam) -> Design:
    """With no beamwidth, the sidelobes start a little beyond the first nulls of equal phases."""
    steered = steering_weights(task.geometry, beam.target)
    aim = with_null_widths(task.geometry, steered, beam, _WIDENING)
    weights = best_phases(
        task.geometry,
        aim,
        steered * task.live,
        beam.max_gain_loss_db,
        starts=beam.starts,
        seed=beam.seed,
        progress=task.progress,
    )
    loss_db = -float(to_db(np.vdot(steered, weights) / task.live.sum()))
    details = {"gain_loss_db": loss_db}
    return Design(task.geometry, weights, aim, details=details, max_gain_loss_db=beam.max_gain_loss_db)
