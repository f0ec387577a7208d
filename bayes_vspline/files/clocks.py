"""The time of each row, from whichever columns hold it best."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_vspline.files import epochs, times
from bayes_vspline.files.columns import Columns
from bayes_vspline.files.names import ROLES, mentions, stems
from bayes_vspline.files.numbers import as_text, complain, to_numbers
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.units import UNITS, split_unit, unit_named
from bayes_vspline.support.errors import InputError, collect_warnings, warn
from bayes_vspline.support.inputs import Array

_CALENDAR = ("year yr yyyy", "month mon mo", "day dd", "hour hr hh", "minute min", "second sec seconds ss")
_FRACTIONS = {"nano": 1e-9, "nanos": 1e-9, "millisecond": 1e-3, "ms": 1e-3, "msec": 1e-3}
_WEEKS, _OF_WEEK = "gpsweek week gwk", "tow gpstow sow gpsseconds secondsofweek timeofweek itow gms"
_SECOND = np.timedelta64(1, "s")
_LOOKED_AT = 2000  # rows
_FASTEST = 400.0  # m/s; a speed above this is itself in another unit


def read_times(
    columns: Columns, decimal: str, ids: Array | None, values: Mapping[str, Array], summary: Summary
) -> Array:
    """``datetime64[ns]`` in UTC, or seconds. ``values`` are the other standard columns."""
    chosen = columns.options.time is not None or "time" in columns.options.columns
    if "fix_time" in columns:  # a state vector repeats the last position until the next comes
        if chosen:
            del columns.names["fix_time"]
        else:
            columns.names["time"] = columns.names["fix_time"]
    found = None if chosen else _from_parts(columns, decimal, summary)
    if found is None:
        if "time" not in columns:
            raise InputError(f"found no time column; name it with --time ({columns.listing()})")
        found, name, how = _from_column(columns, decimal, ids, summary)
        if not (chosen or "fix_time" in columns):
            found, name, how = _or_better(columns, decimal, found, name, how, summary)
        if found.dtype.kind != "M" and how == "plain numbers" and not columns.axes:
            found, how = _in_seconds(found, values, ids)
        summary.say(f"Time: {name!r}, {how}")
    return found


def _from_column(columns: Columns, decimal: str, ids: Array | None, summary: Summary) -> tuple[Array, str, str]:
    column, unit, options = columns["time"], columns.unit("time"), columns.options
    options = replace(
        options, time_format=options.time_format or (columns.producer.time_format if "date" in columns else None)
    )
    if "date" in columns and unit == UNITS["time"]["hhmmss"]:
        column = (
            as_text(column)
            .str.replace(r"^(\d*?)(\d\d)(\d\d)(?!\d)", r"0\1:\2:\3", regex=True)
            .str.replace(r"^0(\d\d:)", r"\1", regex=True)
        )
    if "date" in columns and (times.is_time_of_day(column) or options.time_format):
        date = as_text(columns["date"]).str.replace(r"[ T]00:00:00$", "", regex=True)
        clock = as_text(column).str.zfill(6) if "%H%M%S" in (options.time_format or "") else as_text(column)
        column = (date + " " + clock).rename(f"{columns.names['date']} + {column.name}")
    elif (
        "date" in columns
        and unit is None
        and as_text(column).dropna().str.fullmatch(r"[0-2]?\d[0-5]\d[0-5]\d([.,]\d+)?").all()
    ):
        raise InputError(
            f"column {column.name!r} may hold seconds or hhmmss; give --unit time=s or --unit time=hhmmss, "
            "or --time-format for the date and time, such as '%d%m%y %H%M%S'"
        )
    else:
        columns.names.pop("date", None)
    usual = unit is not None and "time" not in options.units and unit == columns.usual_unit("time")
    found, how = times.parse_times(
        column, unit, decimal, options, summary, ids, geographic=not columns.axes, trusted=not usual
    )
    stem = split_unit(columns.names["time"], "time")[0]
    if "no zone" in how and stem in ("gpst", "jst"):
        found, how = (
            (epochs.from_gps_time(found), "GPS time, turned into UTC")
            if stem == "gpst"
            else (found - 9 * 3600 * _SECOND, "Japan's time")
        )
    elif "no zone" in how and "utc_offset" in columns and not mentions(columns.names["time"], "utc gmt"):
        return (
            _less_offset(found, columns["utc_offset"]),
            str(column.name),
            f"local times, with their zone from {columns.names['utc_offset']!r}",
        )
    columns.names.pop("utc_offset", None)
    return found, str(column.name), how


def _or_better(
    columns: Columns, decimal: str, found: Array, name: str, how: str, summary: Summary
) -> tuple[Array, str, str]:
    """Prefer a real date to a counter. If the dates are too coarse or have holes, a counter fills them in."""
    dated = found.dtype.kind == "M"
    if dated and not (np.diff(found[:_LOOKED_AT]) == 0 * _SECOND).any() and not np.isnat(found).any():
        return found, name, how
    for other in columns.spelled(f"{columns.producer.columns.get('time', '')} {ROLES['time'][1]} date", "time"):
        trial = replace(columns, names={"time": other}, options=replace(columns.options, units={}, time_format=None))
        try:
            with collect_warnings():
                rival, _, its_how = _from_column(trial, decimal, None, Summary())
        except InputError:
            continue
        if (rival.dtype.kind == "M") == dated or pd.isna(rival).all():
            continue
        (dates, dates_name, dates_how), counter = (
            ((found, name, how), rival) if dated else ((rival, other, its_how), found)
        )
        if (joined := _on_the_calendar(counter, dates)) is not None:
            columns.names["counter"], columns.names["time"] = (other, name) if dated else (name, other)
            return joined, dates_name, f"{dates_how}, made finer by {columns.names['counter']!r}"
        if not dated and len(np.unique(rival)) >= len(np.unique(found)) * 0.9:
            columns.names["time"] = other
            return _from_column(columns, decimal, None, summary)[0], other, its_how
    return found, name, how


def _on_the_calendar(counter: Array, dates: Array) -> Array | None:
    """A counter's times as dates, if the dates are worse and the two keep step in some unit."""
    both = ~np.isnan(counter) & ~np.isnat(dates)
    if not both.any() or len(np.unique(counter[~np.isnan(counter)])) <= len(np.unique(dates[both])):
        return None
    start = dates[both][0]
    for size in (1.0, 1e-3, 1e-6, 1e-9):
        behind = (dates[both] - start) / _SECOND - size * counter[both]  # a coarse clock has been rounded down
        if np.ptp(behind) < min(1.5, np.ptp(dates[both]) / _SECOND):
            return start + np.round((size * counter + behind.max()) * 1e6).astype("timedelta64[us]")
    return None


