"""Segments: the stretches of a track between the pauses that its file marks."""

import numpy as np
import pandas as pd

from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.summary import Summary, counted
from bayes_vspline.files.vocabulary.cells import filled


def with_segments(table: pd.DataFrame, columns: Columns, summary: Summary) -> pd.DataFrame:
    """Add the column ``segment``, which counts from 0 in each track, unless no track has more than one.

    A row with neither a segment nor a position is one that we wrote in a pause, and is set aside.
    """
    if "segment" not in columns:
        return table
    marks = columns["segment"].loc[table.index]
    is_marked = filled(marks)
    in_a_pause = ~is_marked & table[columns.axes or ["lat"]].isna().all(axis=1).to_numpy()
    summary.set_aside(in_a_pause.sum(), "in a pause")
    codes = pd.Series(np.where(is_marked, pd.factorize(marks)[0], np.nan), table.index)[~in_a_pause]
    table = table[~in_a_pause]
    tracks = pd.factorize(table["id"])[0] if "id" in table else np.zeros(len(table), int)
    segment = codes.groupby(tracks).rank(method="dense").groupby(tracks).ffill().fillna(1).astype(int) - 1
    pauses = int(segment.groupby(tracks).max().sum())
    if not pauses:
        return table
    summary.say(f"Segments: the file marks {counted(pauses, 'pause')}")
    return table.assign(segment=segment)
