"""Whether the arrays of a stored calibration fit each other. Its codes go to hardware, so they must."""

from operator import attrgetter

import numpy as np

from calibd.array.controls import CONTINUOUS_BITS, Control, Part
from calibd.array.geometry import Geometry
from calibd.array.units import CONVENTION
from calibd.calibration.model import LearnedStates, cell_count
from calibd.calibration.results import Calibration

_PER_ELEMENT = [
    "array.live",
    "beam.weights",
    "array.path.values",
    "array.model.gains",
    "array.model.gain_variance",
    "state.attenuator_codes",
    "state.phase_codes",
    "budget.element_uncertainty",
    "budget.element_error",
]
_CODES_OF = {"attenuators": "state.attenuator_codes", "shifters": "state.phase_codes"}


def inconsistencies(calibration: Calibration, first_geometry: Geometry) -> list[str]:
    """List what does not fit, each as "field: cause". Every frequency must have the first one's size."""
    size = first_geometry.positions_wavelengths.size // 3
    problems = _wrong_shapes(calibration, _expected_shapes(size))
    if problems:
        return problems
    for role, codes in _CODES_OF.items():
        control, learned = getattr(calibration.array.controls, role), getattr(calibration.array.model, role)
        if not (_is_sound(control) and _is_sound(learned.control)):
            problems.append(f"array.controls.{role}: its parts, channels and elements do not fit each other")
        elif not _tables_fit(learned):
            problems.append(f"array.model.{role}: its tables do not fit its parts")
        elif not all(part.allows(attrgetter(codes)(calibration)[at]).all() for part, at in control.groups()):
            problems.append(f"{codes}: has codes that the parts do not allow")
    live = calibration.array.live
    demands = {
        "array.frequency_hz: must be positive": calibration.array.frequency_hz > 0,
        "beam.weights: no live element has a weight": calibration.beam.weights[live].any(),
        "array.path.values: zero for a live element": calibration.array.path.values[live].all(),
        "array.model.gains: zero for a live element": calibration.array.model.gains[live].all(),
        f"convention: must be {CONVENTION!r}": calibration.convention == CONVENTION,
    }
    return problems + [problem for problem, met in demands.items() if not met]


def _expected_shapes(size: int) -> dict[str, tuple[int, ...]]:
    names = list(_PER_ELEMENT)
    for role in _CODES_OF:
        for control in (f"array.controls.{role}", f"array.model.{role}.control"):
            names += [f"{control}.part_of", f"{control}.channel_of"]
        names += [f"array.model.{role}.stuck_low", f"array.model.{role}.stuck_high"]
    others = {
        "array.geometry.positions_wavelengths": (size, 3),
        "array.coupling": (size, size),
        "array.path.position_wavelengths": (3,),
    }
    return dict.fromkeys(names, (size,)) | others


def _wrong_shapes(calibration: Calibration, shapes: dict[str, tuple[int, ...]]) -> list[str]:
    arrays = {name: attrgetter(name)(calibration) for name in shapes}
    return [
        f"{name}: has the shape {array.shape}, not {shapes[name]}"
        for name, array in arrays.items()
        if array is not None and array.shape != shapes[name]
    ]


def _is_sound(control: Control) -> bool:
    channels = np.unique(control.channel_of)
    return bool(
        all(map(_is_possible, control.parts))
        and np.isin(control.part_of, np.arange(len(control.parts))).all()
        and np.array_equal(channels, np.arange(len(channels)))
    )


def _is_possible(part: Part) -> bool:
    table_fits = part.table is None or part.table.shape == (part.count,)
    return 1 <= part.count <= 2 ** (CONTINUOUS_BITS + 1) and part.step_db >= 0 and table_fits


def _tables_fit(learned: LearnedStates) -> bool:
    cells = max(cell_count(part) for part in learned.control.parts)
    shape = (len(learned.control.part_of), cells)
    stuck = np.concatenate([learned.stuck_low, learned.stuck_high])
    return learned.deviation.shape == learned.variance.shape == shape and bool((stuck >= 0).all())
