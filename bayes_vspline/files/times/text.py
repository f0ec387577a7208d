"""Times that are written as text: dates with their times, or times of day."""

import warnings

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.times.zones import Times, to_utc, with_offsets
from bayes_vspline.files.vocabulary import timescales
from bayes_vspline.files.vocabulary.cells import TEXT, TIME_OF_DAY, as_text, bad_cell, where
from bayes_vspline.files.vocabulary.timescales import SECOND, YEARS
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array

_DAY_AND_MONTH = (
    r"^(?P<clock>\d\d?:[\d:.]+ )?(?P<first>[0-9]{1,2})[-/.](?P<second>[0-9]{1,2})[-/.]"
    r"(?P<year>[0-9]{4}|[0-9]{2})(?!\d),?(?P<rest>.*)"
)
_CLOCK = r"(?i)(?P<hours>[0-9]+):(?P<minutes>[0-9]+):(?P<seconds>[0-9]+(?:\.[0-9]+)?) ?(?P<half>[ap])?"
_LEAP_SECOND = r"\d:[1245][49]:60"  # 23:59:60 in UTC, and so in zones that are off by quarters of an hour
_ZONED = r"(?i):\d\d(?:\.\d+)?(?: ?[ap]m)? ?(?:z|[-+]\d\d(?::?\d\d)?)$"


def by_format(column: pd.Series, time_format: str, options: ReadOptions) -> Times:
    """With a format of strptime's."""
    text = as_text(column)
    try:
        times = pd.to_datetime(text.astype(object), format=time_format, errors="coerce", utc="%z" in time_format)
    except ValueError as error:
        raise InputError(f"--time-format cannot be used: {error}") from None
    require_all_read(column, text, times)
    if not any(code in time_format for code in ("%Y", "%y", "%c", "%x", "%G")) and "%d" not in time_format:
        seconds = (times - times.dt.normalize()).dt.total_seconds().to_numpy()
        return on_date(timescales.across_midnight(seconds), options)
    return to_utc(times, options)


def seconds_of_day(column: pd.Series) -> Array:
    """From cells such as 13:05:09.5 or 1:05:09 PM."""
    text = as_text(column).astype(object).str.replace(r",|:(?=\d{3}\b)", ".", regex=True).astype(TEXT)
    if (bad := where(~text.str.fullmatch(TIME_OF_DAY.replace(r"\d", "[0-9]")))).any():
        raise bad_cell(
            column, bad, "may be hours and minutes, or minutes and seconds; give --time-format %H:%M or %M:%S"
        )
    parts = text.str.extract(_CLOCK)
    hours, minutes, seconds = (parts[name].astype(float).to_numpy() for name in ("hours", "minutes", "seconds"))
    half = parts["half"].str.lower()
    hours = np.select([where(half == "a"), where(half == "p")], [hours % 12, hours % 12 + 12], hours)
    return 3600 * hours + 60 * minutes + seconds


def times_of_day(seconds: Array, ids: Array | None, options: ReadOptions) -> Times:
    """Seconds since midnight, which run on into the next day."""
    times = on_date(timescales.across_midnight(seconds, ids), options)
    starts_again = (seconds < 60).any()  # otherwise the clock simply runs past 24 hours
    is_leap = (np.floor(seconds) == timescales.DAY) & starts_again
    return times._replace(values=timescales.after_leap_second(times.values, is_leap))


def on_date(seconds: Array, options: ReadOptions) -> Times:
    """Seconds since a midnight, as datetimes if the user has said which."""
    if options.date is None:
        return Times(seconds, "seconds since midnight; --date gives them a date")
    midnight = pd.to_datetime(options.date, format="%Y-%m-%d", errors="coerce")
    if pd.isna(midnight) or not YEARS[0] < midnight.year < YEARS[1]:
        raise InputError(f"the date {options.date!r} cannot be read; give --date as YYYY-MM-DD")
    return to_utc(pd.Series(np.datetime64(midnight.date()) + timescales.as_durations(seconds)), options)


