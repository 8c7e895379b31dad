"""Measuring memory in a process that has done nothing else."""

import multiprocessing
import resource
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

_Result = TypeVar("_Result")


def in_fresh_process(function: Callable[..., _Result], *arguments: object) -> _Result:
    # A spawned process would inherit this one's memory peak; a fork server's children start small.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(function, *arguments).result()


def peak_memory_gb() -> float:
    """The most that this process has held so far. Linux counts it in kilobytes."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
