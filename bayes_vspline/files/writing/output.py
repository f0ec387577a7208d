"""Choose a writer by a file's extension, and write the file atomically."""

import gzip
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import IO, cast

import pandas as pd

from bayes_vspline.files.formats.geometry import needs_geo_extra
from bayes_vspline.files.vocabulary.timescales import is_dated
from bayes_vspline.files.writing.delimited import write_csv
from bayes_vspline.files.writing.geojson import write_geojson
from bayes_vspline.files.writing.geometry import write_geopackage, write_geoparquet
from bayes_vspline.files.writing.gpx import write_gpx
from bayes_vspline.files.writing.parquet import write_parquet
from bayes_vspline.support.atomic import AnyPath, replacing
from bayes_vspline.support.errors import InputError

Writer = Callable[[pd.DataFrame, IO[bytes]], None]
_WRITERS: dict[str, Writer] = {
    ".csv": write_csv,
    ".txt": write_csv,
    "": write_csv,
    ".parquet": write_parquet,
    ".geojson": write_geojson,
    ".json": write_geojson,
    ".gpx": write_gpx,
    ".geoparquet": write_geoparquet,
    ".gpkg": write_geopackage,
}


def writer_for(path: AnyPath, table: pd.DataFrame | None = None) -> Writer:
    """The writer for a file's extension. Given a standard ``table``, check that its result will suit."""
    name = str(path).lower().removesuffix(".gz")
    suffix = ".geoparquet" if name.endswith(".geo.parquet") else Path(name).suffix
    if suffix not in _WRITERS:
        raise InputError(
            f"cannot write {path}: the extension must be .csv, .parquet, .geojson, .gpx, .geoparquet or .gpkg"
        )
    writer = _WRITERS[suffix]
    if writer in (write_geoparquet, write_geopackage) and find_spec("geopandas") is None:
        raise InputError(f"cannot write {path}: {needs_geo_extra(suffix)}")
    if table is not None and writer not in (write_csv, write_parquet):
        if table.attrs["layout"]["axes"]:
            raise InputError(f"cannot write {path}: {suffix} needs latitudes and longitudes; use .csv")
        if writer is write_gpx and not is_dated(table["time"]):
            raise InputError(f"cannot write {path}: GPX needs dates; give --date, or use .csv")
    return writer


def write(table: pd.DataFrame, path: AnyPath) -> None:
    """Write atomically, and gzipped if the name ends in .gz."""
    writer = writer_for(path)
    with replacing(path) as file:
        if str(path).lower().endswith(".gz"):
            with gzip.GzipFile("", "wb", fileobj=file, mtime=0) as stream:
                writer(table, cast(IO[bytes], stream))
        else:
            writer(table, file)
