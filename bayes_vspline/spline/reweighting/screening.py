"""Starting weights for a fit with heavy-tailed errors: low for rows that look like outliers without any model.

From equal weights a flexible curve would follow an outlier and never find it out, above all at the ends.
A good row that starts low gets its weight back.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import median_filter

from bayes_vspline.model.observations import Observations
from bayes_vspline.support.inputs import Array

_PLAUSIBLE = 4.0  # the multiple of the usual distance up to which a row starts with its full weight
_LEAST_WEIGHT = 1e-15
_RUN_WINDOWS = (31, 151)  # rows
_LOCAL_WINDOW = 11  # rows
# Pairs of rows, counted from the one that is tested, through which to draw a line.
_NEIGHBOURS = [(-1, 1), (-2, 2), (1, 2), (2, 3), (1, 3), (3, 4), (-1, -2), (-2, -3), (-1, -3), (-3, -4)]


def starting_weights(data: Observations, channels: list[int]) -> Array:
    """A weight of at most one for each row and channel, shape (rows, channels). Those that are not listed get one."""
    weights = np.ones(data.values.shape[1:])
    for values, precision in zip(data.values, data.precision, strict=True):
        seen = precision.T > 0
        has_y, has_v = seen[:2]
        for c in channels:
            own = _by_neighbours(data.t[seen[c]], values[seen[c], c])
            weights[seen[c], c] = np.minimum(weights[seen[c], c], own)
        if 0 in channels and has_v.sum() > has_y.sum() / 2:
            v = np.interp(data.t, data.t[has_v], values[has_v, 1])
            offset = values[:, 0] - cumulative_trapezoid(v, data.t, initial=0)
            weights[has_y, 0] = np.minimum(weights[has_y, 0], _by_dead_reckoning(offset[has_y]))
    return weights


def _by_neighbours(t: Array, x: Array) -> Array:
    """Weigh each value by its distance from the second nearest of the lines through pairs of its neighbours."""
    n = len(t)
    if n < 5:
        return np.ones(n)
    nearest, second_nearest = np.full((2, n), np.inf)
    for a, b in _NEIGHBOURS:
        start, stop = -min(a, b, 0), n - max(a, b, 0)
        own, a_rows, b_rows = (slice(start + shift, stop + shift) for shift in (0, a, b))
        gap = t[b_rows] - t[a_rows]
        along = np.divide(t[own] - t[a_rows], gap, out=np.full(len(gap), 0.5), where=gap != 0)
        distance = np.abs(x[own] - x[a_rows] - along * (x[b_rows] - x[a_rows]))
        second_nearest[own] = np.minimum(second_nearest[own], np.maximum(nearest[own], distance))
        nearest[own] = np.minimum(nearest[own], distance)
    usual_nearby = median_filter(second_nearest, _LOCAL_WINDOW, mode="mirror")
    return _weights(second_nearest, np.maximum(usual_nearby, _upper_quartile(second_nearest)))


def _by_dead_reckoning(offset: Array) -> Array:
    """Find runs of positions that leave the integrated velocity and come back.

    Such a run agrees with its neighbours, and would otherwise outvote the few velocities at its ends.
    """
    weights = np.ones(len(offset))
    for window in _RUN_WINDOWS:
        if len(offset) > 2 * window:
            distance = np.abs(offset - median_filter(offset, window, mode="mirror"))
            weights = np.minimum(weights, _weights(distance, _upper_quartile(distance)))
    return weights


def _weights(distance: Array, usual: Array | float) -> Array:
    """One up to a plausible distance, and falling with its fourth power beyond."""
    limit = _PLAUSIBLE * usual
    ratio = np.divide(limit, distance, out=np.ones(len(distance)), where=distance > limit)
    return np.maximum(ratio**4, _LEAST_WEIGHT)


def _upper_quartile(values: Array) -> float:
    return float(np.quantile(values, 0.75, method="lower"))
