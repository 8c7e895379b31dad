"""The lowest sidelobes that any weights can give, for any geometry."""

from dataclasses import replace
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from calibd.patterns.aim import Template
from calibd.patterns.figures import DEEPEST_SIDELOBE_DB
from calibd.synthesis.convex.optimum import Optimum, optimum
from calibd.synthesis.design import Beam, Design, Task


class ConvexBeam(Template, Beam):
    """The keys that `minimax` and `lp` share."""

    grid_deg: float | None = Field(default=None, ge=0.01, le=10)
    """Optimise only at multiples of this angle, as published tables do. By default, at every angle."""

    @model_validator(mode="after")
    def _has_a_goal(self) -> Self:
        if self.beamwidth_deg is None and not self.mask:
            raise ValueError("give beamwidth_deg, which says where the sidelobes start, or a mask")
        return self


class MinimaxBeam(ConvexBeam):
    """A cone program: the peak is held on target, the mask is kept, and the sidelobes are lowered."""

    handles_dead_elements: ClassVar[bool] = True

    method: Literal["minimax"] = "minimax"
    max_weight_norm: float | None = Field(default=None, gt=1, le=1e4)
    """The most that the weights' norm may be, relative to equal amplitudes with the same peak."""


def minimax(task: Task, beam: MinimaxBeam) -> Design:
    live = task.geometry.only(task.live)
    best = optimum(live, beam, max_norm=beam.max_weight_norm, grid_deg=beam.grid_deg, progress=task.progress)
    return convex_design(task, beam, best)


def convex_design(task: Task, beam: ConvexBeam, best: Optimum) -> Design:
    """The design whose live elements have the optimum's weights."""
    notes = []
    if beam.beamwidth_deg is not None and best.level_db < DEEPEST_SIDELOBE_DB + 0.1:
        notes.append(
            f"The search stopped at {best.level_db:.0f} dB, past any hardware; the beam can be narrower."
        )
    on_grid = beam.grid_deg is not None and beam.beamwidth_deg is not None
    details = {"sidelobe_on_grid_db": best.level_db} if on_grid else {}
    design = Design(task.geometry, task.spread(best.weights), beam, details=details)
    if design.mask_miss_db:
        notes.append(_why_missed(beam))
    return replace(design, notes=tuple(notes))


def _why_missed(beam: ConvexBeam) -> str:
    if beam.grid_deg is not None:
        return "With grid_deg, the bounds are held only on the grid."
    if beam.is_shaped:
        return 'No better fit was found. Lower bounds are not convex, so method = "crs" may come closer.'
    return "The mask is impossible: within these settings, no weights for this array miss it by less."
