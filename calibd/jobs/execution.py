"""One attempt at a recorded run, from taking ownership to recording its end.

The command line, the Python API and the daemon all come through here.
"""

from dataclasses import replace

from calibd.bench.bench import Bench
from calibd.errors import InputError, InstrumentError
from calibd.jobs.control import CancelledError, RunControl
from calibd.jobs.designer import Designer
from calibd.jobs.ending import Ending
from calibd.jobs.job import Job
from calibd.jobs.procedures import procedure_for, work_without_bench
from calibd.jobs.runner import Announce, Runner, Update
from calibd.report.truth import ask_truth
from calibd.status.states import NEEDS_NO_BENCH
from calibd.store.store import Store


def execute(
    store: Store, run: int, job: Job, bench: Bench, control: RunControl, announce: Announce
) -> Ending:
    """The caller owns the run and has moved it to `running`. Whatever goes wrong becomes the Ending."""
    designer = Designer(job.setup, control, announce, Update(run, readings=store.info(run).readings))
    if job.kind not in NEEDS_NO_BENCH:
        return _on_the_bench(store, run, job, designer, bench, control, announce)
    try:
        ending = control.compute(work_without_bench(store, run, job, designer))
        store.add_inputs(run, job)
        store.finish(run, ending)
    except BaseException as error:
        ending = Ending.of_error(error)
        store.give_up(run, ending)
    return ending


def _on_the_bench(
    store: Store,
    run: int,
    job: Job,
    designer: Designer,
    bench: Bench,
    control: RunControl,
    announce: Announce,
) -> Ending:
    runner = None
    bench.should_stop = lambda: control.cancelled is not None
    try:
        procedure = control.compute(lambda: procedure_for(job, designer))
        store.add_inputs(run, job)
        runner = Runner(store, run, bench, control, announce, designer.warn)
        outcome = designer.with_warnings(runner.run(procedure))
        unconfirmed = {} if outcome.succeeded else bench.make_safe()
        truth = ask_truth(bench.truth, outcome)
        ending = replace(Ending.of_outcome(outcome), truth=truth, unconfirmed=unconfirmed, touched_bench=True)
        store.finish(run, ending)
    except BaseException as error:
        ending = Ending.of_error(error)
        if control.cancelled and isinstance(error, InstrumentError):  # the abort cut a recovery short
            reason, state, for_good = control.cancelled
            ending = Ending.of_error(CancelledError(f"{reason}; {error}", state, for_good))
        if not isinstance(error, InputError) or (runner and runner.has_opened_bench):
            ending = replace(ending, unconfirmed=bench.make_safe(), touched_bench=True)
        store.give_up(run, ending)
    finally:
        bench.should_stop = lambda: False
        bench.close()
    return ending
