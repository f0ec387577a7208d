"""Any file or frame in, one standard table out."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_vspline.files import conventions, source, tables, times
from bayes_vspline.files.columns import Columns, recognise
from bayes_vspline.files.gpx import read_gpx
from bayes_vspline.files.nmea import read_nmea
from bayes_vspline.files.numbers import as_text, guess_decimal
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.standard import Layout
from bayes_vspline.files.summary import Summary
from bayes_vspline.support.atomic import AnyPath
from bayes_vspline.support.errors import InputError


def read_table(path: AnyPath | pd.DataFrame, **options: Any) -> pd.DataFrame:
    """The standard table of a file or frame; see ``read_tracks``."""
    summary = Summary()
    if isinstance(path, pd.DataFrame):
        if layout := path.attrs.get("layout"):  # it has been read before
            known = {"source": layout["source"], "position": layout["axes"] or None}
            options = known | options if set(layout["axes"]) <= set(path.columns) else options
        named = [name for name in path.index.names if name is not None and name not in path.columns]
        frame = path.assign(**{str(name): path.index.get_level_values(name) for name in named}).rename(columns=str)
        if isinstance(path.index, pd.DatetimeIndex) and not named and "time" not in frame:
            frame["time"] = path.index
        tidy = _standardise(frame.reset_index(drop=True), ReadOptions(**options), summary)
        return tidy.set_axis(path.index[tidy.index].set_names([None] * path.index.nlevels))
    try:
        chosen = ReadOptions(**options)
        return _standardise(_read_file(path, chosen, summary), chosen, summary).reset_index(drop=True)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_file(path: AnyPath, options: ReadOptions, summary: Summary) -> pd.DataFrame:
    raw = source.read_bytes(path)
    kind = options.format or source.guess_format(raw)
    if kind == "xlsx":
        return tables.read_workbook(raw, options, summary).rename_axis("row")
    text = source.to_utf8(raw, options.encoding, summary, noisy=kind == "nmea")
    del raw
    if kind == "gpx":
        return read_gpx(text.decode(), summary)
    source.require_short_lines(text)
    if kind == "nmea":
        return read_nmea(text.decode(), options, summary)
    return tables.read_text(text, options, summary).rename_axis("line")


def _standardise(frame: pd.DataFrame, options: ReadOptions, summary: Summary) -> pd.DataFrame:
    columns = recognise(frame, options)
    kind = options.source or conventions.guess_source(columns)
    numeric = conventions.measured_roles(columns) + ["time"] * times.is_numeric(columns["time"])
    decimal = options.decimal or guess_decimal([columns[role] for role in numeric])
    if decimal == ",":
        summary.say("Numbers: with decimal commas")
    labels = _ids(columns, summary) | {"time": _times(columns, decimal, summary)}
    if columns.axes:
        values = conventions.local(columns, decimal, summary)
    else:
        summary.say(f"Source: {kind.upper()}")
        values = conventions.geographic(columns, kind, decimal, summary)
    if unused := [name for name in frame.columns if name not in columns.names.values()]:
        summary.say("Columns not used: " + ", ".join(map(repr, unused[:20])) + ", …" * (len(unused) > 20))

    needed = columns.axes or ["lat", "lon"]
    tidy = pd.DataFrame(labels | {k: x for k, x in values.items() if k in needed or not np.isnan(x).all()}, frame.index)
    tidy = _usable(tidy, columns, summary)
    for name in needed:
        if tidy[name].isna().all():
            raise InputError(f"there are no positions in {columns.names[name]!r} ({summary.rows(len(tidy))})")
    layout = Layout(columns.axes, kind)
    if not any(f"v_{axis}" in tidy for axis in columns.axes or ["east"]) and "speed" not in tidy:
        summary.say("No velocity: the positions are smoothed alone")
    summary.say(summary.rows(len(tidy)))
    tidy.attrs = {"summary": summary.lines, "layout": layout._asdict()}
    return tidy


def _ids(columns: Columns, summary: Summary) -> dict[str, Any]:
    if "id" not in columns:
        return {}
    ids, name = columns["id"], columns.names["id"]
    if not pd.api.types.is_numeric_dtype(ids):
        ids = ids.astype("string[pyarrow]").str.strip().replace("", None)
    count, given = ids.nunique(), columns.options.id or "id" in columns.options.columns
    if not count or (not given and name.lower() == "id" and count > len(ids) / 2):
        summary.say(f"Column {columns.names.pop('id')!r} does not name vehicles; if it does, give --id")
        return {}
    summary.say(f"Vehicles: {count:,}, by {name!r}")
    return {"id": ids.array}


def _times(columns: Columns, decimal: str, summary: Summary) -> Any:
    if columns.options.time is not None:
        columns.names.pop("fix_time", None)
    if "fix_time" in columns:  # a state vector repeats the last position until the next comes
        columns.names["time"] = columns.names["fix_time"]
    column = columns["time"]
    if "date" in columns and (times.is_time_of_day(column) or columns.options.time_format):
        date = as_text(columns["date"]).str.replace(r"[ T]00:00:00$", "", regex=True)
        column = (date + " " + as_text(column)).rename(f"{columns.names['date']} + {column.name}")
    elif "date" in columns and as_text(column).dropna().str.fullmatch(r"[0-2]?\d[0-5]\d[0-5]\d([.,]\d+)?").all():
        raise InputError(
            f"column {column.name!r} may hold seconds or hhmmss; "
            "give --column date=none, or --time-format for the date and time, such as '%Y%m%d %H%M%S'"
        )
    else:
        columns.names.pop("date", None)
    values, how = times.parse_times(column, columns.unit("time"), decimal, columns.options, summary)
    summary.say(f"Time: {column.name!r}, {how}")
    return pd.DatetimeIndex(values, tz="UTC") if values.dtype.kind == "M" else values


def _usable(tidy: pd.DataFrame, columns: Columns, summary: Summary) -> pd.DataFrame:
    def without(rows: pd.DataFrame, bad: pd.Series, reason: str) -> pd.DataFrame:
        summary.set_aside(bad.sum(), reason)
        return rows[~bad] if bad.any() else rows

    labels = [name for name in ("id", "time") if name in tidy]
    for name in labels:
        tidy = without(tidy, tidy[name].isna(), f"with no {name}")
    if "fix_time" in columns:
        return without(tidy, tidy.duplicated(labels), "repeats of a stale position")
    if columns.axes or pd.Index(tidy["time"]).is_unique:
        return tidy
    return without(tidy, tidy.duplicated(), "duplicates")  # a report that was logged twice is no second observation
