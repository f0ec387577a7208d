"""What the receiver model is given: one part of a track, with the accuracy that is claimed for it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_vspline.model.arguments import require_determined
from bayes_vspline.model.observations import PAUSE
from bayes_vspline.model.sensors import ACCELERATION, POSITION, VELOCITY
from bayes_vspline.support.arrays import length
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.fixes import AxisGroup, Fixes
from bayes_vspline.tracks.receiver.priors import (
    HEIGHT_FACTOR,
    SOURCES,
    LogNormal,
    Priors,
    for_heights,
    for_local_axes,
    with_usual_errors,
)
from bayes_vspline.tracks.receiver.reckoning import jumps, must_be_motion, quantile, running_median, scatter

_LEAST_ERROR = 0.1  # from one row to the next, in nominal accuracies
_STAYS = 21  # twice the rows for which an altimeter's step lasts
_PER_VALUE = ("values", "seen", "scale", "floor")


@dataclass(frozen=True, eq=False)
class Measurements:
    """The rows that have a value, in time order. The first four arrays have shape (axes, rows, channels)."""

    values: Array  # zero where missing
    seen: Array
    scale: Array  # each value's variance relative to the others', as the file reports it
    floor: Array  # a variance that each value has in any case, such as that of rounding
    t: Array
    pauses: Array  # (rows,); whether the path breaks after each row, as it does after the last
    derivative_of: tuple[int, ...] = (POSITION, VELOCITY)  # what each channel measures
    doubted: Array = field(default_factory=lambda: np.zeros(0))  # the times of fixes that state no accuracy, as most do

    @classmethod
    def joined(cls, tracks: list["Measurements"]) -> "Measurements":
        """Several tracks, end to end."""
        return cls(
            **{name: np.concatenate([getattr(each, name) for each in tracks], axis=1) for name in _PER_VALUE},
            t=np.concatenate([each.t for each in tracks]),
            pauses=np.concatenate([each.pauses for each in tracks]),
            derivative_of=tracks[0].derivative_of,
        )

    @property
    def axes(self) -> int:
        """The number of axes."""
        return len(self.values)

    @cached_property
    def gaps(self) -> Array:
        """The time from each row to the next, as the filter takes it."""
        return np.where(self.pauses, PAUSE, np.diff(self.t, append=self.t[-1]))

    @cached_property
    def step(self) -> float:
        """The usual time between rows that have more than an acceleration."""
        if ACCELERATION not in self.derivative_of:
            return usual_step(self.t)
        return usual_step(self.t[self.axes_seen[:-1].any(axis=0)])

    @cached_property
    def durations(self) -> Array:
        """The weight of the gap after each row in an average over time. A pause has next to none."""
        return np.where(self.pauses, 0, self.gaps) + 1e-9 * self.step

    @cached_property
    def axes_seen(self) -> Array:
        """On how many axes each channel has a value, shape (channels, rows)."""
        return np.ascontiguousarray(self.seen.sum(axis=0, dtype=float).T)

    @cached_property
    def row_scale(self) -> Array:
        """``scale`` averaged over the axes, shape (channels, rows)."""
        return np.ascontiguousarray(self.scale.mean(axis=0).T)

    @cached_property
    def row_floor(self) -> Array:
        """``floor`` averaged over the axes, shape (channels, rows)."""
        return np.ascontiguousarray(self.floor.mean(axis=0).T)

    @property
    def least_floor(self) -> list[float]:
        """The least ``row_floor`` of each channel."""
        return [self.floor[..., channel].mean(axis=0).min() for channel in range(len(self.derivative_of))]

    @cached_property
    def has_velocity(self) -> bool:
        """Whether any velocity was measured."""
        return bool(self.axes_seen[np.equal(self.derivative_of, VELOCITY)].any())

    @cached_property
    def has_two_axes_alike(self) -> bool:
        """Whether there are two axes, and they differ in nothing but their values."""
        return self.axes == 2 and all(np.array_equal(*each) for each in (self.seen, self.scale, self.floor))

    def filled(self, channel: int) -> tuple[Array, Array]:
        """The rows that have a value in this channel, and those values, shape (rows, axes), with no axis missing."""
        rows = np.flatnonzero(self.axes_seen[channel])
        values = self.values[..., channel].take(rows, axis=1)
        for axis, seen in zip(values, self.seen[..., channel].take(rows, axis=1), strict=True):
            if seen.any() and not seen.all():
                axis[~seen] = np.interp(self.t[rows][~seen], self.t[rows][seen], axis[seen])
        return rows, values.T

    def take(self, rows: Array) -> "Measurements":
        """Some of the rows. The path breaks wherever rows were left out."""
        skips = np.append(np.diff(rows) > 1, True)
        per_value = {name: getattr(self, name).take(rows, axis=1) for name in _PER_VALUE}
        return replace(self, **per_value, t=self.t[rows], pauses=self.pauses[rows] | skips)

    def between(self, rows: slice) -> "Measurements":
        """A run of rows, after which the path breaks."""
        if rows == slice(0, len(self.t)):
            return self
        per_value = {name: getattr(self, name)[:, rows].copy() for name in _PER_VALUE}
        return replace(self, **per_value, t=self.t[rows], pauses=np.append(self.pauses[rows][:-1], True))

    def without_velocities(self, rows: Array) -> "Measurements":
        """The same, but with the velocities of these rows missing."""
        seen = self.seen.copy()
        seen[:, rows, VELOCITY] = False
        return replace(self, seen=seen, values=self.values * seen)


class Origin(Enum):
    """Where a nominal accuracy came from."""

    FILE, FILE_OVER_USER, USER, DEFAULT, DEFAULT_AND_HDOP, TRACK = range(6)


class Accuracy(NamedTuple):
    """The nominal standard deviation of a position's whole error, on each axis."""

    size: float
    origin: Origin

    @property
    def stated(self) -> bool:
        """Whether the file or the user stated it."""
        return self.origin in (Origin.FILE, Origin.FILE_OVER_USER, Origin.USER)


