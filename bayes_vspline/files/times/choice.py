"""The time of each row, from whichever columns hold it best."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.times import parsing, parts, zones
from bayes_vspline.files.vocabulary import timescales
from bayes_vspline.files.vocabulary.cells import as_text
from bayes_vspline.files.vocabulary.names import ROLES, mentions
from bayes_vspline.files.vocabulary.units import EARTH_RADIUS, UNITS, Unit
from bayes_vspline.support.errors import InputError, collect_warnings, warn
from bayes_vspline.support.inputs import Array

_SECOND = np.timedelta64(1, "s")
_LOOKED_AT = 2000  # rows
_MOVING = (0.5, 400.0)  # m/s; a speed above these is itself in another unit
_LONG_STEP = 10.0  # a counter with shorter steps is surely in seconds
_AS_FINE = 0.9  # the share of the distinct times that a better column must keep


class _Read(NamedTuple):
    times: Array
    name: str
    how: str

    @property
    def dated(self) -> bool:
        return self.times.dtype.kind == "M"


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
    a_counter = "time" not in columns or (
        parsing.is_numeric(columns["time"]) and not parsing.looks_dated(columns["time"])
    )
    if chosen or not a_counter or (found := parts.from_parts(columns, decimal, summary)) is None:
        if "time" not in columns:
            raise InputError(f"found no time column; name it with --time ({columns.listing()})")
        read = _from_column(columns, decimal, ids, summary)
        found, name, how = read if chosen or "fix_time" in columns else _or_better(columns, decimal, read, summary)
        if how == parsing.PLAIN and not columns.axes:
            found, how = _in_seconds(found, values, ids)
        summary.say(f"Time: {name!r}, {how}")
    return parts.with_fraction(found, columns, decimal, summary)


def _from_column(columns: Columns, decimal: str, ids: Array | None, summary: Summary) -> _Read:
    unit, options = columns.unit("time"), columns.options
    if "date" in columns and options.time_format is None:
        options = replace(options, time_format=columns.producer.time_format)
    column = _with_its_date(columns, unit, options.time_format)
    usual = unit is not None and "time" not in options.units and unit == columns.usual_unit("time")
    found, how = parsing.parse_times(
        column, unit, decimal, options, summary, ids, geographic=not columns.axes, trusted=not usual
    )
    offsets = columns.names.pop("utc_offset", None)
    if zones.NO_ZONE in how:
        name = columns.names["time"]
        if columns.stem("time") == "gpst":
            found, how = timescales.from_gps_time(found), "GPS time, turned into UTC"
        elif offset := zones.named_offset(name):
            found, how = zones.less_offset(found, offset), f"local times at UTC{offset}"
        elif offsets and not mentions(name, "utc gmt"):
            columns.names["utc_offset"] = offsets
            found, how = (
                zones.less_offsets(found, columns["utc_offset"]),
                f"local times, with their zone from {offsets!r}",
            )
    return _Read(found, str(column.name), how)


def _with_its_date(columns: Columns, unit: Unit | None, time_format: str | None) -> pd.Series:
    """The time column, after the date column if it holds times of day."""
    if "date" not in columns:
        return columns["time"]
    clock = as_text(columns["time"])
    if unit == UNITS["time"]["hhmmss"]:
        clock = clock.str.replace(r"^(\d*?)(\d\d)(\d\d)(?!\d)", r"0\1:\2:\3", regex=True)
        clock = clock.str.replace(r"^0(\d\d:)", r"\1", regex=True)
    if time_format or parsing.is_time_of_day(clock):
        date = as_text(columns["date"]).str.replace(r"[ T]00:00:00$", "", regex=True)
        clock = clock.str.zfill(6) if "%H%M%S" in (time_format or "") else clock
        return (date + " " + clock).rename(f"{columns.names['date']} + {clock.name}")
    if unit is None and clock.dropna().str.fullmatch(r"[0-2]?\d[0-5]\d[0-5]\d([.,]\d+)?").all():
        raise InputError(
            f"column {clock.name!r} may hold seconds or hhmmss; give --unit time=s or --unit time=hhmmss, "
            "or --time-format for the date and time, such as '%d%m%y %H%M%S'"
        )
    del columns.names["date"]
    return columns["time"]


def _or_better(columns: Columns, decimal: str, first: _Read, summary: Summary) -> _Read:
    """Prefer a real date to a counter, and UTC to an unknown zone. A counter fills in coarse or absent dates."""
    sound = first.dated and not (
        np.isnat(first.times).any() or (np.diff(first.times[:_LOOKED_AT]) == 0 * _SECOND).any()
    )
    zoneless = zones.NO_ZONE in first.how and not mentions(first.name, "utc gmt")
    for other in columns.spelled(f"{columns.producer.columns.get('time', '')} {ROLES['time'][1]} date", "time"):
        in_utc = zoneless and mentions(other, "utc gmt")
        if (sound and not in_utc) or (rival := _trial(columns, other, decimal)) is None:
            continue
        if rival.dated != first.dated and not sound:
            dates, counter = (first, rival) if first.dated else (rival, first)
            if (joined := _on_the_calendar(counter.times, dates.times)) is not None:
                columns.names |= {"time": columns.names["time"] if first.dated else other, "counter": counter.name}
                return _Read(joined, dates.name, f"{dates.how}, made finer by {counter.name!r}")
        as_fine = len(np.unique(rival.times)) >= _AS_FINE * len(np.unique(first.times))
        if rival.dated and (in_utc or not first.dated) and as_fine:
            columns.names["time"] = other
            columns.names.pop("date", None)
            return _from_column(columns, decimal, None, summary)
    return first


def _trial(columns: Columns, name: str, decimal: str) -> _Read | None:
    """Another column's times, read without a word to the user; None if it holds none."""
    trial = replace(columns, names={"time": name}, options=replace(columns.options, units={}, time_format=None))
    try:
        with collect_warnings():
            read = _from_column(trial, decimal, None, Summary())
    except InputError:
        return None
    return None if pd.isna(read.times).all() else read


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


