"""``stats``: each track's totals, its splits or its fastest stretch."""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import pandas as pd

from bayes_vspline.cli import describe
from bayes_vspline.cli.job import Job, require_all_finished
from bayes_vspline.files import writing
from bayes_vspline.support.errors import InputError
from bayes_vspline.tracks.analysis import splits
from bayes_vspline.tracks.analysis.best import best
from bayes_vspline.tracks.analysis.motion import Motion
from bayes_vspline.tracks.analysis.stats import TOO_COARSE
from bayes_vspline.tracks.path import FittedPath
from bayes_vspline.tracks.plan import metres_of, seconds_of
from bayes_vspline.tracks.tables.answers import answers_of, row_for_each_track, with_ids, with_limits

_PROB = 0.95


def stats(job: Job) -> None:
    """Write the table. With ``--best`` or ``--units``, the summary ends with its rows in words."""
    writer = writing.writer_for(job.out) if job.out else writing.write_csv
    if writer is not writing.write_csv and not str(job.out).lower().endswith(".parquet"):
        raise InputError(f"cannot write {job.out}: the statistics are a .csv or .parquet table")
    stretches, source = _question_of_stretches(job), job.read()
    run, units = job.fit(source, stretches or answers_of), job.units(source)
    summary = [units.reworded(line) for line in source.summary + run.summary]
    if stretches:
        table = run.results[None] if None in run.results else with_ids(run.results)
    else:
        table = row_for_each_track(run.results).reset_index(drop=None in run.results)
        coarse = int((table["distance_hi"] == float("inf")).sum())
        if coarse and len(table) > 1:  # one track's summary says so already
            summary.append(f"Warning, for {coarse:,} tracks: {TOO_COARSE}")
    in_table = "the file's own units" if source.layout.axes else "metres, seconds and metres a second"
    summary.append(f"The table's figures are in {in_table}; _lo and _hi are the limits of 95% intervals.")
    ending = describe.rows_in_words(table, units) if job.best or job.shown_units else []
    if not job.out and sys.stdout.isatty():  # a terminal gets no more digits than a reader can use
        figures = [name for name in table.select_dtypes("float") if not name.startswith(("start", "end"))]
        table[figures] = table[figures].map(lambda value: float(f"{value:.7g}"))
    job.finish(table, None, summary, ending)
    require_all_finished(run)


def _question_of_stretches(job: Job) -> Callable[[FittedPath], pd.DataFrame] | None:
    if job.split is not None and job.best is not None:
        raise InputError("give either --split or --best, not both")
    flag, text, question = ("--best", job.best, _best) if job.split is None else ("--split", job.split, _splits)
    if text is None:
        return None
    with suppress(InputError):
        metres_of(flag, text)
        return partial(question, distance=text, duration=None)
    with suppress(InputError):
        return partial(question, distance=None, duration=seconds_of(flag, text))
    raise InputError(f"{flag} must be a distance or a duration above zero, such as 1km or 10min, not {text!r}")


def _splits(path: FittedPath, distance: str | None, duration: float | None) -> pd.DataFrame:
    if length := path.length_of("--split", distance):
        return splits.by_distance(Motion(path), length, _PROB)
    assert duration is not None
    return splits.by_duration(Motion(path), duration, _PROB)


def _best(path: FittedPath, distance: str | None, duration: float | None) -> pd.DataFrame:
    """As one row."""
    answers = best(Motion(path), path.length_of("--best", distance), duration, _PROB)
    start = with_limits({"start": [answers.pop("start")]}, path.timeline.labels)
    return pd.DataFrame(with_limits({name: [answer] for name, answer in answers.items()}) | start)