class Given(NamedTuple):
    """All that is known of a part before it is fitted."""

    measurements: Measurements
    priors: Priors
    accuracy: Accuracy
    rows: Array  # where the track has each row of the measurements
    steps: Sequence[float] = ()  # the seconds after which an altimeter steps, where the path breaks

    @property
    def offset(self) -> LogNormal:
        """The prior on the size of the unseen offset, in the track's units."""
        return (self.priors.stated_offset if self.accuracy.stated else self.priors.offset).times(self.accuracy.size)

    def jumps(self, t: Array, y: Array, scatter: float) -> Array:
        """Those of ``reckoning.jumps``, for positions with this scatter."""
        return jumps(self.priors, t, y, self.measurements.step, max(scatter, _LEAST_ERROR * self.accuracy.size))


def gather(fixes: Fixes, part: AxisGroup, stated_accuracy: float | None, use_velocities: bool, order: int) -> Given:
    """Sort a part's values by time, and choose its priors and its nominal accuracy. Repeated fixes are left out."""
    v = part.v if use_velocities and part.v is not None else np.full(part.y.shape, np.nan)
    values = np.stack([part.y.T, v.T], axis=-1)
    seen = ~np.isnan(values) & ~fixes.stale[:, None]
    require_determined(np.sort(fixes.seconds), seen[:, np.argsort(fixes.seconds)], order)
    rows = np.flatnonzero(seen.any(axis=(0, 2)))
    rows = rows[np.argsort(fixes.seconds[rows], kind="stable")]
    values, seen = np.where(seen, values, 0.0).take(rows, axis=1), seen.take(rows, axis=1)

    variances = [np.ones((1, len(rows))) if sd is None else sd[rows].T ** 2 for sd in row_scales(fixes, part)]
    scale = np.broadcast_to(np.stack(np.broadcast_arrays(*variances), axis=-1), values.shape)
    pauses = np.append(np.diff(fixes.segment[rows]) != 0, True)
    floor = np.zeros(2)  # of each channel. All rows share it, once the priors have settled it
    measurements = Measurements(values, seen, scale, np.broadcast_to(floor, values.shape), fixes.seconds[rows], pauses)

    if part.y_sd is not None and np.mean(part.y_sd > 0) > 0.5:
        measurements = replace(measurements, doubted=fixes.seconds[(part.y_sd == 0).any(axis=1)])

    priors = _priors(fixes, part, measurements, stated_accuracy)
    accuracy = _nominal_accuracy(fixes, part, priors, stated_accuracy)
    rounding = 0.0 if part.is_height else fixes.rounding
    floor[POSITION] = (priors.resolution * accuracy.size) ** 2 + rounding
    floor[VELOCITY] = priors.v_resolution**2
    located, y = measurements.filled(POSITION)
    if must_be_motion(measurements.t[located], y, priors, accuracy.size) and not _speeds_deny(
        fixes, part, measurements
    ):
        priors = with_usual_errors(priors)
    given = Given(measurements, priors, accuracy, rows)
    return _broken_at_steps(given) if part.is_height and not measurements.has_velocity else given


