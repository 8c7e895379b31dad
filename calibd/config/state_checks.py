"""An attenuator's `states` against the steps that its driver commands."""

import numpy as np

from calibd.bench.bench import Bench
from calibd.formats.notes import Notes

# Of measured loss over nominal loss. Real parts lie well inside, and a doubled step lies outside.
_FAIR_SLOPES = (0.6, 1.6)


def check_attenuator_states(bench: Bench, notes: Notes) -> None:
    """Refuse a table whose loss falls where the driver's rises: its safe code would give the least loss."""
    if bench.truth is not None:  # a simulated part does whatever its table says
        return
    for bank in bench.banks:
        own, table = bank.driver.part, bank.part
        if not (bank.attenuates and own and own.step_db and table.table is not None):
            continue
        codes = np.arange(table.count)
        step_db = float(np.polyfit(codes, table.loss_db(codes), 1)[0])
        finding = (
            f"{bank.name}: each code adds {step_db:.3g} dB of loss by `states`, but {own.step_db:g} dB by "
            "the driver"
        )
        if step_db < 0:
            notes.doubt(f"{finding}, so the safe state would be the least loss; number the states by loss")
        elif not _FAIR_SLOPES[0] <= step_db / own.step_db <= _FAIR_SLOPES[1]:
            notes.warn(f"{finding}; check that `states` has every code of this part")
