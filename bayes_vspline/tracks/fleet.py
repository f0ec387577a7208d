"""``fit_tracks``: one fit for each vehicle, on as many cores or machines as there are."""

from collections.abc import Hashable, Iterator
from concurrent.futures import Executor, as_completed
from typing import Any

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import track as with_progress

from bayes_vspline.files.standard import Layout, split
from bayes_vspline.solvers.codegen.threads import cores
from bayes_vspline.support.atomic import AnyPath
from bayes_vspline.support.errors import InputError, warn
from bayes_vspline.tracks.account import account
from bayes_vspline.tracks.fitting import Fitted
from bayes_vspline.tracks.plan import Duration, Plan, seconds_of
from bayes_vspline.tracks.reading import read_tracks
from bayes_vspline.tracks.smoothing import FEWEST_TIMES, TOO_SHORT, Outcome, smooth_one

MAX_OUTPUT_ROWS = 20_000_000
_ROWS_WORTH_PROCESSES, _ROWS_PER_TRACK = 100_000, 1000  # a track's fixed cost, counted in rows


def fit_tracks(
    tracks: AnyPath | pd.DataFrame,
    *,
    every: Duration | None = None,
    noise: str | None = None,
    accuracy: float | None = None,
    drift_time: float | None = None,
    executor: Executor | None = None,
    progressbar: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Smooth each vehicle of a file or DataFrame, and return the table that the command writes.

    Parameters
    ----------
    tracks : path or DataFrame
        Anything that ``read_tracks`` reads, or its result.
    every : float, str or timedelta, optional
        The step of a time grid, such as "1s". By default, results are at the input rows and keep their index.
    noise : {"receiver", "white"}, optional
        By default "receiver" for latitudes and longitudes, and white for local axes.
    accuracy, drift_time : float, optional
        The receiver's standard deviation on each axis, if it reports none, and the timescale of its faster drift.
    executor : concurrent.futures.Executor, optional
        Where to run the fits, such as a Dask client's ``get_executor()``. By default, on all cores.
    **options
        As for ``read_tracks``.

    Returns
    -------
    DataFrame
        ``attrs["summary"]`` says what was done, and ``attrs["skipped"]`` which tracks could not be fitted, and why.
    """
    plan = Plan(every=seconds_of(every), noise=noise, accuracy=accuracy, drift_time=drift_time)
    table, _ = smooth_all(read_tracks(tracks, **options), plan, executor, progressbar)
    if skipped := table.attrs["skipped"]:
        warn(f"{len(skipped)} of the tracks could not be fitted: see attrs['skipped'].")
    return table


def smooth_all(
    table: pd.DataFrame, plan: Plan, executor: Executor | None, progressbar: bool
) -> tuple[pd.DataFrame, list[Fitted]]:
    """Smooth a standard table. If it has one track, its parts come back too, and a failure is raised."""
    layout, summary = Layout(**table.attrs["layout"]), list(table.attrs["summary"])
    numbered = table.reset_index(drop=True)
    numbered.attrs = {}
    if alone := "id" not in numbered or numbered["id"].nunique() == 1:
        _require_few_enough(numbered, plan.every)
        outcomes = {key: smooth_one(rows, layout, plan) for key, rows in split(numbered)}
    else:
        outcomes = _smooth_fleet(numbered, layout, plan, executor, progressbar)

    skipped = {key: each.failure for key, each in outcomes.items() if each.table is None}
    if len(skipped) == len(outcomes):
        first = next(iter(skipped.values()))
        raise InputError(f"none of the {len(skipped)} tracks could be fitted; the first: {first}")
    parts = [
        each.table if key is None else each.table.assign(id=key)
        for key, each in outcomes.items()
        if each.table is not None
    ]
    result = pd.concat(parts, ignore_index=plan.every is not None)
    if plan.every is None:
        result = result.sort_index()
        result.index = table.index[result.index]
    result.attrs = {"summary": summary + account(outcomes, layout, plan), "skipped": skipped}
    return result, next(iter(outcomes.values())).parts if alone else []


def _smooth_fleet(
    table: pd.DataFrame, layout: Layout, plan: Plan, executor: Executor | None, progressbar: bool
) -> dict[Hashable, Outcome]:
    """In the order of the ids. Tracks that are too short are told all at once, as there may be very many."""
    _require_few_enough(table, plan.every)
    times = table.groupby("id", sort=False)["time"].nunique()
    groups = dict(split(table[table["id"].isin(times.index[times >= FEWEST_TIMES])]))
    console = Console(stderr=True)
    shown = progressbar and (console.is_terminal or console.is_jupyter)
    finished = _run(groups, layout, plan, executor)
    done = dict(
        with_progress(finished, "Fitting tracks", len(groups), console=console, transient=True, disable=not shown)
    )
    return {key: done.get(key, Outcome(None, [], TOO_SHORT)) for key in times.index}


def _attempt(rows: pd.DataFrame, layout: Layout, plan: Plan) -> Outcome:
    """One track of a fleet, which must not stop the rest."""
    try:
        outcome = smooth_one(rows, layout, plan)
        return outcome._replace(parts=[part._replace(curve=None) for part in outcome.parts])  # type: ignore[arg-type]
    except Exception as error:
        return Outcome(None, [], str(error) if isinstance(error, InputError) else f"it failed: {error!r}")


def _run(
    groups: dict[Hashable, pd.DataFrame], layout: Layout, plan: Plan, executor: Executor | None
) -> Iterator[tuple[Hashable, Outcome]]:
    work = sum(len(rows) + _ROWS_PER_TRACK for rows in groups.values())
    if executor is None and plan.sampling is None and work > _ROWS_WORTH_PROCESSES and cores() > 1:
        import loky  # unlike the standard pool, it does not run the user's script again in each worker

        executor = loky.get_reusable_executor(cores())
    if executor is None:
        yield from ((key, _attempt(rows, layout, plan)) for key, rows in groups.items())
        return
    longest_first = sorted(groups, key=lambda key: -len(groups[key]))
    futures = {executor.submit(_attempt, groups[key], layout, plan): key for key in longest_first}
    try:
        for future in as_completed(futures):
            error = future.exception()
            yield futures[future], Outcome(None, [], f"its worker failed: {error!r}") if error else future.result()
    finally:
        for future in futures:
            future.cancel()


def _require_few_enough(table: pd.DataFrame, every: float | None) -> None:
    if every is None:
        return
    times = table["time"].groupby(table["id"] if "id" in table else np.zeros(len(table)))
    spans = times.max() - times.min()
    count = (spans.dt.total_seconds() if spans.dtype.kind == "m" else spans).sum() / every
    if count > MAX_OUTPUT_ROWS:
        raise InputError(f"--every would give {count:.3g} rows, above the limit of {MAX_OUTPUT_ROWS:,}")
