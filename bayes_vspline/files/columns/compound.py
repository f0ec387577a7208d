"""Columns that hold several numbers in each cell: both coordinates, or a covariance matrix."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.vocabulary.cells import as_text, bad_cell, first_cells, holds_text
from bayes_vspline.files.vocabulary.names import AXES_NAMES, POSITION_NAMES, loose_stems, stems
from bayes_vspline.files.vocabulary.units import UNITS, squash

_NUMBER = r"(?:[-+−]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?|nan|none|null)"
_COORDINATE = rf"{_NUMBER}°? ?[NSEW]?"
_PAIR = (
    rf"(?i)^(?:geo:)?(?P<wkt>point ?z? ?)?(?P<bracket>[(\[])? *(?P<first>{_COORDINATE}) *[,; ] *"
    rf"(?P<second>{_COORDINATE})(?: *[,; ] *(?P<third>{_NUMBER}))? *[)\]]?$"
)
_DIAGONAL = {"var_east": 0, "var_north": 4, "var_up": 8}  # of a 3 × 3 matrix, row by row


class NotDegreesError(Exception):
    """The coordinates in the column that is named are on local axes."""


def spread_given_lists(columns: Columns) -> None:
    """Where an option names one column of lists, such as [x, y, z], let it name a column for each entry."""
    usual = None  # the velocity that goes with a position of this kind
    for option, prefix in [("position", ""), ("velocity", "v"), ("acceleration", "a")]:
        given = getattr(columns.options, option)
        if given is None:
            name = usual if option == "velocity" else None
        else:
            name = columns.find(given if isinstance(given, str) else ",".join(map(str, given)))
        if name is not None and (parts := _parts(columns.frame[name])) is not None:
            entries = parts[["first", "second", "third"]].dropna(axis=1, how="all")
            unit = name[len(name.split("(")[0].rstrip()) :]
            names = [f"{prefix}{axis}{unit}" for axis in "xyz"[: entries.shape[1]]]
            if not set(names).isdisjoint(columns.frame.columns):
                names = [f"{name}_{each}" for each in names]
            columns.frame = pd.concat([columns.frame, entries.set_axis(names, axis=1)], axis=1)
            columns.also_used.add(name)
            columns.options = replace(columns.options, **{option: names})  # type: ignore[arg-type]
            usual = next(columns.spelled("velocity vel v", "speed"), None)


def split_coordinates(columns: Columns, summary: Summary) -> None:
    """Make the columns lat and lon from one that holds both, and say which came first."""
    for name in columns.free():
        spellings = {*stems(name), *loose_stems(name, None)}
        spelled = spellings & {*POSITION_NAMES.split(), *AXES_NAMES.split()}
        if not (spelled or columns.free() == [name]) or (parts := _parts(columns.frame[name])) is None:
            continue
        first, second = (pd.to_numeric(parts[part], errors="coerce").abs() for part in ("first", "second"))
        is_bare = first.notna().any() and not any(each.startswith(("lat", "lon", "lng", "gps")) for each in spelled)
        if is_bare and squash(columns.options.units.get("position", "")) not in UNITS["angle"]:
            columns.bare_position = name
            out_of_range = (np.minimum(first, second) > 90) | (np.maximum(first, second) > 360)
            if spelled <= set(AXES_NAMES.split()) or out_of_range.sum() > first.count() / 2:
                raise NotDegreesError(name)
        longitude_first = bool(spelled & {"lonlat", "lnglat"}) or _has_longitude_first(name, parts)
        if (first.median() > 90) != (second.median() > 90):
            longitude_first = first.median() > 90
        if longitude_first:
            split, order = {"lat": parts["second"], "lon": parts["first"]}, "longitude, then latitude"
        else:
            split, order = {"lat": parts["first"], "lon": parts["second"]}, "latitude, then longitude"
        if parts["third"].notna().any() and "height" not in columns.frame:
            split["height"] = parts["third"]
        columns.frame = columns.frame.assign(**split)
        columns.also_used.add(name)
        summary.say(f"Column {name!r} holds {order}")
        return


def _parts(column: pd.Series) -> pd.DataFrame | None:
    """The groups of ``_PAIR`` in each cell; None for a column that holds something else."""
    if not holds_text(column):
        return None
    if column.dtype == object:
        column = column.map(_written_out)
    if not first_cells(column).astype(object).str.match(_PAIR).mean() > 0.5:
        return None
    text = as_text(column).astype(object)
    parts = text.str.extract(_PAIR)
    if parts["bracket"].isna().all() and parts["first"].dropna().str.fullmatch(r"[-+]?\d+").all():
        return None  # it is one number with a decimal comma
    if (bad := (text.notna() & parts["first"].isna()).to_numpy()).any():
        raise bad_cell(column, bad, "is not two or three coordinates, as the others are")
    return parts


def _written_out(cell: object) -> object:
    """NumPy would print an array with too few digits."""
    if isinstance(cell, list | tuple | np.ndarray):
        return ("({})" if isinstance(cell, tuple) else "[{}]").format(", ".join(map(str, cell)))
    return cell


def _has_longitude_first(name: str, parts: pd.DataFrame) -> bool:
    """Well-known text and GeoJSON's lists have; people write the latitude first."""
    is_list = (parts["bracket"] == "[").any() and not squash(name).startswith("lat")
    return bool(is_list or parts["wkt"].notna().any() or parts["first"].dropna().str.contains("[EW]$").any())


def split_covariance(columns: Columns) -> None:
    """Make the columns of variances from one that lists a position's covariance, east, north and up, as ROS does."""
    name = next(columns.spelled("positioncovariance", None), None)
    if name is None or not holds_text(columns.frame[name]):
        return
    entries = as_text(columns.frame[name]).astype(object).str.findall(r"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?")
    if (entries.dropna().map(len) == 9).all():
        variances = {role: entries.str[i] for role, i in _DIAGONAL.items()}
        columns.frame = columns.frame.assign(**variances)
        columns.also_used.add(name)
