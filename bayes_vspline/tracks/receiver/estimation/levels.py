"""Variances that wander along the track: the path's roughness, and the reception of each channel.

The logarithm of each is an autoregression in time with Student-t steps, so it can jump where a stop or a tunnel begins,
and it returns to zero in a gap. Its mode is found by Newton steps on the smoother's disturbances (Koopman, 1993). The
prior's precision is tridiagonal, so a step takes linear time.
"""

from typing import NamedTuple

import numpy as np

from bayes_vspline.support.inputs import Array
from bayes_vspline.support.tridiagonal import Tridiagonal
from bayes_vspline.tracks.receiver.estimation.batch import Batch
from bayes_vspline.tracks.receiver.priors import Level

STEP_DOF = 4.0
_LEAST_STEP_VARIANCE = 1e-8  # between rows at one time


class Walk(NamedTuple):
    """A level's prior on the rows of a batch."""

    correlation: Array  # between each row's level and the next one's
    step_variance: Array  # of what the next level adds to that
    pauses: Array  # the rows after which the level starts afresh
    spread: float
    batch: Batch
    centred: bool  # whether the level averages zero over each track, which leaves its mean to a hyperparameter


def walk(prior: Level, gaps: Array, batch: Batch, centred: bool) -> Walk:
    """For levels that are ``gaps`` apart in time."""
    correlation = np.exp(-gaps / (prior.seconds + prior.rows * batch.step))[:-1]
    step_variance = prior.spread**2 * (1 - correlation**2) + _LEAST_STEP_VARIANCE
    return Walk(correlation, step_variance, np.flatnonzero(correlation == 0), prior.spread, batch, centred)


def improve(level: Array, square: Array, freedom: Array, prior: Walk) -> tuple[Array, Array]:
    """Take a Newton step from the level that gave these disturbances. Return the new level and its posterior variance.

    The slope of the log-likelihood is (square − freedom)/2. Taking (square + freedom)/4 for its curvature keeps every
    step within a factor of e², however wrong the level is.
    """
    slope, curvature = (square - freedom) / 2, (square + freedom) / 4
    precision = _prior_precision(level, prior, least_square=0).plus(curvature)
    mode = precision.solve(curvature * level + slope)
    if prior.centred:  # by a Lagrange multiplier for each track
        shift, batch = precision.solve(np.ones(len(level))), prior.batch
        mode -= shift * batch.on_rows(batch.totals(mode) / batch.totals(shift))
    return mode, _posterior_variance(mode, freedom, prior)


def _prior_precision(level: Array, prior: Walk, least_square: float) -> Tridiagonal:
    """Of the normal prior that has the Student-t's slope at this level.

    ``least_square`` is added to the square of each step, in units of that step's variance.
    """
    steps = level[1:] - prior.correlation * level[:-1]
    links = (STEP_DOF + 1) / ((STEP_DOF - 2 + least_square) * prior.step_variance + steps**2)  # each step's precision
    links[prior.pauses] = 1 / prior.spread**2
    beside = -links * prior.correlation
    diagonal = np.concatenate([[1 / prior.spread**2], links])
    diagonal[:-1] -= beside * prior.correlation
    return Tridiagonal(diagonal, beside)


def _posterior_variance(mode: Array, freedom: Array, prior: Walk) -> Array:
    """By Laplace's approximation, with each step's square at its mean, which exceeds its mode by its variance."""
    precision = _prior_precision(mode, prior, least_square=1).plus(freedom / 2)
    return 1 / np.maximum(precision.marginal_precisions(), 1 / prior.spread**2)
