"""Any file or frame in, one standard table out."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_vspline.files.columns.roles import recognise
from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.formats import delimited
from bayes_vspline.files.formats.detection import guess_format
from bayes_vspline.files.formats.tagged import read_tagged
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.rows import clock_faults, movers, validity
from bayes_vspline.files.standard import Layout
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.times import parsing
from bayes_vspline.files.times.choice import read_times
from bayes_vspline.files.unpacking import encodings
from bayes_vspline.files.values import conversion, coordinates
from bayes_vspline.files.vocabulary.cells import guess_decimal
from bayes_vspline.files.vocabulary.producers import UNKNOWN, Producer, producer_of
from bayes_vspline.support.atomic import AnyPath
from bayes_vspline.support.errors import InputError, warn


def read_table(path: AnyPath | pd.DataFrame, **options: Any) -> pd.DataFrame:
    """The standard table of a file or frame; see ``read_tracks``."""
    summary = Summary()
    if type(path).__module__.startswith("polars"):
        path = path.lazy().collect().to_pandas()  # type: ignore[union-attr]
    if isinstance(path, pd.DataFrame):
        return _read_frame(path, options, summary)
    try:
        table = _standardise(*_read_file(path, ReadOptions(**options), summary), summary).reset_index(drop=True)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    pa.default_memory_pool().release_unused()  # Arrow would keep several times the table's size from the fit
    return table


def _read_frame(given: pd.DataFrame, options: dict[str, Any], summary: Summary) -> pd.DataFrame:
    producer = None
    if (layout := given.attrs.get("layout")) and set(layout["axes"]) <= set(given.columns):  # it has been read before
        options = {"source": layout["source"], "position": layout["axes"] or None} | options
        producer = Producer("", source=options["source"] or layout["source"])
    named = [name for name in given.index.names if name is not None and name not in given.columns]
    frame = given.assign(**{str(name): given.index.get_level_values(name) for name in named}).rename(columns=str)
    if isinstance(given.index, pd.DatetimeIndex) and not named and "time" not in frame:
        frame["time"] = given.index
    tidy = _standardise(frame.reset_index(drop=True), producer, ReadOptions(**options), summary)
    return tidy.set_axis(given.index[tidy.index].set_names([None] * given.index.nlevels))


def _read_file(
    path: AnyPath, options: ReadOptions, summary: Summary
) -> tuple[pd.DataFrame, Producer | None, ReadOptions]:
    """Each format's library is imported only for a file that needs it."""
    raw = encodings.read_bytes(path)
    kind = options.format or guess_format(raw)
    if kind not in ("xlsx", "parquet", "fit"):
        raw = encodings.to_utf8(raw, options.encoding, summary, noisy=kind == "nmea")
    if kind in ("table", "nmea"):
        encodings.require_short_lines(raw)
    if kind == "table":
        tagged = read_tagged(raw, options, summary)
        frame, producer, options = tagged or (delimited.read_text(raw, options, summary), None, options)
        return frame.rename_axis("line"), producer, options
    if kind == "xlsx":
        from bayes_vspline.files.formats.workbook import read_workbook

        return read_workbook(raw, options, summary), None, options
    if kind == "parquet":
        from bayes_vspline.files.formats.parquet import read_parquet

        return read_parquet(raw, summary), None, options
    if kind == "json":
        from bayes_vspline.files.formats.json import read_json

        return read_json(raw.decode(), summary), None, options
    if kind == "fit":
        from bayes_vspline.files.formats.fit import read_fit

        frame = read_fit(raw, summary)
    elif kind == "nmea":
        from bayes_vspline.files.formats.nmea import read_nmea

        frame = read_nmea(raw.decode(), options, summary)
    else:
        from bayes_vspline.files.formats.gpx import read_gpx, read_tcx

        frame = (read_gpx if kind == "gpx" else read_tcx)(raw.decode(), summary)
    return frame, None if options.source else UNKNOWN, options


