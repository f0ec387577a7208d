"""When a track crosses a line, such as a finish line or a harbour's mouth."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_vspline.support.arrays import length, runs
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, floats, probability
from bayes_vspline.tracks.analysis.grid import refined, step_of
from bayes_vspline.tracks.analysis.motion import REACH, SEED, Motion, limits
from bayes_vspline.tracks.geodesy import Plane, as_complex
from bayes_vspline.tracks.path import FittedPath

_DRAWS = 400
_LEAST_PROBABILITY = 0.05  # of a crossing that is listed
_SHORTEST_LINE = 1e-6  # metres, on the globe


class _Line:
    """Coordinates in which the line runs along the real axis, from zero to ``length``, with its left side above."""

    def __init__(self, path: FittedPath, a: ArrayLike, b: ArrayLike) -> None:
        ends = np.array([_point(path, "a", a), _point(path, "b", b)])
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
        """When each path first crosses in this direction, for those that do so more often than back.

        ``points`` has shape (paths, seconds). The direction is 1 from left to right, and -1 from right to left.
        """
        before, after = points[:, :-1], points[:, 1:]
        changes_side = (before.imag > 0).astype(int) - (after.imag > 0)
        share = before.imag / np.where(changes_side, before.imag - after.imag, 1)
        along = before.real + share * (after.real - before.real)
        crosses = np.where((along >= 0) & (along <= self.length), changes_side * direction, 0)
        across = np.flatnonzero(crosses.sum(axis=1) > 0)
        step = np.argmax(crosses[across], axis=1)
        return seconds[step] + share[across, step] * np.diff(seconds)[step]


def crossings(motion: Motion, a: ArrayLike, b: ArrayLike, prob: float) -> pd.DataFrame:
    """See ``Track.crossings``."""
    path, prob = motion.path, probability(prob)
    line, rows = _Line(path, a, b), []
    near = _steps_near(motion, line)
    if near.any():
        seconds = refined(motion.seconds, near)
        mean = line.coordinates(path.ground.mean(seconds))
        batches = path.ground.draws(seconds, 0, motion.draw_count(_DRAWS), SEED)
        drawn = np.concatenate([line.coordinates(batch) for batch in batches])
        for part, direction in _passes(motion, near, seconds, mean.imag):
            times = line.times_across(drawn[:, part], seconds[part], direction)
            if len(times) >= _LEAST_PROBABILITY * len(drawn):
                of_mean = line.times_across(mean[None, part], seconds[part], direction)
                time = of_mean[0] if len(of_mean) else np.median(times)
                lo, hi = limits(times, prob)
                rows.append((time, min(lo, time), max(hi, time), direction, len(times) / len(drawn)))
    estimates, earliest, latest, directions, chances = np.reshape(rows, (-1, 5)).T
    labels = path.timeline.labels
    table = {"time": labels(estimates), "time_lo": labels(earliest), "time_hi": labels(latest)}
    return pd.DataFrame(table | {"direction": directions.astype(int), "probability": chances})


def _point(path: FittedPath, name: str, point: ArrayLike) -> Array:
    values, axes = floats(name, point), path.layout.axes
    if len(axes) == 1:
        raise InputError(f"a line needs a track with two axes, and this one has only {axes[0]!r}")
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
