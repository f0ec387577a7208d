"""The sizes of things in a track, which make searches and priors independent of its units."""

from typing import NamedTuple

import numpy as np

from bayes_vspline.model.kernel import Kernel
from bayes_vspline.model.observations import Observations


class Scales(NamedTuple):
    """Typical sizes, in the user's units."""

    step: float  # a gap between rows
    roughness: float  # 1/w
    precision: tuple[float, float]  # 1/scale² of y and v
    spread: tuple[float, float]  # root mean square of y and v about the best polynomial
    exact: bool  # whether the data are that polynomial, to rounding


def measure(data: Observations) -> Scales:
    """Measure a track; a long one by a subsample, unless the subsample has no noise to measure."""
    scales = _measure(data.subsample(1000))
    return _measure(data) if scales.exact else scales


def _measure(data: Observations) -> Scales:
    gaps = np.diff(data.t[data.used])
    gaps = np.sort(gaps[gaps > 0])
    step = gaps[3 * len(gaps) // 4] if len(gaps) else data.span  # the median may be a near-duplicate
    y_precision, v_precision = (float(np.median(p[p > 0])) if p.any() else 1.0 for p in data.precision.T)
    roughness = float(np.exp(np.log(data.roughness).mean()))
    spread, exact = _spread_about_a_polynomial(data)
    return Scales(float(step), roughness, (y_precision, v_precision), spread, exact)


def _spread_about_a_polynomial(data: Observations) -> tuple[tuple[float, float], bool]:
    """Fit one to y and v together, with time running over [-1, 1]. Return ``spread`` and ``exact``."""
    half_span = data.span / 2
    unit = np.array([1.0, half_span])
    squares, largest = np.zeros(2), 0.0
    for values, precision in zip(data.values, data.precision, strict=True):
        row, channel = np.nonzero(precision)
        basis = Kernel(data.order).basis((data.t[row] - data.t[0]) / half_span - 1, channel)
        target = values[row, channel] * unit[channel]
        coefficients = np.linalg.lstsq(basis, target)[0]
        squares += np.bincount(channel, (target - basis @ coefficients) ** 2, minlength=2)
        largest = max(largest, np.abs(target).max())
    spread = np.sqrt(squares / np.maximum(data.counts, 1))
    rounding = 64 * np.finfo(float).eps * (largest or 1.0)
    exact = bool(spread.max() <= rounding)
    y_spread, v_spread = np.maximum(spread, max(1e-6 * spread.max(), rounding)) / unit
    return (float(y_spread), float(v_spread)), exact
