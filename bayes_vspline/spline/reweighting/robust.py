"""Student-t errors, as Gaussian errors with one weight for each row and channel (Lange, Little and Taylor, 1989)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import gammaln

from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers import Solver
from bayes_vspline.solvers.base import Disturbances
from bayes_vspline.spline.reweighting.screening import starting_weights
from bayes_vspline.support.inputs import Array

LEAST_WEIGHT = 1e-30
_OUTLIER = 5.0  # a row is marked when its error is this many times the noise scale
_MEAN_TOLERANCE, _LARGEST_TOLERANCE = 0.02, 0.5  # the changes in the log-weights at which they have settled


def screen(data: Observations) -> Observations:
    """The rows with their starting weights, in the channels that have Student-t errors."""
    channels = [c for c, noise in enumerate(data.noise) if noise.dof is not None]
    return data.reweighted(starting_weights(data, channels)) if channels else data


def expected_squares(data: Observations, errors: Disturbances, channel: int) -> Array:
    """The posterior mean of each row's squared error, summed over the axes, in units of the channel's variance."""
    weighted = errors.square[channel] + data.axes_seen[channel] - errors.freedom[channel]
    return weighted if data.row_weights is None else weighted / data.row_weights[:, channel]


def student_weights(data: Observations, errors: Disturbances) -> Array:
    """w = (ν + axes)/(ν + expected square) for each row, shape (rows, channels); one in a Gaussian channel."""
    weights = np.ones(data.values.shape[1:])
    for c, noise in enumerate(data.noise):
        if noise.dof is not None:
            weights[:, c] = (noise.dof + data.axes_seen[c]) / (noise.dof + expected_squares(data, errors, c))
    return np.maximum(weights, LEAST_WEIGHT)


def student_log_density(squares: Array, axes: Array, dof: float) -> Array:
    """Of errors on so many axes with these squared lengths, without the Gaussian's constant factor."""
    half_total = (dof + axes) / 2
    constant = gammaln(half_total) - gammaln(dof / 2) - axes / 2 * np.log(dof / 2)
    return constant - half_total * np.log1p(squares / dof)


def reweighed(data: Observations, errors: Disturbances) -> Observations:
    """The rows after one update of their Student-t weights, if they have any."""
    return data if data.row_weights is None else data.reweighted(student_weights(data, errors))


def settle(
    solver: Solver,
    p: Parameters,
    steps: int = 50,
    reweigh: Callable[[Observations, Disturbances], Observations] = reweighed,
) -> Solver:
    """Update the rows' weights until they stop moving."""
    for _ in range(steps):
        before = solver.data.row_weights
        assert before is not None
        solver = solver.on(reweigh(solver.data, solver.disturbances(p)[0]))
        change = np.abs(np.log(solver.data.row_weights / before))
        if change.mean() < _MEAN_TOLERANCE and change.max() < _LARGEST_TOLERANCE:
            break
    return solver


def outliers(data: Observations) -> Array:
    """Which rows' values are outliers, shape (rows, channels)."""
    marked = np.zeros(data.values.shape[1:], bool)
    for c, noise in enumerate(data.noise):
        if noise.dof is not None and data.row_weights is not None:
            marked[:, c] = data.row_weights[:, c] < (noise.dof + data.axes_seen[c]) / (noise.dof + _OUTLIER**2)
    return marked


def for_bands(solver: Solver) -> Solver:
    """Lower the weights to the information that a Student-t row really has.

    Weights average one, but on k axes the Fisher information is (ν + k)/(ν + k + 2) of a Gaussian's.
    Left as they are, they would give bands that are too narrow.
    """
    data = solver.data
    if data.row_weights is None:
        return solver
    share = [1 - 2 / (noise.dof + data.axes + 2) if noise.dof else 1.0 for noise in data.noise]
    return solver.on(replace(data, precision=data.precision * share))
