"""Cells that hold more than a number: a hemisphere, degrees and minutes, a unit, or both coordinates."""

import re
from itertools import takewhile

import numpy as np
import pandas as pd

from bayes_vspline.files.vocabulary.cells import as_text, complain
from bayes_vspline.files.vocabulary.names import loose_stems, stems
from bayes_vspline.files.vocabulary.units import UNITS, Unit, split_unit, squash, words_of
from bayes_vspline.support.inputs import Array

_NUMBER = r"[-+−]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?"
_COORDINATE = rf"({_NUMBER}°? ?[NSEW]?)"
_PAIR = rf"(?i)^(point ?z? ?)?([(\[])? *{_COORDINATE} *[,; ] *{_COORDINATE}(?: *[,; ] *({_NUMBER}))? *[)\]]?$"
_PAIRS = (
    "position location coordinates coordinate coords latlon latlng latlong lonlat lnglat geometry geom wkt point gps"
)
_ANGLE = r"(?i)^([NSEW])? *([-+−])? *([\d.,]+)(?:[°º:d ]+([\d.,]+)(?:['′’:m ]+([\d.,]+))?)?[°º'′’\"″ ]*([NSEW])?$"
_SIGN_OF_ANGLE = r"(?i)^[NSEW] *\d|[\d°'\"′″’ ][NSEW]$|\d[°º:d] *\d|^[-+]?\d{1,3} \d\d?[ .]"
_HEMISPHERES = {"lat": ("n", "s", "north", "south"), "lon": ("e", "w", "east", "west")}
_LOOKED_AT = 200  # cells


def _head(column: pd.Series) -> pd.Series:
    """The first cells that are not missing, if the column holds text."""
    if column.dtype.kind in "fiubmM":
        return pd.Series([], dtype="string")
    head = as_text(column.head(_LOOKED_AT)).dropna()
    return head if len(head) else as_text(column).dropna().head(_LOOKED_AT)


def with_pairs_split(frame: pd.DataFrame) -> tuple[pd.DataFrame, str] | None:
    """Columns lat and lon from one that holds both, and a line on which came first."""
    for name in frame.columns:
        spelled = set(_PAIRS.split()) & {*stems(name), *loose_stems(name, None)}
        if not spelled or not len(head := _head(frame[name])) or head.astype(object).str.match(_PAIR).mean() <= 0.5:
            continue
        text = as_text(frame[name]).astype(object)
        parts = text.str.extract(_PAIR)
        if (bad := (text.notna() & parts[2].isna()).to_numpy()).any():
            raise complain(frame[name], bad, "is not a latitude and a longitude")
        if parts[2].str.fullmatch(r"[-+]?\d+").all():  # a decimal comma
            continue
        # WKT and GeoJSON's lists have the longitude first; people write the latitude first.
        geometry = parts[0].notna().any() or ((parts[1] == "[").any() and not squash(name).startswith("lat"))
        lon_first = geometry or bool(spelled & {"lonlat", "lnglat"}) or parts[2].str.contains("[EW]$").any()
        split = {"lat": parts[2 + lon_first], "lon": parts[3 - lon_first]}
        split |= {"height": parts[4]} if parts[4].notna().any() and "height" not in frame else {}
        order = "longitude, then latitude" if lon_first else "latitude, then longitude"
        return frame.assign(**split), f"Column {name!r} holds {order}"
    return None


def hemisphere_column(frame: pd.DataFrame, role: str, own: str) -> str | None:
    """The column of N and S, or of E and W, that goes with the column ``own``."""
    names = list(frame.columns)
    hints = ("ns", "ew", "lat", "lon", "hemi", "northsouth", "eastwest")
    for name in sorted(names, key=lambda each: abs(names.index(each) - names.index(own) - 0.6)):
        near = abs(names.index(name) - names.index(own)) == 1 or any(hint in squash(name) for hint in hints)
        if not near or name == own:
            continue
        if len(head := _head(frame[name])) and head.str.lower().isin(_HEMISPHERES[role]).mean() > 0.5:
            return name
    return None


def named_sign(name: str, role: str) -> float | None:
    """−1 for a column such as "Latitude (°S)" or "lon_W"; None if it names no hemisphere, or both."""
    words = [word.lower() for word in words_of(name)[1:]]
    positive, negative = _HEMISPHERES[role][::2], _HEMISPHERES[role][1::2]
    return -1.0 if words and words[-1] in negative and set(words).isdisjoint(positive) else None


def subdivisions(frame: pd.DataFrame, own: str) -> list[str]:
    """The columns of minutes, and perhaps of seconds, that follow a column of whole degrees."""
    names, stem = list(frame.columns), split_unit(own, "angle")[0]
    pairs = zip(names[names.index(own) + 1 :], ("min", "sec"), strict=False)
    found = takewhile(lambda pair: re.fullmatch(f"({stem})?{pair[1]}(ute|ond)?s?", squash(pair[0])), pairs)
    return [name for name, _ in found]


def signs_of(column: pd.Series, role: str) -> Array:
    """−1 for south or west, +1 for north or east, and NaN where the letter is missing."""
    text = as_text(column).str.lower()
    if (bad := (text.notna() & ~text.isin(_HEMISPHERES[role])).to_numpy(bool)).any():
        raise complain(column, bad, f"is not {' or '.join(_HEMISPHERES[role][:2]).upper().replace(' OR ', ' or ')}")
    return np.where(text.isna(), np.nan, np.where(text.isin(_HEMISPHERES[role][1::2]), -1.0, 1.0))


def angles(column: pd.Series, role: str) -> Array | None:
    """Degrees from cells with a hemisphere's letter, or with minutes and seconds. None for plain numbers."""
    if not _head(column).str.contains(_SIGN_OF_ANGLE).any():
        return None
    text = as_text(column).astype(object)
    parts = text.str.extract(_ANGLE)
    degrees, minutes, seconds = (pd.to_numeric(parts[i].str.replace(",", "."), errors="coerce") for i in (2, 3, 4))
    if (bad := (text.notna() & (degrees.isna() | (minutes >= 60) | (seconds > 60))).to_numpy()).any():
        raise complain(column, bad, "is not an angle in degrees, minutes and seconds")
    sign = np.nan_to_num(signs_of(parts[0].fillna(parts[5]).rename(column.name), role), nan=1.0)
    sign = np.where(parts[1].isin(["-", "−"]), -1, sign)
    return sign * (degrees + minutes.fillna(0) / 60 + seconds.fillna(0) / 3600).to_numpy(float)


def without_unit(column: pd.Series, dimension: str | None) -> tuple[pd.Series, Array | None, Unit | None]:
    """The numbers of cells such as "35.9 km/h", the size of each cell's unit, and the first unit."""
    if column.dtype.kind in "fiub":
        return column, None, None
    pattern = r"^(.*\d) ?([^\W\d_][^\s\d]*(?:-1)?)$"
    head = _head(column).astype(object).str.extract(pattern)[1].dropna()
    if dimension is None or not len(head) or squash(head.iloc[0]) not in UNITS[dimension]:
        return column, None, None
    text = as_text(column).astype(object)
    parts = text.str.extract(pattern)
    units = {name: UNITS[dimension].get(squash(name)) for name in parts[1].dropna().unique()}
    sizes = parts[1].map({name: unit.size for name, unit in units.items() if unit})
    if (bad := (text.notna() & sizes.isna()).to_numpy()).any():
        raise complain(column, bad, "lacks a known unit, where the other cells have one")
    return parts[0].rename(column.name), sizes.to_numpy(float), UNITS[dimension][squash(head.iloc[0])]
