"""REML, GCV and LOOCV, for batches of parameters. Lower is better.

``docs/model.md`` defines them. GCV is the extended form in Cao, Bryant and Parry, "V-Spline and Bayes Estimate".
"""

import numpy as np

from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers import Solver
from bayes_vspline.support.inputs import Array

CRITERIA = ("reml", "gcv", "loocv")
_TINY = 1e-300


def with_best_sigma2(solver: Solver, p: Parameters) -> Parameters:
    """Scale σ² and β together to their REML value."""
    factor = solver.evidence(p).misfit / solver.data.dof
    if not factor > 0:  # no noise at all: stay far below the rounding error of the data, whatever their units
        factor = (1e-20 * (np.abs(solver.data.values).max() or 1.0)) ** 2 / p.sigma2
    return p._replace(sigma2=p.sigma2 * factor, beta=p.beta * factor)


def score(solver: Solver, batch: Parameters, criterion: str, profiled: bool = True) -> Array:
    """The negative log marginal likelihood at the best σ² if ``profiled``, or a mean squared position error."""
    data = solver.data
    with np.errstate(divide="ignore", invalid="ignore"):
        if criterion == "reml":
            log_det, misfit = solver.evidences(batch)
            if profiled and data.scales_with_sigma2:
                misfit = data.dof * (1 + np.log(np.maximum(misfit / data.dof, _TINY)))
            return (data.dof * np.log(2 * np.pi) + log_det + misfit) / 2
        sums, n = solver.cross_sums(batch), data.counts[0]
        if criterion == "loocv":
            return sums.left_out / n
        share = np.where(sums.free_v != 0, sums.y_by_v / sums.free_v, 0.0)  # tr(γT)/tr(I − γV)
        squares = sums.yy + 2 * share * sums.yv + share**2 * sums.vv
        return n * squares / (sums.free_y - share * sums.v_by_y) ** 2


def loss(solver: Solver, batch: Parameters, criterion: str, profiled: bool = True) -> Array:
    """A score on the scale of a log-likelihood, where a difference of one is barely evidence."""
    values = score(solver, batch, criterion, profiled)
    if criterion != "reml":
        values = solver.data.counts[0] / 2 * np.log(np.maximum(values, _TINY))
    return np.where(np.isfinite(values), values, np.inf)
