"""Local times to UTC, by the user's zone, a column of offsets, or what a column's name says."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.vocabulary.cells import as_text, bad_cell, where
from bayes_vspline.files.vocabulary.timescales import YEARS, is_dated
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array

# The abbreviations that have one meaning, by their offset. CST, IST and BST each have several.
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
_OFFSET = (
    r"(?i)(?:utc|gmt|z)? ?(?:(?P<sign>[-+]?)"
    r"(?:(?P<clock>\d\d?:\d\d|(?<=[-+])[01]\d[034][05])|(?P<count>\d{1,5}(?:\.\d+)?)))?"
)
_FURTHEST = 14  # hours


class Times(NamedTuple):
    """The times of a column, and how they were read."""

    values: Array  # datetime64[ns] in UTC, or seconds; NaT or NaN where missing
    how: str  # for the summary
    zone_is_assumed: bool = False  # nothing gave a zone, so they were taken as UTC
    is_gps_time: bool = False  # they are still on GPS time, which is ahead of UTC by the leap seconds
    zone: str | None = None  # in which the file gave them, if that is not UTC

    @property
    def dated(self) -> bool:
        """Whether they are datetimes."""
        return is_dated(self.values)


def to_utc(times: pd.Series, options: ReadOptions) -> Times:
    """Datetimes without a zone are in the user's zone, or else in UTC."""
    times = times.where(times.dt.year.between(*YEARS)) if times.dt.unit != "ns" else times
    if times.dt.tz is not None:
        return Times(_plain(times), "dates and times", zone=None if str(times.dt.tz) == "UTC" else str(times.dt.tz))
    if options.timezone is None:
        how = "dates and times with no zone, taken as UTC (see --timezone)"
        return Times(times.to_numpy("datetime64[ns]"), how, zone_is_assumed=True)
    try:
        return Times(less_offset(times.to_numpy(), options.timezone), f"dates and times in {options.timezone}")
    except Exception as error:  # pandas lets through the errors of whichever zone library it uses
        raise InputError(
            f"the times cannot be placed in --timezone {options.timezone}: {error}. "
            "Give a name such as Europe/Oslo, an offset such as +02:00, or GPS"
        ) from None


def with_offsets(text: pd.Series) -> pd.Series:
    """Write the zone at the end of each time as ISO 8601 does."""
    if text.head(200).str.contains(r" [A-Z]{3,4}$").any():
        for name, offset in _OFFSETS.items():
            text = text.str.replace(f" {name}$", f"{offset}:00", regex=True)
    text = text.str.replace(r"(?i) ?(utc|gmt)$", "Z", regex=True)
    return text.str.replace(r"(?i) ?(utc|gmt)([-+])", r"\2", regex=True)


def named_offset(name: str) -> str | None:
    """The offset in a column's name, such as "Time (UTC-4)" or "time_CEST"."""
    if found := re.search(r"(?i)(?:utc|gmt) ?([-+]([0-9]{1,2}:[0-9]{2}|[0-9]{1,4}))", name):
        return found[1]
    found = re.search(_ABBREVIATION, name.replace("_", " "))
    return _OFFSETS[found[1]] if found else None


def zone_of(offset: str) -> str | None:
    """A name that pandas knows, such as UTC+02:00, for anything that ``less_offset`` takes. None stands for UTC."""
    offset = _OFFSETS.get(offset, offset)
    if not re.fullmatch(_OFFSET, offset):
        return offset
    noon = np.array(["2000-01-01T12"], "datetime64[ns]")
    minutes = int((noon - less_offset(noon, offset))[0] / np.timedelta64(1, "m"))
    return "UTC{}{:02}:{:02}".format("-" if minutes < 0 else "+", *divmod(abs(minutes), 60)) if minutes else None


def first_zone(column: pd.Series) -> str | None:
    """The zone of the first time in a column of text, if it ends with an offset."""
    first = with_offsets(as_text(column.head(100)).dropna().head(1))
    found = re.search(r"(?i):\d\d(?:\.\d+)?(?: ?[ap]m)? ?([-+]\d\d(?::?[034][05])?)$", "".join(first))
    return zone_of(found[1]) if found else None


def less_offsets(local: Array, column: pd.Series) -> Array:
    """UTC, from local times and a column of their offsets or zones."""
    text, utc = as_text(column), np.full(len(local), np.datetime64("NaT", "ns"))
    for offset in text.dropna().unique():
        rows = where(text == offset)
        try:
            utc[rows] = less_offset(local[rows], offset)
        except Exception:  # as in to_utc
            advice = "is no offset from UTC; give --column utc_offset=none, and --timezone"
            raise bad_cell(column, rows, advice) from None
    return utc


def less_offset(local: Array, offset: str) -> Array:
    """UTC, for an offset as ±hh:mm, in hours, minutes or seconds, or as a zone's name."""
    parts = re.fullmatch(_OFFSET, offset)
    if parts is None:
        try:
            return _plain(pd.Series(local).dt.tz_localize(offset, ambiguous="infer"))
        except LookupError:  # the zone database does not have most abbreviations
            if offset not in _OFFSETS:
                raise
            return less_offset(local, _OFFSETS[offset])
    if parts["clock"]:
        hours, minutes = divmod(int(parts["clock"].replace(":", "")), 100)
        seconds = 3600.0 * hours + 60 * minutes
    else:
        seconds = _in_seconds(float(parts["count"] or 0))
    shift = np.timedelta64(int(-seconds if parts["sign"] == "-" else seconds), "s")
    return (local - shift).astype("datetime64[ns]")


def _in_seconds(count: float) -> float:
    """An offset's size tells whether it is in hours, minutes or seconds."""
    if count <= _FURTHEST:
        return 3600 * count
    return 60 * count if count <= 60 * _FURTHEST else count


def _plain(times: pd.Series) -> Array:
    return times.dt.tz_convert(None).to_numpy("datetime64[ns]")