def _speeds_deny(fixes: Fixes, part: AxisGroup, data: Measurements) -> bool:
    """Whether measured speeds are too low to carry the mover as far as its fixes scatter."""
    speed = fixes.speed if part.v is None else length(part.v)
    if speed is None or np.isnan(speed).all():
        return False
    return bool(np.nanmean(speed) * data.step < scatter(data.filled(POSITION)[1]))


def _broken_at_steps(given: Given) -> Given:
    """An altimeter that is reset steps to another level and stays there, which neither a path nor an outlier does.

    Vertical velocities come from satellites, whose heights also step under reflections. They then hold the path.
    """
    data = given.measurements
    rows, y = data.filled(POSITION)
    steps = rows[:-1][given.jumps(data.t[rows], running_median(y, _STAYS), scatter(y)).any(axis=1)]
    steps = steps[~data.pauses[steps]]
    if not len(steps):
        return given
    pauses = data.pauses | np.isin(np.arange(len(data.t)), steps)
    return given._replace(measurements=replace(data, pauses=pauses), steps=data.t[steps].tolist())


def row_scales(fixes: Fixes, part: AxisGroup) -> tuple[Array | None, Array | None]:
    """The relative standard deviations of y and v: from the reported accuracies, else the HDOP.

    Each has shape (n, axes), or (n, 1) if it serves all the axes.
    """

    def relative(sd: Array | None) -> Array | None:
        if sd is None:
            sd = _hdop(fixes)
        if sd is None and np.ptp(fixes.distortion) < 1e-3:
            return None
        in_plane = fixes.distortion[:, None] * (1.0 if sd is None else sd)
        return in_plane / np.median(in_plane)

    return relative(_known(part.y_sd)), relative(_known(part.v_sd))


def usual_step(t: Array) -> float:
    """The median time between distinct sorted times."""
    gaps = np.diff(t)
    return quantile(gaps[gaps > 0], 0.5) if gaps.any() else 1.0


def _priors(fixes: Fixes, part: AxisGroup, measurements: Measurements, stated_accuracy: float | None) -> Priors:
    if not fixes.layout.axes:
        priors = SOURCES[fixes.layout.source]
        return for_heights(priors) if part.is_height else priors
    reported = _known(part.y_sd)
    accuracy = stated_accuracy if reported is None else float(np.median(reported))
    rows, y = measurements.filled(POSITION)
    return for_local_axes(measurements.t[rows], y, measurements.step, scatter(y), accuracy)


def _nominal_accuracy(fixes: Fixes, part: AxisGroup, priors: Priors, stated: float | None) -> Accuracy:
    """From the file, else from the user, else from the kind of source. It is in the units of the track's plane."""
    stretch = float(np.median(fixes.distortion))
    if (reported := _known(part.y_sd)) is not None:
        return Accuracy(stretch * float(np.median(reported)), Origin.FILE if stated is None else Origin.FILE_OVER_USER)
    factor = HEIGHT_FACTOR if part.is_height else stretch
    if stated is not None:
        return Accuracy(factor * stated, Origin.USER)
    if fixes.layout.axes:
        return Accuracy(priors.accuracy, Origin.TRACK)
    if (hdop := _hdop(fixes)) is not None:
        return Accuracy(factor * priors.accuracy * float(np.median(hdop)), Origin.DEFAULT_AND_HDOP)
    return Accuracy(factor * priors.accuracy, Origin.DEFAULT)


def _hdop(fixes: Fixes) -> Array | None:
    return None if fixes.hdop is None else _known(fixes.hdop[:, None])


def _known(sd: Array | None) -> Array | None:
    """Accuracies, with the median where a row has none. Receivers write zero or less for "unknown"."""
    if sd is None or not (sd > 0).any():
        return None
    return np.where(sd > 0, sd, np.median(sd[sd > 0]))
