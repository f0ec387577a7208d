"""The answers of ``stats`` as tables."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from bayes_vspline.support.inputs import Times
from bayes_vspline.tracks.analysis.legs import EmptyPeriodError
from bayes_vspline.tracks.analysis.motion import Motion
from bayes_vspline.tracks.analysis.stats import Answer, stats
from bayes_vspline.tracks.path import FittedPath

Answers = dict[str, Answer]


def answers_of(path: FittedPath, start: Times | None = None, end: Times | None = None, prob: float = 0.95) -> Answers:
    """For a track of a fleet. One that has nothing in the period has no answers."""
    try:
        return stats(Motion(path), start, end, prob)
    except EmptyPeriodError:
        return {}


def row_for_each_quantity(answers: Answers) -> pd.DataFrame:
    """The table of ``Track.stats``."""
    return pd.DataFrame(list(answers.values()), list(answers), Answer._fields)


def row_for_each_track(answers: Mapping[Hashable, Answers]) -> pd.DataFrame:
    """The table of ``Fleet.stats``, indexed by id."""
    rows: list[dict[str, Any]] = []
    for of_track in answers.values():
        rows.append({})
        for name, (estimate, lo, hi) in of_track.items():
            rows[-1] |= {name: estimate, f"{name}_lo": lo, f"{name}_hi": hi}
    return pd.DataFrame(rows, pd.Index(list(answers), name="id", tupleize_cols=False), dtype=float)
