"""Times from cells: UTC datetimes where the file has dates, and seconds otherwise."""

import warnings

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_vspline.files.numbers import as_text, complain, to_numbers
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.units import UNITS, Unit
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array

DAY = 86_400
_UNIX_SECONDS = (3e8, 4.2e9)  # 1979 to 2103
_NUMBER = r"[-+−]?[\d.,' ]+([eE][-+]?\d+)?"
_TIME_OF_DAY = r"(?i)\d+:\d\d:\d\d([.,]\d+)?( ?[ap]m)?( ?(z|utc|gmt))?"
_DAY_AND_MONTH = r"^(\d{1,2})([-/.])(\d{1,2})[-/.](\d{4}|\d{2})(?!\d),?"
_ZONED = r"(?i):\d\d(?:\.\d+)?(?: ?[ap]m)? ?(?:z|[-+]\d\d(?::?\d\d)?)$"


def is_numeric(column: pd.Series) -> bool:
    """Whether a time column holds numbers, to judge by its first cells."""
    if column.dtype.kind in "fiumM":
        return column.dtype.kind in "fiu"
    head = as_text(column.head(200)).dropna()
    plain = head.str.fullmatch(_NUMBER) & ~head.str.fullmatch(r"\d+\.\d\d?\.\d+")
    return bool(len(head) > 0 and plain.mean() > 0.5)


def is_time_of_day(column: pd.Series) -> bool:
    """Whether a column holds clock times without dates."""
    head = as_text(column.head(200)).dropna()
    return len(head) > 0 and head.str.fullmatch(_TIME_OF_DAY + r"|\d+:\d\d( ?[ap]m)?").mean() > 0.5


def parse_times(
    column: pd.Series, unit: Unit | None, decimal: str, options: ReadOptions, summary: Summary
) -> tuple[Array, str]:
    """Return ``datetime64[ns]`` in UTC or floats, with NaT or NaN where missing, and how they were read."""
    if pd.api.types.is_timedelta64_dtype(column):
        return column.dt.total_seconds().to_numpy(), "durations, in seconds"
    if pd.api.types.is_datetime64_any_dtype(column):
        return _to_utc(column, options)
    if options.time_format:
        text = as_text(column)
        try:
            times = pd.to_datetime(text, format=options.time_format, errors="coerce", utc="%z" in options.time_format)
        except ValueError as error:
            raise InputError(f"--time-format cannot be used: {error}") from None
        return _to_utc(_checked(column, text, times), options)
    if is_numeric(column):
        return _from_numbers(column, to_numbers(column, decimal), unit, options)
    if is_time_of_day(column):
        text = as_text(column).str.replace(",", ".")
        whole = text.str.fullmatch(_TIME_OF_DAY).fillna(True).to_numpy(bool)
        if not whole.all():
            raise complain(column, ~whole, "may be hours and minutes, or minutes and seconds; give --time-format")
        parts = text.str.extract(r"(?i)(\d+):(\d+):([\d.]+) ?([ap])?")
        hours, half = parts[0].astype(float), parts[3].str.lower()
        hours = hours.where(half.isna(), hours % 12 + 12 * half.isin(["p"]))
        seconds = (3600 * hours + 60 * parts[1].astype(float) + parts[2].astype(float)).to_numpy()
        return on_date(across_midnight(seconds), options)
    return _from_text(column, options, summary)


def across_midnight(seconds: Array) -> Array:
    """Let times of day run on past each midnight."""
    out, known = seconds.copy(), ~np.isnan(seconds)
    steps = np.diff(seconds[known], prepend=seconds[known][:1])
    out[known] += DAY * np.cumsum((steps < -DAY / 2).astype(int) - (steps > 0.95 * DAY))
    return out


def on_date(seconds: Array, options: ReadOptions) -> tuple[Array, str]:
    """Seconds since a midnight, as datetimes if the user has said which."""
    if options.date is None:
        return seconds, "seconds since midnight; --date gives them a date"
    try:
        midnight = pd.to_datetime(options.date, format="%Y-%m-%d")
    except ValueError:
        raise InputError(f"--date must be written YYYY-MM-DD, not {options.date!r}") from None
    return _to_utc(pd.Series(midnight + pd.to_timedelta(np.round(seconds * 1e6), "us")), options)


