"""When a track crosses a line, such as a finish line or a harbour's mouth."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_vspline.support.arrays import length, runs
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, floats, probability
from bayes_vspline.tracks.analysis.grid import refined, step_of
from bayes_vspline.tracks.analysis.motion import LEAST_PROBABILITY, REACH, SEED, Answer, Motion
from bayes_vspline.tracks.geodesy import Plane, as_complex
from bayes_vspline.tracks.path import FittedPath
from bayes_vspline.tracks.tables.answers import with_limits

_DRAWS = 400
_SHORTEST_LINE = 1e-6  # metres, on the globe


class _Line:
    """Coordinates in which the line runs along the real axis, from zero to ``length``, with its left side above."""

    def __init__(self, path: FittedPath, a: ArrayLike, b: ArrayLike) -> None:
        ends = np.array([checked_point(path, "a", a), checked_point(path, "b", b)])
        self._track_plane = path.plane
        if path.plane is None:
            self._start, end = as_complex(ends)
        else:  # a great circle through the centre of a plane is straight in it
            self._plane = Plane(*ends[0])
            self._start, end = self._plane.project(*ends.T)
        self.length = abs(end - self._start)
        if self.length <= (0 if path.plane is None else _SHORTEST_LINE):
            raise InputError("the line has no length, as a and b are the same point; give its two ends")
        self._turn = self.length / (end - self._start)

    def coordinates(self, positions: Array) -> Array:
        """Of positions on the track's own axes, shape (…, axes), as complex numbers."""
        points = as_complex(positions)
        if self._track_plane is not None:
            points = self._plane.project(*self._track_plane.unproject(points))
        return (points - self._start) * self._turn

    def times_across(self, points: Array, seconds: Array, direction: int) -> Array:
        """When each path first crosses in this direction, if it does so more often than back; else NaN.

        ``points`` has shape (paths, seconds). The direction is 1 from left to right, and -1 from right to left.
        """
        before, after = points[:, :-1], points[:, 1:]
        changes_side = (before.imag > 0).astype(int) - (after.imag > 0)
        share = before.imag / np.where(changes_side, before.imag - after.imag, 1)
        along = before.real + share * (after.real - before.real)
        crosses = np.where((along >= 0) & (along <= self.length), changes_side * direction, 0)
        across = np.flatnonzero(crosses.sum(axis=1) > 0)
        step = np.argmax(crosses[across], axis=1)
        times = np.full(len(points), np.nan)
        times[across] = seconds[step] + share[across, step] * np.diff(seconds)[step]
        return times


class Crossing(NamedTuple):
    """One pass across a line."""

    second: float
    direction: int
    drawn: Array  # when each draw crosses; NaN for one that does not

    @property
    def probability(self) -> float:
        """That it happened."""
        return float(np.mean(~np.isnan(self.drawn)))


def find(motion: Motion, a: ArrayLike, b: ArrayLike) -> Iterator[Crossing]:
    """In time order."""
    line = _Line(motion.path, a, b)
    near = _steps_near(motion, line)
    if not near.any():
        return
    ground, seconds = motion.path.ground, refined(motion.seconds, near)
    mean = line.coordinates(ground.mean(seconds))
    batches = ground.draws(seconds, 0, motion.draw_count(_DRAWS), SEED)
    drawn = np.concatenate([line.coordinates(batch) for batch in batches])
    for part, direction in _passes(motion, near, seconds, mean.imag):
        times = line.times_across(drawn[:, part], seconds[part], direction)
        if np.mean(~np.isnan(times)) >= LEAST_PROBABILITY:
            (of_mean,) = line.times_across(mean[None, part], seconds[part], direction)
            yield Crossing(np.nanmedian(times) if np.isnan(of_mean) else of_mean, direction, times)


def crossings(motion: Motion, a: ArrayLike, b: ArrayLike, prob: float) -> pd.DataFrame:
    """See ``Track.crossings``."""
    prob, found = probability(prob), list(find(motion, a, b))
    times = [Answer.among(each.second, each.drawn, prob) for each in found]
    table = with_limits({"time": times}, motion.path.timeline.labels)
    table["direction"] = np.array([each.direction for each in found], int)
    return pd.DataFrame(table | {"probability": np.array([each.probability for each in found])})


def checked_point(path: FittedPath, name: str, point: ArrayLike) -> Array:
    """A user's point, as (lat, lon) or on the first two local axes."""
    values, axes = floats(name, point), path.layout.axes
    if len(axes) == 1:
        raise InputError(f"a line or an area needs a track with two axes, and this one has only {axes[0]!r}")
    if values.shape not in [(2,), (len(axes) or 2,)] or not np.isfinite(values).all():
        raise InputError(f"{name} must be a point ({', '.join(axes[:2] or ['lat', 'lon'])}), not {point!r}")
    if not axes and (abs(values[0]) > 90 or abs(values[1]) > 360):
        raise InputError(f"{name} must be (lat, lon) in degrees, with the latitude first, not {point!r}")
    return values[:2]


def _steps_near(motion: Motion, line: _Line) -> Array:
    """The steps in which some draw might touch the line."""
    points = line.coordinates(motion.states.position)
    distance = np.abs(points - np.clip(points.real, 0, line.length))
    clearance = distance - REACH * length(motion.states.position_sd[:, :2]) / motion.scale
    return motion.recorded & (np.minimum(clearance[:-1], clearance[1:]) <= np.abs(np.diff(points)))


def _passes(motion: Motion, near: Array, seconds: Array, leftward: Array) -> Iterator[tuple[slice, int]]:
    """The stretches near the line in which the mean path makes way across it in one direction, and that direction.

    What the mean path does at rest is noise, and does not end a stretch.
    """
    moving = motion.movement.moving[step_of(motion.seconds, seconds)]
    heading = np.where(moving, -np.sign(np.diff(leftward)), 0).astype(int)
    for first, last in zip(*runs(near), strict=True):
        start, stop = np.searchsorted(seconds, motion.seconds[[first, last]])
        making_way = start + np.flatnonzero(heading[start:stop])
        if not len(making_way):
            continue
        turns = making_way[1:][np.diff(heading[making_way]) != 0]
        directions = heading[np.append(making_way[0], turns)]
        for begin, end, direction in zip(np.append(start, turns), np.append(turns, stop), directions, strict=True):
            yield slice(begin, end + 1), direction
