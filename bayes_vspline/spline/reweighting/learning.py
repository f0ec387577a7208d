"""Tune the hyperparameters together with what has a value in every row: Student-t weights and stiffness."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers.base import Disturbances
from bayes_vspline.spline.optimisation.problem import Problem
from bayes_vspline.spline.reweighting import rates, robust

FEWEST_GAPS = 8  # on which to learn a stiffness
_STARTING_NOISE = 0.1  # as a share of the variance that the velocity gains in a step
_ROUNDS = 30
_STIFFNESS_ROUNDS = 16
_FRESH_LOOKS = (4, 9)  # rounds after which to search anew: a few jumps hide a memory until they have their own weights
_STILL = 0.05  # the change in every log-weight that ends those rounds
_SETTLED = 0.01  # the relative change in every hyperparameter that ends the rounds
_WORTH_IT = 1.0  # the log Bayes factor for uneven weights, below which they stay even


class Learnt(NamedTuple):
    """The problem holds the reweighted rows."""

    problem: Problem
    parameters: Parameters
    gain: float = 0.0  # the log Bayes factor of the learnt stiffness over an even one


def stiffness_prior(data: Observations, noises: Disturbances) -> rates.Prior:
    """Stiffness may change e-fold over two degrees of freedom of the curve, and a thousandfold in all."""
    return rates.Prior(step=float(np.clip(0.5 * noises.freedom[0].sum() / (data.n * data.axes), 1e-4, 0.25)), sd=3.0)


def with_velocity_noise(problem: Problem, p: Parameters) -> Parameters:
    """A start with enough velocity noise for a descent to find the true amount. At none, the likelihood is flat."""
    least = _STARTING_NOISE * problem.step_variance(p, 1)
    if problem.solver.data.has_velocity and least > p.variance[1]:
        return p._replace(gamma=p.sigma2 / least)
    return p


def with_student_weights(problem: Problem, p: Parameters) -> Learnt:
    """Variational EM: alternate the Student-t weights with a Newton step on the hyperparameters."""
    for _ in range(_ROUNDS):
        problem = replace(problem, solver=robust.settle(problem.solver, p, steps=3))
        before, p = p, problem.refine(p, steps=1)
        if np.allclose(p, before, rtol=_SETTLED, atol=0):
            break
    return Learnt(problem, p)


def with_stiffness(problem: Problem, p: Parameters) -> Learnt:
    """Learn the weights wᵢ, if the data speak for uneven ones."""
    even, data = Learnt(problem, p), problem.solver.data
    if len(data.t) <= FEWEST_GAPS:
        return even
    logarithms, prior, tunes_level = np.zeros(len(data.t) - 1), None, "lam" in problem.space.names
    for done in range(_STIFFNESS_ROUNDS):
        errors, noises = problem.solver.disturbances(p)
        prior = prior or stiffness_prior(data, noises)
        found = rates.improve(logarithms, noises.square[0, :-1], noises.freedom[0, :-1], prior, logarithms.mean())
        level = found.mode.mean()
        moved, logarithms = np.abs(found.mode - logarithms).max(), found.mode - level
        data = robust.reweighed(problem.solver.data, errors)
        problem = problem.on(replace(data, roughness=rates.for_intervals(logarithms)))
        p = problem.refine(p._replace(beta=p.beta * np.exp(level * tunes_level)), steps=1)
        if done in _FRESH_LOOKS and "memory" in problem.space.names:
            p = min(p, problem.solve(), key=lambda each: problem.solver.evidence(each).deviance)
        if moved < _STILL:
            break
    flat = problem.on(replace(data, roughness=np.ones(len(data.t) + 1)))
    deviances = flat.solver.evidence(flat.refine(even.parameters, enough=0.1)), problem.solver.evidence(p)
    gain = (deviances[0].deviance - deviances[1].deviance) / 2 - found.cost
    if not gain > _WORTH_IT:
        return even
    return Learnt(
        problem.on(replace(problem.solver.data, roughness_inflation=rates.for_intervals(found.variance / 2))), p, gain
    )
