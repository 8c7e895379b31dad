"""Says so when a search could not keep the beam as narrow as it was asked to."""

from dataclasses import replace

from calibd.synthesis.design import Design

_SLACK = 1.001


def note_widths(
    design: Design, *, half_power_deg: float | None = None, first_null_deg: float | None = None
) -> Design:
    """The design, with a warning for each limit that its measured pattern breaks."""
    notes = []
    for name, limit_deg in (("half-power", half_power_deg), ("first-null", first_null_deg)):
        if limit_deg is None:
            continue
        figures = design.figures
        width_deg = (
            figures.half_power_width_deg if name == "half-power" else figures.first_null_width_deg
        ) or 360
        if width_deg > limit_deg * _SLACK:
            notes.append(f"The {name} width is {width_deg:.2f} degrees, over the limit of {limit_deg:g}.")
    return replace(design, notes=(*design.notes, *notes)) if notes else design
