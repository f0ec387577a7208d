"""Times that are spread over columns: year, month and so on, a GPS week and its seconds, or a second's fraction."""

import numpy as np
import pandas as pd

from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.times import zones
from bayes_vspline.files.vocabulary import timescales
from bayes_vspline.files.vocabulary.cells import to_numbers
from bayes_vspline.files.vocabulary.names import stems
from bayes_vspline.files.vocabulary.units import squash, unit_named, words_of
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array

_CALENDAR = ("year yr yyyy", "month mon mo", "day dd", "hour hr hh", "minute min", "second sec seconds ss")
_WEEKS, _OF_WEEK = "gpsweek week gwk", "tow gpstow sow gpsseconds secondsofweek timeofweek gpstime itow gms"
_FRACTIONS = {
    1e-9: "nano nanos nanosec nanoseconds nsec nsecs",
    1e-6: "usec microsecond microseconds",
    1e-3: "ms msec millisecond milliseconds",
}
_SIZES = {word: size for size, words in _FRACTIONS.items() for word in words.split()}


def from_parts(columns: Columns, decimal: str, summary: Summary) -> Array | None:
    """None unless the columns hold a whole calendar, or a week and the time within it."""
    if all(names := [_named(columns, words) for words in _CALENDAR]):
        year, month, day, hour, minute, second = (to_numbers(columns.frame[name], decimal) for name in names)
        days = pd.DataFrame({"year": year + 2000 * (year < 100), "month": month, "day": day})
        within = pd.to_timedelta(np.round((3600 * hour + 60 * minute + second) * 1e6), "us")
        found, how = zones.to_utc(pd.to_datetime(days, errors="coerce") + within, columns.options)
        found = timescales.after_leap_second(found, second >= 60)
    elif all(names := [_named(columns, _WEEKS), _named(columns, _OF_WEEK)]):
        week, within = (to_numbers(columns.frame[name], decimal) for name in names)
        in_ms = np.nanmax(within, initial=0) > timescales.WEEK or squash(names[1]) in ("itow", "gms")
        found = timescales.from_epoch(
            week * timescales.WEEK + within * (1e-3 if in_ms else 1), unit_named("gps", "time")
        )
        how = "GPS time, turned into UTC"
    else:
        return None
    for role in ("time", "date", "utc_offset"):
        columns.names.pop(role, None)
    columns.names |= {f"time {i}": name for i, name in enumerate(names)}
    summary.say(f"Time: {', '.join(map(repr, names))}, {how}")
    return found


def with_fraction(found: Array, columns: Columns, decimal: str, summary: Summary) -> Array:
    """Add to whole seconds a column such as ``stamp.nanosec``, if it stays within about a second."""
    for name in columns.free():
        words = [word.lower() for word in words_of(name)]
        if not words or words[-1] not in _SIZES or not set(words[-2:-1]) <= {"stamp", "timestamp", "utc"}:
            continue
        try:
            fraction = np.nan_to_num(to_numbers(columns.frame[name], decimal) * _SIZES[words[-1]])
        except InputError:
            continue
        dated = found.dtype.kind == "M"
        past = (found - found.astype("datetime64[s]")) / np.timedelta64(1, "s") if dated else found % 1
        if np.abs(fraction).max() <= 1 and not np.nan_to_num(past).any():
            columns.names["fraction"] = name
            summary.say(f"Fractions of a second: {name!r}")
            return found + (np.round(fraction * 1e6).astype("timedelta64[us]") if dated else fraction)
    return found


def _named(columns: Columns, words: str) -> str:
    """The first column with one of these names, perhaps after "UTC"; or an empty name."""
    spelled = {name: {stem.removeprefix("utc") for stem in stems(name, "time")} for name in columns.frame.columns}
    return next((name for word in words.split() for name, own in spelled.items() if word in own), "")
