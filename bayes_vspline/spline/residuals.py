"""Cheap tests of whether the position errors of a fit are white and Gaussian.

A path that the prior does not suit also leaves its mark on the residuals, so each test looks for a sign that only
the errors can give. Each asks for a fault that is both significant and large enough to matter.
"""

from typing import NamedTuple

import numpy as np

from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers import Solver
from bayes_vspline.spline.floors.differences import divided_differences
from bayes_vspline.spline.innovations import CRITICAL_VALUE, geary_ratio, tail_score
from bayes_vspline.support.inputs import Array

_ROWS, _ROWS_DENSE = 4000, 300  # of the subsample that is tested
_FEWEST_VALUES = 40
_LEAST_CORRELATION = 0.1  # of neighbouring residuals
_LEAST_EXCESS = 0.2  # see _differences_grow_slowly; AR(1) errors with a correlation of 0.25 give about this
_MOST_GROWTH = 4.0  # of the differences' variance when the stride doubles; more is the path's own
_BATCHES = 20
_HEAVY_TAILS = 0.74  # Geary's ratio for Student's t with five degrees of freedom; a Gaussian has 0.80
_UNEVEN_BENDS = 0.5  # the same ratio, if the path bent in only two fifths of its time
_MOST_LEVERAGE = 0.5  # beyond this the curve follows the positions, and its residuals are not their errors


class ErrorFaults(NamedTuple):
    """The ways in which the position errors clearly depart from white Gaussian noise."""

    correlated: bool = False
    heavy_tailed: bool = False


def error_faults(solver: Solver, p: Parameters) -> ErrorFaults:
    """Test a fit with white noise, at the cost of one pass of the smoother. A short track shows no fault."""
    data = solver.data.for_learning().subsample(_ROWS_DENSE if solver.name == "dense" else _ROWS, blocks=4)
    precision = data.precision[..., 0]
    seen = precision > 0
    if np.count_nonzero(seen) < _FEWEST_VALUES * data.axes:
        return ErrorFaults()
    smoothed = solver.on(data).smooth(p)
    residuals = ((data.values[..., 0] - smoothed.mean[..., 0]) * np.sqrt(precision))[seen]
    if np.max(np.abs(residuals)) <= 1e3 * np.finfo(float).eps * np.max(np.abs(data.values[..., 0]) * precision**0.5):
        residuals = np.zeros(0)  # they are only rounding error
    leverage = np.mean((smoothed.variance[..., 0] * precision)[seen]) / p.sigma2
    correlated = _neighbours_agree(residuals) or _differences_grow_slowly(data)
    heavy_tailed = leverage < _MOST_LEVERAGE and _has_heavy_tails(residuals, data)
    return ErrorFaults(bool(correlated), bool(heavy_tailed))


def smooths_quick_moves_away(solver: Solver, p: Parameters) -> bool:
    """Whether the path does nearly all its bending in a few moments, and is held back from the data there."""
    data = solver.data.for_learning().subsample(_ROWS_DENSE if solver.name == "dense" else _ROWS, blocks=4)
    if data.n < _FEWEST_VALUES or data.derivatives < 2:
        return False
    smoothed = solver.on(data).smooth(p)
    bends = np.diff(smoothed.mean[..., 1])[:, data.gaps[:-1] > 0] / np.sqrt(data.gaps[:-1][data.gaps[:-1] > 0])
    leverage = np.mean(smoothed.variance[..., 0] * data.precision[..., 0]) / p.sigma2
    return bool(leverage < _MOST_LEVERAGE and bends.any() and geary_ratio(bends.ravel()) < _UNEVEN_BENDS)


def _neighbours_agree(residuals: Array) -> bool:
    """Smoothing makes the residuals of white noise alternate, so a positive correlation is the errors' own."""
    if not residuals.any():
        return False
    correlation = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    return bool(correlation > max(_LEAST_CORRELATION, CRITICAL_VALUE / np.sqrt(len(residuals))))


def _differences_grow_slowly(data: Observations) -> bool:
    """Whether the variance of differences grows with their stride in a way that no path explains.

    White noise gives the same variance at each stride. The path's part grows at least eightfold when the stride
    doubles, so its growth from stride 1 to 2 is at most an eighth of that from 2 to 4. Any excess is correlated error.
    """
    one, two, four = (divided_differences(data, 0, 4, stride, reach=16) ** 2 for stride in (1, 2, 4))
    if len(one) < 2 * _BATCHES or not two.mean() < _MOST_GROWTH * one.mean():
        return False
    excess = (two - one) - (four - two) / 8
    batch_means = [batch.mean() for batch in np.array_split(excess, _BATCHES)]
    standard_error = np.std(batch_means, ddof=1) / np.sqrt(_BATCHES)
    return bool(excess.mean() > max(_LEAST_EXCESS * one.mean(), CRITICAL_VALUE * standard_error))


def _has_heavy_tails(residuals: Array, data: Observations) -> bool:
    """A sharp turn also leaves large residuals, but hardly shows in fourth differences as an outlier does."""
    differences = divided_differences(data, 0, 4)
    if not (residuals.any() and differences.any()):
        return False
    significant = min(tail_score(residuals), tail_score(differences)) > CRITICAL_VALUE
    return significant and geary_ratio(residuals) < _HEAVY_TAILS
