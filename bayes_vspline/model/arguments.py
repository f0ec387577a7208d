"""Check the arrays and options that a user gives, and turn them into ``Observations``."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_vspline.model.clock import Clock, in_seconds
from bayes_vspline.model.noise import Noise
from bayes_vspline.model.observations import Observations
from bayes_vspline.model.sensors import ACCELERATION, VELOCITY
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

_FIRST_ROWS = 1000


def observe(
    t: Times,
    y: ArrayLike,
    v: ArrayLike | None = None,
    *,
    a: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    memory: float | str | None = None,
    y_noise: Noise | None = None,
    v_noise: Noise | None = None,
    a_noise: Noise | None = None,
    order: int = 2,
    use_v: bool = True,
) -> Observations:
    """Check a user's arrays and sort them by time."""
    order = whole("order", order, 1)
    clock, times = Clock.start(t)
    memory, names = check_memory(memory, order), _names(y)
    accelerations = None if a is None else _beside("a", a, y, len(times))
    y, *velocities = check_channels(y, v, len(times))
    uses_v = bool(velocities) and use_v and not np.isnan(velocities[0]).all()
    channels = {0: y} | ({VELOCITY: velocities[0]} if uses_v else {})
    if len(times) < 2:
        raise InputError(f"too few rows: t has {len(times)}, and a spline needs at least 2")

    noise = [check_noise("y_noise", y_noise, y.shape), check_noise("v_noise", v_noise, y.shape)]
    if a is None and a_noise is not None:
        raise InputError("a_noise describes the accelerations, so it needs a")
    if accelerations is not None and not np.isnan(accelerations).all():
        if order == 1:
            raise InputError("a spline of order 1 has no acceleration to match a; leave order out")
        channels[ACCELERATION] = accelerations
        noise.append(check_noise("a_noise", a_noise or Noise(drift="estimate"), y.shape))
        memory = "estimate" if memory is None and order == 2 else memory  # the paper's path has no acceleration
    if any(each.has_tensors for each in noise):
        raise InputError("a Noise with a tensor is for VSplineNormal; here, give numbers or 'estimate'")
    if not uses_v:
        noise[VELOCITY] = Noise()

    in_order = bool(np.all(times[1:] >= times[:-1]))
    source_row = np.arange(len(times)) if in_order else np.argsort(times, kind="stable")
    sort: slice | Array = slice(None) if in_order else source_row  # a slice copies nothing

    def by_axis(per_row: Array) -> Array:
        return per_row.reshape(len(source_row), -1)[sort].T

    values = np.zeros((y.size // len(y), len(y), len(noise)))
    precision = np.zeros(values.shape)
    for c, measured in channels.items():
        channel = by_axis(measured)
        seen, scale = ~np.isnan(channel), noise[c].scale
        np.copyto(values[..., c], channel, where=seen)
        precision[..., c] = seen if scale is None else seen / by_axis(scale) ** 2

    times = np.array(times[sort])
    require_determined(times, precision[..., :ACCELERATION], order)
    return Observations(
        t=times,
        values=values,
        precision=precision,
        roughness=roughness(weights, times, by_axis(y)),
        source_row=source_row,
        noise=tuple(noise),
        derivative_of=tuple(range(len(noise))),
        order=order,
        clock=clock,
        flat=y.ndim == 1,
        memory=memory,
        learns_weights=to_estimate(weights),
        names=names,
    )


def check_channels(y: ArrayLike, v: ArrayLike | None, rows: int) -> list[Array]:
    """Return the positions and any velocities, as arrays of one shape."""
    return [_channel("y", y, rows)] + ([] if v is None else [_beside("v", v, y, rows)])


def _beside(name: str, values: ArrayLike, y: ArrayLike, rows: int) -> Array:
    """Another channel, in the shape and the columns of the positions."""
    shape, array = _channel("y", y, rows).shape, _channel(name, _in_the_columns_of(y, values), rows)
    if array.shape != shape:
        raise InputError(f"{name} must have the shape of y, {shape}, not {array.shape}")
    return array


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
    if name != "v_noise" and not noise.direct:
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
        # The first rows are nearly always enough, which spares a long track the count.
        if not (_determine(t[:_FIRST_ROWS], seen[:_FIRST_ROWS], order) or _determine(t, seen, order)):
            raise InputError(f"too few rows: y{where} and v have too few values for order {order}")


def _determine(t: Array, seen: Array, order: int) -> bool:
    y_times, v_times = (np.count_nonzero(np.diff(t[rows])) + rows.any() for rows in seen.T)
    return bool(y_times + v_times >= order and np.count_nonzero(seen) > order)
