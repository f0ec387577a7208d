"""Choose the hyperparameters that the user left out."""

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from bayes_vspline.model.noise import Noise
from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.scales import measure
from bayes_vspline.solvers import Solver
from bayes_vspline.spline import robust
from bayes_vspline.spline.scores import loss, profiles, with_best_sigma2
from bayes_vspline.spline.search import Search
from bayes_vspline.spline.space import RHOS, Space
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array

DECADE = float(np.log(10))
_ROBUST_ROWS = 4000  # Student-t hyperparameters of a long track come from an excerpt of this size
_EDGES = {
    "lam": ("the curve passes through the data", "the data show no curvature beyond their noise"),
    "gamma": (
        "the velocities are all but ignored",
        "the velocities count as exact, so their bands are too narrow; try order 3",
    ),
    "y_rho": ("the position errors alternate", "the position errors cannot be told from the path"),
    "v_rho": ("the velocity errors alternate", "the velocity errors look like a constant bias"),
}


class Tuned(NamedTuple):
    """The outcome. Under Student-t errors the solver holds the reweighted rows."""

    solver: Solver
    parameters: Parameters
    notes: tuple[str, ...]
    estimated: tuple[str, ...] = ()  # what REML chose, among the coordinates of ``Space``


def tune(solver: Solver, lam: float | None = None, gamma: float | None = None, criterion: str = "reml") -> Tuned:
    """Tune λ and γ by ``criterion``. What describes the noise is always tuned first, by REML."""
    data = solver.data
    curve = ("lam",) * (lam is None) + ("gamma",) * (gamma is None and data.has_velocity)
    rhos = {name: noise.rho for name, noise in zip(RHOS, data.noise, strict=True)}
    noise = tuple(name for name in RHOS if rhos[name] == "estimate") + ("sigma2",) * (not profiles(data))
    if curve + noise and data.n < 3:
        raise InputError(f"too few rows: tuning needs 3 with a value, and y and v have {data.n}")
    fixed = Parameters(1.0, 1 / (data.n * (lam or 1.0)), (gamma or 1.0) * data.has_velocity)
    fixed = fixed._replace(**{name: rho for name, rho in rhos.items() if name not in noise})
    space = Space(data, measure(data), curve + noise, fixed)

    if space.scales.exact:
        x = np.array([{"lam": DECADE, "sigma2": -4 * DECADE}.get(name, 0.0) for name in space.names])
        note = "The data are exactly a polynomial, such as a straight line: there is no noise to measure."
        return Tuned(solver, _finish(solver, space.parameters(x)), (note,))
    heavy_tailed = data.row_weights is None and any(each.dof for each in data.noise)
    if heavy_tailed:
        solver, p = _tune_with_weights(solver, space)
    else:
        p = _Problem(solver, space, "reml" if noise else criterion).solve()
    problem = _Problem(solver, space, criterion)
    if criterion != "reml" and (noise or heavy_tailed):
        problem = _Problem(solver, replace(space, names=curve, fixed=p), criterion)
        p = problem.solve()
    return Tuned(solver, _finish(solver, p), problem.notes(p), space.names if criterion == "reml" else ())


