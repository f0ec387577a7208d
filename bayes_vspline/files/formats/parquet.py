"""Parquet, and GeoParquet whose geometry is points."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from bayes_vspline.files.formats import geometry
from bayes_vspline.files.formats.parsed import Parsed, numbered
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.unpacking import limits
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array

_BATCH = 4096  # rows
_SAVED_INDEX = "__index_level_0__"


def read_parquet(raw: bytes, options: ReadOptions, summary: Summary) -> Parsed:
    """Nested columns get dotted names, and an index that pandas saved is a column like the rest."""
    try:
        file = parquet.ParquetFile(pa.BufferReader(raw))
        table = _within_the_limit(file)
        table.validate(full=True)
        name, crs = _of_geometry_type(file) or _geometry_column(table.schema)
        shapes = table[name] if name in table.column_names else None
        frame = _to_pandas(table if shapes is None else table.drop_columns(name))
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"the Parquet file is truncated or damaged: {error}") from None
    if shapes is None or geometry.has_own_coordinates(frame):
        summary.say("Format: Parquet")
        return Parsed(frame, is_typed=True)
    summary.say("Format: GeoParquet")
    return geometry.with_points(frame, _points(shapes), crs, options, summary)._replace(is_typed=True)


def _within_the_limit(file: parquet.ParquetFile) -> pa.Table:
    """Its footer tells most of a file's size. Text that is stored once and repeated shows only as it is read."""
    groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
    chunks = [group.column(i) for group in groups for i in range(group.num_columns)]
    limits.require_small(sum(max(each.total_uncompressed_size, 8 * each.num_values) for each in chunks))
    # No cell is larger than its chunk, so a batch of this many cannot be far beyond the limit.
    longest = max((each.total_uncompressed_size for each in chunks if each.physical_type == "BYTE_ARRAY"), default=1)
    batches, size = [], 0
    for batch in file.iter_batches(min(_BATCH, limits.MAX_BYTES // max(longest, 1))):
        size += batch.nbytes
        limits.require_small(size)
        batches.append(batch)
    return pa.Table.from_batches(batches, file.schema_arrow)


def _of_geometry_type(file: parquet.ParquetFile) -> tuple[str, Any] | None:
    """The name and the CRS of a column of Parquet's own type, unless GeoParquet's metadata say more."""
    if b"geo" not in (file.schema_arrow.metadata or {}):
        for column in map(file.schema.column, range(len(file.schema))):
            if found := re.match(r"Geo(?:metry|graphy)\(crs=(.*?)(?:, algorithm=\w+)?\)$", str(column.logical_type)):
                stored = (file.metadata.metadata or {}).get(found[1].removeprefix("projjson:").encode(), b"")
                return column.name, stored.decode() or found[1].replace("srid:", "EPSG:") or "OGC:CRS84"
    return None


def _geometry_column(schema: pa.Schema) -> tuple[str, Any]:
    """Its name and its CRS, which is WGS 84 where GeoParquet's metadata names none."""
    described = (schema.metadata or {}).get(b"geo")
    if described is None:
        has_bytes = "geometry" in schema.names and _is_binary(schema.field("geometry").type)
        return "geometry" if has_bytes else "", None
    metadata = json.loads(described)
    name = metadata["primary_column"]
    return name, dict(metadata["columns"][name]).get("crs", "OGC:CRS84")


def _to_pandas(table: pa.Table) -> pd.DataFrame:
    """Integers stay integers where some are missing. Bytes that are no text are left out, and lists become text."""
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    columns = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        if _is_binary(column.type):
            column = _as_text_if_it_is(column)
        if pa.types.is_integer(column.type) and column.null_count:
            values = pd.Series(pd.array(column.to_pandas(integer_object_nulls=True), dtype="Int64"))
        elif pa.types.is_nested(column.type):
            values = pd.Series(column.to_pylist(), dtype=object).map(str, na_action="ignore")
        else:
            values = column.to_pandas()
        is_time = name == _SAVED_INDEX and values.dtype.kind == "M" and "time" not in table.column_names
        columns.append(values.rename("time" if is_time else name))
    return numbered(pd.concat(columns, axis=1) if columns else pd.DataFrame(index=range(len(table))), "row")


def _is_binary(kind: pa.DataType) -> bool:
    return pa.types.is_binary(kind) or pa.types.is_large_binary(kind) or pa.types.is_fixed_size_binary(kind)


def _as_text_if_it_is(column: pa.ChunkedArray) -> pa.ChunkedArray:
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        return pa.chunked_array([pa.nulls(len(column))])


def _points(shapes: pa.ChunkedArray) -> Array:
    """From well-known binary, or from GeoArrow's fields x, y and z."""
    if pa.types.is_struct(shapes.type):
        fields = dict(zip([each.name for each in shapes.type], shapes.flatten(), strict=True))
        absent = np.full(len(shapes), np.nan)
        return np.column_stack([fields[axis].to_numpy() if axis in fields else absent for axis in "xyz"])
    try:
        import shapely
    except ImportError:
        raise InputError(geometry.needs_geo_extra("GeoParquet without a latitude and a longitude")) from None
    try:
        with np.errstate(invalid="ignore"):
            points = shapely.from_wkb(shapes.to_numpy())
    except (shapely.errors.ShapelyError, TypeError, NotImplementedError) as error:
        raise InputError(f"the geometry is damaged, or is not points: {error}") from None
    return geometry.coordinates_of(points)