def from_unix(values: Array, size: float = 1.0) -> Array:
    """Counts of a unit of ``size`` seconds since 1970, to the microsecond, which is all that a float holds."""
    return np.round(values * (size * 1e6)).astype("datetime64[us]").astype("datetime64[ns]")


def _from_numbers(column: pd.Series, values: Array, unit: Unit | None, options: ReadOptions) -> tuple[Array, str]:
    typical = np.median(values[~np.isnan(values)]) if not np.isnan(values).all() else 0.0
    if unit is None and 1.9e13 < typical < 2.2e13:
        text = pd.Series(values, column.index).map("{:.3f}".format, na_action="ignore")
        times = pd.to_datetime(text, format="%Y%m%d%H%M%S.%f", errors="coerce")
        return _to_utc(_checked(column, text, times), options)
    for each in [unit] if unit else [UNITS["time"][name] for name in ("s", "ms", "us", "ns")]:
        if _UNIX_SECONDS[0] < typical * each.size < _UNIX_SECONDS[1]:
            if (wild := np.abs(values * each.size) > 9e9).any():
                raise complain(column, wild, f"is not a Unix time in {each.name}, as the others are")
            return from_unix(values, each.size), f"Unix time in {each.name}"
    if unit is None:
        return values, "plain numbers"
    return values * unit.size, "seconds" if unit.size == 1 else f"{unit.name}, turned into seconds"


def _from_text(column: pd.Series, options: ReadOptions, summary: Summary) -> tuple[Array, str]:
    for kind in (pa.timestamp("ns", "UTC"), pa.timestamp("ns")):  # the fast way, for clean ISO 8601
        try:
            return _to_utc(pa.array(column.astype("string[pyarrow]")).cast(kind).to_pandas(), options)
        except pa.ArrowInvalid:
            continue
    text = as_text(column).str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    text = text.str.replace(r"(?i) ?(utc|gmt)$", "Z", regex=True).str.replace(
        r"(?i) ?(utc|gmt)([-+])", r"\2", regex=True
    )
    text = _year_first(column, text, options, summary)
    zoned = text.dropna().str.contains(_ZONED).any()
    times = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
    rest = times.isna() & text.str.contains(r"\d{4}|[A-Za-z]{3}").fillna(False)
    if rest.any():
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # such as a time zone's abbreviation, which would be ignored
            try:
                others = pd.to_datetime(text[rest], format="mixed", errors="coerce", utc=True)
                times = times.dt.as_unit("ns").mask(
                    rest, others.where(others.dt.year.between(1700, 2250)).dt.as_unit("ns")
                )
            except (Warning, ValueError):
                pass  # reported below, with the cell
    _checked(column, text, times)
    return _to_utc(times if zoned and not options.timezone else _unless_zoned(times, text, options), options)


def _unless_zoned(times: pd.Series, text: pd.Series, options: ReadOptions) -> pd.Series:
    """Cells without a zone were parsed as UTC; leave those to ``_to_utc``."""
    zoned = text.str.contains(_ZONED).fillna(False).to_numpy(bool)
    naive = times.dt.tz_localize(None)
    if not zoned.any():
        return naive
    return times.where(zoned, pd.Series(_to_utc(naive.mask(zoned), options)[0], times.index).dt.tz_localize("UTC"))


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
    if (bad := (text.notna() & ~times.dt.year.between(1700, 2250)).to_numpy(bool)).any():
        raise complain(column, bad, "is not a time that can be read; give --time-format")
    return times


def _to_utc(times: pd.Series, options: ReadOptions) -> tuple[Array, str]:
    how = "dates and times"
    if times.dt.tz is None:
        how += f" in {options.timezone}" if options.timezone else " with no zone, taken as UTC (see --timezone)"
        try:
            times = times.dt.tz_localize(options.timezone or "UTC", ambiguous="infer")
        except Exception as error:  # pandas lets through the errors of whichever zone library it uses
            raise InputError(f"the times cannot be placed in --timezone {options.timezone}: {error}") from None
    return times.dt.tz_convert(None).to_numpy("datetime64[ns]"), how