def datetimes(column: pd.Series, options: ReadOptions, summary: Summary) -> Times:
    """In any common spelling."""
    for kind in (pa.timestamp("ns", "UTC"), pa.timestamp("ns")):  # the fast way, for clean ISO 8601
        try:
            return to_utc(pa.array(column.astype(TEXT)).cast(kind).to_pandas(), options)
        except pa.ArrowInvalid:
            continue
    text = as_text(column).str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    text = text.str.replace(r"^(\d{4}):(\d\d):(\d\d) ", r"\1-\2-\3 ", regex=True)  # as a camera writes it
    is_leap = where(text.str.contains(_LEAP_SECOND))
    text = text.astype(object).mask(is_leap, text.str.replace(":60", ":59").astype(object)).astype(TEXT)
    text = _year_first(column, with_offsets(text), options, summary)
    parsed = _parse(text)
    require_all_read(column, text, parsed)
    times = _in_their_zones(parsed, where(text.str.contains(_ZONED)), options)
    values = np.where(is_leap, times.values + SECOND, times.values)
    return times._replace(values=timescales.after_leap_second(values, is_leap))


def require_all_read(column: pd.Series, text: pd.Series, times: pd.Series) -> None:
    """Refuse a cell whose ``text`` gave no time."""
    if (bad := where(text.notna()) & ~where(times.dt.year.between(*YEARS))).any():
        advice = "is not a time that can be read; mend the cell, or give --time-format if the others are like it"
        raise bad_cell(column, bad, advice)


def _parse(text: pd.Series) -> pd.Series:
    """ISO 8601, and else whatever dateutil makes of a cell that has a year or a month's name. NaT if that fails."""

    def attempt(cells: pd.Series, time_format: str) -> pd.Series:
        times = pd.to_datetime(cells.astype(object), format=time_format, errors="coerce", utc=True)
        return times.where(times.dt.year.between(*YEARS)).dt.as_unit("ns")

    times = attempt(text, "ISO8601")
    rest = times.isna().to_numpy() & where(text.str.contains(r"\d{4}|[A-Za-z]{3}"))
    if not rest.any():
        return times
    try:
        with warnings.catch_warnings(action="error"):  # such as a time zone's abbreviation, which would be ignored
            others = attempt(text[rest], "mixed")
    except (Warning, ValueError, OverflowError):
        return times
    return times.mask(rest, others)


def _in_their_zones(parsed: pd.Series, zoned: Array, options: ReadOptions) -> Times:
    """The cells that are not ``zoned`` were parsed as UTC, and may be in the user's zone instead."""
    local = parsed.dt.tz_localize(None)
    if not zoned.any():
        return to_utc(local, options)
    times = to_utc(parsed, options)
    return times._replace(values=np.where(zoned, times.values, to_utc(local.mask(zoned), options).values))


def _year_first(column: pd.Series, text: pd.Series, options: ReadOptions, summary: Summary) -> pd.Series:
    """Rewrite dates like 20/07/2024 as 2024-07-20, if it is clear which number is the day."""
    parts = text.astype(object).str.extract(_DAY_AND_MONTH)
    found = parts["first"].notna().to_numpy()
    if not found.any():
        return text
    first, second = parts["first"].astype(float), parts["second"].astype(float)
    if options.date_order is not None:
        month_first = options.date_order == "mdy"
    elif first.max() > 12 or second.max() > 12:
        month_first = first.max() <= 12
    elif (differ := found & (first != second).to_numpy()).any():
        raise bad_cell(column, differ, "is ambiguous between day and month; give --date-order dmy or mdy")
    else:
        month_first = False
    summary.say(f"Dates: {'month before day' if month_first else 'day before month'}, then year")

    parts = parts.fillna("").astype(str)
    month, day = (parts["first"], parts["second"]) if month_first else (parts["second"], parts["first"])
    if (wrong := (first if month_first else second).gt(12).to_numpy()).any():
        raise bad_cell(column, wrong, "has no such month; check --date-order")
    century = np.select([parts["year"].str.len() == 4, parts["year"] < "70"], ["", "20"], "19")
    date = century.astype(object) + parts["year"] + "-" + month.str.zfill(2) + "-" + day.str.zfill(2)
    rewritten = date + (" " + parts["clock"]).str.rstrip() + parts["rest"]
    return text.astype(object).mask(found, rewritten.astype(object)).astype(TEXT)
