"""Working on several connections at the same time."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from calibd.bench.connection import Connection

_Result = TypeVar("_Result")

_WORTH_A_THREAD_S = 5e-4  # a few times the cost of handing work to a thread and back
_MEMORY_TURNS = 2


class Overlap:
    """Runs a job on several connections, each in one thread. None is still at work when a method returns."""

    def __init__(self, most_threads: int) -> None:
        self._most_threads = most_threads
        self._pool: ThreadPoolExecutor | None = None
        self._threaded_turns = _MEMORY_TURNS

    def together(
        self, connections: Sequence[Connection], job: Callable[[Connection], _Result]
    ) -> list[_Result]:
        if len(connections) < 2:
            return [job(connection) for connection in connections]
        self._pool = self._pool or ThreadPoolExecutor(self._most_threads, "calibd-bench")
        futures = [self._pool.submit(job, connection) for connection in connections[1:]]
        try:
            first = job(connections[0])
            wait(futures)
        except BaseException:
            wait(futures)
            raise
        return [first, *(future.result() for future in futures)]

    def quickest(self, connections: Sequence[Connection], job: Callable[[Connection], None]) -> None:
        """Run the jobs together, unless the last were so quick that threads cost more than they save."""
        slow: set[Connection] = set()

        def timed(connection: Connection) -> None:
            started = time.perf_counter()
            job(connection)
            if time.perf_counter() - started > _WORTH_A_THREAD_S:
                slow.add(connection)

        self.as_before(connections, timed)
        # Slow links stay suspect for a while: a state that changes nothing on one says nothing about it.
        self._threaded_turns = _MEMORY_TURNS if len(slow) > 1 else max(0, self._threaded_turns - 1)

    def as_before(self, connections: Sequence[Connection], job: Callable[[Connection], None]) -> None:
        """Run the jobs together or in turn, as `quickest` last found best."""
        if self._threaded_turns:
            self.together(connections, job)
        else:
            for connection in connections:
                job(connection)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()
        self._pool, self._threaded_turns = None, _MEMORY_TURNS
