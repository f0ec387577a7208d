"""Learn how a source of noise varies along a track, from the smoother's disturbances.

The logarithm of its variance has a prior that wanders from row to row with heavy-tailed steps, and
returns slowly to its mean. That prior's precision is tridiagonal, so a Newton step takes linear time. This is a
stochastic volatility model, fitted at its posterior mode with Laplace's approximation for the uncertainty.
"""

from typing import NamedTuple

import numpy as np

from bayes_vspline.support.inputs import Array
from bayes_vspline.support.tridiagonal import Tridiagonal

_STEP_DOF = 2.0  # of the prior's steps, so that a rate can jump where a stop or a turn begins


class RandomWalk(NamedTuple):
    """Of the logarithms of the rates."""

    step: float  # the variance of a step from one row to the next
    sd: float  # about their mean


class Rates(NamedTuple):
    """One Newton step's outcome, in logarithms."""

    mode: Array
    prior: Tridiagonal  # the prior's precision
    information: Array  # what the data add to its diagonal
    most_variance: float  # the prior's own, which its pull alone does not keep on a short track

    @property
    def variance(self) -> Array:
        """Of each logarithm, by Laplace's approximation."""
        return laplace_variance(self.prior, self.information, self.most_variance)

    @property
    def penalty(self) -> float:
        """The log-likelihood that these rates must gain, to be more probable than even ones."""
        prior_misfit = self.prior.quadratic_form(self.mode - self.mode.mean())
        log_det_ratio = self.prior.plus(self.information).log_determinant() - self.prior.log_determinant()
        return (prior_misfit + log_det_ratio) / 2


def improve(logarithms: Array, square: Array, freedom: Array, prior: RandomWalk, mean: float = 0.0) -> Rates:
    """Take one step from the rates that gave these disturbances, under a random walk with heavy-tailed steps."""
    steps = np.diff(logarithms)
    links = (_STEP_DOF + 1) / ((_STEP_DOF + 1) * prior.step + steps * steps)  # the precision of each step
    pull = prior.step / (4 * prior.sd**4)  # towards the mean; it gives the prior a variance of about sd²
    diagonal = np.full(len(logarithms), pull)
    diagonal[1:] += links
    diagonal[:-1] += links
    precision = Tridiagonal(diagonal, -links)
    mode, _ = newton_step(logarithms, square, freedom, precision, pull * mean)
    return Rates(mode, precision, freedom / 2, prior.sd**2)


def newton_step(
    logarithms: Array, square: Array, freedom: Array, prior: Tridiagonal, pull: float = 0.0
) -> tuple[Array, Tridiagonal]:
    """The next logarithms of any variance that wanders, and the curvature that the step assumed (Koopman, 1993).

    The prior is Gaussian with this precision, and ``pull`` is its slope at zero. The slope of the log-likelihood is
    (square − freedom)/2. Taking (square + freedom)/4 for its curvature keeps every step within a factor of e², however
    wrong a variance is.
    """
    slope, curvature = (square - freedom) / 2, (square + freedom) / 4
    precision = prior.plus(curvature)
    return precision.solve(curvature * logarithms + slope + pull), precision


def laplace_variance(prior: Tridiagonal, information: Array, most: float) -> Array:
    """The posterior variance of each logarithm, which is at ``most`` the prior's own."""
    return 1 / np.maximum(prior.plus(information).marginal_precisions(), 1 / most)


def for_intervals(logarithms: Array) -> Array:
    """The rates of the gaps, with one more at each end for the outer intervals."""
    return np.exp(np.concatenate([logarithms[:1], logarithms, logarithms[-1:]]))
