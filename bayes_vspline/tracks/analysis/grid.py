"""The times at which a path is read to answer a question: its rows, and more where it bends between them."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d, percentile_filter

from bayes_vspline.support.arrays import length, runs
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.gaps import Gaps
from bayes_vspline.tracks.path import FittedPath
from bayes_vspline.tracks.timeline import PAUSED, Timeline

# As shares of the track's greatest speed: how far the velocity may bend from a straight line between two times of
# the grid, and how much it may change.
_BEND, _CHANGE = 0.001, 0.25
_MOST_PIECES = 32  # of one gap between rows
_FEWEST_TIMES, _MOST_ADDED = 200, 200_000
_REFINED_TIMES, _REFINED_PIECES = 2000, 8
_PIECES_TO_A_STOP, _SUDDEN = 8, 1e-3  # in a gap; and the share of its moving time that the halt takes
_CLEARLY = 2.0  # standard deviations
_SAME_TIME = 0.1  # of the gaps nearby; between rows that are closer, a speed would be mostly noise


def grid_for(path: FittedPath) -> Array:
    """Rising seconds, which hold the ends of every segment and none inside a pause."""
    timeline = path.timeline
    rows = _distinct_rows(timeline)
    if path.coarse:  # nothing is known of the path between the fixes
        return np.union1d(np.intersect1d(rows, timeline.seconds[path.measured.rows]), [timeline.starts, timeline.ends])
    gaps = np.diff(rows)
    recorded = timeline.segment_at(middles(rows)) != PAUSED

    longest_step = min(np.median(gaps), gaps[recorded].sum() / _FEWEST_TIMES)
    pieces = np.round(gaps / longest_step)
    if len(rows) < _MOST_ADDED:  # over more rows than that, what the bends between them add and take away cancels
        pieces = np.maximum(pieces, _pieces_for_shape(path, rows, recorded))
    added = np.where(recorded, np.clip(pieces, 1, _MOST_PIECES) - 1, 0)
    if added.sum() > _MOST_ADDED:
        added = np.floor(added * _MOST_ADDED / added.sum())
    return _with_stops_in_gaps(_subdivided(rows, 1 + added.astype(int)), path.gaps.with_stops)


def _with_stops_in_gaps(seconds: Array, gaps: Gaps) -> Array:
    """The way to each stop and on from it is cut finely, and the sudden halt has a time on either side."""
    if not len(gaps.seconds):
        return seconds
    shares = np.append(np.linspace(0, 0.5, _PIECES_TO_A_STOP, endpoint=False), [0.5 - _SUDDEN, 0.5 + _SUDDEN])
    ways = np.minimum(np.outer(gaps.moving_time, shares), gaps.duration[:, None] / 2)
    inside = np.append(gaps.seconds[:, :1] + ways, gaps.seconds[:, 1:] - ways)
    return np.union1d(seconds[gaps.holding(seconds) < 0], inside)


def refined(seconds: Array, steps: Array, most: int = _REFINED_TIMES) -> Array:
    """The ends of the chosen steps of a grid, with more times inside them if they are few."""
    pieces = int(np.clip(most // np.count_nonzero(steps), 1, _REFINED_PIECES))
    inside = seconds[:-1][steps, None] + np.diff(seconds)[steps, None] * np.arange(pieces) / pieces
    return np.union1d(inside, seconds[1:][steps])


def step_of(seconds: Array, others: Array) -> Array:
    """For each step between the ``others``, the step of the grid in which its middle lies."""
    return np.searchsorted(seconds[1:-1], middles(others), "right")


def middles(values: Array) -> Array:
    """The average over each step."""
    return (values[:-1] + values[1:]) / 2


def _distinct_rows(timeline: Timeline) -> Array:
    """The seconds of the rows. Of two that are almost at one time, only one is kept."""
    rows = np.unique(timeline.seconds)
    gaps = np.diff(rows)
    is_tiny = gaps < _SAME_TIME * percentile_filter(gaps, 70, size=9, mode="mirror")
    is_end = np.isin(rows, [timeline.starts, timeline.ends])
    dropped = np.append(False, is_tiny) | np.append(is_tiny & is_end[1:], False)
    return rows[is_end | ~dropped]


def _subdivided(seconds: Array, pieces: Array) -> Array:
    """Cut the gap after each time but the last into this many equal pieces."""
    position = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    inner = np.repeat(seconds[:-1], pieces) + position * np.repeat(np.diff(seconds) / pieces, pieces)
    return np.append(inner, seconds[-1])


def _pieces_for_shape(path: FittedPath, rows: Array, recorded: Array) -> Array:
    """Judged from the cubic through the positions and velocities at the two ends of each gap."""
    position, velocity = path.ground.mean(rows), path.ground.mean(rows, 1)
    average = np.diff(position, axis=0) / np.diff(rows)[:, None]
    fastest = max(length(velocity).max(), length(average[recorded]).max())
    if fastest == 0:
        return np.ones(len(average))
    bend = 1.5 * length(average - middles(velocity))  # in the middle of the gap
    bend = maximum_filter1d(np.where(recorded, bend, 0), 3)
    change = length(np.diff(velocity, axis=0))
    return np.ceil(np.maximum(np.sqrt(bend / (_BEND * fastest)), change / (_CHANGE * fastest)))


def episodes(margin: Array, sd: Array, possible: Array) -> Iterator[slice]:
    """Runs of ``possible`` steps, cut so that the margin goes below zero once in each. The slices are of times.

    A margin that comes back above zero by less than its noise does not end an episode.
    """
    for first, last in zip(*runs(possible), strict=True):
        below = first + np.flatnonzero(margin[first : last + 1] < 0)
        cuts = []
        for i in np.flatnonzero(np.diff(below) > 1):
            farthest = below[i] + np.argmax(margin[below[i] : below[i + 1]])
            if margin[farthest] > _CLEARLY * sd[farthest]:
                cuts.append(farthest)
        for start, end in pairwise([first, *cuts, last]):
            yield slice(start, end + 1)
