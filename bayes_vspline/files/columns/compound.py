"""Columns that hold several numbers in each cell: both coordinates, or a covariance matrix."""

import pandas as pd

from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.vocabulary.cells import as_text, bad_cell, first_cells, holds_text
from bayes_vspline.files.vocabulary.names import loose_stems, stems
from bayes_vspline.files.vocabulary.units import squash

_NUMBER = r"[-+−]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?"
_COORDINATE = rf"{_NUMBER}°? ?[NSEW]?"
_PAIR = (
    rf"(?i)^(?P<wkt>point ?z? ?)?(?P<bracket>[(\[])? *(?P<first>{_COORDINATE}) *[,; ] *(?P<second>{_COORDINATE})"
    rf"(?: *[,; ] *(?P<third>{_NUMBER}))? *[)\]]?$"
)
_PAIR_NAMES = (
    "position location coordinates coordinate coords latlon latlng latlong lonlat lnglat geometry geom wkt point gps"
)
_DIAGONAL = {"var_east": 0, "var_north": 4, "var_up": 8}  # of a 3 × 3 matrix, row by row


def split_coordinates(columns: Columns, summary: Summary) -> None:
    """Make the columns lat and lon from one that holds both, and say which came first."""
    for name in columns.free():
        column = columns.frame[name]
        spelled = set(_PAIR_NAMES.split()) & {*stems(name), *loose_stems(name, None)}
        if (
            not spelled
            or not holds_text(column)
            or not first_cells(column).astype(object).str.match(_PAIR).mean() > 0.5
        ):
            continue
        text = as_text(column).astype(object)
        parts = text.str.extract(_PAIR)
        if (bad := (text.notna() & parts["first"].isna()).to_numpy()).any():
            raise bad_cell(column, bad, "is not a latitude and a longitude")
        if parts["first"].dropna().str.fullmatch(r"[-+]?\d+").all():  # it is one number with a decimal comma
            continue
        if spelled & {"lonlat", "lnglat"} or _has_longitude_first(name, parts):
            split, order = {"lat": parts["second"], "lon": parts["first"]}, "longitude, then latitude"
        else:
            split, order = {"lat": parts["first"], "lon": parts["second"]}, "latitude, then longitude"
        if parts["third"].notna().any() and "height" not in columns.frame:
            split["height"] = parts["third"]
        columns.frame = columns.frame.assign(**split)
        columns.also_used.add(name)
        summary.say(f"Column {name!r} holds {order}")
        return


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
