"""A track, checked and sorted, with everything about the model that is not tuned."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_vspline.model.clock import Clock
from bayes_vspline.model.noise import Noise
from bayes_vspline.model.state import State
from bayes_vspline.support.inputs import (
    Array,
)

CHANNELS = ("y", "v")
PAUSE = 1e15  # the gap that a filter takes for a pause, after which a damped path and its drifts start afresh
_PAUSE_STEPS = 1e4  # any other path is made as free in a pause as in a gap of this many rows


@dataclass(frozen=True, eq=False)
class Observations:
    """Rows in time order. The last axis of ``values`` and ``precision`` is the channel: y, then v."""

    t: Array  # (rows,), by the clock
    values: Array  # (axes, rows, 2); zero where missing
    precision: Array  # (axes, rows, 2); 1/scale², and zero where missing
    roughness: Array  # (rows + 1,); 1/w before each row and after the last
    source_row: Array  # (rows,); where the caller had each row
    noise: tuple[Noise, Noise]  # as given, so its arrays are in the caller's order
    order: int
    clock: Clock
    flat: bool  # whether the caller's y had shape (n,)
    row_weights: Array | None = None  # (rows, 2); Student-t weights, already part of `precision`
    memory: float | str | None = None  # as given
    learns_weights: bool = False  # whether `roughness` is estimated
    # (rows + 1,); the posterior mean of an estimated `roughness` over its mode. Bands use the mean.
    roughness_inflation: Array | None = None
    # The least noise variances of y and v that bands assume, where the noise is too small to be measured.
    band_noise_floor: tuple[float, ...] = (0.0, 0.0)
    drift_rates: Array | None = None  # (rows + 1, 2); like `roughness`, for each channel's first drift
    small_lag: bool = False  # whether v reads f′ − lag·f″, which needs no rows of its own
    step_rows: Array | None = None  # (rows,); where AR(1) errors step even without a value, as in files of format 1
    # (rows, 2); multiplies `precision` while hyperparameters are tuned, so that repeated values count once.
    tuning_weights: Array | None = None
    names: tuple[str, ...] | None = None  # of the axes, if the caller's y had any
    origin: float | None = None  # where τ² applies to the data as they are; see start_variance
    mean_at_origin: Array | None = None  # (axes, order); the prior mean of f, f′, … there, if it is not zero

    # What the receiver model adds.
    damped: bool = False  # whether the velocity dies away, over ``Parameters.persistence``
    pauses: Array | None = None  # (rows + 1,); the intervals in which a damped path breaks
    outliers: Array | None = None  # (rows, 2); the values that were marked
    offset: tuple[float, ...] = (0.0, 0.0, 1.0)  # this and the next two give the error in ``solvers.unseen``
    sway: Array | None = None  # (rows,)
    sway_time: float = 1.0

    @cached_property
    def state(self) -> State:
        """The parts of the model."""
        has_memory, uneven_drifts = self.memory is not None, self.drift_rates is not None
        return State(self.order, has_memory, self.noise, self.small_lag, uneven_drifts, self.damped)

    @property
    def derivatives(self) -> int:
        """How many of f, f′, … have a finite variance."""
        return self.order + (self.memory is not None)

    @cached_property
    def rates(self) -> Array:
        """``roughness`` and any ``drift_rates``, as columns."""
        columns = self.roughness[:, None]
        return np.ascontiguousarray(columns if self.drift_rates is None else np.hstack([columns, self.drift_rates]))

    @cached_property
    def steps(self) -> Array:
        """The values after which an AR(1) error steps, shaped like ``values``."""
        seen = self.precision > 0
        return seen if self.step_rows is None else seen | self.step_rows[:, None]

    @cached_property
    def gaps(self) -> Array:
        """The time from each row to the next; zero for the last."""
        gaps = np.zeros(len(self.t))
        np.subtract(self.t[1:], self.t[:-1], out=gaps[:-1])
        return gaps if self.pauses is None else np.where(self.pauses[1:], PAUSE, gaps)

    @cached_property
    def counts(self) -> tuple[int, int]:
        """The numbers of observed positions and velocities."""
        return int(np.count_nonzero(self.precision[..., 0])), int(np.count_nonzero(self.precision[..., 1]))

    @cached_property
    def axes_seen(self) -> Array:
        """On how many axes each channel has a value, shape (2, rows)."""
        return sum((axis > 0).T.astype(float) for axis in self.precision) + np.zeros((2, 1))

    @cached_property
    def used(self) -> Array:
        """Which rows have at least one observed value."""
        return np.logical_or.reduce((self.precision[..., 0] > 0) | (self.precision[..., 1] > 0))

    @cached_property
    def n(self) -> int:
        """The n of the objective."""
        return int(np.count_nonzero(self.used))

    @property
    def axes(self) -> int:
        """The number of axes."""
        return len(self.values)

    @property
    def axis_names(self) -> tuple[str, ...]:
        """The caller's, or else y or y0, y1, …"""
        return self.names or (("y",) if self.axes == 1 else tuple(f"y{i}" for i in range(self.axes)))

    @property
    def has_velocity(self) -> bool:
        """Whether any velocity was observed."""
        return self.counts[1] > 0

    @property
    def dof(self) -> int:
        """Observed values, less those that the diffuse polynomials take."""
        return sum(self.counts) - self.state.diffuse * self.axes

    @property
    def span(self) -> float:
        """The time from the first row to the last."""
        return float(self.t[-1] - self.t[0])

    @cached_property
    def standard(self) -> tuple[Array, float]:
        """The mean position of each axis and their common standard deviation, which standardise ``y``."""
        y = self.with_gaps()[..., 0]
        return np.nanmean(y, axis=1), float(np.sqrt(np.nanvar(y, axis=1).mean())) or 1.0

    def start_variance(self, tau2: float) -> Array:
        """Prior variances of f, f′, …

        Without an ``origin`` they hold at the first time, and τ² is for standardised data with time in [0, 1].
        """
        if self.origin is not None:
            return np.full(self.order, tau2)
        return tau2 * (self.standard[1] / self.span ** np.arange(self.order)) ** 2

    @property
    def start_mean(self) -> Array:
        """The prior means that go with ``start_variance``, shape (axes, order)."""
        if self.origin is None:
            return np.outer(self.standard[0], np.eye(self.order)[0])
        return np.zeros((self.axes, self.order)) if self.mean_at_origin is None else self.mean_at_origin

    def centred(self) -> Array:
        """``values`` with each axis's mean position taken off."""
        return self.values - self.standard[0][:, None, None] * [1, 0]

    def with_gaps(self) -> Array:
        """``values`` with NaN where missing."""
        return np.where(self.precision > 0, self.values, np.nan)

    def for_caller(self, per_row: Array) -> Array:
        """Turn shape (axes, rows, …) into the caller's order and shape, (n[, axes], …)."""
        moved = np.empty_like(np.moveaxis(per_row, 0, 1), order="C")
        moved[self.source_row] = np.moveaxis(per_row, 0, 1)
        return moved[:, 0] if self.flat else moved

    def reweighted(self, row_weights: Array) -> "Observations":
        """The same rows under other Student-t weights."""
        change = row_weights if self.row_weights is None else row_weights / self.row_weights
        return replace(self, precision=self.precision * change, row_weights=row_weights)

    def for_learning(self) -> "Observations":
        """The rows that say something about the noise."""
        return (
            self
            if self.tuning_weights is None
            else replace(self, precision=self.precision * self.tuning_weights, tuning_weights=None)
        )

    def take(self, rows: Array) -> "Observations":
        """Some of the rows, in order."""
        gaps = np.append(rows, -1)
        return replace(
            self,
            t=self.t[rows],
            values=self.values.take(rows, axis=1),
            precision=self.precision.take(rows, axis=1),
            roughness=self.roughness[gaps],
            source_row=self.source_row[rows],
            row_weights=None if self.row_weights is None else self.row_weights[rows],
            step_rows=None if self.step_rows is None else self.step_rows[rows],
            tuning_weights=None if self.tuning_weights is None else self.tuning_weights[rows],
            roughness_inflation=None if self.roughness_inflation is None else self.roughness_inflation[gaps],
            drift_rates=None if self.drift_rates is None else self.drift_rates[gaps],
            pauses=None if self.pauses is None else self.pauses[gaps],
            outliers=None if self.outliers is None else self.outliers[rows],
            sway=None if self.sway is None else self.sway[rows],
        )

    def broken_between(self, segment: Array) -> "Observations":
        """The same rows, with a path that need not join rows of different segments."""
        pauses = np.concatenate([[False], np.diff(segment) != 0, [False]])
        if not pauses.any():
            return self
        if self.damped:
            return replace(self, pauses=pauses)
        gaps = np.append(0, self.gaps)
        step = np.median(gaps[gaps > 0])
        freer = np.maximum(_PAUSE_STEPS * step / np.maximum(gaps, step), 1) ** 3
        return replace(self, roughness=np.where(pauses, self.roughness * freer, self.roughness))

    def axis(self, index: int) -> "Observations":
        """One of the axes."""
        return replace(self, values=self.values[index : index + 1], precision=self.precision[index : index + 1])

    def with_rows_at(self, times: Array) -> tuple["Observations", Array]:
        """Add an empty row for each of ``times`` that has none, and return the row of each."""
        new = np.unique(times[self.t.take(np.searchsorted(self.t, times), mode="clip") != times])
        if not len(new):
            return self, np.searchsorted(self.t, times)
        longer = self.spread(np.concatenate([self.t, new]))[0]
        return longer, np.searchsorted(longer.t, times)

    def spread(self, times: Array, v_at: Array | None = None) -> tuple["Observations", Array]:
        """The track on more rows, of which the first are its own; ``v_at`` moves the velocities to others.

        Also returns where each of ``times`` went.
        """
        order, count = np.argsort(times, kind="stable"), len(self.t)
        place = np.empty(len(times), int)
        place[order] = np.arange(len(times))
        rows = place[:count], place[:count] if v_at is None else place[v_at]
        values, precision = np.zeros((2, self.axes, len(times), 2))
        source_row = np.zeros(len(times), int)
        for c in range(2):
            values[:, rows[c], c], precision[:, rows[c], c] = self.values[..., c], self.precision[..., c]
            source_row[rows[c]] = self.source_row
        gaps = np.append(0, np.cumsum(order < count))
        longer = replace(
            self,
            t=times[order],
            values=values,
            precision=precision,
            roughness=self.roughness[gaps],
            source_row=source_row,
            row_weights=None,
            tuning_weights=None,
            roughness_inflation=None,
            step_rows=None if self.step_rows is None else np.append(self.step_rows, False)[np.minimum(order, count)],
            drift_rates=None if self.drift_rates is None else self.drift_rates[gaps],
            pauses=None if self.pauses is None else self.pauses[gaps],
            outliers=None,
            sway=None,
        )
        return longer, place

    def subsample(self, size: int, blocks: int = 20) -> "Observations":
        """About ``size`` rows in unbroken blocks spread over the track, or all rows if that saves little."""
        if len(self.t) < 2 * size:
            return self
        used, length = np.flatnonzero(self.used), size // blocks
        starts = np.linspace(0, max(len(used) - length, 0), blocks).astype(int)
        rows = np.unique(used.take(starts[:, None] + np.arange(length), mode="clip"))
        part = self.take(rows)
        # A channel that is seldom observed may be all but absent from the blocks.
        thin = np.count_nonzero(part.precision, axis=1) < length
        return self if any(self.precision[axis, :, c].any() for axis, c in np.argwhere(thin)) else part
