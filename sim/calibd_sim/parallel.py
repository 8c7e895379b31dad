"""Independent tasks on all cores, in the same way on every operating system."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from typing import TypeVar

from threadpoolctl import threadpool_limits

from calibd.errors import CalibdError

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
_MOST_WORKERS_ON_WINDOWS = 61


def run_all(
    work: Callable[[_Task], _Result],
    tasks: Sequence[_Task],
    jobs: int | None = None,
    advance: Callable[[int, int], None] = lambda done, total: None,
) -> list[_Result]:
    """The results in the order of the tasks. `work` must be importable; one job runs in this process."""
    workers = min(jobs or _cores(), len(tasks), _MOST_WORKERS_ON_WINDOWS)
    advance(0, len(tasks))
    if workers <= 1:
        results = []
        for task in tasks:
            results.append(work(task))
            advance(len(results), len(tasks))
        return results
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)
    try:
        futures = [pool.submit(work, task) for task in tasks]
        for done, future in enumerate(as_completed(futures), 1):
            future.result()  # raises now, not after all the other tasks
            advance(done, len(tasks))
        return [future.result() for future in futures]
    except BrokenExecutor as error:
        raise CalibdError("a worker process was killed; if memory ran out, try fewer --jobs") from error
    finally:
        pool.shutdown(cancel_futures=True)


def _cores() -> int:
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a worker at once, and with no traceback
    threadpool_limits(1)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
