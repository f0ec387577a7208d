"""A period of a track, cut into the straight legs along which it is measured."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_vspline.support.arrays import length
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, Times
from bayes_vspline.tracks.analysis.grid import middles, step_of
from bayes_vspline.tracks.analysis.motion import Motion
from bayes_vspline.tracks.path import Axes
from bayes_vspline.tracks.timeline import Timeline

DRAWS = 100
CLEAR = 2.0  # how many times its noise a speed, or a detail of the path, must be to give a direction


class EmptyPeriodError(InputError):
    """The track has nothing in the period that was asked about."""


class Legs(NamedTuple):
    """A period as straight legs: one for each step of a movement, and one across each rest or pause."""

    seconds: Array  # the ends of the legs
    moving: Array
    resting: Array
    # The legs that make up an estimate: those that move, and the rests beside them. The first and last moments of a
    # movement are too slow to tell from rest, and what they add is the shift across that rest.
    counted: Array

    def within(self, stretches: Sequence[Sequence[float]]) -> Array:
        """The legs that lie in any of these stretches, each given by its first and last second."""
        middle, inside = middles(self.seconds), np.zeros(len(self.moving), bool)
        for first, last in stretches:
            inside[slice(*np.searchsorted(middle, [first, last]))] = True
        return inside


def period_of(timeline: Timeline, start: Times | None, end: Times | None) -> tuple[float, float]:
    """The first and last second of the part of the track between a user's two times."""

    def second(time: Times | None, name: str, default: float) -> float:
        if time is not None and np.ndim(time):
            raise InputError(f"{name} must be one time, not {np.size(time)}")
        return default if time is None else float(timeline.clock.seconds(timeline.read(time, name))[0])

    first, last = second(start, "start", -np.inf), second(end, "end", np.inf)
    if last <= first:
        raise InputError(f"the period is empty: its end, {end!s}, is not after its start, {start!s}")
    if not np.any(np.minimum(timeline.ends, last) > np.maximum(timeline.starts, first)):
        where = "in a pause of" if timeline.starts[0] <= first and last <= timeline.ends[-1] else "outside"
        raise EmptyPeriodError(f"the period is empty: it lies {where} the track, which runs {timeline.span()}")
    return max(first, timeline.starts[0]), min(last, timeline.ends[-1])


def legs_of(motion: Motion, moving: Array, period: tuple[float, float]) -> Legs:
    """``moving`` says which steps of the grid are movement."""
    grid, (first, last) = motion.seconds, period
    margin = 1e-6 * min(last - first, np.median(np.diff(grid)))
    seconds = np.concatenate([[first], grid[(grid > first + margin) & (grid < last - margin)], [last]])
    step = step_of(grid, seconds)
    moving, resting = moving[step], (motion.recorded & ~moving)[step]
    starts_a_leg = ~(resting & np.append(False, resting[:-1]))
    moving, resting = moving[starts_a_leg], resting[starts_a_leg]
    beside_movement = np.append(False, moving[:-1]) | np.append(moving[1:], False)
    return Legs(seconds[np.append(starts_a_leg, True)], moving, resting, moving | (resting & beside_movement))


def mean_at(motion: Motion, axes: Axes, on_grid: Array, seconds: Array, nu: int) -> Array:
    """The mean of derivative ``nu``, given that on the grid. Only the ends of a period can lie off the grid."""
    index = np.searchsorted(motion.seconds, seconds)
    values, off_grid = on_grid[index], motion.seconds[index] != seconds
    if off_grid.any():
        values[off_grid] = axes.mean(seconds[off_grid], nu)
    return values


def shift_around(position: Array, sd: Array) -> Array:
    """For each leg, the shift over enough of the path on either side that the position's error hardly turns it."""
    arc = np.append(0, np.cumsum(length(np.diff(position, axis=0))))
    behind, ahead = middles(arc) - CLEAR * sd, middles(arc) + CLEAR * sd
    return np.column_stack([np.interp(ahead, arc, axis) - np.interp(behind, arc, axis) for axis in position.T])
