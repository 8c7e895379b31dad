"""All the states of a calibration at once, for someone else's loop to read."""

import numpy as np

from calibd.array.controls import Controls, States
from calibd.calibration.dither import orthogonal_states, random_phase_states, table_states
from calibd.calibration.measurements import HOME
from calibd.calibration.plan import Plan
from calibd.records import Ints


def planned_states(controls: Controls, power_only: bool, plan: Plan, seed: int) -> tuple[States, Ints]:
    """Return the states in the order to read them, and the index of the probe's position for each.

    They are those of a run, except that none can lean towards the beam's codes, which are not yet known.
    """
    rng = np.random.default_rng(seed)
    gain_states = random_phase_states if power_only else orthogonal_states
    further = [gain_states(controls, plan.per_position, rng) for _ in range(plan.further_positions)]
    first = gain_states(controls, plan.rounds[0], rng)
    rest = plan.dither - len(first) + plan.verify
    home = States.join(
        States.repeat(first.at(0), plan.noise),
        first,
        table_states(controls, rest, rng, ())
        if plan.learn_states
        else random_phase_states(controls, rest, rng),
    )
    counts = [*map(len, further), len(home)]
    return States.join(*further, home), np.repeat([*range(1, len(counts)), HOME], counts)
