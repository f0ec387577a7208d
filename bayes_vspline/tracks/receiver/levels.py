"""Variances that wander along the track: the path's roughness, and the reception of each channel.

The logarithm of each is an autoregression in time with Student-t steps, so it can jump where a stop or a tunnel begins,
and it returns to zero in a gap. Its mode is found by Newton steps on the smoother's disturbances (Koopman, 1993). The
prior's precision is tridiagonal, so a step takes linear time.
"""

from typing import NamedTuple

import numpy as np

from bayes_vspline.solvers.codegen.jit import compiled
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.receiver.priors import Level

STEP_DOF = 2.0
_LEAST_STEP_VARIANCE = 1e-8  # between rows at one time


class Chain(NamedTuple):
    """A level's prior on given times."""

    correlation: Array  # between each time and the next
    spread: float
    centred: bool  # whether the level averages zero, which leaves its mean to a hyperparameter


def chain(prior: Level, gaps: Array, step: float, centred: bool) -> Chain:
    """For times that are ``gaps`` apart, on a track whose rows are usually ``step`` apart."""
    return Chain(np.exp(-gaps / (prior.seconds + prior.rows * step)), prior.spread, centred)


@compiled
def improve(level: Array, square: Array, freedom: Array, prior: Chain) -> tuple[Array, Array]:
    """Take a Newton step from the level that gave these disturbances. Return the new level and its posterior variance.

    The slope of the log-likelihood is (square − freedom)/2. Taking (square + freedom)/4 for its curvature keeps every
    step within a factor of e², however wrong the level is.
    """
    count, variance = len(level), prior.spread**2
    diagonal, beside = np.zeros(count), np.zeros(count)
    diagonal[0] = 1 / variance
    for i in range(count - 1):
        kept = prior.correlation[i]
        step = level[i + 1] - kept * level[i]
        expected = variance * (1 - kept * kept) + _LEAST_STEP_VARIANCE
        precision = 1 / (expected + (kept * step) ** 2 / (STEP_DOF + 1))
        diagonal[i] += precision * kept * kept
        diagonal[i + 1] += precision
        beside[i] = -precision * kept

    curvature = (square + freedom) / 4
    pivots = _pivots(diagonal + curvature, beside)
    mode = _solve(pivots, beside, curvature * level + (square - freedom) / 2)
    if prior.centred:  # by a Lagrange multiplier
        shift = _solve(pivots, beside, np.ones(count))
        mode -= shift * (mode.sum() / shift.sum())

    # Laplace's approximation. The diagonal of a tridiagonal matrix's inverse follows from its pivots from both ends.
    diagonal += freedom / 2
    backward = _pivots(diagonal[::-1].copy(), np.roll(beside[::-1], -1))[::-1]
    precision_of_each = _pivots(diagonal, beside) + backward - diagonal
    return mode, 1 / np.maximum(precision_of_each, 1 / variance)


@compiled
def _pivots(diagonal: Array, beside: Array) -> Array:
    pivots = diagonal.copy()
    for i in range(1, len(pivots)):
        pivots[i] -= beside[i - 1] ** 2 / pivots[i - 1]
    return pivots


@compiled
def _solve(pivots: Array, beside: Array, x: Array) -> Array:
    """The Thomas algorithm, in place."""
    for i in range(1, len(x)):
        x[i] -= beside[i - 1] / pivots[i - 1] * x[i - 1]
    x[-1] /= pivots[-1]
    for i in range(len(x) - 2, -1, -1):
        x[i] = (x[i] - beside[i] * x[i + 1]) / pivots[i]
    return x
