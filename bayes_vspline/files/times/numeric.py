"""Tell what a column of numbers counts: seconds, hhmmss, or some unit since some epoch."""

import numpy as np
import pandas as pd

from bayes_vspline.files.vocabulary import timescales
from bayes_vspline.files.vocabulary.names import mentions
from bayes_vspline.files.vocabulary.units import Unit, unit_named
from bayes_vspline.support.errors import warn
from bayes_vspline.support.inputs import Array

_DAY_COUNTS = [unit_named(name, "time") for name in ("excel", "mjd", "julian", "datenum")]
_TICKS = (6.3e17, 6.5e17)  # 1997 to 2060; as Unix nanoseconds, the winter of 1989


def typical(values: Array) -> float:
    """Zero is a clock that is not yet set."""
    known = values[~np.isnan(values) & (values != 0)]
    return float(np.median(known)) if len(known) else 0.0


def dated(values: Array, name: str, unit: Unit | None, geographic: bool, trusted: bool) -> Unit | None:
    """The unit, with its epoch, in which these are dates; None if they are not.

    A ``unit`` is ``trusted`` unless it is merely the producer's usual one.
    """
    middle = typical(values)
    if unit is None and _TICKS[0] < middle < _TICKS[1]:
        return unit_named("ticks", "time")
    if unit is None and (days := _day_count(values[~np.isnan(values)], middle, name, geographic)):
        return days
    unix = timescales.dated_unit(middle, unit if unit and unit.epoch is None else None)
    unix = unix and unix._replace(epoch=0)
    if unit is not None and unit.epoch is not None:
        unit = unit._replace(size=unix.size) if unix and unit.size == 1 else unit
        return unit if trusted or timescales.is_past(middle, unit) else unix
    if unix and mentions(name, "gps gpst gpstime") and not mentions(name, "utc unix"):
        gps = unit_named("gps", "time")._replace(size=unix.size)
        if timescales.is_past(middle, gps):
            warn(
                f"Column {name!r} is taken to count from the GPS epoch, 1980. "
                "If it counts from 1970, give --unit time=unix."
            )
            return gps
    return unix


def _day_count(values: Array, middle: float, name: str, geographic: bool) -> Unit | None:
    """Such days may be as large as seconds since midnight, but their steps are tiny and no round numbers."""
    earliest, latest = timescales.UNIX_SECONDS
    units = [each for each in _DAY_COUNTS if earliest < middle * each.size + (each.epoch or 0) < latest]
    if named := [each for each in units if mentions(name, each.name)]:
        return named[0]
    if not units or not (steps := np.abs(np.diff(values))).any():
        return None
    step = np.median(steps[steps > 0])
    ticks = step * 1e4, step * timescales.DAY * 10  # in tenths of a millisecond or of a second, by each reading
    in_seconds, in_days = (abs(each - round(each)) < 0.01 and each > 0.5 for each in ticks)
    if (geographic and step < 1e-3) or (in_days and not in_seconds and step < 0.05 and units[0].name == "excel"):
        return min(units, key=lambda each: not timescales.is_past(middle, each))
    return None


def compact_datetimes(column: pd.Series, values: Array) -> tuple[pd.Series, pd.Series] | None:
    """Numbers such as 20240514100000 as text, and as datetimes."""
    if not 1.9e13 < typical(values) < 2.2e13:
        return None
    text = pd.Series(values, column.index).map("{:.3f}".format, na_action="ignore")
    return text, pd.to_datetime(text, format="%Y%m%d%H%M%S.%f", errors="coerce")
