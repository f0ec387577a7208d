"""Times from cells: UTC datetimes where the file has dates, and seconds otherwise."""

import warnings

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.times import numeric
from bayes_vspline.files.times.zones import to_utc, with_offsets
from bayes_vspline.files.vocabulary import timescales
from bayes_vspline.files.vocabulary.cells import as_text, complain, to_numbers
from bayes_vspline.files.vocabulary.units import UNITS, Unit, unit_named
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array

PLAIN = "plain numbers"
_YEARS, _FURTHEST = (1700, 2250), 9e9  # what nanoseconds in 64 bits can hold; the second in seconds from 1970
_LOCAL_COUNTS = {"excel": "spreadsheet days", "datenum": "MATLAB's days", "ticks": ".NET's ticks"}
_NUMBER = r"[-+−]?[\d.,' ]+([eE][-+]?\d+)?"
_TIME_OF_DAY = r"(?i)\d+:\d\d?:\d\d?([.,]\d+|:\d{3})?( ?[ap]m)?( ?(z|utc|gmt))?"
_DAY_AND_MONTH = r"^(\d{1,2})([-/.])(\d{1,2})[-/.](\d{4}|\d{2})(?!\d),?"
_WEEK_AND_SECONDS = r"\d{4} +\d{1,6}(\.\d+)?"
_LEAP = r"\d:[1245][49]:60"  # 23:59:60 in UTC, and so in zones that are off by quarters of an hour
_ZONED = r"(?i):\d\d(?:\.\d+)?(?: ?[ap]m)? ?(?:z|[-+]\d\d(?::?\d\d)?)$"


def is_numeric(column: pd.Series) -> bool:
    """Whether a time column holds numbers, to judge by its first cells."""
    if column.dtype.kind in "fiumM":
        return column.dtype.kind in "fiu"
    head = as_text(column.head(200)).dropna()
    plain = head.str.fullmatch(_NUMBER) & ~head.str.fullmatch(r"\d+\.\d\d?\.\d+")
    return bool(len(head) > 0 and plain.mean() > 0.5)


def looks_dated(column: pd.Series) -> bool:
    """Whether a column of numbers is as large as Unix times."""
    numbers = pd.to_numeric(as_text(column.head(200)).str.replace(",", "."), errors="coerce")
    return bool((numbers > timescales.UNIX_SECONDS[1] / 6).any())


def is_time_of_day(column: pd.Series) -> bool:
    """Whether a column holds clock times without dates."""
    head = as_text(column.head(200)).dropna()
    return len(head) > 0 and head.str.fullmatch(_TIME_OF_DAY + r"|\d+:\d\d( ?[ap]m)?").mean() > 0.5


def are_datetimes(column: pd.Series) -> bool:
    """Whether a column holds dates with their times."""
    if column.dtype.kind in "fiubM":
        return column.dtype.kind == "M"
    head = as_text(column.head(200)).dropna()
    return len(head) > 0 and head.str.match(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}[T ]\d\d?:\d\d").all()


def parse_times(
    column: pd.Series,
    unit: Unit | None,
    decimal: str,
    options: ReadOptions,
    summary: Summary,
    ids: Array | None,
    *,
    geographic: bool,
    trusted: bool,
) -> tuple[Array, str]:
    """Return ``datetime64[ns]`` in UTC or floats, with NaT or NaN where missing, and how they were read.

    A ``unit`` is ``trusted`` unless it is merely the producer's usual one.
    """
    if pd.api.types.is_timedelta64_dtype(column):
        return column.dt.total_seconds().to_numpy(), "durations, in seconds"
    if pd.api.types.is_datetime64_any_dtype(column):
        return to_utc(column, options)
    if options.time_format:
        text = as_text(column)
        try:
            times = pd.to_datetime(text, format=options.time_format, errors="coerce", utc="%z" in options.time_format)
        except ValueError as error:
            raise InputError(f"--time-format cannot be used: {error}") from None
        return to_utc(_checked(column, text, times), options)
    if is_numeric(column):
        if column.dtype.kind not in "fiu" and as_text(column.head(200)).dropna().str.fullmatch(_WEEK_AND_SECONDS).all():
            week, seconds = (as_text(column).str.split(expand=True)[i].astype(float).to_numpy() for i in range(2))
            found = timescales.from_epoch(week * timescales.WEEK + seconds, unit_named("gps", "time"))
            return found, "GPS weeks and seconds, turned into UTC"
        return _from_numbers(column, to_numbers(column, decimal), unit, options, ids, geographic, trusted)
    if is_time_of_day(column):
        text = as_text(column).str.replace(r",|:(?=\d{3}\b)", ".", regex=True)
        whole = text.str.fullmatch(_TIME_OF_DAY).fillna(True).to_numpy(bool)
        if not whole.all():
            raise complain(column, ~whole, "may be hours and minutes, or minutes and seconds; give --time-format")
        parts = text.str.extract(r"(?i)(\d+):(\d+):([\d.]+) ?([ap])?")
        hours, half = parts[0].astype(float), parts[3].str.lower()
        hours = hours.where(half.isna(), hours % 12 + 12 * half.isin(["p"]))
        seconds = (3600 * hours + 60 * parts[1].astype(float) + parts[2].astype(float)).to_numpy()
        return _of_day(seconds, ids, options)
    return _from_text(column, options, summary)


def _of_day(seconds: Array, ids: Array | None, options: ReadOptions) -> tuple[Array, str]:
    found, how = on_date(timescales.across_midnight(seconds, ids), options)
    is_leap = (np.floor(seconds) == timescales.DAY) & (seconds < 60).any()  # else the clock simply runs past 24 hours
    return timescales.after_leap_second(found, is_leap), how