def _from_parts(columns: Columns, decimal: str, summary: Summary) -> Array | None:
    """Year, month and so on in columns of their own, or a GPS week and the time within it."""
    if "time" in columns and (not times.is_numeric(columns["time"]) or times.looks_dated(columns["time"])):
        return None

    def named(words: str) -> str | None:
        return next(
            (name for word in words.split() for name in columns.frame.columns if word in stems(name, "time")), None
        )

    def numbers(name: str | None) -> Array:
        return to_numbers(columns.frame[name], decimal)

    if all(parts := [named(words) for words in _CALENDAR]):
        year, month, day, hour, minute, second = map(numbers, parts)
        days = pd.to_datetime(
            pd.DataFrame({"year": year + 2000 * (year < 100), "month": month, "day": day}), errors="coerce"
        )
        fraction = next((name for word in _FRACTIONS if (name := named(word))), None)
        extra = (
            numbers(fraction) * _FRACTIONS[stems(fraction)[0]] if fraction and stems(fraction)[0] in _FRACTIONS else 0
        )
        found = days + pd.to_timedelta(np.round((3600 * hour + 60 * minute + second + extra) * 1e6), "us")
        (found, how), parts = times.to_utc(found, columns.options), [*parts, *filter(None, [fraction])]
        found = epochs.after_leap_second(found, second >= 60)
    elif all(parts := [named(_WEEKS), named(_OF_WEEK)]):
        week, within = map(numbers, parts)
        size = 1e-3 if np.nanmax(within, initial=0) > epochs.WEEK or stems(str(parts[1]))[0] in ("itow", "gms") else 1.0
        found, how = (
            epochs.from_epoch(week * epochs.WEEK + within * size, unit_named("gps", "time")),
            "GPS time, turned into UTC",
        )
    else:
        return None
    for role in ("time", "date", "utc_offset"):
        columns.names.pop(role, None)
    columns.names |= {f"time {i}": str(name) for i, name in enumerate(parts)}
    summary.say(f"Time: {', '.join(map(repr, parts))}, {how}")
    return found


