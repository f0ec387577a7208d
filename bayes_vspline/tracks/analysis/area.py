"""A user's polygons, and how far a track's positions are from their boundary."""

from typing import Any

import numpy as np

from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.analysis.crossings import checked_point
from bayes_vspline.tracks.geodesy import Plane, as_complex
from bayes_vspline.tracks.path import FittedPath

Edge = tuple[complex, complex]


class Area:
    """All that lies in any of some polygons, which may have holes. On the globe they have a plane of their own."""

    def __init__(self, path: FittedPath, area: Any) -> None:
        polygons = [
            [np.array([checked_point(path, "a corner", corner) for corner in ring]) for ring in rings]
            for rings in _polygons(area, longitude_first=path.plane is not None)
        ]
        self._track_plane, self._plane = path.plane, Plane(*polygons[0][0][0])
        self._polygons = [[edge for ring in rings for edge in self._edges(ring)] for rings in polygons]

    def margin(self, positions: Array) -> Array:
        """The distance to the boundary, negative inside, of positions on the track's axes: (paths, times, axes)."""
        points = as_complex(positions)
        if self._track_plane is not None:
            points = self._plane.project(*self._track_plane.unproject(points))
        return np.min([_margin(points, edges) for edges in self._polygons], axis=0)

    def _edges(self, ring: Array) -> list[Edge]:
        corners = as_complex(ring) if self._track_plane is None else self._plane.project(*ring.T)
        corners = corners[corners != np.roll(corners, 1)]
        _require_simple(corners)
        return list(zip(corners, np.roll(corners, -1), strict=True))


def _margin(points: Array, edges: list[Edge]) -> Array:
    """A point is inside if a ray from it crosses an odd number of edges.

    The paths lie close together at each time, so an edge matters only at the times when it is near them or their rays.
    """
    centre, radius = points[0], np.abs(points - points[0]).max(axis=0)
    nearest = np.full(len(centre), np.inf)
    for a, b in edges:
        nearest = np.minimum(nearest, _distance(centre, a, b))
    distance, inside = np.full(points.shape, np.inf), np.zeros(points.shape, bool)
    for a, b in edges:
        near = np.flatnonzero(_distance(centre, a, b) <= (nearest + 2 * radius) * (1 + 1e-9))
        distance[:, near] = np.minimum(distance[:, near], _distance(points[:, near], a, b))
        level = np.flatnonzero(np.abs(centre.imag - (a + b).imag / 2) <= abs((b - a).imag) + radius)
        inside[:, level] ^= _ray_crosses(points[:, level], a, b)
    return np.where(inside, -distance, distance)


def _ray_crosses(points: Array, a: complex, b: complex) -> Array:
    """Whether the edge crosses the ray from each point along the first axis."""
    is_level, is_to_the_left = (a.imag > points.imag) != (b.imag > points.imag), ((points - a) / (b - a)).imag > 0
    return is_level & (is_to_the_left == (b.imag > a.imag))


def _distance(points: Array, a: complex, b: complex) -> Array:
    along = (points - a) / (b - a)  # the edge runs from zero to one
    return np.abs(along - np.clip(along.real, 0, 1)) * abs(b - a)


def _polygons(area: Any, longitude_first: bool) -> list[list[Any]]:
    """The rings of each, as the user's points."""
    shape = getattr(area, "__geo_interface__", area)
    if not isinstance(shape, dict):
        if isinstance(area, str) or not hasattr(area, "__len__") or len(area) < 3:
            raise InputError(f"an area needs at least three corners, or a __geo_interface__, not {area!r}")
        return [[area.to_numpy() if hasattr(area, "to_numpy") else area]]
    if shape.get("type") == "Feature" and shape.get("geometry"):
        return _polygons(shape["geometry"], longitude_first)
    if shape.get("type") == "FeatureCollection" and shape.get("features"):
        return [rings for each in shape["features"] for rings in _polygons(each, longitude_first)]
    if shape.get("type") not in ("Polygon", "MultiPolygon") or not shape.get("coordinates"):
        raise InputError(f"an area must be a Polygon or a MultiPolygon with corners, not this {shape.get('type')}")
    polygons = [shape["coordinates"]] if shape["type"] == "Polygon" else shape["coordinates"]
    columns = [1, 0] if longitude_first else [0, 1]
    return [[np.array(ring)[:, columns] for ring in rings] for rings in polygons]


def _require_simple(corners: Array) -> None:
    starts, ends = corners, np.roll(corners, -1)
    for a, b in zip(starts, ends, strict=True):
        p, q = (starts - a) / (b - a), (ends - a) / (b - a)
        across = (p.imag * q.imag < 0) & (starts != b) & (ends != a) & (ends != b)
        where = (p.real * q.imag - q.real * p.imag)[across] / (q.imag - p.imag)[across]
        if np.any((where > 0) & (where < 1)):
            raise InputError("the area's boundary crosses itself; give its corners in their order around it")
    if not abs(np.sum(((starts - starts[:1]).conj() * (ends - starts[:1])).imag)) > 0:
        raise InputError("the area encloses nothing: its corners lie on one line")
