"""Variances that wander along the track: the path's roughness, and the reception of each channel.

The logarithm of each is an autoregression in time with Student-t steps, so it can jump where a stop or a tunnel begins,
and it returns to zero in a gap. Its mode is found by Newton steps on the smoother's disturbances (Koopman, 1993). The
prior's precision is tridiagonal, so a step takes linear time.
"""

from typing import NamedTuple

import numpy as np

from bayes_vspline.spline.reweighting.rates import laplace_variance, newton_step
from bayes_vspline.support.inputs import Array
from bayes_vspline.support.tridiagonal import Tridiagonal
from bayes_vspline.tracks.receiver.estimation.batch import Batch
from bayes_vspline.tracks.receiver.priors import Level

STEP_DOF = 4.0
_LEAST_STEP_VARIANCE = 1e-8  # between rows at one time


class Autoregression(NamedTuple):
    """A level's prior on the rows of a batch."""

    correlation: Array  # between each row's level and the next one's
    step_variance: Array  # of what the next level adds to that
    pauses: Array  # the rows after which the level starts afresh
    spread: float
    batch: Batch
    centred: bool  # whether the level averages zero over each track, which leaves its mean to a hyperparameter


def autoregression(prior: Level, gaps: Array, batch: Batch, centred: bool) -> Autoregression:
    """For levels that are ``gaps`` apart in time."""
    correlation = np.exp(-gaps / (prior.seconds + prior.rows * batch.step))[:-1]
    step_variance = prior.spread**2 * (1 - correlation**2) + _LEAST_STEP_VARIANCE
    return Autoregression(correlation, step_variance, np.flatnonzero(correlation == 0), prior.spread, batch, centred)


def improve(level: Array, square: Array, freedom: Array, prior: Autoregression) -> tuple[Array, Array]:
    """Take a Newton step from the level that gave these disturbances. Return the new level and its variance."""
    mode, precision = newton_step(level, square, freedom, _prior_precision(level, prior, least_square=0))
    if prior.centred:  # by a Lagrange multiplier for each track
        shift, batch = precision.solve(np.ones(len(level))), prior.batch
        mode -= shift * batch.on_rows(batch.totals(mode) / batch.totals(shift))
    # For the variance, each step's square is taken at its mean, which exceeds its mode by that step's variance.
    return mode, laplace_variance(_prior_precision(mode, prior, least_square=1), freedom / 2, prior.spread**2)


def _prior_precision(level: Array, prior: Autoregression, least_square: float) -> Tridiagonal:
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
