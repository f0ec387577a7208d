"""A track, checked and sorted, with everything about the model that is not tuned."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_vspline.model.clock import Clock, in_seconds
from bayes_vspline.model.noise import Noise
from bayes_vspline.model.state import State
from bayes_vspline.model.weights import roughness
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import (
    Array,
    Number,
    Times,
    floats,
    is_symbolic,
    positive,
    require,
    to_estimate,
    whole,
)

CHANNELS = ("y", "v")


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
    doubt: Array | None = None  # (rows + 1,); a learnt roughness's posterior mean over its mode
    least_in_bands: tuple[float, ...] = (0.0, 0.0)  # variances of y and v, for noise too small to be measured
    drift_rates: Array | None = None  # (rows + 1, 2); like `roughness`, for each channel's first drift
    small_lag: bool = False  # whether v reads f′ − lag·f″, which needs no rows of its own
    step_rows: Array | None = None  # (rows,); where AR(1) errors step even without a value, as in files of format 1
    worth: Array | None = None  # (rows, 2); multiplies `precision` while the noise is learnt, to skip repeats
    names: tuple[str, ...] | None = None  # of the axes, if the caller's y had any
    origin: float | None = None  # where τ² applies to the data as they are; see start_variance

    @cached_property
    def state(self) -> State:
        """The parts of the model."""
        return State(self.order, self.memory is not None, self.noise, self.small_lag, self.drift_rates is not None)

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
        return np.diff(self.t, append=self.t[-1])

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
        return sum(self.counts) - self.order * self.axes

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
        """Each axis's prior mean of f, under a finite τ²."""
        return self.standard[0] if self.origin is None else np.zeros(self.axes)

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
        return self if self.worth is None else replace(self, precision=self.precision * self.worth, worth=None)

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
            worth=None if self.worth is None else self.worth[rows],
            doubt=None if self.doubt is None else self.doubt[gaps],
            drift_rates=None if self.drift_rates is None else self.drift_rates[gaps],
        )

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
            worth=None,
            doubt=None,
            step_rows=None if self.step_rows is None else np.append(self.step_rows, False)[np.minimum(order, count)],
            drift_rates=None if self.drift_rates is None else self.drift_rates[gaps],
        )
        return longer, place

    def excerpt(self, size: int, blocks: int = 20) -> "Observations":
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


