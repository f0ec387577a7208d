"""Telling rest from movement.

Noise in a speed near zero can only add length, so a path must not be measured while it rests. Rest is the null
hypothesis, and movement is what rejects it, in either of two ways: the velocity differs clearly from zero, or the
path does not stay at one place. The second finds movement that is too slow to show in any one velocity.

A movement, once found, reaches as far as its velocity is significant at the ordinary level. This is thresholding with
hysteresis, as in Canny's edge detector.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from bayes_vspline.support.arrays import length, runs
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.analysis.grid import middles

_FALSE_ALARM = 1e-3  # the chance that a track at rest is found to move anywhere, by Bonferroni's bound
_ORDINARY_LEVEL = 0.05


class States(NamedTuple):
    """The posterior at the times of a grid. Each array has shape (times, axes)."""

    position: Array
    position_sd: Array
    velocity: Array
    velocity_sd: Array


class Movement(NamedTuple):
    """Where a path moves."""

    moving: Array  # for each step between two times of the grid; never in a pause
    doubtful: Array  # the steps of rest, next to a movement, that may well be its first or last moments
    least_speed: Array  # at each time, the speed that would just count as moving


def find_movement(states: States, recorded: Array, measured: Array) -> Movement:
    """``recorded`` says which steps lie in no pause, and ``measured`` which times have a measurement."""
    times, axes = states.position.shape
    clear, ordinary, usual = np.sqrt(chdtri(axes, [_FALSE_ALARM / times, _ORDINARY_LEVEL, 0.5]))
    score = middles(_score(states.velocity, states.velocity_sd))
    level = np.full(len(score), ordinary)

    # Significant velocities are movement if, with their neighbours, they lead out of the position's band. If one of
    # them is clear, they need only lead farther than the position's usual error.
    significant = recorded & (score > ordinary)
    first, stop = runs(recorded & (score > usual))
    step_length = _score(np.diff(states.position, axis=0), states.position_sd[1:])
    reach = _over_runs(np.add, np.where(significant, step_length, 0), first, stop)
    is_movement = reach > np.where(_over_runs(np.maximum, score, first, stop) > clear, usual, ordinary)
    moving = significant & _flags(first[is_movement], stop[is_movement], len(score))

    # Where the velocity is poorly known, a speed that is nearer the track's usual one than zero is likelier movement.
    if moving.any():
        speed = middles(length(states.velocity))
        likelier = recorded & ~moving & (score > usual) & (speed > np.median(speed[moving]) / 2)
        moving, level = moving | likelier, np.where(likelier, np.minimum(score, level), level)

    # Any other stretch is rest if it stays at one place. If not, its fastest part moves, and the rest is tested again.
    first, stop = runs(recorded & ~moving)
    measured_before = np.append(0, np.cumsum(measured))
    while len(first):
        unseen = measured_before[stop + 1] - measured_before[first] < 2  # rest takes two measurements to show
        moving |= _flags(first[unseen], stop[unseen], len(moving))
        wanders = ~unseen & (_farthest_from_centre(states, first, stop) > clear)
        first, stop = first[wanders], stop[wanders]
        for start, end in zip(first, stop, strict=True):
            part, part_level = _fastest_part(score[start:end])
            moving[start:end][part], level[start:end][part] = True, min(part_level, ordinary)
        first, stop = runs(_flags(first, stop, len(moving)) & ~moving)

    beside = np.append(False, moving[:-1]) | np.append(moving[1:], False)
    first, stop = runs(recorded & ~moving & (beside | (score > usual)))
    joins_movement = _over_runs(np.maximum, beside, first, stop) > 0
    doubtful = _flags(first[joins_movement], stop[joins_movement], len(moving))
    typical_sd = length(states.velocity_sd) / np.sqrt(axes)
    return Movement(moving, doubtful, typical_sd * np.append(level, level[-1]))


def _score(values: Array, sd: Array) -> Array:
    """The distance from zero in standard deviations. Its square is χ² with a degree of freedom for each axis."""
    return length(values / np.maximum(sd, 1e-100))


def _farthest_from_centre(states: States, first: Array, stop: Array) -> Array:
    """For each run of steps, the largest score of a position against the run's weighted mean position."""
    counts = stop + 1 - first
    offsets = np.cumsum(counts) - counts
    times = np.arange(counts.sum()) + np.repeat(first - offsets, counts)
    position = states.position[times] - np.repeat(states.position[first], counts, axis=0)
    sd = np.maximum(states.position_sd[times], 1e-100)
    centre = np.add.reduceat(position / sd**2, offsets) / np.add.reduceat(1 / sd**2, offsets)
    return np.maximum.reduceat(_score(position - np.repeat(centre, counts, axis=0), sd), offsets)


def _fastest_part(score: Array) -> tuple[slice, float]:
    """The run around the highest score that stays above half of it, and that level."""
    peak = int(np.argmax(score))
    level = score[peak] / 2
    below = np.flatnonzero(score < level)
    return slice(below[below < peak].max(initial=-1) + 1, below[below > peak].min(initial=len(score))), level


def _over_runs(operation: np.ufunc, values: Array, first: Array, stop: Array) -> Array:
    return operation.reduceat(np.append(values, 0), np.column_stack([first, stop]).ravel())[::2]


def _flags(first: Array, stop: Array, size: int) -> Array:
    """Undo ``runs``."""
    return np.cumsum(np.bincount(first, minlength=size + 1) - np.bincount(stop, minlength=size + 1))[:-1] > 0
