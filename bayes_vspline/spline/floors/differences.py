"""The size of a channel's noise from differences between neighbouring rows, with no prior on the path.

These are difference-based variance estimators (Gasser, Sroka and Jennen-Steinmetz, 1986), made robust by a median.
Differences of a high order remove a smooth path, and their median ignores a few jumps. What is left of the path
only adds to them, so the smallest over several orders is the best estimate, and it errs on the large side.
"""

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import ndtri

from bayes_vspline.model.observations import Observations
from bayes_vspline.support.inputs import Array

_ORDERS = (2, 4, 6)
_FEWEST = 8  # differences, for a useful median
_LOCAL_ROWS = 15
# For each order, the standard error of the logarithm of a ratio of two robust sizes, times √count.
_RATIO_ERRORS = {2: 1.6, 4: 2.0, 6: 2.4}


def noise_variance(data: Observations, channel: int) -> float:
    """The noise variance of a row of unit scale. It is infinite if the errors are correlated, or the rows too few."""
    if _correlated(data, channel):
        return np.inf
    sizes = [_robust_sd(divided_differences(data, channel, order)) for order in _ORDERS]
    if channel == 0 and data.noise[1].direct:
        sizes.append(_robust_sd(_steps_less_travel(data)))
    return min(sizes) ** 2


def scatter(data: Observations, channel: int) -> float:
    """A robust size of the second differences that are not zero, as the noise of a row of unit scale; zero if none."""
    sizes = np.abs(divided_differences(data, channel, 2))
    sizes = sizes[sizes > 1e-9 * sizes.max(initial=0)]
    return float(np.median(sizes) / ndtri(0.75)) if len(sizes) else 0.0


def local_variance(data: Observations, channel: int) -> Array:
    """The noise variance about each row, up to a factor, from a running median of fourth differences."""
    total = np.zeros(len(data.t))
    for axis in range(data.axes):
        squares = divided_differences(data.axis(axis), channel, 4) ** 2
        if len(squares):
            centres = np.unique(data.t[data.precision[axis, :, channel] > 0])[2:-2]
            total += np.interp(data.t, centres, median_filter(squares, _LOCAL_ROWS, mode="mirror"))
    return total if total.any() else np.ones(len(data.t))


def surely_white(data: Observations, channel: int) -> bool:
    """Whether the differences are those of white noise, not of a random walk.

    Over every other row, a random walk's differences are √2 times as large, and white noise's are the same.
    A smooth path's are larger too, until the order is high enough to remove it.
    """
    return not _correlated(data, channel) and any(_same_at_both_strides(data, channel, order) for order in _ORDERS)


def _same_at_both_strides(data: Observations, channel: int, order: int) -> bool:
    near, far = (divided_differences(data, channel, order, stride) for stride in (1, 2))
    if len(far) < _FEWEST:
        return False
    three_standard_errors = 3 * _RATIO_ERRORS[order] / np.sqrt(len(far))
    return _robust_sd(far) < np.sqrt(2) * np.exp(-three_standard_errors) * _robust_sd(near)


def divided_differences(data: Observations, channel: int, order: int, stride: int = 1, reach: int = 0) -> Array:
    """Divided differences over every ``stride``-th row, scaled so that white noise keeps its variance.

    The axes follow one another. Each difference is centred in a window that spans at least ``reach`` steps, so
    that those of several strides can be compared one to one.
    """
    reach = max(reach, order * stride)
    offsets = stride * np.arange(order + 1) + (reach - order * stride) // 2
    found = [np.zeros(0)]
    for values, precision in zip(data.values[..., channel], data.precision[..., channel], strict=True):
        rows = np.flatnonzero(precision)
        rows = rows[np.diff(data.t[rows], prepend=-np.inf) > 0]  # one row for each time
        if len(rows) > reach:
            windows = rows[offsets[:, None] + np.arange(len(rows) - reach)]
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


def _steps_less_travel(data: Observations) -> Array:
    """Each step in position less the integral of the velocities, scaled likewise. The velocities' noise adds to it."""
    found = []
    for values, precision in zip(data.values, data.precision, strict=True):
        rows = np.flatnonzero(precision[:, :2].all(axis=1))
        y, v = values[rows, :2].T
        travel = np.diff(data.t[rows]) * (v[1:] + v[:-1]) / 2
        variance = 1 / precision[rows, 0]
        found.append((np.diff(y) - travel) / np.sqrt(variance[1:] + variance[:-1]))
    return np.concatenate(found)


def _correlated(data: Observations, channel: int) -> bool:
    return data.noise[channel].linked or data.noise[channel].precision is not None


def _robust_sd(differences: Array) -> float:
    """The standard deviation of Gaussian values with this median size."""
    if len(differences) < _FEWEST:
        return np.inf
    return float(np.median(np.abs(differences)) / ndtri(0.75))
