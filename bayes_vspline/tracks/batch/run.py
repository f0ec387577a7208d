"""Fit every track of a source, and take from each what the caller needs."""

from collections.abc import Callable, Hashable
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

from bayes_vspline.files.standard import Layout
from bayes_vspline.support.errors import InputError
from bayes_vspline.tracks.batch.source import Source
from bayes_vspline.tracks.batch.summary import Account, summarise
from bayes_vspline.tracks.batch.workers import Failure, Workload, run_each
from bayes_vspline.tracks.fixes import Columns
from bayes_vspline.tracks.path import TOO_SHORT, FittedPath, fit_paths
from bayes_vspline.tracks.plan import Plan
from bayes_vspline.tracks.timeline import FEWEST_TIMES

Question = Callable[[FittedPath], Any]


class Run(NamedTuple):
    """The outcome for a whole source."""

    results: dict[Hashable, Any]
    skipped: dict[Hashable, str]  # each with the reason
    lost: list[Hashable]  # those of the skipped tracks that a worker or a cluster failed
    summary: list[str]


def fit_each(source: Source, plan: Plan, ask: Question | None, executor: Executor | None, progressbar: bool) -> Run:
    """Each result is ``ask(path)``, worked out where the track is fitted; or else the path itself.

    A track that fails is skipped, unless it is the only one.
    """
    if plan.sampling:
        plan = plan.with_sampling_progress(progressbar and len(source.rows) == 1)
    task = partial(_fit_and_ask, layout=source.layout, plan=plan, ask=ask)
    if len(source.rows) == 1:
        outcomes = {key: task([source.columns(key)])[0] for key in source.rows}
    else:
        # Tracks that are too short never reach a worker, as there may be very many.
        long_enough = source.distinct_times() >= FEWEST_TIMES
        rows = {key: len(rows) for (key, rows), chosen in zip(source.rows.items(), long_enough, strict=True) if chosen}
        work = Workload(task, source.columns, rows, "Fitting tracks", is_sampling=plan.sampling is not None)
        outcomes = dict.fromkeys(source.rows, Failure(TOO_SHORT)) | run_each(work, executor, progressbar)

    failures = {key: outcome for key, outcome in outcomes.items() if isinstance(outcome, Failure)}
    if len(failures) == len(outcomes):
        first = max(failures.values(), key=lambda failure: failure.reason != TOO_SHORT)
        raise InputError(f"none of the {len(failures)} tracks could be fitted; the first: {first.reason}")
    fitted = {key: outcome for key, outcome in outcomes.items() if key not in failures}
    skipped = {key: failure.reason for key, failure in failures.items()}
    return Run(
        results={key: result for key, (_, result) in fitted.items()},
        skipped=source.unread | skipped,
        lost=[key for key, failure in failures.items() if failure.lost],
        summary=summarise({key: account for key, (account, _) in fitted.items()}, skipped),
    )


def _fit_and_ask(tracks: list[Columns], layout: Layout, plan: Plan, ask: Question | None) -> list[Any]:
    return [(Account.of(path), path if ask is None else ask(path)) for path in fit_paths(tracks, layout, plan)]
