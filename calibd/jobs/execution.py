"""One attempt at a recorded run, to the recording of its end. The Lab and the daemon both use this."""

from collections.abc import Mapping

from calibd.bench.interlock import Stopped
from calibd.bench.owner import BenchOwner
from calibd.errors import InputError, InstrumentError, describe
from calibd.jobs.control import CancelledError, RunControl
from calibd.jobs.job import Job
from calibd.jobs.procedures import Designer, procedure_for, reanalysed
from calibd.jobs.runner import Runner
from calibd.jobs.truth import ask_truth
from calibd.status.kinds import Kind
from calibd.status.states import RunState
from calibd.status.summary import Announce, Update
from calibd.store.store import Store


def execute(
    store: Store, run: int, job: Job, owner: BenchOwner | None, control: RunControl, announce: Announce
) -> None:
    """Carry out a run that the caller owns and has set running.

    What cuts it short is recorded, and then raised. `owner` is None for a job that needs no bench.
    """
    designer = Designer(job.setup, control, announce, Update(run, readings=store.info(run).readings))
    runner = None
    try:
        for warning in job.setup.warnings:
            designer.warn(warning, code="file")
        if owner:
            with owner.using(control.is_cancelled) as bench:
                procedure = control.compute(lambda: procedure_for(job, designer))
                store.add_inputs(run, job.record)
                positions = job.setup.survey.positions if job.setup.survey else ()
                runner = Runner(store, run, bench, positions, control, announce, designer.warn)
                outcome = runner.run(procedure)
                unconfirmed = {} if outcome.succeeded else owner.make_safe()
                truth = ask_truth(bench.truth, outcome)
                runner.record_faults()
                control.raise_if_cancelled()
                store.finish(run, designer.with_warnings(outcome), truth=truth, unconfirmed=unconfirmed)
        elif job.kind is Kind.SYNTHESIZE:
            store.finish(run, design=control.compute(lambda: designer.design().summary()))
        else:
            outcome = reanalysed(store, run, job, designer, control)
            store.add_inputs(run, job.record)
            store.finish(run, designer.with_warnings(outcome))
    except BaseException as error:
        if runner:
            runner.record_faults()
        unconfirmed = owner.unconfirmed if owner and not isinstance(error, InputError) else {}
        record_failure(store, run, error, control, unconfirmed)
        raise


def record_failure(
    store: Store, run: int, error: BaseException, control: RunControl, unconfirmed: Mapping[str, str]
) -> None:
    """Record how an exception ended a run. Resuming would only repeat bad input, so that is final."""
    state, resumable = RunState.FAILED, not isinstance(error, InputError)
    if (cancelled := control.cancelled) and isinstance(error, CancelledError | Stopped | InstrumentError):
        state, resumable = cancelled.state, not cancelled.for_good
        was_recovering = isinstance(error, InstrumentError) or isinstance(error.__cause__, InstrumentError)
        reason = f"{cancelled}; {error}" if was_recovering else str(cancelled)
    elif isinstance(error, KeyboardInterrupt | SystemExit):
        state, reason = RunState.ABORTED, "the program was told to end"
    else:
        reason = describe(error)
    store.give_up(run, state, reason, resumable=resumable, unconfirmed=unconfirmed)
