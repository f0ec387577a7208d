"""Times that are counts: from which epoch, in what unit, and across midnights and leap seconds."""

import time

import numpy as np
import pandas as pd

from bayes_vspline.files.vocabulary.units import UNITS, Unit, unit_named
from bayes_vspline.support.errors import warn
from bayes_vspline.support.inputs import Array

DAY, WEEK = 86_400, 604_800
UNIX_SECONDS = (3e8, 4.2e9)  # 1979 to 2103
_COUNTS = [UNITS["time"][name] for name in ("s", "ms", "us", "ns")]
# The months at whose start GPS time drew one more second ahead of UTC.
_LEAPS = (
    "1981-07 1982-07 1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 2006-01 "
    "2009-01 2012-07 2015-07 2017-01"
)


def from_unix(values: Array, size: float = 1.0) -> Array:
    """Counts of a unit of ``size`` seconds since 1970, to the microsecond, which is all that a float holds."""
    return np.round(values * (size * 1e6)).astype("datetime64[us]").astype("datetime64[ns]")


def from_epoch(values: Array, unit: Unit) -> Array:
    """Counts since the unit's own epoch, as UTC."""
    if unit.size == DAY or unit.name == "ticks":  # as floats, these are good to a millisecond at best
        return from_unix(np.round((values * unit.size + (unit.epoch or 0)) * 1e3), 1e-3)
    times = from_unix(values, unit.size) + np.timedelta64(unit.epoch or 0, "s")
    return from_gps_time(times) if unit.epoch == unit_named("gps", "time").epoch else times


def from_gps_time(times: Array) -> Array:
    """UTC, by the leap seconds up to the first of the times, which keeps their spacing."""
    known = times[~np.isnat(times)]
    leaps = np.count_nonzero(np.array(_LEAPS.split(), "datetime64[ns]") <= known.min()) if len(known) else 0
    return times - np.timedelta64(int(leaps), "s")


def dated_unit(typical: float, unit: Unit | None) -> Unit | None:
    """The unit in which a count is a Unix time, if there is one."""
    units = [unit] if unit else _COUNTS
    return next((each for each in units if UNIX_SECONDS[0] < typical * each.size < UNIX_SECONDS[1]), None)


def is_past(typical: float, unit: Unit) -> bool:
    """Whether a count from that unit's epoch has happened yet."""
    return typical * unit.size + (unit.epoch or 0) < time.time() + DAY


def from_hhmmss(values: Array) -> Array:
    """Seconds since midnight."""
    return values // 10_000 * 3600 + values // 100 % 100 * 60 + np.round(values % 100, 6)


def are_hhmmss(values: Array) -> bool:
    """Whether every value could be, and their steps are more even if they are."""
    if not len(values) or ((values < 0) | (values >= 240_000) | (values % 10_000 >= 6000) | (values % 100 >= 61)).any():
        return False
    plain, read = np.abs(np.diff(values)), np.abs(np.diff(across_midnight(from_hhmmss(values))))
    crossing = np.abs(plain - read) > 1
    if not crossing.any():
        return False
    usual = np.median(read[read > 0])
    return bool(
        np.median(read[crossing]) < 3 * usual
        and plain.max() / np.median(plain[plain > 0]) > 1.5 * read[crossing].min() / usual
        and np.ptp(plain[plain > 0]) > 1
    )


def across_midnight(seconds: Array, ids: Array | None = None) -> Array:
    """Let times of day run on past each midnight. Vehicles that are listed one after another each start anew."""
    codes = np.zeros(len(seconds), int) if ids is None else pd.factorize(ids)[0]
    if np.count_nonzero(np.diff(codes)) > 2 * codes.max(initial=0):  # they share one clock
        codes = np.zeros(len(seconds), int)
    steps = pd.Series(seconds).groupby(codes).ffill().groupby(codes).diff()
    midnights = (steps < -DAY / 2).astype(int) - (steps > 0.95 * DAY)
    return seconds + DAY * midnights.groupby(codes).cumsum().to_numpy()


def after_leap_second(times: Array, is_leap: Array) -> Array:
    """23:59:60 was read as the next 00:00:00, so all that follows moves on by a second."""
    if not is_leap.any():
        return times
    dated = times.dtype.kind == "M"
    start = times[is_leap].min().astype("datetime64[s]") if dated else np.floor(times[is_leap].min())
    warn("The times pass a leap second. To keep them apart, those after it are one second ahead of UTC.")
    return times + (~is_leap & (times >= start)) * (np.timedelta64(1, "s") if dated else 1)