def observe(
    t: Times,
    y: ArrayLike,
    v: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    memory: float | str | None = None,
    y_noise: Noise | None = None,
    v_noise: Noise | None = None,
    order: int = 2,
    use_v: bool = True,
) -> Observations:
    """Check a user's arrays and sort them by time."""
    order = whole("order", order, 1)
    clock, times = Clock.start(t)
    memory, v, names = check_memory(memory, order), _in_the_columns_of(y, v), _names(y)
    y = _channel("y", y, len(times))
    given = [y] if v is None else [y, _channel("v", v, len(times))]
    if given[-1].shape != y.shape:
        raise InputError(f"v must have the shape of y, {y.shape}, not {given[-1].shape}")
    given = given[: 1 + use_v]
    if len(times) < 2:
        raise InputError(f"too few rows: t has {len(times)}, and a spline needs at least 2")

    in_order = bool(np.all(times[1:] >= times[:-1]))
    source_row = np.arange(len(times)) if in_order else np.argsort(times, kind="stable")
    sort: slice | Array = slice(None) if in_order else source_row
    noise = [check_noise("y_noise", y_noise, y.shape), check_noise("v_noise", v_noise, y.shape)]
    if any(is_symbolic(value) for each in noise for value in (each.scale, each.rho, each.factor)):
        raise InputError("a Noise with a tensor is for VSplineNormal; here, give numbers or 'estimate'")
    values = np.zeros((y.size // len(y), len(y), 2))
    precision = np.zeros(values.shape)
    for c, channel in enumerate(given):
        channel = channel.reshape(len(y), -1)[sort].T
        seen = ~np.isnan(channel)
        np.copyto(values[..., c], channel, where=seen)
        scale = noise[c].scale
        precision[..., c] = seen if scale is None else seen / scale.reshape(len(y), -1)[sort].T ** 2
    if len(given) == 1 or np.isnan(given[1]).all():
        noise[1] = Noise()

    times = np.array(times[sort])
    require_determined(times, precision, order)
    rough = roughness(weights, times, y.reshape(len(y), -1)[sort].T)
    columns = times, values, precision, rough, source_row
    model = (noise[0], noise[1]), order, clock, y.ndim == 1
    return Observations(*columns, *model, memory=memory, learns_weights=to_estimate(weights), names=names)


def check_memory(memory: Number, order: int) -> Number:
    """Return None, a timescale, "estimate" or a tensor."""
    if memory is None:
        return None
    if order != 2:
        raise InputError(f"memory runs from order 2 to order 3, so it cannot go with order={order}; leave order out")
    if to_estimate(memory) or is_symbolic(memory):
        return memory
    try:
        return positive("memory", in_seconds(memory))
    except InputError:
        raise InputError(
            f"memory must be a positive timescale or 'estimate', not {memory!r}; "
            "leave it out for no memory, or give order=3 for an endless one"
        ) from None


def check_noise(name: str, noise: Noise | None, shape: tuple[int, ...]) -> Noise:
    """Return a ``Noise`` whose arrays suit measurements of ``shape``."""
    if noise is None:
        return Noise()
    if not isinstance(noise, Noise):
        raise InputError(f"{name} must be a Noise, not {type(noise).__name__}")
    if name == "y_noise" and not noise.direct:
        raise InputError("lag and factor describe the velocities; give them in v_noise")
    if name == "y_noise" and to_estimate(noise.drift):
        raise InputError("a drift of y cannot be told from the path, so it cannot be estimated; give (sd, timescale)")
    if isinstance(noise.scale, np.ndarray) and noise.scale.shape not in (shape, shape[:1]):
        raise InputError(f"{name}: scale must have one entry a row, {shape}, not {noise.scale.shape}")
    if noise.precision is not None and len(noise.precision) != shape[0]:
        raise InputError(f"{name}: precision must be {shape[0]} by {shape[0]}, not {noise.precision.shape}")
    return noise


def _names(y: Any) -> tuple[str, ...] | None:
    if hasattr(y, "columns"):
        return tuple(map(str, y.columns))
    return (y.name,) if isinstance(getattr(y, "name", None), str) and np.ndim(y) == 1 else None


def _in_the_columns_of(y: Any, v: Any) -> Any:
    """Frames with the same column names are paired by name."""
    if hasattr(y, "columns") and hasattr(v, "columns"):
        names = list(y.columns)
        if len(set(names)) == len(names) == len(v.columns) and set(names) == set(v.columns):
            return v[names]
    return v


def _channel(name: str, value: ArrayLike, rows: int) -> Array:
    array = floats(name, value)
    if array.ndim not in (1, 2) or len(array) != rows or 0 in array.shape[1:]:
        raise InputError(f"{name} must have shape ({rows},) or ({rows}, axes) to match t, not {array.shape}")
    require(name, ~np.isinf(array), array, "finite, or NaN where missing")
    return array


def require_determined(t: Array, precision: Array, order: int) -> None:
    """Each axis must fix its polynomial and have a value to spare for the noise."""
    if not len(t) or t[0] == t[-1]:
        raise InputError("too few rows: every row of t has the same time, and a spline needs two")
    for axis, seen in enumerate(precision > 0):
        where = f" on axis {axis}" if len(precision) > 1 else ""
        if not seen[:, 0].any():
            raise InputError(f"y has no positions{where}: every row is NaN")
        if order == 1 and seen[:, 1].any():
            raise InputError("a spline of order 1 has no derivative to match v; use order 2, or leave v out")
        y_times, v_times = (np.count_nonzero(np.diff(t[s])) + s.any() for s in seen.T)
        if y_times + v_times < order or np.count_nonzero(seen) <= order:
            raise InputError(f"too few rows: y{where} and v have too few values for order {order}")
