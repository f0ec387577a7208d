"""A level is the logarithm of a variance that wanders along a track, such as the path's roughness or a sensor's noise.

This is a stochastic volatility model. The mode is found by Newton steps on the smoother's disturbances (Koopman, 1993),
and its uncertainty by Laplace's approximation. The prior is a Markov chain, so its precision is tridiagonal and a step
takes linear time.
"""

from typing import NamedTuple

import numpy as np

from bayes_vspline.support.inputs import Array
from bayes_vspline.support.tridiagonal import Tridiagonal

_STEP_DOF = 2.0  # of a random walk's steps, so that a level can jump where a stop or a turn begins
_LEAST_STEP_VARIANCE = 1e-8  # between rows at one time


class LevelPrior(NamedTuple):
    """A normal prior on the level at each row."""

    precision: Tridiagonal
    sd: float  # of each level
    pull: float = 0.0  # the slope of the log-density where the level is zero


def autoregression(correlation: Array, sd: float) -> LevelPrior:
    """A stationary level about zero, with this correlation between each row and the next."""
    links = 1 / (sd**2 * (1 - correlation**2) + _LEAST_STEP_VARIANCE)  # the precision of each step
    beside = -links * correlation
    diagonal = np.concatenate([[1 / sd**2], links])
    diagonal[:-1] -= beside * correlation
    return LevelPrior(Tridiagonal(diagonal, beside), sd)


class RandomWalk(NamedTuple):
    """A level that takes a Student-t step from each row to the next, and returns slowly to its mean."""

    step: float  # the variance of a step
    sd: float  # about the mean

    def near(self, level: Array, mean: float = 0.0) -> LevelPrior:
        """The normal prior that has the same slope at this level."""
        steps = np.diff(level)
        links = (_STEP_DOF + 1) / ((_STEP_DOF + 1) * self.step + steps * steps)
        pull = self.step / (4 * self.sd**4)  # towards the mean; it gives a variance of about sd²
        diagonal = np.full(len(level), pull)
        diagonal[1:] += links
        diagonal[:-1] += links
        return LevelPrior(Tridiagonal(diagonal, -links), self.sd, pull * mean)


class LevelPosterior(NamedTuple):
    """After one Newton step."""

    mode: Array
    prior: LevelPrior
    information: Array  # what the data add to the diagonal of the prior's precision
    curvature: Tridiagonal  # that the step assumed

    @property
    def variance(self) -> Array:
        """Of each level. It is at most the prior's own, which a random walk's pull does not keep on a short track."""
        precisions = self.prior.precision.plus(self.information).marginal_precisions()
        return 1 / np.maximum(precisions, 1 / self.prior.sd**2)

    @property
    def penalty(self) -> float:
        """The log-likelihood that these levels must gain, to be more probable than an even one."""
        prior = self.prior.precision
        log_det_ratio = prior.plus(self.information).log_determinant() - prior.log_determinant()
        return (prior.quadratic_form(self.mode - self.mode.mean()) + log_det_ratio) / 2


def improve(level: Array, square: Array, freedom: Array, prior: LevelPrior) -> LevelPosterior:
    """Take a Newton step from the level that gave these disturbances.

    The slope of the log-likelihood is (square − freedom)/2. Taking (square + freedom)/4 for its curvature keeps every
    step within a factor of e², however wrong a variance is.
    """
    slope, own_curvature = (square - freedom) / 2, (square + freedom) / 4
    curvature = prior.precision.plus(own_curvature)
    return LevelPosterior(curvature.solve(own_curvature * level + slope + prior.pull), prior, freedom / 2, curvature)


def for_intervals(level: Array) -> Array:
    """The variances of the gaps, with one more at each end for the outer intervals."""
    return np.exp(np.concatenate([level[:1], level, level[-1:]]))
