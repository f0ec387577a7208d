"""Student-t errors, as Gaussian errors with one weight for each row and channel."""

from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import median_filter

from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers import Solver
from bayes_vspline.solvers.base import Disturbances
from bayes_vspline.support.inputs import Array

_OUTLIER = 5.0  # a row is marked when its error is this many times the noise scale
_LEAST_WEIGHT = 1e-30
_PLAUSIBLE = 4.0  # usual misses, up to which a row starts with its full weight
_WINDOWS = (31, 151)  # rows
_NEIGHBOURS = [(-1, 1), (-2, 2), (1, 2), (2, 3), (1, 3), (3, 4), (-1, -2), (-2, -3), (-1, -3), (-3, -4)]


def screen(data: Observations, innocent: tuple[float, float] = (0.0, 0.0)) -> Observations:
    """Start with low weights for rows that lie far from the lines through their neighbours.

    From equal weights a flexible curve would follow an outlier and never find it out, above all at the
    ends. A good row that starts low gets its weight back. Misses of y and v up to ``innocent`` are never doubted.
    """
    if not any(noise.dof for noise in data.noise):
        return data
    weights = np.ones((len(data.t), 2))
    for values, (has_y, has_v) in zip(data.values, data.precision.transpose(0, 2, 1) > 0, strict=True):
        for c, seen in enumerate((has_y, has_v)):
            if data.noise[c].dof is not None:
                own = _by_neighbours(data.t[seen], values[seen, c], innocent[c])
                weights[seen, c] = np.minimum(weights[seen, c], own)
        if data.noise[0].dof is not None and has_v.sum() > has_y.sum() / 2 and not innocent[0]:
            v = np.interp(data.t, data.t[has_v], values[has_v, 1])
            offset = values[:, 0] - cumulative_trapezoid(v, data.t, initial=0)
            weights[has_y, 0] = np.minimum(weights[has_y, 0], _by_dead_reckoning(offset[has_y]))
    return data.reweighted(weights)


def _by_dead_reckoning(offset: Array) -> Array:
    """Find runs of positions that leave the integrated velocity and come back.

    Such a run agrees with its neighbours, and would otherwise outvote the few velocities at its ends.
    """
    weights = np.ones(len(offset))
    for window in _WINDOWS:
        if len(offset) > 2 * window:
            miss = np.abs(offset - median_filter(offset, window, mode="mirror"))
            weights = np.minimum(weights, _plausibility(miss, np.quantile(miss, 0.75, method="lower")))
    return weights


def _plausibility(miss: Array, usual: Array | float) -> Array:
    most = _PLAUSIBLE * usual
    return np.divide(most, miss, out=np.ones(len(miss)), where=miss > most).clip(_LEAST_WEIGHT**0.125) ** 4


def _by_neighbours(t: Array, x: Array, innocent: float) -> Array:
    n = len(t)
    if n < 5:
        return np.ones(n)
    nearest, miss = np.full((2, n), np.inf)
    for a, b in _NEIGHBOURS:
        start, stop = -min(a, b, 0), n - max(a, b, 0)
        own, a_rows, b_rows = (slice(start + shift, stop + shift) for shift in (0, a, b))
        gap = t[b_rows] - t[a_rows]
        along = np.divide(t[own] - t[a_rows], gap, out=np.full(len(gap), 0.5), where=gap != 0)
        this = np.abs(x[own] - x[a_rows] - along * (x[b_rows] - x[a_rows]))
        miss[own] = np.minimum(miss[own], np.maximum(nearest[own], this))  # the second nearest line
        nearest[own] = np.minimum(nearest[own], this)
    usual = np.maximum(median_filter(miss, 11, mode="mirror"), np.quantile(miss, 0.75, method="lower"))
    return _plausibility(miss, np.maximum(usual, innocent / _PLAUSIBLE))


def reweighed(data: Observations, errors: Disturbances) -> Observations:
    """One update of the weights, w ← (ν + axes)/(ν + E‖error‖²/variance)."""
    if data.row_weights is None:
        return data
    weights = data.row_weights.copy()
    for c, noise in enumerate(data.noise):
        if noise.dof is not None:
            seen = data.axes_seen[c]
            square = (errors.square[c] + seen - errors.freedom[c]) / weights[:, c]
            weights[:, c] = (noise.dof + seen) / (noise.dof + square)
    return data.reweighted(np.maximum(weights, _LEAST_WEIGHT))


def settle(solver: Solver, p: Parameters, steps: int = 50) -> Solver:
    """Update the weights until they stop moving."""
    for _ in range(steps):
        before, solver = solver.data, solver.on(reweighed(solver.data, solver.disturbances(p)[0]))
        assert before.row_weights is not None
        change = np.abs(np.log(solver.data.row_weights / before.row_weights))
        if change.mean() < 0.02 and change.max() < 0.5:
            break
    return solver


def outliers(data: Observations) -> Array:
    """Which rows' y and v are outliers, shape (rows, 2)."""
    marked = np.zeros((len(data.t), 2), bool)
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