def _less_offset(local: Array, column: pd.Series) -> Array:
    """UTC, from local times and their offset: as ±hh:mm, in hours, minutes or seconds, or as a zone's name."""
    text, out = as_text(column), np.full(len(local), np.datetime64("NaT", "ns"))
    for offset in text.dropna().unique():
        rows = (text == offset).to_numpy(bool, na_value=False)
        parts = (
            pd.Series([offset])
            .str.extract(r"(?i)^(?:utc|gmt|z)?(?:([-+]?)(?:(\d\d?):(\d\d)|(?<=[-+])([01]\d)([034][05])|([\d.]+)))?$")
            .iloc[0]
        )
        try:
            if parts.isna().all():
                zone = "UTC" if offset.lower() in ("z", "utc", "gmt") else offset
                out[rows] = pd.DatetimeIndex(local[rows]).tz_localize(zone, ambiguous="infer").tz_convert(None)
                continue
            hours, minutes = parts[[1, 3, 5]].astype(float).sum(), parts[[2, 4]].astype(float).sum()
        except Exception:  # pandas lets through the errors of whichever zone library it uses
            raise complain(
                column, rows, "is no offset from UTC; give --column utc_offset=none, and --timezone"
            ) from None
        seconds = 3600 * hours + 60 * minutes if hours <= 14 else 60 * hours if hours <= 14 * 60 else hours
        out[rows] = local[rows] - int(seconds * (-1 if parts[0] == "-" else 1)) * _SECOND
    return out


def _in_seconds(counts: Array, values: Mapping[str, Array], ids: Array | None) -> tuple[Array, str]:
    """A counter with no unit is in seconds, unless a geographic track's speeds show a smaller one."""
    rows = np.flatnonzero(
        ~np.isnan(counts + values["lat"])
        & (True if ids is None else pd.Series(ids).eq(ids[0]).fillna(False).to_numpy(bool))
    )[:_LOOKED_AT]
    steps = np.abs(np.diff(counts[rows]))
    if not steps.any() or (step := np.median(steps[steps > 0])) < 10:
        return counts, "plain numbers"
    lat, lon = np.radians(values["lat"][rows]), np.radians(values["lon"][rows])
    moved = 6.371e6 * np.hypot(np.diff(lat), np.diff(np.unwrap(lon)) * np.cos(lat[1:]))
    speed = (
        np.hypot(values["v_east"], values["v_north"])
        if "v_east" in values and "v_north" in values
        else values.get("speed")
    )
    moving = np.zeros(0, bool) if speed is None else (speed[rows][1:] > 0.5) & (speed[rows][1:] < _FASTEST)
    if speed is not None and moving.any() and moved[moving].any():
        size = moved[moving].sum() / (speed[rows][1:] * steps)[moving].sum()
        for unit in (UNITS["time"][name] for name in ("s", "ms", "us", "ns")):
            if 0.3 < size / unit.size < 3:
                return (
                    counts * unit.size,
                    "plain numbers" if unit.size == 1 else f"{unit.name} by the speeds, turned into seconds",
                )
    if step >= 50 and min(step / 60 % 1, -step / 60 % 1) > 0.02 * min(
        step / 60, 10
    ):  # seconds would come in whole minutes
        likely = "ms" if step < 2e4 else "us" if step < 2e7 else "ns"
        warn(f"The times step by {step:g} and are taken as seconds. If they are {likely}, give --unit time={likely}.")
    return counts, "plain numbers"
