"""Points in any coordinate reference system (CRS), as columns of latitude and longitude."""

from typing import Any

import numpy as np
import pandas as pd
import pyproj

from bayes_vspline.files.formats.parsed import Parsed
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.vocabulary.names import is_spelled
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array

_WGS84 = "EPSG:4979"


def needs_geo_extra(what: str) -> str:
    """For an error message."""
    return f"{what} needs the geo extra; install it with: pip install 'bayes-vspline[geo]'"


def has_own_coordinates(frame: pd.DataFrame) -> bool:
    """Whether a frame has a latitude and a longitude beside its geometry."""
    return all(any(is_spelled(name, role) for name in frame.columns) for role in ("lat", "lon"))


def coordinates_of(geometries: Array) -> Array:
    """The x, y and z of Shapely's points, with shape (n, 3). What is absent is NaN."""
    import shapely

    if (others := shapely.get_num_coordinates(geometries) > 1).any():
        raise InputError(
            f"the geometry holds a {geometries[others][0].geom_type}, which has no time for each of its positions; "
            "give a table of points, with a time for each"
        )
    found, rows = shapely.get_coordinates(geometries, include_z=True, return_index=True)
    points = np.full((len(geometries), 3), np.nan)
    points[rows] = found
    return points


def with_points(frame: pd.DataFrame, points: Array, crs: Any, options: ReadOptions, summary: Summary) -> Parsed:
    """Add the points, of shape (n, 3), to a frame as ``lat``, ``lon`` and perhaps ``height``.

    They become the local axes ``x``, ``y`` and ``z`` if the CRS is unknown or not on the Earth, or if the user names
    the position.
    """
    system = _understood(crs)
    has_heights = bool(np.nan_to_num(points[:, 2]).any())
    if system is None or not _is_asked_for(options):
        axes = dict(zip("xyz" if has_heights else "xy", points.T, strict=False))
        return Parsed(frame.assign(**{name: values for name, values in axes.items() if name not in frame}))
    lon, lat, height = _on_the_globe(points, system)
    summary.say(f"Geometry: points in {system.name}")
    columns = {"lat": lat, "lon": lon}
    if has_heights and not any(is_spelled(name, "height") for name in frame.columns):
        columns["height"] = height
    return Parsed(frame.assign(**columns))


def _is_asked_for(options: ReadOptions) -> bool:
    """Whether the user wants latitudes and longitudes."""
    names = options.position.split(",") if isinstance(options.position, str) else options.position
    return names is None or any(is_spelled(name, "lat") for name in names)


def _understood(crs: Any) -> pyproj.CRS | None:
    if crs is None:
        return None
    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"the CRS {str(crs)[:60]!r} is not known; set a known one, such as an EPSG code") from None
    is_undefined = system.name.lower().startswith("undefined")  # a GeoPackage's way of having none
    return None if is_undefined or system.geodetic_crs is None else system


def _on_the_globe(points: Array, system: pyproj.CRS) -> tuple[Array, Array, Array]:
    """Longitudes, latitudes and heights in metres. A height keeps its own datum, unless it is geocentric."""
    x, y, z = points.T
    try:
        transformer = pyproj.Transformer.from_crs(system, _WGS84, always_xy=True)
        lon, lat, height = transformer.transform(x, y, np.nan_to_num(z))
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"the points cannot be taken from {system.name} to WGS 84: {error}") from None
    if not system.is_geocentric:
        height = z * system.axis_info[2].unit_conversion_factor if len(system.axis_info) > 2 else z
    missing = np.isnan(x) | np.isnan(y)
    if (outside := ~missing & ~(np.isfinite(lon) & (np.abs(lat) <= 90))).sum() > len(x) / 2:
        raise InputError(f"the point {x[outside][0]:g}, {y[outside][0]:g} is not in {system.name}; set the right CRS")
    return np.where(missing | outside, np.nan, lon), np.where(missing | outside, np.nan, lat), height
