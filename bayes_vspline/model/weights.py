"""The penalty weights wᵢ of the non-trivial V-spline."""

import numpy as np

from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, Number, is_symbolic, one_of, positives


def roughness(weights: Number, t: Array, y: Array | None = None) -> Number:
    """Return 1/w before each of the sorted times ``t``, and after the last.

    ``weights`` may be a tensor. If the outer intervals have no weights of their own, they take their
    neighbours'. The adaptive rule needs ``y``, of shape (axes, n).
    """
    if weights is None:
        return np.ones(len(t) + 1)
    if isinstance(weights, str) and y is not None:
        if one_of("weights", weights, ["adaptive", "estimate"]) == "estimate":
            return np.ones(len(t) + 1)
        weights = adaptive(t, y)
    if isinstance(weights, str):
        raise InputError(f"weights={weights!r} is for fit and sample; here, give the weights or a prior for them")
    if not is_symbolic(weights):
        weights = positives("weights", weights)
    if weights.ndim != 1:
        raise InputError(f"weights must be a vector, not an array of {weights.ndim} dimensions")
    if is_symbolic(weights):
        count = weights.type.shape[0] or int(weights.shape[0].eval(mode="FAST_COMPILE"))
    else:
        count = len(weights)

    interval = np.concatenate([[0, 1], 1 + np.cumsum(np.diff(t) > 0)])
    distinct = interval[-1]
    if count == distinct - 1 > 0:
        interval = np.clip(interval - 1, 0, count - 1)
    elif count != distinct + 1:
        raise InputError(
            f"weights must have {distinct - 1} entries, one for each gap between distinct times, "
            f"or {distinct + 1} with the outer intervals, not {count}"
        )
    return 1 / weights[interval]


def adaptive(t: Array, y: Array) -> Array:
    """Return wᵢ ∝ Δtᵢ³/‖Δyᵢ‖², with a geometric mean of one.

    Repeated times are averaged and missing positions interpolated. A vehicle at rest would get an
    infinite weight, so speeds count as at least 1% of their root mean square.
    """
    knots, knot_of_row = np.unique(t, return_inverse=True)
    gaps = np.diff(knots)
    speed2 = np.zeros(len(gaps))
    for axis in y:
        seen = ~np.isnan(axis)
        count = np.bincount(knot_of_row[seen], minlength=len(knots))
        total = np.bincount(knot_of_row[seen], axis[seen], minlength=len(knots))
        has = count > 0
        speed2 += (np.diff(np.interp(knots, knots[has], total[has] / count[has])) / gaps) ** 2
    log_weights = np.log(gaps / np.maximum(speed2, 1e-4 * np.average(speed2, weights=gaps) or 1.0))
    return np.exp(log_weights - log_weights.mean())
