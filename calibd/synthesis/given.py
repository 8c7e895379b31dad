"""Weights that were designed elsewhere."""

from typing import Literal

import numpy as np

from calibd.errors import InputError
from calibd.patterns.directions import separation_deg
from calibd.patterns.far_field import steering_weights
from calibd.patterns.figures import aim_of
from calibd.patterns.sky import SkyTooLargeError
from calibd.synthesis.design import Beam, Design, Task

_NOTABLE_DEG = 2.0


class FileBeam(Beam):
    """Weights from a table. Any steering is added to the phases that they have."""

    method: Literal["file"] = "file"
    file: str
    """A table with one row for each element."""


def given(task: Task, beam: FileBeam) -> Design:
    if task.given_weights is None:
        raise InputError(f"beam.file: the weights in {beam.file} have not been read")
    weights = np.asarray(task.given_weights, complex)
    if weights.shape != (task.geometry.size,):
        raise InputError(
            f"{beam.file}: {weights.size} weights, but the array has {task.geometry.size} elements"
        )
    if not (np.isfinite(weights).all() and weights.any()):
        raise InputError(f"{beam.file}: the weights must be finite and not all zero")
    if beam.steer_deg:
        weights = weights * steering_weights(task.geometry, beam.target)
    try:
        aim = aim_of(task.geometry, weights, near=beam)
    except SkyTooLargeError:
        return Design(task.geometry, weights, beam)
    notes: tuple[str, ...] = ()
    if beam.steer_deg and separation_deg(aim.target, beam.target) > _NOTABLE_DEG:
        notes = (
            f"steer_deg = {beam.steer_deg:g} is added to the phases in {beam.file}, so the beam points at "
            f"{aim.steer_deg:.1f} degrees.",
        )
    return Design(task.geometry, weights, aim, notes=notes)
