"""Keep bands from collapsing.

On a path that is smoother than the prior, or whose roughness is uneven, the likelihood prefers to call a channel
exact and its noise roughness. That channel's variance is then held at a better estimate. Where the noise is
merely too small to measure, the curve stays as it is, and only the bands allow for it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from bayes_vspline.model.parameters import Parameters
from bayes_vspline.spline import notes
from bayes_vspline.spline.floors import differences
from bayes_vspline.spline.optimisation.problem import Problem
from bayes_vspline.spline.reweighting import learning
from bayes_vspline.support.inputs import to_estimate

_ROWS, _ROWS_DENSE = 2000, 150  # of the subsample on which the other prior is tried
_DECISIVE = 3.0  # in log-likelihood; data from the model reach it less than once in a hundred
_CLEARLY_MORE = 1.3  # a smaller error in the variance hardly changes the coverage
_ONE_SD = 0.5  # in log-likelihood
_FINDABLE = 0.1  # of the velocity's change over a step
_FREEDOM = 1 / 3  # of each value, what is left to measure the noise with beside a path that takes it for roughness
_SLACK = 2.0  # by how much the variance of the differences may fall short by chance
_CREDIBLE = 9.0  # times what is likely; differences that are larger still are the path's own


class Remedy(NamedTuple):
    """What to do about one channel's variance, and why. Zero is for nothing."""

    held: float = 0.0
    in_bands: float = 0.0  # the least that the bands take it to be
    note: notes.Note = notes.Note("")


def remedies(problem: Problem, p: Parameters, channels: list[int]) -> dict[int, Remedy]:
    """For those of these channels that need one at this REML optimum."""
    # A channel with more noise than that is being smoothed, so its noise shows.
    likely = {c: _most_that_is_likely(problem, p, c) for c in channels if p.variance[c] < step_variance(problem, p, c)}
    if not (likely := {c: variance for c, variance in likely.items() if c or variance}):
        return {}
    part = problem.on(problem.solver.data.subsample(_ROWS_DENSE if problem.solver.name == "dense" else _ROWS, blocks=4))
    data, richer = part.solver.data, None
    if data.order == 2 and not (data.learns_weights and to_estimate(data.memory)):
        richer = _by_a_richer_prior(part, p if part is problem else part.refine(p))
    # On the paper's path the differences are mostly roughness, and so only a limit.
    beyond_the_paper = richer is not None or data.roughness_inflation is not None or "memory" in problem.space.names
    found = {}
    for c in likely:
        shown = differences.noise_variance(data, c)
        credible = beyond_the_paper and (shown < _CREDIBLE * likely[c] or differences.surely_white(data, c))
        held = max(shown if credible else 0.0, 0.0 if richer is None else richer.variance[c])
        in_bands = min(likely[c], _SLACK * shown)
        if held > _CLEARLY_MORE * p.variance[c]:
            in_bands = max(in_bands, held * _for_its_doubt(data.counts[c]))
            in_bands *= in_bands > _CLEARLY_MORE * held
            found[c] = Remedy(held, in_bands, notes.SMOOTH_PATH if c and richer else notes.NOISE_RAISED[c])
        elif in_bands > _CLEARLY_MORE * p.variance[c]:
            found[c] = Remedy(in_bands=in_bands, note=notes.NOISE_TOO_SMALL[c])
    return found


def apply(problem: Problem, p: Parameters, remedies: dict[int, Remedy]) -> tuple[Problem, Parameters]:
    """The problem under these remedies, and its optimum."""
    if holds := {c: each.held for c, each in remedies.items() if each.held}:
        for c, variance in holds.items():
            problem, p = holding(problem, p, c, variance)
        p = problem.refine(p)
    if any(least := tuple(remedies.get(c, Remedy()).in_bands for c in range(2))):
        problem = problem.on(replace(problem.solver.data, band_noise_floor=least))
    return problem, p


def step_variance(problem: Problem, p: Parameters, c: int) -> float:
    """About how much a channel's variance grows over one step, in the units of its noise's variance."""
    data, (step, _, precision, *_) = problem.solver.data, problem.space.scales
    growth = p.beta * data.roughness.mean() * step ** (2 * (data.order - c) - 1) / (1 + p.memory / step) ** 2
    return float(growth * precision[c] / (1 if c else 12))  # a position's, once the velocities at both ends are known


def holding(problem: Problem, p: Parameters, c: int, variance: float) -> tuple[Problem, Parameters]:
    """The problem with a channel's variance fixed, and a start for it."""
    space = problem.space
    names = [name for name in space.names if name != "sigma2"]
    if c:
        p, space = p._replace(gamma=p.sigma2 / variance), replace(space, holds_v=True)
        names = [name for name in names if name != "gamma"] + ["sigma2"] * (not space.holds_y)
    else:
        gamma = p.gamma * (variance / p.sigma2 if "gamma" in names else 1)
        p, space = p._replace(sigma2=variance, gamma=gamma), replace(space, holds_y=True)
    return replace(problem, space=replace(space, names=tuple(names), fixed=p)), p


def findable(problem: Problem, p: Parameters) -> float:
    """A velocity variance from which a descent can find the true one. From none at all it has no slope."""
    return _FINDABLE * step_variance(problem, p, 1)


def at_least(p: Parameters, variance: float) -> Parameters:
    """Raise the velocity variance to that."""
    return p._replace(gamma=p.sigma2 / variance) if variance > p.variance[1] else p


def _for_its_doubt(count: int) -> float:
    """The factor on a variance from so many values that gives Gaussian 95% bands the width of Student's."""
    return float(stdtrit(_FREEDOM * count, 0.975) / ndtri(0.975)) ** 2


def _by_a_richer_prior(problem: Problem, p: Parameters) -> Parameters | None:
    """The optimum with memory and weights estimated, if they fit decisively better."""
    data, space = replace(problem.solver.data, memory="estimate"), problem.space
    names = ("lam", *["gamma"] * data.has_velocity, "memory", *["sigma2"] * ("sigma2" in space.names))
    richer = Problem(problem.solver.on(data), replace(space, data=data, names=names, fixed=p))
    best = richer.solve()
    gain = (problem.solver.evidence(p).deviance - richer.solver.evidence(best).deviance) / 2
    if np.ptp(data.roughness) == 0:
        learnt = learning.with_stiffness(richer, at_least(best, findable(richer, best) * data.has_velocity))
        best, gain = learnt.parameters if learnt.gain else best, gain + learnt.gain
    return best if gain > _DECISIVE else None


def _most_that_is_likely(problem: Problem, p: Parameters, c: int) -> float:
    """If no noise at all fits as well as any: the variance one standard error above none. Otherwise zero."""
    own = problem.solver.evidence(p).deviance
    # Learnt weights take up some of the noise, so with them only a decisive sign of it counts.
    as_well = _ONE_SD / 10 if problem.solver.data.roughness_inflation is None else _DECISIVE
    if problem.solver.evidence(holding(problem, p, c, p.variance[c] / 1e3)[1]).deviance > own + 2 * as_well:
        return 0.0
    variance, start = step_variance(problem, p, c), p
    for _ in range(12):
        held, start = holding(problem, start, c, variance)
        start = held.refine(start, enough=_ONE_SD / 10)
        if (lost := (held.solver.evidence(start).deviance - own) / 2) < _ONE_SD:
            break
        variance *= min(np.sqrt(_ONE_SD / lost), 0.7)  # the loss is close to quadratic
    return variance if variance > p.variance[c] else 0.0
