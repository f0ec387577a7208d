"""Variances that wander along the track: the path's roughness, and the reception of each channel.

The logarithm of each is an autoregression in time with Student-t steps, so it can jump where a stop or a tunnel begins,
and it returns to zero in a gap. Its mode is found by Newton steps on the smoother's disturbances (Koopman, 1993). The
prior's precision is tridiagonal, so a step takes linear time.
"""

from typing import NamedTuple

import numpy as np

from bayes_vspline.solvers.codegen.jit import compiled
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.receiver.estimation.batch import Batch
from bayes_vspline.tracks.receiver.priors import Level

STEP_DOF = 4.0
_LEAST_STEP_VARIANCE = 1e-8  # between rows at one time


class Chain(NamedTuple):
    """A level's prior on the rows of a batch."""

    correlation: Array  # between each row's level and the next one's
    spread: float
    edges: Array  # of the tracks
    centred: bool  # whether the level averages zero over each track, which leaves its mean to a hyperparameter


def chain(prior: Level, gaps: Array, batch: Batch, centred: bool) -> Chain:
    """For levels that are ``gaps`` apart in time."""
    return Chain(np.exp(-gaps / (prior.seconds + prior.rows * batch.step)), prior.spread, batch.edges, centred)


@compiled
def improve(level: Array, square: Array, freedom: Array, prior: Chain) -> tuple[Array, Array]:
    """Take a Newton step from the level that gave these disturbances. Return the new level and its posterior variance.

    The slope of the log-likelihood is (square − freedom)/2. Taking (square + freedom)/4 for its curvature keeps every
    step within a factor of e², however wrong the level is.
    """
    count = len(level)
    diagonal, beside = _prior_precision(level, prior, 0.0)
    right_side, ones = np.empty(count), np.ones(count)
    for i in range(count):
        curvature = (square[i] + freedom[i]) / 4
        diagonal[i] += curvature
        right_side[i] = curvature * level[i] + (square[i] - freedom[i]) / 2
    pivots = _pivots(diagonal, beside)
    mode = _solve(pivots, beside, right_side)
    if prior.centred:  # by a Lagrange multiplier for each track
        _centre(mode, _solve(pivots, beside, ones), prior.edges)
    return mode, _posterior_variance(mode, freedom, prior)


@compiled
def _prior_precision(level: Array, prior: Chain, least_square: float) -> tuple[Array, Array]:
    """The diagonal and the off-diagonal, for the normal prior that has the Student-t's slope at this level.

    ``least_square`` is added to the square of each step, in units of that step's variance.
    """
    count = len(level)
    diagonal, beside = np.zeros(count), np.zeros(count)
    diagonal[0] = 1 / prior.spread**2
    for i in range(count - 1):
        kept = prior.correlation[i]
        step, variance = level[i + 1] - kept * level[i], prior.spread**2 * (1 - kept**2) + _LEAST_STEP_VARIANCE
        precision = (STEP_DOF + 1) / ((STEP_DOF - 2 + least_square) * variance + step**2)
        if kept == 0:  # after a pause, the level starts afresh
            precision = 1 / prior.spread**2
        diagonal[i] += precision * kept**2
        diagonal[i + 1] += precision
        beside[i] = -precision * kept
    return diagonal, beside


@compiled
def _posterior_variance(mode: Array, freedom: Array, prior: Chain) -> Array:
    """By Laplace's approximation, with each step's square at its expectation, which exceeds its mode by its variance.

    The diagonal of a tridiagonal matrix's inverse follows from its pivots from both ends.
    """
    count = len(mode)
    diagonal, beside = _prior_precision(mode, prior, 1.0)
    for i in range(count):
        diagonal[i] += freedom[i] / 2
    forward, variance, backward = _pivots(diagonal, beside), np.empty(count), 1.0
    for i in range(count - 1, -1, -1):
        backward = diagonal[i] - beside[i] ** 2 / backward
        variance[i] = 1 / max(forward[i] + backward - diagonal[i], 1 / prior.spread**2)
    return variance


@compiled
def _centre(mode: Array, shift: Array, edges: Array) -> None:
    """Take off each track the multiple of ``shift`` that makes it average zero."""
    for track in range(len(edges) - 1):
        mode_total, shift_total = 0.0, 0.0
        for i in range(edges[track], edges[track + 1]):
            mode_total += mode[i]
            shift_total += shift[i]
        for i in range(edges[track], edges[track + 1]):
            mode[i] -= shift[i] * mode_total / shift_total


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
