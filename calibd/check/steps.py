"""Noise and settling, from what the probe reads after steps between random states."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtri

from calibd.array.controls import Controls, State, States
from calibd.calibration.dither import random_phase_states
from calibd.records import Complexes, Floats

Read = Callable[[States], Complexes]
"""One reading for each state, at one frequency."""

_STEPS = 8
_DELAYS_S = (0.0, 0.0, 0.01, 0.03, 0.08)
LONGEST_WAIT_S = 0.2
_REPEATS = 5
_FALSE_ALARM = 1e-3
_OUTLIER_OVER_MEDIAN = 20.0
_RESIDUAL_OVER_NOISE = 6.0
_SETTLED_WITHIN = 0.01
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Clock:
    now_s: Callable[[], float] = time.monotonic
    sleep: Callable[[float], None] = time.sleep


@dataclass(frozen=True)
class StepResponse:
    noise_variance: float
    """Of one reading as the probe gives it."""
    signal_variance: float
    """Of the settled readings between states, less the noise."""
    responds: bool
    """Whether that is more than noise explains."""
    first_error: float
    """How far the first reading after a step is from the settled one, relative to the rms signal."""
    extra_settle_s: float
    """How much longer the bench should wait; 0 if the first reading is already right."""
    stale: bool
    """Waiting does not help: the first reading is that of the state before."""
    outliers: bool


def measure_steps(
    read: Read, apply: Callable[[State], None], controls: Controls, rng: np.random.Generator, clock: Clock
) -> StepResponse:
    states = _step_states(controls, rng)
    steps = [_follow(read, states.at(row), clock) for row in range(_STEPS)]
    readings, times_s = (np.array(each) for each in zip(*steps, strict=True))
    early, repeats = readings[:, : len(_DELAYS_S)], readings[:, len(_DELAYS_S) :]
    variances = repeats.var(axis=1, ddof=1)
    rounding = _ROUNDING * np.mean(np.abs(repeats) ** 2)
    inliers = variances <= _OUTLIER_OVER_MEDIAN * np.median(variances) + rounding
    noise, settled = max(float(variances[inliers].mean()), rounding), repeats.mean(axis=1)
    spread = float(settled[inliers].var(ddof=1))
    limit = fdtri(inliers.sum() - 1, inliers.sum() * (_REPEATS - 1), 1 - _FALSE_ALARM)
    signal = max(spread - noise / _REPEATS, 0.0)
    allowed = max(_RESIDUAL_OVER_NOISE * noise, _SETTLED_WITHIN**2 * signal)
    residuals = np.median(np.abs(early - settled[:, None]) ** 2, axis=0)
    # Only a run from the first reading on is settling; a later miss alone is chance.
    unsettled = int(np.cumprod(residuals > allowed).sum())
    return StepResponse(
        noise_variance=noise,
        signal_variance=signal,
        responds=bool(spread > limit * noise / _REPEATS),
        first_error=float(np.sqrt(residuals[0] / signal)) if signal else 0.0,
        extra_settle_s=float(np.median(times_s[:, unsettled])) if unsettled else 0.0,
        stale=unsettled == 1 and _residual_after_waiting(read, apply, states, clock) > allowed,
        outliers=not inliers.all(),
    )


def _step_states(controls: Controls, rng: np.random.Generator) -> States:
    """Random phases, with a quarter of the attenuators in, so that both controls have to settle."""
    states, attenuators = random_phase_states(controls, _STEPS, rng), controls.attenuators
    deepest = attenuators.safe_codes
    is_in = rng.random((_STEPS, controls.size))[:, attenuators.channel_of] < 0.25
    return States(np.where(is_in, deepest, states.attenuator_codes), states.phase_codes)


def _follow(read: Read, state: State, clock: Clock) -> tuple[Complexes, Floats]:
    """Readings of one state, and when each was begun; the first one also sets the state."""
    readings, times_s, start_s = [], [], clock.now_s()
    for delay_s, count in [*((each, 1) for each in _DELAYS_S), (LONGEST_WAIT_S, _REPEATS)]:
        clock.sleep(max(start_s + delay_s - clock.now_s(), 0.0))
        times_s.append(clock.now_s() - start_s)
        readings.append(read(States.repeat(state, count)))
    return np.concatenate(readings), np.array(times_s)


def _residual_after_waiting(
    read: Read, apply: Callable[[State], None], states: States, clock: Clock
) -> float:
    residuals = []
    for row in range(len(states)):
        apply(states.at(row))
        clock.sleep(LONGEST_WAIT_S)
        first, second = read(States.repeat(states.at(row), 2))
        residuals.append(abs(first - second) ** 2 / 2)
    return float(np.median(residuals))
