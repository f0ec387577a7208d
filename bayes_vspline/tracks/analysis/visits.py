"""When a track is inside a polygon, such as a harbour or a paddock."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_vspline.support.arrays import length
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.analysis.crossings import checked_point
from bayes_vspline.tracks.analysis.grid import episodes, middles, refined, step_of
from bayes_vspline.tracks.analysis.motion import LEAST_PROBABILITY, REACH, SEED, Answer, Motion
from bayes_vspline.tracks.geodesy import Plane, as_complex
from bayes_vspline.tracks.path import FittedPath
from bayes_vspline.tracks.tables.answers import with_limits

_DRAWS = 200


class _Area:
    """Closed rings, in a plane of their own on the globe. A point is inside if an odd number of them hold it."""

    def __init__(self, path: FittedPath, area: Any) -> None:
        rings = [np.array([checked_point(path, "a corner", each) for each in ring]) for ring in _rings(path, area)]
        self._track_plane = path.plane
        self._edges: list[tuple[complex, complex]] = []
        if path.plane is not None:
            self._plane = Plane(*rings[0][0])
        for ring in rings:
            corners = as_complex(ring) if path.plane is None else self._plane.project(*ring.T)
            corners = corners[corners != np.roll(corners, 1)]
            _require_simple(corners)
            self._edges += zip(corners, np.roll(corners, -1), strict=True)

    def margin(self, positions: Array) -> Array:
        """The distance to the boundary, negative inside, of positions on the track's own axes."""
        points = as_complex(positions)
        if self._track_plane is not None:
            points = self._plane.project(*self._track_plane.unproject(points))
        distance, inside = np.full(points.shape, np.inf), np.zeros(points.shape, bool)
        for a, b in self._edges:
            along = (points - a) / (b - a)  # the edge runs from zero to one
            distance = np.minimum(distance, np.abs(along - np.clip(along.real, 0, 1)) * abs(b - a))
            inside ^= ((a.imag > points.imag) != (b.imag > points.imag)) & ((along.imag > 0) == (b.imag > a.imag))
        return np.where(inside, -distance, distance)


def visits(motion: Motion, area: Any, prob: float) -> pd.DataFrame:
    """See ``Track.visits``."""
    region, ground, grid = _Area(motion.path, area), motion.path.ground, motion.seconds
    margin, sd = region.margin(motion.states.position), length(motion.states.position_sd[:, :2]) / motion.scale
    reach = REACH * middles(sd) + length(np.diff(motion.states.position[:, :2], axis=0))
    possible = np.minimum(margin[:-1], margin[1:]) < reach
    answers: dict[str, list[Answer]] = {"start": [], "end": [], "duration": []}
    chances = []
    if possible.any():
        near = possible & (np.maximum(margin[:-1], margin[1:]) > -reach)
        near[[0, -1]] = possible[[0, -1]]
        seconds = refined(grid, near)
        mean = region.margin(ground.mean(seconds))
        batches = ground.draws(seconds, 0, motion.draw_count(_DRAWS), SEED)
        drawn = np.concatenate([region.margin(batch) for batch in batches])
        for part in episodes(mean, np.interp(seconds, grid, sd), possible[step_of(grid, seconds)]):
            stays, (of_mean,) = _stays(drawn[:, part], seconds[part]), _stays(mean[None, part], seconds[part])
            if (chance := np.mean(~np.isnan(stays[:, 0]))) >= LEAST_PROBABILITY:
                estimates = np.nanmedian(stays, axis=0) if np.isnan(of_mean[0]) else of_mean
                for column, estimate, draws in zip(answers.values(), estimates, stays.T, strict=True):
                    column.append(Answer.among(estimate, draws, prob))
                chances.append(chance)
    durations = with_limits({"duration": answers.pop("duration")})
    times = with_limits(answers, motion.path.timeline.labels)
    return pd.DataFrame(times | durations | {"probability": np.array(chances)})


def _stays(margins: Array, seconds: Array) -> Array:
    """For each path: when it first enters, when it last leaves, and its time inside. NaN if it never enters."""
    before, after = margins[:, :-1], margins[:, 1:]
    at_boundary = seconds[:-1] + np.diff(seconds) * before / np.where(before != after, before - after, 1)
    enters, leaves = np.where(before < 0, seconds[:-1], at_boundary), np.where(after < 0, seconds[1:], at_boundary)
    inside = (before < 0) | (after < 0)
    first, last = np.min(enters, 1, where=inside, initial=np.inf), np.max(leaves, 1, where=inside, initial=-np.inf)
    stays = np.column_stack([first, last, np.sum(leaves - enters, axis=1, where=inside)])
    return np.where(inside.any(axis=1)[:, None], stays, np.nan)


def _rings(path: FittedPath, area: Any) -> list[Any]:
    """As the user's points. GeoJSON has the longitude first."""
    shape = getattr(area, "__geo_interface__", area)
    if not isinstance(shape, dict):
        if not hasattr(area, "__len__") or len(area) < 3:
            raise InputError(f"an area needs at least three corners, or a __geo_interface__, not {area!r}")
        return [area]
    if shape.get("type") == "Feature":
        return _rings(path, shape["geometry"])
    if shape.get("type") == "FeatureCollection" and shape["features"]:
        return [ring for each in shape["features"] for ring in _rings(path, each)]
    if shape.get("type") not in ("Polygon", "MultiPolygon") or not shape["coordinates"]:
        raise InputError(f"an area must be a Polygon or a MultiPolygon with corners, not this {shape.get('type')}")
    polygons = [shape["coordinates"]] if shape["type"] == "Polygon" else shape["coordinates"]
    columns = [0, 1] if path.plane is None else [1, 0]
    return [np.array(ring)[:, columns] for polygon in polygons for ring in polygon]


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