def _in_seconds(counts: Array, values: Mapping[str, Array], ids: Array | None) -> tuple[Array, str]:
    """A counter with no unit is in seconds, unless a geographic track's speeds show a smaller one."""
    first_vehicle = True if ids is None else pd.Series(ids).eq(ids[0]).fillna(False).to_numpy(bool)
    rows = np.flatnonzero(~np.isnan(counts + values["lat"]) & first_vehicle)[:_LOOKED_AT]
    steps = np.abs(np.diff(counts[rows]))
    if not steps.any() or (step := np.median(steps[steps > 0])) < _LONG_STEP:
        return counts, parsing.PLAIN
    size = _seconds_by_speed(steps, {name: each[rows] for name, each in values.items()})
    for unit in (UNITS["time"][name] for name in ("s", "ms", "us", "ns")):
        if 0.3 < size / unit.size < 3:
            return (
                counts * unit.size,
                parsing.PLAIN if unit.size == 1 else f"{unit.name} by the speeds, turned into seconds",
            )
    minutes = step / 60
    if step >= 5 * _LONG_STEP and abs(minutes - round(minutes)) > 0.02 * min(
        minutes, 10
    ):  # seconds would be whole minutes
        likely = "ms" if step < 2e4 else "us" if step < 2e7 else "ns"
        warn(f"The times step by {step:g} and are taken as seconds. If they are {likely}, give --unit time={likely}.")
    return counts, parsing.PLAIN


def _seconds_by_speed(steps: Array, values: Mapping[str, Array]) -> float:
    """The length of a count that makes the speeds add up to the distance; zero if there are none."""
    if "v_east" in values and "v_north" in values:
        speed = np.hypot(values["v_east"], values["v_north"])[1:]
    else:
        speed = values.get("speed", np.zeros(len(steps) + 1))[1:]
    lat, lon = np.radians(values["lat"]), np.radians(values["lon"])
    moved = EARTH_RADIUS * np.hypot(np.diff(lat), np.diff(np.unwrap(lon)) * np.cos(lat[1:]))
    moving = (speed > _MOVING[0]) & (speed < _MOVING[1]) & (steps > 0)
    return float(moved[moving].sum() / (speed * steps)[moving].sum()) if moving.any() else 0.0
