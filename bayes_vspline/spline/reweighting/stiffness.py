"""``weights="estimate"``: learn the stiffness without taking bad measurements for manoeuvres.

Under white Gaussian noise, the only way to explain a wild value or a noisy spell is a path that swerves to meet it,
and an uneven stiffness makes that cheap. So where the rows look suspect, the stiffness is learnt a second time under
``FlexibleErrors``, and the explanation with the larger marginal likelihood is kept.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.sensors import POSITION, VELOCITY
from bayes_vspline.spline import notes
from bayes_vspline.spline.optimisation.problem import Problem
from bayes_vspline.spline.reweighting import learning, robust
from bayes_vspline.spline.reweighting.flexible_errors import FlexibleErrors

_SUSPECT = 0.2  # a starting weight that rows with Gaussian errors on a smooth path hardly ever get
_DECISIVE = 3.0  # a log Bayes factor


class Stiffness(NamedTuple):
    """A problem with the learnt stiffness and the errors that the user asked for, and its optimum."""

    problem: Problem
    parameters: Parameters
    notes: tuple[str, ...] = ()


def learn_stiffness(problem: Problem, p: Parameters) -> Stiffness:
    """Learn the weights wᵢ, from the optimum ``p`` under even ones."""
    data, as_asked = problem.solver.data, learning.with_stiffness(problem, p)
    plain = Stiffness(as_asked.problem, as_asked.parameters)
    errors = FlexibleErrors(data)
    start = errors.starting_weights(data)
    unexpected_outliers = any(start[:, c].min() < _SUSPECT and data.noise[c].dof is None for c in errors.channels)
    if len(data.t) <= learning.FEWEST_GAPS or not (errors.may_vary or unexpected_outliers):
        return plain

    screened = problem.on(data.reweighted(start))
    even = learning.with_row_weights(screened, screened.solve(), errors.reweigh_outliers)
    flexible = learning.with_stiffness(even.problem, even.parameters, errors.reweigh)
    if _log_evidence(flexible, errors) > _log_evidence(as_asked, None) + _DECISIVE:
        return _under_the_users_errors(problem, p, flexible, errors)
    return plain


def _under_the_users_errors(
    problem: Problem, p: Parameters, flexible: learning.Learnt, errors: FlexibleErrors
) -> Stiffness:
    """The user's model, with the stiffness that was learnt under flexible errors.

    REML would again take bad measurements for roughness, so a channel that has any gets a fixed variance,
    which is the mean over its rows.
    """
    learnt, flexible_p = flexible.problem.solver.data, flexible.parameters
    sizes = flexible.problem.solver.disturbances(flexible_p)[0]
    heavy_tailed = [c for c in errors.channels if errors.has_outliers(learnt, sizes, c)]
    varying = [c for c in errors.channels if errors.varies(c)]
    said = tuple(notes.of_errors(heavy_tailed, varying))
    if not flexible.gain:
        return Stiffness(problem, p, said)

    data = replace(problem.solver.data, roughness=learnt.roughness, roughness_inflation=learnt.roughness_inflation)
    problem, p, tuned = problem.on(data), flexible_p, problem.space.names
    for c in sorted({*heavy_tailed, *varying}):
        if {POSITION: "lam", VELOCITY: "gamma"}.get(c) in tuned:
            variance = errors.single_variance(learnt, sizes, c) * flexible_p.variance[c]
            problem, p = problem.with_fixed_noise(p, c, variance)
    if data.row_weights is not None:
        problem = replace(problem, solver=robust.settle(problem.solver, p))
    p = problem.refine(p)
    if "memory" in tuned:  # a descent cannot leave the plateau of no memory
        p = max(p, problem.solve(), key=problem.log_likelihood)
    return Stiffness(problem, p, said)


def _log_evidence(learnt: learning.Learnt, errors: FlexibleErrors | None) -> float:
    """The variational lower bound on the log marginal likelihood, up to a constant.

    It is the likelihood under the weighted Gaussian errors, with their density replaced by the errors' own.
    """
    problem, data = learnt.problem, learnt.problem.solver.data
    total = problem.log_likelihood(learnt.parameters) - learnt.penalty
    if data.row_weights is None:
        return total
    sizes = problem.solver.disturbances(learnt.parameters)[0]
    for c, noise in enumerate(data.noise):
        squares, axes, weights = robust.expected_squares(data, sizes, c), data.axes_seen[c], data.row_weights[:, c]
        if errors is not None and c in errors.channels:
            total += errors.log_density(data, sizes, c)
        elif noise.dof is not None:
            total += robust.student_log_density(squares, axes, noise.dof).sum()
        else:
            continue
        total -= np.sum(axes * np.log(weights) - weights * squares) / 2
    return float(total)
