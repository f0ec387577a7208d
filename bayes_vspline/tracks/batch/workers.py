"""Running one task for each track, here or on an executor, so that no failure loses the others' results."""

import os
import signal
from collections.abc import Callable, Generator, Hashable, Iterator, Mapping
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager
from multiprocessing import resource_tracker
from queue import SimpleQueue
from typing import Any, NamedTuple

from rich.console import Console
from rich.progress import track as with_progress

from bayes_vspline.solvers.codegen.threads import cores
from bayes_vspline.support.errors import InputError

# Starting processes takes a few seconds, which pays above this much work. A track's fixed cost is counted in rows.
_ROWS_WORTH_PROCESSES, _ROWS_PER_TRACK = 100_000, 200
_ROWS_IN_A_BATCH, _TRACKS_IN_A_BATCH = 5000, 200  # short tracks are far quicker to fit together
_FEWEST_JOBS = 32  # for an executor, so that its workers all have some
_CANCELLED = "it was not finished, because the cluster or executor closed; run the job again"


Function = Callable[[list[Any]], list[Any]]
Outcomes = Generator[tuple[Hashable, Any], None, None]
Jobs = dict[Future[Any], list[Hashable]]


class Failure(NamedTuple):
    """Why a track has no result."""

    reason: str
    lost: bool = False  # through no fault of the track's, so that another run may succeed


class Workload(NamedTuple):
    """A task, and the tracks to run it on."""

    task: Function  # from a list of arguments to a list of results; it must pickle, to reach other processes
    argument: Callable[[Hashable], Any]  # from a track's id
    rows: Mapping[Hashable, int]  # the size of each track
    label: str  # of the progress bar
    is_sampling: bool = False  # which is slow even for a short track, and uses all cores by itself


def run_each(work: Workload, executor: Executor | None, progressbar: bool) -> dict[Hashable, Any]:
    """Each track's result or ``Failure``, in the order of the tracks."""
    size = sum(work.rows.values()) + _ROWS_PER_TRACK * len(work.rows)
    if executor is not None:
        finished = _on_executor(work, executor)
    elif size > _ROWS_WORTH_PROCESSES and cores() > 1 and len(work.rows) > 1 and not work.is_sampling:
        finished = _on_all_cores(work)
    else:
        finished = _here(work)
    console = Console(stderr=True)
    shown = progressbar and (console.is_terminal or console.is_jupyter)
    try:
        done = dict(
            with_progress(finished, work.label, len(work.rows), console=console, transient=True, disable=not shown)
        )
    finally:
        finished.close()
    return {key: done[key] for key in work.rows}


def _batches(work: Workload, fewest: int) -> list[list[Hashable]]:
    """The tracks from the longest to the shortest, in at least ``fewest`` batches if there are that many."""
    most_tracks = 1 if work.is_sampling else min(max(len(work.rows) // fewest, 1), _TRACKS_IN_A_BATCH)
    batches: list[list[Hashable]] = []
    rows = 0
    for key in sorted(work.rows, key=lambda key: -work.rows[key]):
        if not batches or len(batches[-1]) == most_tracks or rows + work.rows[key] > _ROWS_IN_A_BATCH:
            batches.append([])
            rows = 0
        batches[-1].append(key)
        rows += work.rows[key]
    return batches


def _attempt(task: Function, arguments: list[Any]) -> list[Any]:
    """A batch that fails is halved, until only the tracks at fault are left."""
    try:
        return task(arguments)
    except Exception as error:
        failure = Failure(str(error) if isinstance(error, InputError) else f"it failed: {error!r}")
    half = len(arguments) // 2
    return _attempt(task, arguments[:half]) + _attempt(task, arguments[half:]) if half else [failure]


def _here(work: Workload) -> Outcomes:
    for keys in _batches(work, 1):
        yield from zip(keys, _attempt(work.task, [work.argument(key) for key in keys]), strict=True)


def _on_executor(work: Workload, executor: Executor) -> Outcomes:
    jobs = _submit(work, executor)
    try:
        yield from _as_they_end(jobs)
    finally:
        for future in jobs:
            future.cancel()


def _on_all_cores(work: Workload) -> Outcomes:
    """The workers are deaf to Ctrl-C, which a terminal sends to all of them. This process hears it, and ends them."""
    import loky  # unlike the standard pool, it does not run the user's script again in each worker

    executor = loky.get_reusable_executor(cores(), initializer=_ignore_interrupts)
    try:
        with _interrupts_held():
            jobs = _submit(work, executor)
        yield from _as_they_end(jobs)
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise


def _submit(work: Workload, executor: Executor) -> Jobs:
    jobs = {}
    for keys in _batches(work, _FEWEST_JOBS):
        arguments = [work.argument(key) for key in keys]
        try:
            future = executor.submit(_attempt, work.task, arguments)
        except Exception as error:  # it has closed or broken, perhaps since the last job went
            future = Future()
            future.set_exception(error)
        jobs[future] = keys
    return jobs


def _as_they_end(jobs: Jobs) -> Outcomes:
    """Unlike ``as_completed``, this also hears of jobs that an executor cancels as it shuts down."""
    ended: SimpleQueue[Future[Any]] = SimpleQueue()
    for future in jobs:
        future.add_done_callback(ended.put)
    for _ in jobs:
        future = ended.get()
        keys = jobs[future]
        if future.cancelled() or isinstance(future.exception(), CancelledError):
            results = [Failure(_CANCELLED, lost=True)] * len(keys)
        elif (error := future.exception()) is not None:
            reason = f"its worker failed with {type(error).__name__}: {str(error).partition(os.linesep)[0]}"
            results = [Failure(reason, lost=True)] * len(keys)
        else:
            results = future.result()
        yield from zip(keys, results, strict=True)


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A process that is started meanwhile inherits the block, so Ctrl-C cannot break into its imports."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # which would lift the block if it started along with the first worker
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
