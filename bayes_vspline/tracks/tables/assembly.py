"""One DataFrame from the pieces of many tracks, with the user's index and kept columns."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_vspline.files.standard import Layout
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.tables.columns import Piece, When
from bayes_vspline.tracks.timeline import PAUSED

MAX_OUTPUT_ROWS = 20_000_000
# A kept column of one of these names keeps it, since programs may count on that. Ours then gains "_fitted".
_YIELDING = ("distance", "lateral_acceleration", "acceleration_sd", "lateral_acceleration_sd")
# The order of a geographic table after its positions and velocities. Programs may count on it, so add only at the end.
_LAST_COLUMNS = (
    *("height", "height_sd", "v_up", "v_up_sd", "outlier", "v_outlier", "id"),
    *("speed_sd", "course_sd", "acceleration", "turn_rate", "segment"),
    *_YIELDING,
)


class Carried(NamedTuple):
    """What goes from the input to the result without being fitted."""

    frame: pd.DataFrame  # the input's index, and the kept columns
    rows: Mapping[Hashable, Array]  # the rows of the frame that each track has; a track without an id is under None

    def only(self, key: Hashable) -> "Carried":
        """That of one track."""
        rows = self.rows[key]
        return Carried(self.frame.iloc[rows], {key: np.arange(len(rows))})


def require_few_enough(spans: Iterable[float], every: float | None) -> None:
    """Refuse a grid that would not fit in memory, for tracks that last this many seconds."""
    if every is not None and (count := sum(spans) / every) > MAX_OUTPUT_ROWS:
        raise InputError(
            f"--every would give {count:.3g} rows, above the limit of {MAX_OUTPUT_ROWS:,}; choose a longer step"
        )


def assemble(pieces: Mapping[Hashable, Piece], carried: Carried, layout: Layout, when: When) -> pd.DataFrame:
    """At the rows' own times the table has their order and index. Otherwise the tracks follow one another."""
    columns = _joined(list(pieces.values()))
    if None not in pieces:
        counts = [len(piece.columns["time"]) for piece in pieces.values()]
        columns["id"] = pd.Index(list(pieces), tupleize_cols=False).repeat(counts).array
    if columns["time"].dtype.kind == "M":
        columns["time"] = pd.DatetimeIndex(columns["time"], tz="UTC").array
    segment = columns.pop("segment")
    if not layout.axes or any(len(piece.timeline.pauses) for piece in pieces.values()):
        columns["segment"] = segment if when.at_rows else pd.arrays.IntegerArray(segment, segment == PAUSED)
    last: tuple[str, ...] = ("outlier", "v_outlier", "id", "segment") if layout.axes else _LAST_COLUMNS
    if layout.axes and "distance" not in layout.axes:
        last += ("distance",)
    columns = dict(sorted(columns.items(), key=lambda item: last.index(item[0]) if item[0] in last else -1))

    taken = {name for name in _YIELDING if name in carried.frame and name not in layout.axes}
    columns = {f"{name}_fitted" if name in taken else name: values for name, values in columns.items()}
    kept = []
    own_rows = np.concatenate([carried.rows[key] for key in pieces])
    for name, values in carried.frame.items():
        while name in columns:
            name = f"{name}_input"
        rows = own_rows if when.at_rows else _nearest_rows(values, pieces, carried)
        columns[name] = _taken(values, rows)
        kept.append(name)

    table = pd.DataFrame(columns, copy=False)
    if when.at_rows:
        table.index = carried.frame.index[own_rows]
        if np.any(np.diff(own_rows) < 0):
            table = table.iloc[np.argsort(own_rows)]
    table.attrs["kept"] = kept
    return table


def _joined(pieces: list[Piece]) -> dict[str, Any]:
    """A column that only some tracks have, such as the height, is NaN for the others."""
    if len(pieces) == 1:
        columns = dict(pieces[0].columns)
        return columns | {name: columns[name].copy() for name in ("time", "segment")}  # the track keeps its own
    names = dict.fromkeys(name for piece in pieces for name in piece.columns)

    def column(piece: Piece, name: str) -> Array:
        return piece.columns[name] if name in piece.columns else np.full(len(piece.columns["time"]), np.nan)

    return {name: np.concatenate([column(piece, name) for piece in pieces]) for name in names}


def _nearest_rows(values: pd.Series, pieces: Mapping[Hashable, Piece], carried: Carried) -> Array:
    """The input row from which each time takes a kept value, or -1.

    A sensor is often read less often than the position, so for numbers it is the nearest row that has one.
    """
    usable = values.notna().to_numpy() if pd.api.types.is_numeric_dtype(values) else np.ones(len(values), bool)
    found = []
    for key, (columns, timeline) in pieces.items():
        rows = carried.rows[key]
        nearest = timeline.nearest_rows(timeline.clock.seconds(columns["time"]), usable[rows])
        found.append(np.where(nearest < 0, -1, rows[nearest]))
    return np.concatenate(found)


def _taken(values: pd.Series, rows: Array) -> Any:
    """The values at these rows, and blanks at -1. Whole numbers and flags stay what they are."""
    if values.dtype.kind in "iub" and (rows < 0).any():
        values = values.convert_dtypes()
    return values.array.take(rows, allow_fill=True)
