"""The times of one column, together with its date and its zone if other columns hold those."""

import numpy as np
import pandas as pd

from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.times import numeric, text, zones
from bayes_vspline.files.times.zones import Times
from bayes_vspline.files.values.measures import numbers_of
from bayes_vspline.files.vocabulary.cells import TEXT, as_text, first_cells, holds_numbers, holds_times_of_day
from bayes_vspline.files.vocabulary.names import mentions
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array


def from_column(columns: Columns, decimal: str, ids: Array | None, summary: Summary) -> Times:
    """From the column with the role "time"."""
    options = columns.options
    time_format = options.time_format or (columns.producer.time_format if "date" in columns else None)
    column = _with_its_date(columns, time_format)
    if column.dtype.kind == "m":
        times = Times(column.dt.total_seconds().to_numpy(float, na_value=np.nan), "durations, in seconds")
    elif column.dtype.kind == "M":
        times = zones.to_utc(_as_numpy_datetimes(column), options)
    elif time_format:
        times = text.by_format(column, time_format, options)
    elif holds_numbers(column):
        times = numeric.from_numbers(columns, column, decimal, ids)
    elif holds_times_of_day(column):
        times = text.times_of_day(text.seconds_of_day(column), ids, options)
    elif first_cells(column).str.fullmatch(r"[0-9.,]+ ?[mnµu]?s").any():
        counts = pd.Series(numbers_of(columns, "time", decimal), column.index, name=column.name)
        times = numeric.from_numbers(columns, counts, ".", ids)
    else:
        times = text.datetimes(column, options, summary)._replace(zone=zones.first_zone(column))
    return in_its_zone(times, columns.names["time"], columns)


def in_its_zone(times: Times, name: str, columns: Columns) -> Times:
    """Place times that have no zone by their column's ``name``, or by a column of offsets."""
    offsets = columns.names.pop("utc_offset", None)
    if not times.zone_is_assumed:
        return times
    if mentions(name, "gpst"):
        return Times(times.values, "dates and times", is_gps_time=True)
    if offset := zones.named_offset(name):
        return Times(zones.less_offset(times.values, offset), f"local times at UTC{offset}", zone=zones.zone_of(offset))
    if offsets and not mentions(name, "utc gmt"):
        columns.names["utc_offset"] = offsets
        utc = zones.less_offsets(times.values, columns["utc_offset"])
        first = "".join(as_text(columns["utc_offset"]).dropna().head(1))
        return Times(utc, f"local times, with their zone from {offsets!r}", zone=zones.zone_of(first))
    if mentions(name, "gps gpstime") and not mentions(name, "utc gmt"):
        return times._replace(how=f"{times.how}; if they are on GPS time, give --timezone GPS")
    return times


def _as_numpy_datetimes(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.ArrowDtype):
        return pd.to_datetime(column.astype(object))
    return column


def _with_its_date(columns: Columns, time_format: str | None) -> pd.Series:
    """The time column, after the date column if it holds times of day."""
    if "date" not in columns:
        return columns["time"]
    clock, unit = as_text(columns["time"]), columns.unit("time")
    if unit == numeric.HHMMSS:
        clock = clock.astype(object).map(_with_colons, na_action="ignore").astype(TEXT)
    if time_format or holds_times_of_day(clock):
        date = as_text(columns["date"]).str.replace(r"[ T]00:00:00$", "", regex=True)
        if "%H%M%S" in (time_format or ""):
            clock = clock.str.zfill(6)
        return (date + " " + clock).rename(f"{columns.names['date']} + {clock.name}")
    if unit is None and clock.dropna().str.fullmatch(r"[0-2]?\d[0-5]\d[0-5]\d([.,]\d+)?").all():
        raise InputError(
            f"column {clock.name!r} may hold seconds or hhmmss; give --unit time=s or --unit time=hhmmss, "
            "or --time-format for the date and time, such as '%d%m%y %H%M%S'"
        )
    del columns.names["date"]
    return columns["time"]


def _with_colons(hhmmss: str) -> str:
    whole, point, fraction = hhmmss.replace(",", ".").partition(".")
    whole = whole.zfill(6)
    return f"{whole[:-4]}:{whole[-4:-2]}:{whole[-2:]}{point}{fraction}"
