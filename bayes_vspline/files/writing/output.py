"""Results as CSV, Parquet, GeoJSON or GPX. Ids and names stay text in each."""

import csv
import gzip
import io
import json
import re
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import IO, Any, cast
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from bayes_vspline.files.standard import split
from bayes_vspline.support.atomic import AnyPath, replacing
from bayes_vspline.support.errors import InputError

Writer = Callable[[pd.DataFrame, IO[bytes]], None]
_GPX_HEAD = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<gpx version="1.1" creator="bayes-vspline" xmlns="http://www.topografix.com/GPX/1/1" '
    'xmlns:gpxtpx="http://www.garmin.com/xmlschemas/TrackPointExtension/v2">\n'
)
_GPX_POINT = (
    '<trkpt lat="{row.lat:.9f}" lon="{lon:.9f}">{height}<time>{row.time}</time><extensions>'
    "<gpxtpx:TrackPointExtension><gpxtpx:speed>{row.speed:.4f}</gpxtpx:speed>"
    "<gpxtpx:course>{course:.4f}</gpxtpx:course></gpxtpx:TrackPointExtension></extensions></trkpt>\n"
)


def writer_for(path: AnyPath, table: pd.DataFrame | None = None) -> Writer:
    """The writer for a file's extension. Given a standard ``table``, check that its result will suit."""
    suffix = Path(str(path).lower().removesuffix(".gz")).suffix
    writers = {
        ".csv": write_csv,
        ".txt": write_csv,
        "": write_csv,
        ".geojson": _geojson,
        ".json": _geojson,
        ".gpx": _gpx,
        ".parquet": _parquet,
    }
    if suffix not in writers:
        raise InputError(f"cannot write {path}: the extension must be .csv, .parquet, .geojson or .gpx")
    if table is not None and writers[suffix] in (_geojson, _gpx):
        if table.attrs["layout"]["axes"]:
            raise InputError(f"cannot write {path}: {suffix} needs latitudes and longitudes; use .csv")
        if suffix == ".gpx" and table["time"].dtype.kind != "M":
            raise InputError(f"cannot write {path}: GPX needs dates; give --date, or use .csv")
    return writers[suffix]


def write(table: pd.DataFrame, path: AnyPath) -> None:
    """Write atomically, and gzipped if the name ends in .gz."""
    writer = writer_for(path)
    with replacing(path) as file:
        zipped = str(path).lower().endswith(".gz")
        with gzip.GzipFile("", "wb", fileobj=file, mtime=0) if zipped else nullcontext(file) as stream:
            writer(table, cast(IO[bytes], stream))


def write_csv(table: pd.DataFrame, file: IO[bytes]) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    table, header, quoting = _printable(table), io.StringIO(), "none"
    csv.writer(header, lineterminator="\r\n").writerow(map(_inert, table.columns))
    file.write(header.getvalue().removesuffix("\r\n").encode() + b"\n")
    if "id" in table:
        ids = {each: _inert(each) for each in table["id"].unique()}
        table["id"] = table["id"].map(ids)
        quoting = "needed" if any(re.search(r'[",;\t\r\n]', each) for each in ids.values()) else "none"
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style=quoting)
    pyarrow.csv.write_csv(pa.Table.from_pandas(table, preserve_index=False), file, options)


def _parquet(table: pd.DataFrame, file: IO[bytes]) -> None:
    from pyarrow import parquet

    table = table.astype({"id": str} if "id" in table else {})
    table.attrs = {}
    parquet.write_table(pa.Table.from_pandas(table, preserve_index=False), file)


def _inert(text: str) -> str:
    return "'" + text if re.match(r"\s*[-=+@]|[\t\r]", text) and not re.fullmatch(r"-\d+", text) else text


def _printable(table: pd.DataFrame) -> pd.DataFrame:
    """Times as ISO 8601 in UTC, ids as text, and geographic results to a tenth of a millimetre."""
    geographic = "lon" in table and "course" in table
    measured = table.select_dtypes(float).columns.difference(["time", "id"]) if geographic else []
    table = table.assign(**{name: _rounded(name, table[name]) for name in measured})
    table.attrs = {}
    if "time" in table and table["time"].dtype.kind == "M":
        times = table["time"].to_numpy("datetime64[ns]")
        unit: Any = next(u for u in ("s", "ms", "us", "ns") if (times.astype(f"datetime64[{u}]") == times).all())
        table["time"] = np.datetime_as_string(times, unit, "UTC")
    return table.astype({"id": str}) if "id" in table else table


def _rounded(name: str, column: pd.Series) -> pd.Series:
    """A standard deviation is rounded up, so that it never prints as zero."""
    if name.endswith("_sd"):
        return np.ceil(column.clip(lower=1e-9) * 1e4) / 1e4
    return column.round(9 if name in ("lat", "lon") else 4)


def _geojson(table: pd.DataFrame, file: IO[bytes]) -> None:
    """A point for each row, which keeps its uncertainty and needs no cut at the antimeridian."""
    file.write(b'{"type": "FeatureCollection", "features": [')
    table = _printable(table)
    for i, row in enumerate(table.itertuples(index=False)):
        values = {key: value for key, value in zip(table.columns, row, strict=True) if not pd.isna(value)}
        point = {"type": "Point", "coordinates": [values.pop("lon"), values.pop("lat")]}
        feature = json.dumps({"type": "Feature", "geometry": point, "properties": values})
        file.write((",\n" if i else "\n").encode() + feature.replace("<", r"\u003c").encode())
    file.write(b"\n]}\n")


def _gpx(table: pd.DataFrame, file: IO[bytes]) -> None:
    file.write(_GPX_HEAD.encode())
    for name, rows in split(_printable(table)):
        legal = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "\ufffd", str(name or ""))
        file.write(f"<trk>{f'<name>{escape(legal)}</name>' * bool(legal)}<trkseg>\n".encode())
        for row in rows.sort_values("time", kind="stable").itertuples():
            height = "" if np.isnan(getattr(row, "height", np.nan)) else f"<ele>{row.height:.4f}</ele>"
            point = _GPX_POINT.format(row=row, lon=(row.lon + 180) % 360 - 180, height=height, course=row.course % 360)
            file.write(point.encode())
        file.write(b"</trkseg></trk>\n")
    file.write(b"</gpx>\n")
