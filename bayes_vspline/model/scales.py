"""The sizes of things in a track, which make searches and priors independent of its units."""

from typing import NamedTuple

import numpy as np

from bayes_vspline.model.kernel import Kernel
from bayes_vspline.model.observations import Observations
from bayes_vspline.model.sensors import ACCELERATION


class Scales(NamedTuple):
    """Typical sizes, in the user's units."""

    step: float  # a gap between rows that have a position or a velocity
    roughness: float  # 1/w
    precision: tuple[float, ...]  # 1/scale² of each channel
    spread: tuple[float, ...]  # root mean square of each channel about the best polynomial
    exact: bool  # whether the data are that polynomial, to rounding


def measure(data: Observations) -> Scales:
    """Measure a track; a long one by a subsample, unless the subsample has no noise to measure."""
    scales = _measure(data.subsample(1000))
    if data.has_acceleration:  # a subsample of so many rows would have too few of the other values
        scales = scales._replace(step=_step(data))
    return _measure(data) if scales.exact else scales


def _step(data: Observations) -> float:
    """The upper quartile, since the median may be a near-duplicate."""
    gaps = np.diff(data.t[data.without_accelerations().used])
    gaps = np.sort(gaps[gaps > 0])
    return float(gaps[3 * len(gaps) // 4]) if len(gaps) else data.span


def _measure(data: Observations) -> Scales:
    precision = tuple(float(np.median(p[p > 0])) if p.any() else 1.0 for p in data.precision.T)
    roughness = float(np.exp(np.log(data.roughness).mean()))
    spread, exact = _spread_about_a_polynomial(data)
    return Scales(_step(data), roughness, precision, spread, exact)


def _spread_about_a_polynomial(data: Observations) -> tuple[tuple[float, ...], bool]:
    """Fit one to all the channels together, with time running over [-1, 1]. Return ``spread`` and ``exact``."""
    half_span = data.span / 2
    derivative = np.array(data.derivative_of)
    unit = half_span**derivative
    squares, largest = np.zeros(len(unit)), 0.0
    for values, precision in zip(data.values, data.precision, strict=True):
        row, channel = np.nonzero(precision)
        basis = Kernel(data.order).basis((data.t[row] - data.t[0]) / half_span - 1, derivative[channel])
        target = values[row, channel] * unit[channel]
        coefficients = np.linalg.lstsq(basis, target)[0]
        squares += np.bincount(channel, (target - basis @ coefficients) ** 2, minlength=len(unit))
        largest = max(largest, np.abs(target).max())
    spread = np.sqrt(squares / np.maximum(data.counts, 1))
    rounding = 64 * np.finfo(float).eps * (largest or 1.0)
    exact = bool(spread.max() <= rounding)
    least = max(1e-6 * spread[derivative < ACCELERATION].max(), rounding)
    return tuple((np.maximum(spread, least) / unit).tolist()), exact
