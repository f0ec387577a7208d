"""A track, checked and sorted, with everything about the model that is not tuned."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_vspline.model.clock import Clock
from bayes_vspline.model.noise import Noise
from bayes_vspline.model.weights import roughness
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, floats, require, whole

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

    @cached_property
    def counts(self) -> tuple[int, int]:
        """The numbers of observed positions and velocities."""
        return int(np.count_nonzero(self.precision[..., 0])), int(np.count_nonzero(self.precision[..., 1]))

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
        """Prior variances of f, f′, … at the first time, for τ² on standardised data with time in [0, 1]."""
        return tau2 * (self.standard[1] / self.span ** np.arange(self.order)) ** 2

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

    def excerpt(self, size: int, blocks: int = 20) -> "Observations":
        """About ``size`` rows in unbroken blocks spread over the track, or all rows if that saves little."""
        if len(self.t) < 2 * size:
            return self
        used, length = np.flatnonzero(self.used), size // blocks
        starts = np.linspace(0, max(len(used) - length, 0), blocks).astype(int)
        rows = np.unique(used.take(starts[:, None] + np.arange(length), mode="clip"))
        part = replace(
            self,
            t=self.t[rows],
            values=self.values.take(rows, axis=1),
            precision=self.precision.take(rows, axis=1),
            roughness=self.roughness[np.append(rows, -1)],
            source_row=self.source_row[rows],
            row_weights=None if self.row_weights is None else self.row_weights[rows],
        )
        # A channel that is seldom observed may be all but absent from the blocks.
        thin = np.count_nonzero(part.precision, axis=1) < length
        return self if any(self.precision[axis, :, c].any() for axis, c in np.argwhere(thin)) else part


def observe(
    t: Any,
    y: Any,
    v: Any = None,
    *,
    weights: Any = None,
    y_noise: Noise | None = None,
    v_noise: Noise | None = None,
    order: int = 2,
    use_v: bool = True,
) -> Observations:
    """Check a user's arrays and sort them by time."""
    order = whole("order", order, 1)
    clock, times = Clock.start(t)
    y = _channel("y", y, len(times))
    given = [y] if v is None else [y, _channel("v", v, len(times))]
    if given[-1].shape != y.shape:
        raise InputError(f"v must have the shape of y, {y.shape}, not {given[-1].shape}")
    given = given[: 1 + use_v]
    if len(times) < 2:
        raise InputError(f"too few rows: t has {len(times)}, and a spline needs at least 2")

    in_order = bool(np.all(times[1:] >= times[:-1]))
    source_row = np.arange(len(times)) if in_order else np.argsort(times, kind="stable")
    sort: Any = slice(None) if in_order else source_row
    noise = [check_noise("y_noise", y_noise, y.shape), check_noise("v_noise", v_noise, y.shape)]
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
    return Observations(times, values, precision, rough, source_row, (noise[0], noise[1]), order, clock, y.ndim == 1)


def check_noise(name: str, noise: Noise | None, shape: tuple[int, ...]) -> Noise:
    """Return a ``Noise`` whose arrays suit measurements of ``shape``."""
    if noise is None:
        return Noise()
    if not isinstance(noise, Noise):
        raise InputError(f"{name} must be a Noise, not {type(noise).__name__}")
    if noise.scale is not None and noise.scale.shape not in (shape, shape[:1]):
        raise InputError(f"{name}: scale must have one entry a row, {shape}, not {noise.scale.shape}")
    if noise.precision is not None and len(noise.precision) != shape[0]:
        raise InputError(f"{name}: precision must be {shape[0]} by {shape[0]}, not {noise.precision.shape}")
    return noise


def _channel(name: str, value: Any, rows: int) -> Array:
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
