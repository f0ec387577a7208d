"""Keep velocity bands from collapsing.

On a path that is smoother than the prior, or whose roughness is uneven, the likelihood prefers to call the
velocities exact and their noise roughness. The velocity variance is then held at a better estimate.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_vspline.model.parameters import Parameters
from bayes_vspline.spline import learning
from bayes_vspline.spline.problem import Problem
from bayes_vspline.support.inputs import to_estimate

_ROWS, _ROWS_DENSE = 2000, 150  # of the excerpt on which the other prior is tried
_DECISIVE = 3.0  # in log-likelihood; data from the model reach it less than once in a hundred
_CLEARLY_MORE = 1.3  # a smaller error in the variance hardly changes the coverage
_ONE_SD = 0.5  # in log-likelihood
_FINDABLE = 0.1  # of the velocity's change over a step

SMOOTHER = (
    "The likelihood takes the velocities' noise for roughness, so their variance is held at what a smoother prior "
    'finds. The bands are then honest but wide; memory="estimate" with weights="estimate" suits this path better.'
)
UNSEEN = (
    "The velocities' noise is too small beside the path's roughness to be measured, so it is held at the most that the "
    'data make likely. Give gamma if you know it, or try memory="estimate".'
)


class Hold(NamedTuple):
    """The variance at which to hold the velocities, and why."""

    variance: float
    note: str


def needed(problem: Problem, p: Parameters) -> Hold | None:
    """What to hold at this REML optimum, if anything."""
    if p.variance[1] > step_variance(problem, p):  # the velocities are being smoothed, so their noise shows
        return None
    part = problem.on(problem.solver.data.excerpt(_ROWS_DENSE if problem.solver.name == "dense" else _ROWS, blocks=4))
    own = p if part is problem else part.refine(p)
    data, likely = part.solver.data, _most_that_is_likely(problem, p)
    if data.order == 2 and not (data.learns_weights and to_estimate(data.memory)):
        variance, gain = _by_a_richer_prior(part, own)
        if gain > _DECISIVE and variance > _CLEARLY_MORE * p.variance[1]:
            return Hold(max(variance, likely), SMOOTHER)
    return Hold(likely, UNSEEN) if likely else None


def step_variance(problem: Problem, p: Parameters) -> float:
    """About how much the velocity's variance grows over one step, in the units of the velocity variance."""
    data, (step, _, precision, *_) = problem.solver.data, problem.space.scales
    growth = p.beta * data.roughness.mean() * step ** (2 * data.order - 3) / (1 + p.memory / step) ** 2
    return float(growth * precision[1])


def holding(problem: Problem, p: Parameters, variance: float) -> tuple[Problem, Parameters]:
    """The problem with the velocity variance fixed, and a start for it."""
    space, p = problem.space, p._replace(gamma=p.sigma2 / variance)
    names = [name for name in space.names if name not in ("gamma", "sigma2")] + ["sigma2"] * (not space.holds_y)
    return replace(problem, space=replace(space, names=tuple(names), fixed=p, holds_v=True)), p


def findable(problem: Problem, p: Parameters) -> float:
    """A velocity variance from which a descent can find the true one. From none at all it has no slope."""
    return _FINDABLE * step_variance(problem, p)


def at_least(p: Parameters, variance: float) -> Parameters:
    """Raise the velocity variance to that."""
    return p._replace(gamma=p.sigma2 / variance) if variance > p.variance[1] else p


def _by_a_richer_prior(problem: Problem, p: Parameters) -> tuple[float, float]:
    """The velocity variance with memory and weights estimated, and the log-likelihood that they gain."""
    data, space = replace(problem.solver.data, memory="estimate"), problem.space
    names = ("lam", "gamma", "memory", *["sigma2"] * ("sigma2" in space.names))
    richer = Problem(problem.solver.on(data), replace(space, data=data, names=names, fixed=p))
    best = richer.solve()
    gain = (problem.solver.evidence(p).deviance - richer.solver.evidence(best).deviance) / 2
    if np.ptp(data.roughness) == 0:
        learnt = learning.with_stiffness(richer, at_least(best, findable(richer, best)))
        best, gain = learnt.parameters if learnt.gain else best, gain + learnt.gain
    return best.variance[1], gain


def _most_that_is_likely(problem: Problem, p: Parameters) -> float:
    """If no noise at all fits as well as any: the variance one standard error above none. Otherwise zero."""
    own = problem.solver.evidence(p).deviance
    if problem.solver.evidence(p._replace(gamma=p.gamma * 1e3)).deviance > own + 2 * _ONE_SD / 10:
        return 0.0
    variance, start = step_variance(problem, p), p
    for _ in range(12):
        held, start = holding(problem, start, variance)
        start = held.refine(start, enough=_ONE_SD / 10)
        if (lost := (held.solver.evidence(start).deviance - own) / 2) < _ONE_SD:
            break
        variance *= min(np.sqrt(_ONE_SD / lost), 0.7)  # the loss is close to quadratic
    return variance if variance > p.variance[1] else 0.0
