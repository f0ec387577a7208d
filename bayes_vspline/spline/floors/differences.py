"""The size of a channel's noise by differences between neighbouring rows, with no prior on the path.

Differences of a high order remove a smooth path, and their median ignores a few jumps. What is left of the path
only adds to them, so the smallest over several orders is the best estimate, and it errs on the large side.
"""

import numpy as np
from scipy.special import ndtri

from bayes_vspline.model.observations import Observations
from bayes_vspline.support.inputs import Array

_ORDERS = (2, 4, 6)
_FEWEST = 8  # differences, for a median worth having
_SURE = 3 * 1.6  # three standard errors of the logarithm of a ratio of two sizes, times √count


def noise_variance(data: Observations, c: int) -> float:
    """Relative, like σ². It is infinite if the errors are correlated, or the rows too few."""
    if _correlated(data, c):
        return np.inf
    sizes = [_size(_divided(data, c, order)) for order in _ORDERS]
    if c == 0 and data.noise[1].direct:
        sizes.append(_size(_less_the_travel(data)))
    return min(sizes) ** 2


def surely_white(data: Observations, c: int) -> bool:
    """Whether differences over every other row are clearly less than the √2 times larger that a random walk gives."""
    if _correlated(data, c) or len(far := _divided(data, c, 2, stride=2)) < _FEWEST:
        return False
    return _size(far) < np.sqrt(2) * np.exp(-_SURE / np.sqrt(len(far))) * _size(_divided(data, c, 2))


def _correlated(data: Observations, c: int) -> bool:
    return data.noise[c].linked or data.noise[c].precision is not None


def _size(differences: Array) -> float:
    """The standard deviation of Gaussian values with this median size."""
    return float(np.median(np.abs(differences)) / ndtri(0.75)) if len(differences) >= _FEWEST else np.inf


def _divided(data: Observations, c: int, order: int, stride: int = 1) -> Array:
    """Divided differences, scaled so that white noise keeps its variance."""
    found, reach = [np.zeros(0)], order * stride + 1
    for values, precision in zip(data.values[..., c], data.precision[..., c], strict=True):
        rows = np.flatnonzero(precision)
        rows = rows[np.diff(data.t[rows], prepend=-np.inf) > 0]
        if len(rows) >= reach:
            windows = rows[np.arange(0, reach, stride)[:, None] + np.arange(len(rows) - reach + 1)]
            weights = _divided_difference_weights(data.t[windows])
            variance = (weights**2 / precision[windows]).sum(axis=0)
            found.append((weights * values[windows]).sum(axis=0) / np.sqrt(variance))
    return np.concatenate(found)


def _divided_difference_weights(t: Array) -> Array:
    """1/∏ₖ(tⱼ − tₖ) over k ≠ j, up to a factor, for times of shape (order + 1, windows)."""
    t = (t - t[0]) / (t[-1] - t[0])
    products = np.ones(t.shape)
    for k, other in enumerate(t):
        gaps = t - other
        gaps[k] = 1.0
        products *= gaps
    return 1 / products


def _less_the_travel(data: Observations) -> Array:
    """Likewise for each step in position less the integral of the velocities, whose own noise adds to it."""
    found = []
    for values, precision in zip(data.values, data.precision, strict=True):
        rows = np.flatnonzero(precision.all(axis=1))
        (y, v), variance = values[rows].T, 1 / precision[rows, 0]
        found.append(
            (np.diff(y) - np.diff(data.t[rows]) * (v[1:] + v[:-1]) / 2) / np.sqrt(variance[1:] + variance[:-1])
        )
    return np.concatenate(found)
