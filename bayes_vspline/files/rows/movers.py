"""Which rows belong to which vehicle, also where no column has a name that we know."""

import numpy as np
import pandas as pd

from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.vocabulary.names import ID_NAMES
from bayes_vspline.files.vocabulary.units import EARTH_RADIUS
from bayes_vspline.support.errors import warn
from bayes_vspline.support.inputs import Array

_LOOKED_AT, _REACH = 3000, 32  # rows in time order; and how far on a vehicle's own next row may be
_SHORTER = 4.0  # a column tells vehicles apart if it makes the whole way this many times shorter
_APART, _OFTEN = 15.0, 0.2  # metres, which two receivers on one vehicle seldom are; and a share of the rows
# By the number of local axes, the ratio and the least length of jumps that no noise explains; on the Earth, in metres.
_BEYOND_DOUBT = {0: (10.0, 100.0), 1: (1000.0, 0.0), 2: (30.0, 0.0)}


def named_ids(columns: Columns, summary: Summary) -> Array | None:
    """From the id column. One that merely numbers the rows gives way to the next."""
    while "id" in columns:
        ids, name = _labels(columns["id"]), columns.names["id"]
        count, given = ids.nunique(), columns.options.id or "id" in columns.options.columns
        if count and (given or name.lower() != "id" or count <= len(ids) / 2):
            summary.say(f"Vehicles: {count:,}, by {name!r}")
            return ids.array
        summary.say(f"Column {name!r} does not name vehicles; if it does, give --id")
        later = ID_NAMES.split()[ID_NAMES.split().index("id") + 1 :] if name.lower() == "id" else []
        del columns.names["id"]
        columns.take("id", None, " ".join(later))
    return None


def with_found_ids(tidy: pd.DataFrame, columns: Columns, summary: Summary) -> pd.DataFrame:
    """If the positions jump back and forth between places, look for a column that accounts for that, or else warn."""
    rows = tidy[tidy["id"] == tidy["id"].iloc[0]] if "id" in tidy and len(tidy) else tidy
    if not rows["time"].is_monotonic_increasing:
        rows = rows.sort_values("time", kind="stable")
    rows = rows.iloc[max(len(rows) - _LOOKED_AT, 0) // 2 :][:_LOOKED_AT].dropna(subset=columns.axes or ["lat"])
    points = _points(rows, columns)
    at_once = not columns.axes and _in_two_places(points, rows["time"])
    if not at_once and not _zigzags(points, ratio=5, least=0):
        return tidy
    guessing = not (columns.options.id or "id" in columns.options.columns)
    free = columns.free() if guessing else []
    ways = {name: _way(points, pd.factorize(columns.frame[name].loc[rows.index].astype(str))[0]) for name in free}
    whole = _way(points, np.zeros(len(points), int))
    if good := [name for name in ways if ways[name] < whole / _SHORTER]:
        name = min(good, key=lambda each: (ways[each] > 1.5 * min(ways.values()), columns.frame[each].nunique()))
        ids = _labels(columns.frame[name]).loc[tidy.index]
        ids = tidy.pop("id").astype(str) + " " + ids.astype(str) if "id" in tidy else ids
        columns.names["found id"] = name
        summary.say(f"Vehicles: {ids.nunique():,}, by {name!r}")
        warn(
            f"The positions jump between places, which column {name!r} tells apart, "
            "so it is taken as the vehicle; see --id."
        )
        tidy.insert(0, "id", ids.array)
    elif at_once or _zigzags(points, *_BEYOND_DOUBT[min(len(columns.axes), 2)]):
        warn(
            "The positions jump back and forth between places, as if of several vehicles. If so, give --id, "
            "or split the file."
        )
    return tidy


def _labels(column: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(column):
        return column
    return column.astype("string[pyarrow]").str.strip().replace("", None)


def _points(rows: pd.DataFrame, columns: Columns) -> Array:
    if columns.axes:
        return rows[columns.axes].to_numpy(float)
    lat, lon = np.radians(rows["lat"].to_numpy()), np.radians(rows["lon"].to_numpy())
    return EARTH_RADIUS * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _zigzags(points: Array, ratio: float, least: float) -> bool:
    """Whether many steps turn back, and are ``ratio`` times as long as the way to some row soon after."""
    moves = np.diff(points, axis=0)
    steps = np.linalg.norm(moves, axis=1)
    if len(points) < 6 or np.mean(np.einsum("ij,ij->i", moves[1:], moves[:-1]) < 0) < 0.04:
        return False
    nearest = np.full(len(steps), np.inf)
    for k in range(2, min(_REACH, len(points))):
        nearest[: len(points) - k] = np.minimum(
            nearest[: len(points) - k], np.linalg.norm(points[k:] - points[:-k], axis=1)
        )
    return bool(np.mean(steps > np.maximum(ratio * np.maximum(nearest, np.median(nearest)), least)) > 0.08)


def _in_two_places(points: Array, times: pd.Series) -> bool:
    """Whether many times have fixes well apart, which do not move on one way as under a coarse clock."""
    moves, shared = np.diff(points, axis=0), times.duplicated().to_numpy()[1:]
    apart = shared & (np.linalg.norm(moves, axis=1) > _APART)
    turns_back = np.einsum("ij,ij->i", moves[1:], moves[:-1]) < 0
    return len(points) > 5 and apart.mean() > _OFTEN and turns_back.mean() > _OFTEN


def _way(points: Array, codes: Array) -> float:
    """The mean step within groups; infinite if the groups are too small to be tracks."""
    if codes.max() + 1 > len(codes) / 3:
        return np.inf
    order = np.argsort(codes, kind="stable")
    return float(np.linalg.norm(np.diff(points[order], axis=0), axis=1)[np.diff(codes[order]) == 0].mean())
