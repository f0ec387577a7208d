"""The posterior mean as a piecewise polynomial."""

from math import factorial

import numpy as np
from scipy.interpolate import PPoly

from bayes_vspline.model.observations import Observations
from bayes_vspline.solvers.base import Smoothed
from bayes_vspline.support.inputs import Array


def derivatives(data: Observations, beta: float, smoothed: Smoothed) -> Array:
    """All 2m derivatives of the mean just after each row, shape (2m, rows, axes).

    The upper m come from f⁽ᵐ⁾(u) = (β/w) Σⱼ r[j] (h − u)ᵐ⁻¹⁻ʲ/(m−1−j)!. Differences of the
    values at the knots would give the same, but lose every digit over a tiny gap.
    """
    m = data.order
    gap, rate = data.gaps[:, None], np.ravel(beta) * data.roughness[1:, None]
    out = np.empty((2 * m, len(data.t), data.axes))
    out[:m], r = smoothed.mean.T, smoothed.r.T
    for i in range(m):
        out[m + i] = (-1) ** i * rate * sum(r[m - 1 - i - k] * (gap**k / factorial(k)) for k in range(m - i))
    return out


def to_pieces(data: Observations, derivatives: Array) -> PPoly:
    """Join the pieces, with one more at each end for the polynomial that continues outside the knots."""
    m, last_at_knot = data.order, np.append(np.diff(data.t) > 0, True)
    knots = data.t[last_at_knot]
    step = data.span / (len(knots) - 1)
    breaks = np.concatenate([[knots[0] - step], knots, [knots[-1] + step]])
    pieces = np.zeros((2 * m, len(knots) + 1, data.axes))
    pieces[:, 1:] = derivatives if last_at_knot.all() else derivatives[:, last_at_knot]
    back = breaks[0] - knots[0]
    for i in range(m):
        pieces[i, 0] = sum(pieces[i + k, 1] * back**k / factorial(k) for k in range(m - i))
    for i in range(2, 2 * m):
        pieces[i] /= factorial(i)
    return PPoly.construct_fast(np.ascontiguousarray(pieces[::-1]), breaks)
