"""Answers as tables."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_vspline.support.inputs import Array, Times
from bayes_vspline.tracks.analysis.legs import EmptyPeriodError
from bayes_vspline.tracks.analysis.motion import Answer, Motion
from bayes_vspline.tracks.analysis.stats import stats
from bayes_vspline.tracks.path import FittedPath

Answers = dict[str, Answer]


def answers_of(path: FittedPath, start: Times | None = None, end: Times | None = None, prob: float = 0.95) -> Answers:
    """For a track of a fleet. One that has nothing in the period has no answers."""
    try:
        return stats(Motion(path), start, end, prob)
    except EmptyPeriodError:
        return {}


def row_for_each_quantity(answers: Mapping[str, Sequence[Any]]) -> pd.DataFrame:
    """A table like that of ``Track.stats``."""
    return pd.DataFrame([list(each) for each in answers.values()], list(answers), Answer._fields)


def row_for_each_track(answers: Mapping[Hashable, Answers]) -> pd.DataFrame:
    """The table of ``Fleet.stats``, indexed by id."""
    rows: list[dict[str, Any]] = []
    for of_track in answers.values():
        rows.append({})
        for name, (estimate, lo, hi) in of_track.items():
            rows[-1] |= {name: estimate, f"{name}_lo": lo, f"{name}_hi": hi}
    return pd.DataFrame(rows, pd.Index(list(answers), name="id", tupleize_cols=False), dtype=float)


def with_limits(answers: Mapping[str, Sequence[Answer]], labels: Callable[[Array], Any] = np.asarray) -> dict[str, Any]:
    """The columns Q, Q_lo and Q_hi of each quantity Q. For times, ``labels`` turns seconds into them."""
    return {
        name + suffix: labels(column)
        for name, rows in answers.items()
        for suffix, column in zip(["", "_lo", "_hi"], np.reshape(rows, (-1, 3)).T, strict=True)
    }


def with_ids(tables: Mapping[Hashable, pd.DataFrame]) -> pd.DataFrame:
    """The tables of a fleet's tracks as one, with their ids first."""
    with_rows = {key: table for key, table in tables.items() if len(table)} or tables
    joined = pd.concat(list(with_rows.values()), ignore_index=True)
    ids = pd.Index(list(with_rows), tupleize_cols=False).repeat([len(table) for table in with_rows.values()])
    joined.insert(0, "id", ids)
    return joined
