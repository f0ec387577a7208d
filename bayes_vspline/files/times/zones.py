"""Local times to UTC, by the user's zone, a column of offsets, or what a column's name says."""

import re

import numpy as np
import pandas as pd

from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.vocabulary.cells import as_text, complain
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array

NO_ZONE = "dates and times with no zone, taken as UTC (see --timezone)"
# Those that have one meaning, by their offset. CST, IST and BST each have several.
_ZONES = {
    "-08": "PST",
    "-07": "PDT MST",
    "-06": "MDT",
    "-05": "CDT EST",
    "-04": "EDT",
    "+01": "CET WEST",
    "+02": "CEST EET",
    "+03": "EEST",
    "+09": "JST KST",
    "+10": "AEST",
    "+11": "AEDT",
    "+12": "NZST",
    "+13": "NZDT",
}
_OFFSETS = {name: offset for offset, names in _ZONES.items() for name in names.split()}
_ABBREVIATION = rf"\b({'|'.join(_OFFSETS)})\b"
_OFFSET = r"(?i)(?:utc|gmt|z)? ?(?:([-+]?)(?:(\d\d?):(\d\d)|(?<=[-+])([01]\d)([034][05])|([\d.]+)))?"
_FURTHEST = 14  # hours


def to_utc(times: pd.Series, options: ReadOptions) -> tuple[Array, str]:
    """``datetime64[ns]``, and how the zone was chosen."""
    how = "dates and times"
    if times.dt.tz is None:
        how = f"{how} in {options.timezone}" if options.timezone else NO_ZONE
        try:
            times = times.dt.tz_localize(options.timezone or "UTC", ambiguous="infer")
        except Exception as error:  # pandas lets through the errors of whichever zone library it uses
            raise InputError(f"the times cannot be placed in --timezone {options.timezone}: {error}") from None
    return times.dt.tz_convert(None).to_numpy("datetime64[ns]"), how


def with_offsets(text: pd.Series) -> pd.Series:
    """Write the zone at the end of each time as ISO 8601 does."""
    if text.head(200).str.contains(r" [A-Z]{3,4}$").any():
        text = text.str.replace(f" {_ABBREVIATION}$", lambda found: _OFFSETS[found[1]] + ":00", regex=True)
    return text.str.replace(r"(?i) ?(utc|gmt)$", "Z", regex=True).str.replace(
        r"(?i) ?(utc|gmt)([-+])", r"\2", regex=True
    )


def named_offset(name: str) -> str | None:
    """The offset in a column's name, such as "Time (UTC-4)" or "time_CEST"."""
    if found := re.search(r"(?i)(?:utc|gmt) ?([-+]\d+(:\d\d)?)", name):
        return found[1]
    found = re.search(_ABBREVIATION, name.replace("_", " "))
    return _OFFSETS[found[1]] if found else None


def less_offsets(local: Array, column: pd.Series) -> Array:
    """UTC, from local times and a column of their offsets or zones."""
    text, out = as_text(column), np.full(len(local), np.datetime64("NaT", "ns"))
    for offset in text.dropna().unique():
        rows = (text == offset).to_numpy(bool, na_value=False)
        try:
            out[rows] = less_offset(local[rows], _OFFSETS.get(offset, offset))
        except Exception:  # as in to_utc
            raise complain(
                column, rows, "is no offset from UTC; give --column utc_offset=none, and --timezone"
            ) from None
    return out


def less_offset(local: Array, offset: str) -> Array:
    """UTC, for an offset as ±hh:mm, in hours, minutes or seconds, or as a zone's name."""
    if not (parts := re.fullmatch(_OFFSET, offset)):
        return pd.DatetimeIndex(local).tz_localize(offset, ambiguous="infer").tz_convert(None).to_numpy()
    count, minutes = float(parts[2] or parts[4] or parts[6] or 0), float(parts[3] or parts[5] or 0)
    seconds = 60 * minutes + count * (3600 if count <= _FURTHEST else 60 if count <= 60 * _FURTHEST else 1)
    return local - np.timedelta64(int(-seconds if parts[1] == "-" else seconds), "s")
