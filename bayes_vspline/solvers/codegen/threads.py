"""Share compiled work, which releases the GIL, among the cores."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import numpy as np

from bayes_vspline.support.inputs import Array

Job = TypeVar("Job")
Result = TypeVar("Result")

_BLOCK_ROWS = 2**15


def cores() -> int:
    """The number of cores that this process may use, within any container's limit."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(allowed, _within_the_quota())


@cache
def _within_the_quota() -> int:
    from loky import cpu_count

    return int(cpu_count())


def share(work: Callable[[Job], Result], jobs: Iterable[Job], rows: int) -> list[Result]:
    """Map ``work`` over ``jobs``, in threads if a job filters enough ``rows`` to repay starting them."""
    jobs = list(jobs)
    if len(jobs) < 2 or rows < 20_000:
        return [work(job) for job in jobs]
    with ThreadPoolExecutor(min(len(jobs), cores())) as pool:
        return list(pool.map(work, jobs))


def by_blocks(work: Callable[[slice], Array], rows: int, axis: int = -1) -> Array:
    """Do NumPy's work on each block of the rows, and join the results along ``axis``.

    The temporary arrays of a block stay in the processor's cache, and take next to no memory.
    """
    first, *others = (slice(start, min(start + _BLOCK_ROWS, rows)) for start in range(0, max(rows, 1), _BLOCK_ROWS))
    of_first = work(first)
    if not others:
        return of_first
    shape = list(of_first.shape)
    shape[axis] = rows
    joined = np.empty(shape, of_first.dtype)

    def put(block: slice, result: Array) -> None:
        np.moveaxis(joined, axis, 0)[block] = np.moveaxis(result, axis, 0)

    put(first, of_first)
    share(lambda block: put(block, work(block)), others, rows)
    return joined
