"""Times that are spread over columns: year, month and so on, a GPS week and its seconds, or a second's fraction."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.times import text
from bayes_vspline.files.times.zones import Times, to_utc
from bayes_vspline.files.vocabulary import timescales
from bayes_vspline.files.vocabulary.cells import as_text, holds_numbers, holds_times_of_day, is_empty, to_counts
from bayes_vspline.files.vocabulary.names import stems
from bayes_vspline.files.vocabulary.timescales import DAY, GPS_EPOCH, SECOND, WEEK, YEARS
from bayes_vspline.files.vocabulary.units import squash, words_of
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array

# In this order, so that of two columns MM and mm the first is the month.
_PARTS = {
    "year": "year yr yyyy yy",
    "month": "month mon mo mm",
    "day": "day dd dy",
    "day of year": "doy dayofyear yday jday julianday",
    "hour": "hour hr hh hours hhmm",
    "minute": "minute min minutes mm mn",
    "second": "second sec seconds secs ss",
    "week": "gpsweek week gwk",
    "time of week": "tow gpstow sow gpsseconds secondsofweek timeofweek gpstime itow gms",
}
_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTHS = {name: str(number) for number, name in enumerate(_MONTH_NAMES, 1)}
_FRACTIONS = {
    **dict.fromkeys(["nano", "nanos", "nanosec", "nanoseconds", "nsec", "nsecs"], 1e-9),
    **dict.fromkeys(["usec", "microsecond", "microseconds"], 1e-6),
    **dict.fromkeys(["ms", "msec", "millisecond", "milliseconds"], 1e-3),
}


class Assembled(NamedTuple):
    """Times from several columns."""

    times: Times
    names: list[str]
    has_seconds: bool


class _DateOrClock(NamedTuple):
    values: Array  # midnights for a date, and seconds for a time of day
    names: list[str]


def from_parts(columns: Columns, decimal: str, summary: Summary) -> Assembled | None:
    """None unless the columns hold a date and perhaps its time in parts, or a week and the time within it."""
    found = _find_parts(columns)
    if "year" in found or "hour" in found:
        date = _date(columns, found, decimal, summary)
        if date is not None:
            clock = _clock(columns, found, decimal) or _DateOrClock(np.zeros(len(date.values)), [])
            local = pd.Series(date.values.astype("datetime64[us]") + timescales.as_durations(clock.values))
            times = to_utc(local, columns.options)
            if found.get("second") in clock.names:
                is_leap = (to_counts(columns.frame[found["second"]], decimal) >= 60) & (clock.values >= DAY)
                times = times._replace(values=timescales.after_leap_second(times.values, is_leap))
            return Assembled(times, date.names + clock.names, has_seconds=found.get("second") in clock.names)
    if "week" in found and "time of week" in found:
        names = [found["week"], found["time of week"]]
        week, within = (to_counts(columns.frame[name], decimal) for name in names)
        if np.nanmax(within, initial=0) > WEEK or squash(names[1]).endswith(("itow", "gms")):
            within = within / 1000
        values = timescales.from_epoch(np.where(week > 0, week, np.nan) * WEEK + within, GPS_EPOCH)
        return Assembled(Times(values, "GPS weeks and seconds", is_gps_time=True), names, True)
    return None


def with_fraction(times: Array, columns: Columns, decimal: str, summary: Summary) -> Array:
    """Add to whole seconds a column such as ``stamp.nanosec``, if it stays within about a second."""
    for name in columns.free():
        *qualifiers, unit = [word.lower() for word in words_of(name.removeprefix(columns.prefix))] or [""]
        if unit not in _FRACTIONS or not set(qualifiers[-1:]) <= {"stamp", "timestamp", "utc"}:
            continue
        try:
            fraction = np.nan_to_num(to_counts(columns.frame[name], decimal) * _FRACTIONS[unit])
        except InputError:
            continue
        dated = timescales.is_dated(times)
        own_fraction = (times - times.astype("datetime64[s]")) / SECOND if dated else times % 1
        if np.abs(fraction).max() <= 1 and not np.nan_to_num(own_fraction).any():
            columns.also_used.add(name)
            summary.say(f"Fractions of a second: {name!r}")
            return times + (timescales.as_durations(fraction) if dated else fraction)
    return times


def _find_parts(columns: Columns) -> dict[str, str]:
    """The column of each part that is present. Its name may have "UTC" or "GMT" before or after it."""
    time_columns = [columns.names[role] for role in ("time", "date") if role in columns]
    candidates = [name for name in columns.frame.columns if name in {*time_columns, *columns.free()}]
    spelled = {name: {_without_zone(stem) for stem in stems(name.removeprefix(columns.prefix))} for name in candidates}
    found: dict[str, str] = {}
    for part, words in _PARTS.items():
        if part in ("month", "day", "day of year") and "year" not in found:
            continue
        for name in (name for word in words.split() for name, own in spelled.items() if word in own):
            column = columns.frame[name]
            if name not in found.values() and not is_empty(column) and (part == "month" or holds_numbers(column)):
                found[part] = name
                break
    return found


def _without_zone(stem: str) -> str:
    return stem.removeprefix("utc").removesuffix("utc").removeprefix("gmt").removesuffix("gmt")


def _date(columns: Columns, found: dict[str, str], decimal: str, summary: Summary) -> _DateOrClock | None:
    """From a year with its month and day, or with its day of the year; or from a column of dates alone."""
    frame = columns.frame
    if found.keys() >= {"year", "month", "day"}:
        names = [found["year"], found["month"], found["day"]]
        month = frame[found["month"]]
        if not holds_numbers(month):
            month = as_text(month).str.lower().str[:3].replace(_MONTHS)
        months, days = to_counts(month, decimal), to_counts(frame[found["day"]], decimal)
        return _DateOrClock(_midnights(to_counts(frame[found["year"]], decimal), months, days), names)
    if found.keys() >= {"year", "day of year"}:
        names = [found["year"], found["day of year"]]
        years, days = (to_counts(frame[name], decimal) for name in names)
        ones = np.ones(len(years))
        return _DateOrClock(_midnights(years, ones, ones) + timescales.as_durations((days - 1) * DAY), names)
    name = columns.names.get("date") or columns.names.get("time")
    if name is None or holds_numbers(frame[name]) or "hour" not in found:
        return None
    if "time" in columns and holds_times_of_day(columns["time"]):  # the date and that column need no assembling
        return None
    if as_text(frame[name].head(200)).str.contains(r"\d:\d").any():
        return None
    dates = text.datetimes(frame[name], replace(columns.options, timezone=None), summary)
    return _DateOrClock(dates.values, [name])


def _midnights(years: Array, months: Array, days: Array) -> Array:
    """NaT for a day that does not exist."""
    years = np.select([years < 70, years < 100], [years + 2000, years + 1900], years)
    valid = (years > YEARS[0]) & (years < YEARS[1]) & np.isin(months, range(1, 13)) & np.isin(days, range(1, 32))
    first = np.where(valid, 12 * (years - 1970) + months - 1, np.nan).astype("datetime64[M]")
    midnights = first.astype("datetime64[us]") + timescales.as_durations((days - 1) * DAY)
    return np.where(midnights.astype("datetime64[M]") == first, midnights, np.datetime64("NaT", "us"))


def _clock(columns: Columns, found: dict[str, str], decimal: str) -> _DateOrClock | None:
    """From a column of times of day; or from an hour, which may be hhmm, with any minute and second."""
    if "time" in columns and holds_times_of_day(columns["time"]):
        return _DateOrClock(text.seconds_of_day(columns["time"]), [columns.names["time"]])
    if "hour" not in found:
        return None
    hours = to_counts(columns.frame[found["hour"]], decimal)
    if np.nanmax(hours, initial=0) > 24 or squash(found["hour"]) == "hhmm":
        if squash(found["hour"]) == "hr" or (hours % 100 >= 60).any():  # such as a heart rate
            return None
        return _DateOrClock(timescales.from_hhmmss(100 * hours), [found["hour"]])
    seconds, names = 3600 * hours, [found["hour"]]
    for part, size in [("minute", 60), ("second", 1)]:
        if part in found:
            seconds = seconds + size * to_counts(columns.frame[found[part]], decimal)
            names.append(found[part])
    return _DateOrClock(seconds, names)
