"""Find the strongest echoes in what a fit leaves, and add them to its model."""

import numpy as np
from scipy.spatial import KDTree

from calibd.calibration.survey.echoes import Echo, EchoKind, echo_waves
from calibd.calibration.survey.fit import SurveyFit, with_echo
from calibd.records import Floats

_MOST_ECHOES = 4
# The evidence pays for an echo's unknowns, but not for the many places that were tried.
_CONVINCING_NATS = 6.0
# A kind of echo is fitted only if it promises this share of what the best kind does.
_RIVAL_SHARE = 0.4
# Distances to try in the room, in spans of the array.
_DISTANCES_IN_SPANS = (0.6, 0.8, 1.2, 2.0, 4.0, 12.0)
_DIRECTIONS_PER_BEAMWIDTH = 2.5
_MOST_DIRECTIONS = 1500
# Fixtures are sought in the array's own plane, in this range of distances from the nearest element.
_FIXTURE_RANGE_WAVELENGTHS = (0.3, 1.5)
_FIXTURE_STEP_WAVELENGTHS = 0.1
_MOST_FIXTURE_PLACES = 4000
_CHUNK_ENTRIES = 2**18


def with_echoes(fit: SurveyFit) -> SurveyFit:
    """Return the fit with as many echoes as make the gains convincingly more probable."""
    elements, placement = fit.model.geometry.positions_wavelengths, fit.model.placement
    places: dict[EchoKind, Floats] = {
        "scatterer": _room_places(elements),
        "fixture": _fixture_places(elements),
    }
    if not (placement.is_turntable or placement.is_far.any()):  # else the probe's image stands still too
        places["wall"] = places["scatterer"]
    for _ in range(_MOST_ECHOES):
        promises = {kind: _promise_nats(fit, kind, candidates) for kind, candidates in places.items()}
        least = max(_CONVINCING_NATS, _RIVAL_SHARE * max(each.max() for each in promises.values()))
        trials = [
            with_echo(fit, Echo(kind, places[kind][promise.argmax()]))
            for kind, promise in promises.items()
            if promise.max() > least
        ]
        best = max(trials, key=lambda each: each.log_evidence, default=fit)
        if best.log_evidence < fit.log_evidence + _CONVINCING_NATS:
            break
        fit = best
    return fit


def _promise_nats(fit: SurveyFit, kind: EchoKind, places: Floats) -> Floats:
    """Return about how much likelier an echo from each place would make the residuals."""
    rays = fit.model.rays(fit.unknowns)
    direct = fit.model.direct(fit.unknowns, rays)
    level, phase = fit.weights.pull(fit.residuals)
    precision = fit.weights.precision.mean(axis=0)
    promise = []
    for chunk in np.array_split(places, 1 + len(places) * direct.size // _CHUNK_ENTRIES):
        waves = echo_waves(kind, chunk, fit.model.placement, rays, direct) / direct
        matches = np.sum(waves.conj() * (level + 1j * phase).T, axis=2)
        if kind == "fixture":
            by_element = waves.transpose(2, 0, 1)
            energy = np.sum(by_element.conj() * (by_element @ precision), axis=(0, 2)).real[:, None]
            matches = matches.sum(axis=1, keepdims=True)
        else:
            energy = np.sum(np.abs(waves) ** 2 * np.einsum("npp->pn", precision), axis=2)
        promise.append(np.sum(np.abs(matches) ** 2 / np.maximum(energy, 1e-9), axis=1) / 2)
    return np.concatenate(promise)


def _room_places(elements: Floats) -> Floats:
    """Return places in front of the array, about as finely spaced as it can resolve."""
    extent = np.ptp(elements, axis=0)
    counts = 1 + 2 * np.ceil(_DIRECTIONS_PER_BEAMWIDTH * extent[:2])
    counts = np.ceil(counts / max(1, np.sqrt(counts.prod() / _MOST_DIRECTIONS)))
    u, v = (axis.ravel() for axis in np.meshgrid(*(np.linspace(-1, 1, int(n) + 2)[1:-1] for n in counts)))
    front = u**2 + v**2 < 1
    directions = np.column_stack([u[front], v[front], np.sqrt(1 - u[front] ** 2 - v[front] ** 2)])
    span = max(float(np.linalg.norm(extent)), 1.0)
    return np.concatenate([elements.mean(axis=0) + span * each * directions for each in _DISTANCES_IN_SPANS])


def _fixture_places(elements: Floats) -> Floats:
    """Return places around the rim of the array; for a line, beyond its ends."""
    nearest, furthest = _FIXTURE_RANGE_WAVELENGTHS
    low, high = elements.min(axis=0), elements.max(axis=0)
    margin = furthest * (high > low) * [1, 1, 0]
    counts = 1 + (high - low + 2 * margin)[:2] / _FIXTURE_STEP_WAVELENGTHS
    counts /= max(1, np.sqrt(counts.prod() / (4 * _MOST_FIXTURE_PLACES)))
    x, y = np.meshgrid(
        *(np.linspace(low[i] - margin[i], high[i] + margin[i], max(1, int(counts[i]))) for i in (0, 1))
    )
    places = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, elements[:, 2].mean())])
    distances = KDTree(elements).query(places)[0]
    return places[(distances >= nearest) & (distances <= furthest)]