def _standardise(
    frame: pd.DataFrame, producer: Producer | None, options: ReadOptions, summary: Summary
) -> pd.DataFrame:
    producer = producer or producer_of(frame.columns, options.source)
    columns = recognise(frame, options, producer, summary)
    conversion.drop_namesakes(columns, summary)
    numeric = [
        coordinates.without_unit(columns[role], columns.dimensions[role])[0]
        for role in conversion.measured_roles(columns)
    ]
    numeric += [columns["time"]] if "time" in columns and parsing.is_numeric(columns["time"]) else []
    decimal = options.decimal or guess_decimal(numeric)
    if decimal == ",":
        summary.say("Numbers: with decimal commas")
    ids = movers.named_ids(columns, summary)
    if producer.name or not columns.axes:
        summary.say("Source: " + ", ".join(dict.fromkeys(filter(None, [producer.source.upper(), producer.name]))))
    values = (conversion.local if columns.axes else conversion.geographic)(columns, decimal, summary)
    time = read_times(columns, decimal, ids, values, summary)
    labels = ({} if ids is None else {"id": ids}) | {
        "time": pd.DatetimeIndex(time, tz="UTC") if time.dtype.kind == "M" else time
    }

    needed = columns.axes or ["lat", "lon"]
    kept = {name: x for name, x in values.items() if name in needed or not np.isnan(x).all()}
    tidy = _usable(pd.DataFrame(labels | kept, frame.index, copy=False), columns, summary)
    for name in needed:
        if tidy[name].isna().all():
            raise InputError(f"there are no positions in {columns.names[name]!r} ({summary.rows(len(tidy))})")
    tidy = clock_faults.mend(movers.with_found_ids(tidy, columns, summary), geographic=not columns.axes)
    _doubt_degrees(tidy, columns)
    if unused := columns.free():
        summary.say("Columns not used: " + ", ".join(map(repr, unused[:20])) + ", …" * (len(unused) > 20))
    if not any(f"v_{axis}" in tidy for axis in columns.axes or ["east"]) and "speed" not in tidy:
        summary.say("No velocity: the positions are smoothed alone")
    summary.say(summary.rows(len(tidy)))
    tidy.attrs = {"summary": summary.lines, "layout": Layout(columns.axes, producer.source)._asdict()}
    return tidy


def _usable(tidy: pd.DataFrame, columns: Columns, summary: Summary) -> pd.DataFrame:
    labels, bad = [name for name in ("id", "time") if name in tidy], np.zeros(len(tidy), bool)
    reasons = [(tidy[name].isna().to_numpy(), f"with no {name}") for name in labels]
    if not columns.axes:
        validity.blank_invalid_heights(tidy, summary)
        reasons += validity.without_fix(columns, tidy)
    for rows, reason in reasons:
        summary.set_aside((rows & ~bad).sum(), reason)
        bad |= rows
    tidy = tidy[~bad] if bad.any() else tidy
    if "time" in columns and columns.is_time_of_fix:
        repeats, reason = tidy.duplicated(labels), "repeats of a stale position"
    elif columns.axes or pd.Index(tidy["time"]).is_unique:
        return tidy
    else:
        repeats, reason = tidy.duplicated(), "duplicates"  # a report that was logged twice is no second observation
    summary.set_aside(repeats.sum(), reason)
    return tidy[~repeats]


def _doubt_degrees(tidy: pd.DataFrame, columns: Columns) -> None:
    """Local axes that cover a tiny part of a place on the globe."""
    if len(columns.axes) < 2 or columns.options.position is not None or columns.unit(columns.axes[0]):
        return
    (x, y), points = columns.axes[:2], tidy[columns.axes[:2]].dropna().to_numpy()
    if len(points) > 1 and (np.abs(points) <= [180, 90]).all():
        step, size = np.median(np.abs(np.diff(points[:1000], axis=0))), np.abs(points.mean(axis=0))
        if 0 < step < 0.01 and size.max() > 3 and np.ptp(points, axis=0).max() < size.max() / 10:
            warn(
                f"{x} and {y} may be degrees, but are taken as lengths. If they are, "
                f"give --column lon={x} --column lat={y}."
            )
