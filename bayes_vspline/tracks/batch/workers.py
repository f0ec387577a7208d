"""Running one task for each track, here or on an executor, so that no failure loses the others' results."""

import signal
from collections.abc import Callable, Generator, Hashable, Iterator, Mapping
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from queue import SimpleQueue
from typing import Any, NamedTuple

from rich.console import Console
from rich.progress import track as with_progress

from bayes_vspline.solvers.codegen.threads import cores
from bayes_vspline.support.errors import InputError

# Starting processes takes a few seconds, which pays above this much work. A track's fixed cost is counted in rows.
_ROWS_WORTH_PROCESSES, _ROWS_PER_TRACK = 100_000, 500
_MOST_JOBS = 256  # a larger fleet goes in batches, as each job costs about as much as a short track
_CANCELLED = "it was not finished, because the cluster or executor closed; run the job again"


class Failure(NamedTuple):
    """Why a track has no result."""

    reason: str
    lost: bool = False  # through no fault of the track's, so that another run may succeed


class Work(NamedTuple):
    """A task, and the tracks to run it on."""

    task: Callable[[Any], Any]  # must pickle, to reach other processes
    argument: Callable[[Hashable], Any]  # from a track's id
    rows: Mapping[Hashable, int]  # the size of each track
    label: str  # of the progress bar
    uses_all_cores: bool = False  # whether each task does so by itself


def run_each(work: Work, executor: Executor | None, progressbar: bool) -> dict[Hashable, Any]:
    """Each track's result or ``Failure``, in the order of the tracks."""
    size = sum(work.rows.values()) + _ROWS_PER_TRACK * len(work.rows)
    if executor is not None:
        finished = _finished(_submit(work, executor))
    elif size > _ROWS_WORTH_PROCESSES and cores() > 1 and len(work.rows) > 1 and not work.uses_all_cores:
        finished = _on_all_cores(work)
    else:
        finished = ((key, _attempt(work.task, work.argument(key))) for key in work.rows)
    console = Console(stderr=True)
    shown = progressbar and (console.is_terminal or console.is_jupyter)
    try:
        done = dict(
            with_progress(finished, work.label, len(work.rows), console=console, transient=True, disable=not shown)
        )
    finally:
        finished.close()
    return {key: done[key] for key in work.rows}


def _attempt(task: Callable[[Any], Any], argument: Any) -> Any:
    try:
        return task(argument)
    except InputError as error:
        return Failure(str(error))
    except Exception as error:
        return Failure(f"it failed: {error!r}")


def _attempt_all(task: Callable[[Any], Any], arguments: list[Any]) -> list[Any]:
    return [_attempt(task, argument) for argument in arguments]


def _submit(work: Work, executor: Executor) -> dict[Future[Any], list[Hashable]]:
    """The longest tracks go first, and are dealt out over the jobs like cards."""
    longest_first = sorted(work.rows, key=lambda key: -work.rows[key])
    jobs = {}
    for first in range(min(len(longest_first), _MOST_JOBS)):
        keys = longest_first[first::_MOST_JOBS]
        arguments = [work.argument(key) for key in keys]
        try:
            future = executor.submit(_attempt_all, work.task, arguments)
        except Exception as error:  # it has closed or broken, perhaps since the last job went
            future = Future()
            future.set_exception(error)
        jobs[future] = keys
    return jobs


def _finished(jobs: dict[Future[Any], list[Hashable]]) -> Generator[tuple[Hashable, Any], None, None]:
    """Unlike ``as_completed``, this also hears of jobs that an executor cancels as it shuts down."""
    ended: SimpleQueue[Future[Any]] = SimpleQueue()
    for future in jobs:
        future.add_done_callback(ended.put)
    try:
        for _ in jobs:
            future = ended.get()
            keys = jobs[future]
            if future.cancelled():
                results = [Failure(_CANCELLED, lost=True)] * len(keys)
            elif (error := future.exception()) is not None:
                results = [Failure(f"its worker failed with {type(error).__name__}: {error}", lost=True)] * len(keys)
            else:
                results = future.result()
            yield from zip(keys, results, strict=True)
    finally:
        for future in jobs:
            future.cancel()


def _on_all_cores(work: Work) -> Generator[tuple[Hashable, Any], None, None]:
    """The workers are deaf to Ctrl-C, which a terminal sends to all of them. This process hears it, and ends them."""
    import loky  # unlike the standard pool, it does not run the user's script again in each worker

    executor = loky.get_reusable_executor(cores(), initializer=_ignore_interrupts)
    try:
        with _interrupts_held():
            finished = _finished(_submit(work, executor))
        for _ in work.rows:  # not "yield from", which would cancel the jobs under the pool before it is shut down
            yield next(finished)
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A process that is started meanwhile inherits the block, so Ctrl-C cannot break into its imports."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
