"""Share compiled work, which releases the GIL, among the cores."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def share(work: Callable[[Job], Result], jobs: Iterable[Job], rows: int) -> list[Result]:
    """Map ``work`` over ``jobs``, in threads if a job filters enough ``rows`` to repay starting them."""
    jobs = list(jobs)
    if len(jobs) < 2 or rows < 20_000:
        return [work(job) for job in jobs]
    with ThreadPoolExecutor(min(len(jobs), cores())) as pool:
        return list(pool.map(work, jobs))
