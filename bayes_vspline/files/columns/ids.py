"""The ids of the vehicles, from a column with a usual name or from the one that the user names."""

import numpy as np
import pandas as pd

from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.vocabulary.cells import TEXT, first_cells, holds_text
from bayes_vspline.files.vocabulary.names import ID_NAMES, SURE_ID_NAMES
from bayes_vspline.support.inputs import Array

_GROUPING = r"\.0$|[,.' " + "\u00a0\u202f]"  # what a spreadsheet may add to an MMSI, which is nine digits


def named_ids(columns: Columns, summary: Summary) -> Array | None:
    """One for each row. A column with a vague name that merely numbers the rows gives way to the next."""
    is_given = columns.options.column_for("id") is not None
    rejected = set(columns.extras)
    while "id" in columns:
        ids, name = as_labels(columns["id"]), columns.names["id"]
        if columns.stem("id") == "mmsi" and holds_text(ids) and first_cells(ids).str.contains(_GROUPING).any():
            ids = ids.str.replace(_GROUPING, "", regex=True)
        count = ids.nunique()
        is_vague = columns.stem("id") in set(ID_NAMES.split()) - set(SURE_ID_NAMES.split())
        if count and (is_given or not is_vague or count <= len(ids) / 2):
            summary.say(f"Vehicles: {count:,}, by {name!r}")
            return ids.array
        summary.say(f"Column {name!r} does not name vehicles; if it does, give --id")
        rejected.add(columns.names.pop("id"))
        columns.extras = rejected
        columns.take("id", None, ID_NAMES)
    return None


def as_labels(column: pd.Series) -> pd.Series:
    """Text without its padding, or numbers. Whole numbers that became floats, for want of a few, are whole again."""
    if column.dtype.kind == "f":
        known = column.dropna().to_numpy(float)
        return column.astype("Int64") if np.all((np.abs(known) < 2**53) & (known == known.round())) else column
    if column.dtype.kind in "iub":
        return column
    return column.astype(TEXT).str.strip().replace("", None)