def plausible_sets(solver: Solver, p: Parameters, estimated: tuple[str, ...], count: int = 64) -> list[Parameters]:
    """Seeded draws about a REML optimum, from the Gaussian with the likelihood's curvature."""
    space = Space(solver.data, measure(solver.data), tuple(dict.fromkeys([*estimated, "sigma2"])), p)
    search = Search(lambda x: solver.evidences(space.parameters(x)).deviance / 2, *space.bounds)
    x, z = space.point(p), np.random.default_rng(0).standard_normal((count // 2, len(space.names)))
    z = z @ np.linalg.inv(np.linalg.cholesky(z.T @ z / len(z))).T  # give the few draws unit covariance
    return space.parameters(x + np.vstack([z, -z]) @ search.covariance_root(x, widest=1)).each()


@dataclass(frozen=True)
class _Problem:
    solver: Solver
    space: Space
    criterion: str

    @property
    def search(self) -> Search:
        return Search(lambda x: loss(self.solver, self.space.parameters(x), self.criterion), *self.space.bounds)

    def on(self, data: Observations) -> "_Problem":
        return self if data is self.solver.data else replace(self, solver=type(self.solver)(data))

    def solve(self) -> Parameters:
        """Search everywhere on an excerpt of the track, then refine on all of it."""
        if not self.space.names:
            return self.space.fixed
        reml, data = self.criterion == "reml", self.solver.data
        if self.solver.name == "dense":
            survey = self.on(data.excerpt(200, blocks=4))
        else:
            survey = self.on(data.excerpt(1500 if reml else 25_000))
        # Cross-validation scores have more minima than REML, and short tracks more than long ones.
        fine = self.solver.fast and len(data.t) <= 2000
        spacing = DECADE * ((1.0 if fine else 2.0) if reml else (1 / 3 if fine else 1.0))
        best = survey.search.best_from(survey._starts(spacing), spacing).x
        return self.space.parameters(best if survey is self else self.search.descend(best).x)

    def _starts(self, spacing: float) -> list[Array]:
        space, data = self.space, self.solver.data
        curve = tuple(name for name in space.names if name in ("lam", "gamma"))
        if curve == space.names:
            return self.search.grid_minima(spacing, 2 if self.criterion == "reml" else 6)
        # Start from the white-noise fit. Correlated errors take over some of its wiggles, so try smoother too.
        white = self.on(replace(data, noise=(Noise(), Noise())))
        p = replace(white, space=replace(space, names=curve)).solve()
        x = space.point(with_best_sigma2(white.solver, p))
        moves: dict[str, list[float]] = {"lam": [0, 2 * DECADE, 5 * DECADE], "gamma": [0], "sigma2": [0]}
        points = x + np.array(list(product(*(moves.get(name, [0, 1.2]) for name in space.names))))
        points = np.clip(points, *space.bounds)
        return list(points[np.argsort(self.search.function(points))[: 1 if space.names[-1] == "sigma2" else 2]])

    def notes(self, p: Parameters) -> tuple[str, ...]:
        """What a user should know about this optimum."""
        names, x, notes = self.space.names, self.space.point(p), []
        for name, value, bounds in zip(names, x, self.space.bounds.T, strict=True):
            for side in np.flatnonzero(np.abs(value - bounds) < 1e-6) if name in _EDGES else []:
                edge = f"The best {name} is at the {('lower', 'upper')[side]} edge of the search"
                notes.append(f"{edge}: {_EDGES[name][side]}.")
        if "gamma" in names and "sigma2" not in names:
            ways = [[name == "gamma" for name in names], [name in ("lam", "gamma") for name in names]]
            values = self.search.function(x + 2 * DECADE * np.vstack([0 * x, ways, -np.array(ways, float)]))
            if values[1:].min() < values[0] + 1:
                advice = "Give gamma if you know it" + ("." if self.criterion == "reml" else ", or tune by REML.")
                notes.append(
                    f"The data do not determine gamma: the {self.criterion.upper()} score hardly changes "
                    f"over a factor of 100. {advice}"
                )
        return tuple(notes)


def _tune_with_weights(solver: Solver, space: Space) -> tuple[Solver, Parameters]:
    """Variational EM: alternate the Student-t weights with a Newton step on the hyperparameters."""
    whole = robust.screen(solver.data)
    problem = _Problem(solver, space, "reml").on(whole.excerpt(_ROBUST_ROWS))
    p = _finish(problem.solver, problem.solve())
    for _ in range(40):
        before = p
        problem = replace(problem, solver=robust.settle(problem.solver, p, steps=3))
        if space.names:
            p = space.parameters(problem.search.descend(space.point(p), steps=1).x)
        p = _finish(problem.solver, p)
        if np.allclose(p[:-1], before[:-1], rtol=0.01, atol=0):
            break
    last = problem if len(problem.solver.data.t) == len(whole.t) else problem.on(whole)
    return robust.settle(last.solver, p, steps=50), p


def _finish(solver: Solver, p: Parameters) -> Parameters:
    return with_best_sigma2(solver, Parameters(*map(float, p)))
