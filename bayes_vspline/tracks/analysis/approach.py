"""The closest approach of two tracks."""

import numpy as np
import pandas as pd

from bayes_vspline.support.arrays import length
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, probability
from bayes_vspline.tracks.analysis.grid import middles, refined, step_of
from bayes_vspline.tracks.analysis.motion import OTHER_SEED, REACH, SEED, Answer, Motion
from bayes_vspline.tracks.geodesy import as_complex, geocentric
from bayes_vspline.tracks.path import FittedPath
from bayes_vspline.tracks.timeline import PAUSED

_DRAWS = 400
_MEAN_RADIUS = 6_371_008.8  # of the Earth, in metres


class Pair:
    """Two tracks, read by the first one's clock."""

    def __init__(self, own: Motion, other: Motion) -> None:
        _require_comparable(own.path, other.path)
        self.own, self.other = own, other
        self.axes = [axis for axis in own.path.layout.axes if axis in other.path.layout.axes]
        self.shift = own.path.timeline.clock.epoch - other.path.timeline.clock.epoch  # to the other's seconds

    def mean(self, seconds: Array) -> Array:
        """The vector between the mean paths, shape (1, seconds, axes)."""
        own, other = self.own.path.ground.mean(seconds), self.other.path.ground.mean(seconds + self.shift)
        return self.between(in_space(self.own.path, own[None]), in_space(self.other.path, other[None]))

    def draws(self, seconds: Array, most: int) -> list[Array]:
        """The same between independent draws, in batches."""
        size = min(self.own.draw_count(most), self.other.draw_count(most))
        own = self.own.path.ground.draws(seconds, 0, size, SEED)
        other = self.other.path.ground.draws(seconds + self.shift, 0, size, OTHER_SEED)
        batches = zip(own, other, strict=True)
        return [self.between(in_space(self.own.path, a), in_space(self.other.path, b)) for a, b in batches]

    def shared_steps(self, period: tuple[float, float] = (-np.inf, np.inf)) -> tuple[Array, Array]:
        """The times of both grids, and the steps between them in which both tracks record."""
        own, other = self.own, self.other
        grid = np.union1d(own.seconds, other.seconds - self.shift)
        grid = np.unique(np.clip(grid, *period))
        middle = middles(grid)
        return grid, is_recorded(own.path, middle) & is_recorded(other.path, middle + self.shift)

    def sd(self, seconds: Array) -> Array:
        """Of the vector between them."""
        return np.hypot(_position_sd(self.own, seconds), _position_sd(self.other, seconds + self.shift))

    def closest(self, mean: Array, drawn: Array, prob: float) -> tuple[Answer, Answer]:
        """The distance and the time, from those of the mean paths and of the draws."""
        (least, time), (distances, times) = mean[:, 0], drawn
        _, lo, hi = Answer.among(least, distances, prob)
        # A distance is never negative, so no central interval of draws reaches zero, even for tracks that did meet.
        lengths = np.array([least, 0.0 if least <= hi - least else max(lo, 0), hi])
        if self.own.path.plane is not None:  # from a straight line through the Earth to the way over its surface
            lengths = 2 * _MEAN_RADIUS * np.arcsin(np.minimum(lengths / (2 * _MEAN_RADIUS), 1))
        return Answer(*lengths.tolist()), Answer.among(time, times, prob)

    def between(self, own: Array, other: Array) -> Array:
        """The vectors between the two tracks' places in space."""
        return on_axes(self.own.path, own, self.axes) - on_axes(self.other.path, other, self.axes)


def closest_approach(own: Motion, other: Motion, period: tuple[float, float], prob: float) -> pd.DataFrame:
    """See ``Track.closest_approach``."""
    prob, pair = probability(prob), Pair(own, other)
    grid, shared = pair.shared_steps(period)
    if not shared.any():
        raise InputError(
            f"the tracks do not overlap in time, outside their pauses and within the period: one runs "
            f"{own.path.timeline.span()}, and the other {other.path.timeline.span()}"
        )
    distance, reach = nearest_in_steps(pair.mean(grid))[0][0], REACH * pair.sd(middles(grid))
    possible = shared & (distance - reach <= np.min((distance + reach)[shared]))
    seconds = refined(grid, possible)
    possible = possible[step_of(grid, seconds)]
    drawn = np.hstack([closest_of(batch, seconds, possible) for batch in pair.draws(seconds, _DRAWS)])
    lengths, time = pair.closest(closest_of(pair.mean(seconds), seconds, possible), drawn, prob)
    when = own.path.timeline.labels(np.array(time))
    return pd.DataFrame([list(lengths), list(when)], ["distance", "time"], Answer._fields)


def _require_comparable(own: FittedPath, other: FittedPath) -> None:
    own_axes, other_axes = set(own.layout.axes), set(other.layout.axes)
    one_has_all = own_axes <= other_axes or other_axes <= own_axes
    if (own.plane is None) != (other.plane is None) or not one_has_all:
        first, second = (", ".join(path.layout.axes or ["lat", "lon"]) for path in (own, other))
        raise InputError(f"the tracks must have the same coordinates, but one has ({first}) and the other ({second})")
    if own.timeline.clock.dated != other.timeline.clock.dated:
        raise InputError("one track has dates and the other plain numbers for its times; give both the same kind")


def is_recorded(path: FittedPath, seconds: Array) -> Array:
    """Which times lie between the track's first row and its last, and in no pause."""
    timeline = path.timeline
    return (timeline.starts[0] < seconds) & (seconds < timeline.ends[-1]) & (timeline.segment_at(seconds) != PAUSED)


def _position_sd(motion: Motion, seconds: Array) -> Array:
    return np.interp(seconds, motion.seconds, length(motion.states.position_sd) / motion.scale)


def in_space(path: FittedPath, positions: Array) -> Array:
    """Earth-centred coordinates, since each track has its own plane. On local axes, the positions as they are.

    ``positions`` has shape (paths, times, axes). They lie so near the first path that the Earth is flat between them.
    """
    if path.plane is None:
        return positions
    first = as_complex(positions[0])
    if len(positions) == 1:
        return geocentric(*path.plane.unproject(first))[None]
    place, east, north = geocentric(*path.plane.unproject(first + np.array([[0], [1], [1j]])))
    offset = positions - positions[0]
    return place + offset[..., :1] * (east - place) + offset[..., 1:] * (north - place)


def on_axes(path: FittedPath, places: Array, axes: list[str]) -> Array:
    """Of places in space, only the local axes that tracks share."""
    return places[..., [path.layout.axes.index(axis) for axis in axes]] if path.plane is None else places


def closest_of(between: Array, seconds: Array, possible: Array | bool) -> Array:
    """The least distance of each pair of paths, and its time."""
    distances, shares = nearest_in_steps(between)
    pairs, step = np.arange(len(between)), np.argmin(np.where(possible, distances, np.inf), axis=1)
    return np.array([distances[pairs, step], seconds[step] + shares[pairs, step] * np.diff(seconds)[step]])


def nearest_in_steps(between: Array) -> tuple[Array, Array]:
    """For a vector that changes steadily in each step: its least length, and at what share of the step."""
    start, change = between[:, :-1], np.diff(between, axis=1)
    share = np.clip(-_dot(start, change) / np.maximum(_dot(change, change), 1e-200), 0, 1)
    return length(start + share[..., None] * change), share


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i->...", a, b)
