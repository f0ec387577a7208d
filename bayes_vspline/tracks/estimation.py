"""Tune the receiver model.

y = f + own error + fast drift + slow drift        v = factor·(f′ − lag·f″) + own error + drift

The data see only the position error less the integral of the velocity error, and weak priors share that out.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_vspline.model.noise import Noise
from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.scales import measure, scatter
from bayes_vspline.solvers import fastest
from bayes_vspline.spline.floors import collapse, repeats
from bayes_vspline.spline.optimisation.problem import Problem
from bayes_vspline.spline.optimisation.space import Coordinate, Space
from bayes_vspline.spline.reweighting import robust
from bayes_vspline.spline.tuning import Tuned
from bayes_vspline.support.inputs import Array, to_estimate
from bayes_vspline.tracks import unseen, variation
from bayes_vspline.tracks.limits import Limits, limits_for
from bayes_vspline.tracks.receivers import FAST_TIME, SLOW_TIME, VELOCITY_TIME, Anchor

DOF = 4.0
_TUNING_ROWS = 2000


class Given(NamedTuple):
    """What the user or an earlier step has fixed."""

    lam: float | None = None
    gamma: float | None = None
    drift_time: float | None = None
    least_v_variance: float = 0.0  # relative, like σ²/γ
    least_beta: float = 0.0
    rounding: float = 0.0  # the variance of the positions' rounding error


def noises(
    y_scale: Array | None, v_scale: Array | None, factor: float, lag: float, dof: float | None
) -> tuple[Noise, Noise]:
    """The receiver model's errors. ``tune_receiver`` sets their sizes."""
    drifts = [(1.0, 1.0), (1.0, SLOW_TIME)]
    return Noise(y_scale, dof=dof, drift=drifts), Noise(v_scale, dof=dof, drift="estimate", factor=factor, lag=lag)


def tune_receiver(data: Observations, anchor: Anchor, given: Given) -> Tuned:
    """Tune a track that has ``noises``. A long one is tuned on an excerpt, and then its rates are learnt in pieces."""
    limits = limits_for(data, anchor, given.rounding, given.least_v_variance)
    # A lag shows through the acceleration, which sparse rows leave unknown.
    data = replace(data, small_lag=data.small_lag and not limits.sparse, drift_rates=np.ones((len(data.t) + 1, 2)))
    whole = repeats.thin(unseen.with_first_guess(data, anchor))
    evidence = whole.for_learning()
    evidence = _screened(evidence if whole.used.all() else evidence.take(np.flatnonzero(whole.used)), limits)
    part = evidence.subsample(_TUNING_ROWS, blocks=8)
    space = _space(part, anchor, given, limits)
    problem = Problem(fastest(part), space)
    p = problem.refine(_start(space, anchor, limits), steps=10, enough=1.0)

    # Until the stiffness is learnt, the likelihood takes the velocities' noise for roughness.
    at_first = min(collapse.findable(problem, p), anchor.habits.speed_error**2) * ("v_variance" in space.names)
    learner = variation.Learner(problem.solver, limits)
    for done in range(variation.ROUNDS):
        p = collapse.at_least(p, at_first) if done < variation.ROUNDS / 2 else p
        p = learner.step(p, done, movable=space.names)
        problem = problem.on(unseen.with_slow_drift(learner.solver.data, p, learner.seen_error(p), anchor))
        learner.solver, p = problem.solver, problem.refine(p, steps=1)

    noise = problem.solver.data.noise
    learnt = learner.outcome() if part is evidence else variation.in_pieces(replace(evidence, noise=noise), p, limits)
    at_least = dict(zip(space.names, space.point(p) < space.bounds[0] + 1e-6, strict=True))
    held = tuple(name for name in ("sigma2", "v_variance") if at_least.get(name))
    final = variation.applied(replace(whole, noise=noise), *learnt)
    final, p = unseen.with_least_y_drift(
        *unseen.with_least_v_drift(final, p, anchor, limits.sparse), anchor, given.drift_time
    )
    return Tuned(fastest(final), p, (), ("lam",) * (given.lam is None), held)


def _start(space: Space, anchor: Anchor, limits: Limits) -> Parameters:
    """The priors' medians. Fixes that scatter widely start with that noise, or the search would lay it on the drift."""
    p = space.parameters(np.clip(0, *space.bounds))
    if (jitter := min(scatter(space.data, 0), np.sqrt(limits.most_white[0]))) <= anchor.size:
        return p
    return p._replace(sigma2=jitter**2, gamma=p.gamma * (jitter**2 / p.sigma2 if "v_variance" in space.names else 1))


def _screened(data: Observations, limits: Limits) -> Observations:
    """Screen along the track's own principal axes, so that the result does not depend on where north is."""
    seen = data.precision > 0
    if data.axes == 1 or (seen != seen[0]).any() or seen[0, :, 0].sum() < 3 or not data.noise[0].dof:
        return robust.screen(data, limits.innocent)
    turn = np.linalg.eigh(np.cov(data.values[:, seen[0, :, 0], 0]))[1]
    weights = robust.screen(replace(data, values=np.tensordot(turn.T, data.values, 1)), limits.innocent).row_weights
    assert weights is not None
    return data.reweighted(weights)


def _space(data: Observations, anchor: Anchor, given: Given, limits: Limits) -> Space:
    """Each coordinate's unit is its prior's median. The variances' priors only steady short tracks."""
    size, (_, speed_error, memory, lag), scales = anchor.size, anchor.habits, measure(data)

    def logarithm(median: float, sd: float, least: float, most: float) -> Coordinate:
        return Coordinate(median, np.log(least / median), np.log(most / median), sd)

    (least_y, least_v), (most_y, most_v), (most_y_drift, most_v_drift), _ = limits
    own = {
        "sigma2": logarithm((size / 5) ** 2, 6, least_y, most_y),
        "y_drift": logarithm(size / 2, 1, size / 20, most_y_drift),
    }
    if given.lam is None:
        least_beta = max(given.least_beta, 1e-16 * speed_error**2)
        own["beta"] = logarithm(10 * speed_error**2, 8, least_beta, 1e14 * speed_error**2)
    if to_estimate(data.memory):
        own["memory"] = Coordinate(memory, -4, 6, 1.5)
    if given.drift_time is None:
        own["y_drift_time"] = Coordinate(FAST_TIME, -3, 3, 0.4)
    if data.has_velocity:
        own["v_drift"] = logarithm(0.3 * speed_error, 1.5, speed_error / 50, most_v_drift)
        own["v_drift_time"] = Coordinate(VELOCITY_TIME, -2, 6, 1.5)
        if given.gamma is None:
            own["v_variance"] = logarithm(max(speed_error**2, least_v), 6, least_v, most_v)
        if data.small_lag:
            own["lag"] = Coordinate(lag, -6, 6, 1, np.positive, np.positive)
    fixed = Parameters(1.0, 1 / (data.n * (given.lam or 1.0)), (given.gamma or 1.0) * data.has_velocity)
    fixed = fixed._replace(
        factor=data.noise[1].factor, lag=data.noise[1].lag, y_drift_time=given.drift_time or FAST_TIME
    )
    fixed = fixed if to_estimate(data.memory) else fixed._replace(memory=data.memory or 0.0)
    return Space(data, scales, tuple(own), fixed, own=own)
