"""The cases of Xu and Lu, Merad, He and Mandal, run from their specs in config/synthesis."""

from collections.abc import Iterator
from statistics import mean
from typing import NamedTuple

from benchmarks.figures import Figure
from calibd.synthesis.convex.minimax import MinimaxBeam
from calibd.synthesis.design import Design
from calibd.synthesis.methods import synthesize
from tests.synthesis.search.cases import design_of

_NULLS_DEG = (-67.5, -52.5, -37.5, -27.5, 27.5, 37.5, 52.5, 67.5)
_TRIALS = 20
_WIDTH_SLACK_DEG = 0.2


class Row(NamedTuple):
    """Our figure beside the one that the paper prints, if it prints one."""

    printed: float | None
    ours: Figure


def xu_lu() -> Iterator[Row]:
    for sidelobe_db, depth_db in (-25, 25), (-30, 35):
        nulls = [{"at_deg": at_deg, "width_deg": 25, "depth_db": depth_db} for at_deg in _NULLS_DEG]
        flown = [design_of(f"xu-lu-{depth_db}db", nulls=[null]) for null in nulls]
        solved = [
            synthesize(each.geometry, MinimaxBeam(beamwidth_deg=30, sidelobe_db=sidelobe_db, nulls=[null]))
            for each, null in zip(flown, nulls, strict=True)
        ]
        for method, designs in ("wide_null", flown), ("minimax", solved):
            case, null_db = f"{sidelobe_db} dB template, `{method}`", sidelobe_db - depth_db
            worst_sidelobe_db = max(design.figures.sidelobe_db for design in designs)
            worst_null_db = max(design.figures.null_levels_db[0] for design in designs)
            yield Row(sidelobe_db, Figure(f"{case}: sidelobes", worst_sidelobe_db, "dB", at_most=sidelobe_db))
            yield Row(null_db, Figure(f"{case}: null", worst_null_db, "dB", at_most=null_db))


def merad() -> Iterator[Row]:
    for polish, how in (False, "search alone"), (True, "polished"):
        for elements in 12, 8:
            miss_db = design_of(f"merad-{elements}", polish=polish).figures.mask_miss_db
            yield Row(0, Figure(f"{elements} elements, {how}: over the mask", miss_db, "dB", at_most=0))
        figures, case = design_of("merad-30", polish=polish).figures, f"30 elements, {how}"
        yield Row(-35.15, Figure(f"{case}: sidelobes", figures.sidelobe_db, "dB", at_most=-35.15))
        yield Row(
            None, Figure(f"{case}: first-null width", figures.first_null_width_deg, "deg", at_most=12.75)
        )
    miss_db = design_of("merad-8", vary=["amplitudes", "phases"], max_evaluations=50_000).figures.mask_miss_db
    case = "8 elements, half-wavelength spacing, 50,000 evaluations"
    yield Row(None, Figure(f"{case}: over the mask", miss_db, "dB"))


def he() -> Iterator[Row]:
    flown_db, polished_db = (
        [design_of("he-linear", seed=seed, polish=polish).figures.sidelobe_db for seed in range(_TRIALS)]
        for polish in (False, True)
    )
    yield Row(-35.74, Figure("128 elements, swarm alone: mean of 20", mean(flown_db), "dB", at_most=-35.7))
    yield Row(-36.5, Figure("128 elements, swarm alone: best of 20", min(flown_db), "dB"))
    yield Row(-36.5, Figure("128 elements, polished: best of 20", min(polished_db), "dB", at_most=-37.0))
    yield Row(None, Figure("128 elements, polished: worst of 20", max(polished_db), "dB"))
    planar_db = design_of("he-planar").figures.sidelobe_db
    yield Row(-25.9, Figure("24 x 32 steered to (-45, 10), whole sky", planar_db, "dB", at_most=-26.0))


def mandal() -> Iterator[Row]:
    for steer_deg, *printed in (30, -7.89, 10.0, 21.4), (45, -7.89, 12.3, 26.9):
        ours = _lobe_figures(design_of("mandal-uniform", steer_deg=steer_deg))
        for (name, value, unit), expected in zip(ours, printed, strict=True):
            slack = _WIDTH_SLACK_DEG if unit == "deg" else 0.02
            case = f"Table 1, {steer_deg} deg: {name}"
            yield Row(expected, Figure(case, value, unit, expected + slack, expected - slack))
    for case, spec, steer_deg, slack_db, *printed in (
        ("I", "narrow", 30, 0, -9.42, 10.0, 21.4),
        ("I", "narrow", 45, 0, -9.70, 12.3, 26.7),
        ("II", "wide", 30, 0, -19.23, 13.2, 31.1),
        ("II", "wide", 45, 0.15, -16.48, 15.5, 34.9),
    ):
        ours = _lobe_figures(design_of(f"mandal-{spec}-{steer_deg}"))
        for (name, value, unit), expected in zip(ours, printed, strict=True):
            limit = expected + (_WIDTH_SLACK_DEG if unit == "deg" else slack_db)
            yield Row(expected, Figure(f"Table 2, case {case}, {steer_deg} deg: {name}", value, unit, limit))


def _lobe_figures(design: Design) -> list[tuple[str, float, str]]:
    figures = design.figures
    return [
        ("sidelobes", figures.sidelobe_db, "dB"),
        ("half-power width", figures.half_power_width_deg, "deg"),
        ("first-null width", figures.first_null_width_deg, "deg"),
    ]