def on_date(seconds: Array, options: ReadOptions) -> tuple[Array, str]:
    """Seconds since a midnight, as datetimes if the user has said which."""
    if options.date is None:
        return seconds, "seconds since midnight; --date gives them a date"
    try:
        midnight = pd.to_datetime(options.date, format="%Y-%m-%d")
    except ValueError:
        raise InputError(f"--date must be written YYYY-MM-DD, not {options.date!r}") from None
    return to_utc(pd.Series(midnight + pd.to_timedelta(np.round(seconds * 1e6), "us")), options)


def _from_numbers(
    column: pd.Series,
    values: Array,
    unit: Unit | None,
    options: ReadOptions,
    ids: Array | None,
    geographic: bool,
    trusted: bool,
) -> tuple[Array, str]:
    if unit is None and (compact := numeric.compact_datetimes(column, values)):
        return to_utc(_checked(column, *compact), options)
    if unit == UNITS["time"]["hhmmss"] or (unit is None and timescales.are_hhmmss(values[~np.isnan(values)])):
        found, how = _of_day(timescales.from_hhmmss(values), ids, options)
        return found, f"hhmmss, as {how}"
    if since := numeric.dated(values, str(column.name), unit, geographic, trusted):
        return _since_epoch(column, values, since, options)
    if unit is None:
        return values, PLAIN
    return values * unit.size, "seconds" if unit.size == 1 else f"{unit.name}, turned into seconds"


def _since_epoch(column: pd.Series, values: Array, unit: Unit, options: ReadOptions) -> tuple[Array, str]:
    if abs(numeric.typical(values)) * unit.size > timescales.UNIX_SECONDS[0]:
        values = np.where(values == 0, np.nan, values)  # a clock that is not yet set
    if (wild := np.abs(values * unit.size + (unit.epoch or 0)) > _FURTHEST).any():
        raise complain(column, wild, "is not a time of the kind that the others are")
    found = timescales.from_epoch(values, unit)
    if unit.name in _LOCAL_COUNTS:
        found, how = to_utc(pd.Series(found), options)
        return found, f"{_LOCAL_COUNTS[unit.name]}, as {how}"
    if unit.epoch:
        return found, f"{unit.name.upper()} time, turned into UTC"
    return found, f"Unix time in {next(name for name, each in UNITS['time'].items() if each.size == unit.size)}"


def _from_text(column: pd.Series, options: ReadOptions, summary: Summary) -> tuple[Array, str]:
    for kind in (pa.timestamp("ns", "UTC"), pa.timestamp("ns")):  # the fast way, for clean ISO 8601
        try:
            return to_utc(pa.array(column.astype("string[pyarrow]")).cast(kind).to_pandas(), options)
        except pa.ArrowInvalid:
            continue
    text = as_text(column).str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    is_leap = text.str.contains(_LEAP).to_numpy(bool, na_value=False)
    text = text.str.replace(":60", ":59").where(is_leap, text)
    text = _year_first(column, with_offsets(text), options, summary)
    zoned = text.dropna().str.contains(_ZONED).any()
    times = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
    rest = times.isna() & text.str.contains(r"\d{4}|[A-Za-z]{3}").fillna(False)
    if rest.any():
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # such as a time zone's abbreviation, which would be ignored
            try:
                others = pd.to_datetime(text[rest], format="mixed", errors="coerce", utc=True)
                others = others.where(others.dt.year.between(*_YEARS)).dt.as_unit("ns")
                times = times.dt.as_unit("ns").mask(rest, others)
            except (Warning, ValueError):
                pass  # reported below, with the cell
    _checked(column, text, times)
    found, how = to_utc(times if zoned and not options.timezone else _unless_zoned(times, text, options), options)
    return timescales.after_leap_second(found + is_leap * np.timedelta64(1, "s"), is_leap), how


def _unless_zoned(times: pd.Series, text: pd.Series, options: ReadOptions) -> pd.Series:
    """Cells without a zone were parsed as UTC; leave those to ``to_utc``."""
    zoned = text.str.contains(_ZONED).fillna(False).to_numpy(bool)
    naive = times.dt.tz_localize(None)
    if not zoned.any():
        return naive
    return times.where(zoned, pd.Series(to_utc(naive.mask(zoned), options)[0], times.index).dt.tz_localize("UTC"))


def _year_first(column: pd.Series, text: pd.Series, options: ReadOptions, summary: Summary) -> pd.Series:
    """Rewrite dates like 20/07/2024 as 2024-07-20, if it is clear which number is the day."""
    parts = text.str.extract(_DAY_AND_MONTH + "(.*)")
    found = parts[0].notna().to_numpy(bool)
    if not found.any():
        return text
    first, second, order = parts[0].astype(float), parts[2].astype(float), options.date_order
    if order is None:
        if first.max() > 12 or second.max() > 12:
            order = "dmy" if first.max() > 12 else "mdy"
        elif (differ := found & (first != second).to_numpy(bool)).any():
            raise complain(column, differ, "is ambiguous between day and month; give --date-order dmy or mdy")
    summary.say(f"Dates: {'month before day' if order == 'mdy' else 'day before month'}, then year")
    day, month = (parts[2], parts[0]) if order == "mdy" else (parts[0], parts[2])
    year = parts[3].where(parts[3].str.len() == 4, np.where(parts[3].fillna("") < "70", "20", "19") + parts[3])
    if (wrong := (month.astype(float) > 12).to_numpy(bool)).any():
        raise complain(column, wrong, "has no such month; check --date-order")
    return text.mask(found, year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + parts[4])


def _checked(column: pd.Series, text: pd.Series, times: pd.Series) -> pd.Series:
    if (bad := (text.notna() & ~times.dt.year.between(*_YEARS)).to_numpy(bool)).any():
        raise complain(column, bad, "is not a time that can be read; give --time-format")
    return times
