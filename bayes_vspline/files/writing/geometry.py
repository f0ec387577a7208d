"""A result as a GeoDataFrame, as GeoParquet or as a GeoPackage. These need the geo extra."""

import io
from typing import IO, Any

import numpy as np
import pandas as pd

from bayes_vspline.files.formats.geometry import needs_geo_extra
from bayes_vspline.files.vocabulary.cells import TEXT
from bayes_vspline.files.writing.parquet import storable
from bayes_vspline.support.errors import InputError


def to_geodataframe(table: pd.DataFrame) -> Any:
    """A geographic result with a point in WGS 84 for each row, and no geometry for the rows in a pause."""
    try:
        import geopandas
    except ImportError:
        raise InputError(needs_geo_extra("a GeoDataFrame")) from None
    if "lat" not in table or "lon" not in table:
        raise InputError("a GeoDataFrame needs latitudes and longitudes, and this track is on local axes")
    points = geopandas.points_from_xy(table["lon"], table["lat"], crs="EPSG:4326")
    points[np.isnan(table["lat"].to_numpy())] = None
    result = geopandas.GeoDataFrame(table.copy(), geometry=points)
    result.attrs = dict(table.attrs)
    return result


def write_geoparquet(table: pd.DataFrame, file: IO[bytes]) -> None:
    """The columns of plain Parquet, and the points as well-known binary."""
    to_geodataframe(storable(table)).to_parquet(file, index=False)


def write_geopackage(table: pd.DataFrame, file: IO[bytes]) -> None:
    """One layer of points, named "tracks"."""
    table = storable(table)
    table = table.astype(dict.fromkeys(table.select_dtypes("timedelta").columns, TEXT))  # it has no type for durations
    names: dict[str, str] = {}  # SQLite ignores case, and a layer has the columns fid and geom of its own
    for name in table.columns:
        own = name
        while own.lower() in ("fid", "geom", *map(str.lower, names.values())):
            own += "_input"
        names[name] = own
    buffer = io.BytesIO()
    to_geodataframe(table.rename(columns=names)).to_file(buffer, driver="GPKG", layer="tracks", index=False)
    file.write(buffer.getbuffer())
