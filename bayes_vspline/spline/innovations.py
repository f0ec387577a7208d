"""Cheap tests of a fitted model, from its standardised innovations.

An innovation is the error of predicting a value from all the earlier ones. If the model is right, the standardised
innovations are independent N(0, 1) (Durbin and Koopman, 2012, section 2.12). Each statistic here is then close to
N(0, 1) too, and needs no second fit.
"""

import numpy as np

from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers import Solver
from bayes_vspline.support.inputs import Array

CRITICAL_VALUE = 3.5  # one of eight normal statistics exceeds it on about one track in 250
# A correlation that is large enough to spoil the bands, and by how many standard errors its statistic may fall short.
_HARMFUL_CORRELATION, _SHORTFALL = 0.25, 2.0
_SHORT_MEMORY, _LONG_MEMORY = 0.5, 0.9  # correlations from one row to the next, under the alternatives
_LAGS = 30
# The mean of Geary's ratio for Gaussian values, and its standard deviation times the root of their number.
_GEARY_MEAN, _GEARY_SD = np.sqrt(2 / np.pi), np.sqrt(1 - 3 / np.pi)


def may_need_a_richer_prior(solver: Solver, p: Parameters) -> bool:
    """Whether a memory or an uneven stiffness could explain the track better than this fit does.

    A memory makes the innovations correlated. An uneven stiffness makes their sizes correlated, or their tails heavy.
    A fit with correlated errors may always need one, since they can take the place of a memory and leave no sign of it.
    """
    if not all(noise.independent for noise in solver.data.noise):
        return True
    innovations = solver.innovations(p, solver.data.values)
    for channel in np.flatnonzero(solver.data.counts):
        values = innovations[..., channel]
        values = values[np.isfinite(values)]  # the axes follow one another
        critical_value = _critical_value(len(values))
        if critical_value <= 0 or not values.any():
            return True
        sizes = np.abs(values)
        statistics = [
            autocorrelation_score(values, _SHORT_MEMORY),
            autocorrelation_score(values, _LONG_MEMORY),
            autocorrelation_score(sizes - sizes.mean(), _LONG_MEMORY),
            tail_score(values),
        ]
        if not np.max(np.abs(statistics)) < critical_value:
            return True
    return False


def _critical_value(count: int) -> float:
    """On a short track it is lower, so that a harmful correlation is still found. More alarms are then false."""
    return min(_HARMFUL_CORRELATION * np.sqrt(count) - _SHORTFALL, CRITICAL_VALUE)


def autocorrelation_score(values: Array, decay: float) -> float:
    """The score statistic for a small AR(1) component with this ``decay``, in values whose mean is zero.

    It is the sum of the autocorrelations, each weighted by ``decay`` to the power of its lag, over its standard error.
    """
    weights = decay ** np.arange(_LAGS)
    weighted_past = np.convolve(values, weights)[: len(values) - 1]
    total = values[1:] @ weighted_past / np.mean(values**2)
    return float(total / np.sqrt(len(values) * weights @ weights))


def tail_score(values: Array) -> float:
    """Geary's (1935) test of normality, for values whose mean is zero. Heavy tails make the statistic positive."""
    return float((_GEARY_MEAN - geary_ratio(values)) / _GEARY_SD * np.sqrt(len(values)))


def geary_ratio(values: Array) -> float:
    """The mean size of the values over their root mean square."""
    return float(np.mean(np.abs(values)) / np.sqrt(np.mean(values**2)))
