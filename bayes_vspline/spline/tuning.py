"""Choose the hyperparameters that the user left out."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import RHOS, Parameters
from bayes_vspline.model.scales import measure
from bayes_vspline.solvers import Solver
from bayes_vspline.spline import notes
from bayes_vspline.spline.floors import collapse, repeats
from bayes_vspline.spline.optimisation.problem import DECADE, Problem
from bayes_vspline.spline.optimisation.search import Search
from bayes_vspline.spline.optimisation.space import Space
from bayes_vspline.spline.reweighting import learning, robust
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import to_estimate

_STUDENT_ROWS = 4000  # Student-t hyperparameters of a long track come from a subsample of this size
_MEMORY_WORTH_IT = 3.0  # in log-likelihood. Noise gains that once in a hundred, and then narrows the velocity bands


class Tuned(NamedTuple):
    """The outcome. The solver holds the rows with any weights that were learnt."""

    solver: Solver
    parameters: Parameters
    notes: tuple[str, ...]
    estimated: tuple[str, ...] = ()  # what REML chose, among the coordinates of ``Space``
    fixed: tuple[str, ...] = ()  # of "sigma2", "v_variance" and "memory": what a posterior must leave as it is


def tune(solver: Solver, lam: float | None = None, gamma: float | None = None, criterion: str | None = None) -> Tuned:
    """Tune λ and γ by ``criterion``. All else is tuned first, by REML.

    Without a criterion, REML is guarded against repeated and rounded values, and against taking noise for roughness.
    """
    data, guarded = solver.data, criterion is None and lam is None
    heavy_tailed = any(noise.dof for noise in data.noise)
    if guarded or (heavy_tailed and lam is None):
        data = repeats.thin(data)
    thinned, evidence = data.tuning_weights is not None, data.for_learning()
    problem, said = Problem(solver.on(evidence), _space(evidence, lam, gamma)), [notes.REPEATS] * thinned
    space = problem.space
    if space.scales.exact and not thinned:
        x = np.array([{"lam": DECADE, "sigma2": -4 * DECADE}.get(name, 0.0) for name in space.names])
        return Tuned(solver, problem.finish(space.parameters(x)), (notes.EXACT,))

    curve = tuple(name for name in space.names if name in ("lam", "gamma"))
    cross_validated = criterion not in (None, "reml")
    if cross_validated and curve == space.names and not heavy_tailed and not data.learns_weights:
        p = space.fixed
    else:
        problem, p = _by_reml(problem, heavy_tailed)
    if criterion is None:
        problem, p = _guard(problem, p, said, solver.data if guarded else None)
    if cross_validated:
        problem = Problem(problem.solver, replace(space, names=curve, fixed=p), str(criterion))
        p = problem.solve()
    said += notes.of_optimum(problem, p) + notes.of_data(problem, p)

    learnt = problem.solver.data
    if thinned:
        learnt = replace(
            data,
            roughness=learnt.roughness,
            roughness_inflation=learnt.roughness_inflation,
            band_noise_floor=learnt.band_noise_floor,
        )
        solver = robust.settle(solver.on(robust.screen(learnt)), p) if heavy_tailed else solver.on(learnt)
    else:
        solver = problem.solver
    fixed = ("sigma2",) * problem.space.fixed_y_noise + ("v_variance",) * problem.space.fixed_v_noise
    return Tuned(solver, p, tuple(said), () if cross_validated else problem.space.names, fixed)


def tune_curve(
    solver: Solver, p: Parameters, criterion: str, names: tuple[str, ...] = ("lam", "gamma"), nearby: bool = False
) -> Tuned:
    """Tune λ and γ alone by one plain score, with the rest as in ``p``; if ``nearby``, by descending from there."""
    data = solver.data
    names = tuple(name for name in names if name == "lam" or data.has_velocity)
    space = Space(data, measure(data), names, p._replace(tau2=np.inf))
    problem = Problem(solver, space, criterion)
    if space.scales.exact:
        return Tuned(solver, space.fixed, (notes.EXACT,))
    best = problem.refine(space.fixed) if nearby else problem.solve()
    return Tuned(solver, best, tuple(notes.of_optimum(problem, best)), space.names if criterion == "reml" else ())


def plausible_sets(solver: Solver, p: Parameters, estimated: tuple[str, ...], count: int = 64) -> list[Parameters]:
    """Seeded draws about a REML optimum, from the Gaussian with the likelihood's curvature."""
    space = Space(solver.data, measure(solver.data), tuple(dict.fromkeys([*estimated, "sigma2"])), p)
    search = Search(lambda x: solver.evidences(space.parameters(x)).deviance / 2, *space.bounds)
    x, z = space.point(p), np.random.default_rng(0).standard_normal((count // 2, len(space.names)))
    z = z @ np.linalg.inv(np.linalg.cholesky(z.T @ z / len(z))).T  # give the few draws unit covariance
    return space.parameters(x + np.vstack([z, -z]) @ search.covariance_root(x, widest=1)).each()


def _space(data: Observations, lam: float | None, gamma: float | None) -> Space:
    """What is left to tune, and the values of the rest."""
    v_noise, scales = data.noise[1], measure(data)
    given = dict(zip(RHOS, (noise.rho for noise in data.noise), strict=True))
    given |= {"memory": data.memory or 0.0, "factor": v_noise.factor, "lag": v_noise.lag}
    names = ["lam"] * (lam is None) + ["gamma"] * (gamma is None and data.has_velocity)
    names += sorted((name for name, value in given.items() if to_estimate(value)), key=lambda name: name != "memory")
    names += ["v_drift", "v_drift_time"] * to_estimate(v_noise.drift)
    names += ["sigma2"] * any(noise.drift for noise in data.noise)
    if names and data.n < 3:
        raise InputError(f"too few rows: tuning needs 3 with a value, and y and v have {data.n}")
    fixed = Parameters(1.0, 1 / (data.n * (lam or 1.0)), (gamma or 1.0) * data.has_velocity)
    fixed = fixed._replace(**{name: value for name, value in given.items() if name not in names})
    fixed = fixed._replace(memory=scales.step) if "memory" in names else fixed
    fixed = fixed._replace(factor=_rough_factor(data)) if "factor" in names else fixed
    return Space(data, scales, tuple(names), fixed)


def _rough_factor(data: Observations) -> float:
    """How far the velocities say that the track went, over how far it did."""
    ratios = [1.0]
    for values, seen in zip(data.values, data.precision.transpose(0, 2, 1) > 0, strict=True):
        if seen[1].any():
            t, y, reach = data.t[seen[0]], values[seen[0], 0], max(seen[0].sum() // 10, 1)
            travel = np.interp(t, data.t[seen[1]], cumulative_trapezoid(values[seen[1], 1], data.t[seen[1]], initial=0))
            moved, told = (np.median(np.abs(each[reach:] - each[:-reach])) for each in (y, travel))
            ratios += [told / moved] * 2 if moved and told else []
    return float(np.median(ratios))


def _by_reml(problem: Problem, heavy_tailed: bool) -> tuple[Problem, Parameters]:
    data = problem.solver.data
    if heavy_tailed:
        whole = robust.screen(data)
        part = problem.on(whole.subsample(_STUDENT_ROWS))
        part, p, _ = learning.with_student_weights(part, part.solve())
        first = part if len(part.solver.data.t) == len(whole.t) else problem.on(whole)
        problem = replace(problem, solver=robust.settle(first.solver, p))
    else:
        p = problem.solve()
    if data.learns_weights:
        start = learning.with_velocity_noise(problem, p) if "gamma" in problem.space.names else p
        if (learnt := learning.with_stiffness(problem, start)).gain:
            problem, p, _ = learnt
    return _without_idle_memory(problem, p) if "memory" in problem.space.names else (problem, p)


def _without_idle_memory(problem: Problem, p: Parameters) -> tuple[Problem, Parameters]:
    """Take the shortest memory, which is the paper's model, unless the data speak for a longer one."""
    space, x = problem.space, problem.space.point(p)
    x[space.names.index("memory")] = space.coordinates["memory"].lower
    start = space.parameters(x)
    plain = replace(problem, space=space.without("memory", start))
    best = plain.refine(start)
    lost = (problem.solver.evidence(best).deviance - problem.solver.evidence(p).deviance) / 2
    return (plain, best) if lost < _MEMORY_WORTH_IT else (problem, p)


def _guard(
    problem: Problem, p: Parameters, said: list[notes.Note], raw: Observations | None
) -> tuple[Problem, Parameters]:
    """Mend the variances that the likelihood makes too small, and say so. Rounding shows in the ``raw`` rows."""
    if raw is not None and p.sigma2 < (least := repeats.rounding_variance(raw, 0)):
        problem, p = problem.with_fixed_noise(p, 0, least)
        p = problem.solve()
        said.append(notes.ROUNDED[0])
    tunes_v = "gamma" in problem.space.names
    tunes_y = raw is not None and problem.space.profiles and (tunes_v or not raw.has_velocity)
    floors = collapse.find_floors(problem, p, [0] * tunes_y + [1] * tunes_v)
    if tunes_v and raw is not None:
        floor = floors.get(1, collapse.Floor(notes.ROUNDED[1]))
        if (least := repeats.rounding_variance(raw, 1)) > max(p.variance[1], floor.in_fit):
            floors[1] = floor._replace(in_fit=least, note=notes.ROUNDED[1])
    said += [each.note for each in floors.values()]
    return collapse.apply_floors(problem, p, floors)
