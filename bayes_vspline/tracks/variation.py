"""Learn how each of a receiver's errors, and the path's roughness, vary along a track."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers import Solver, fastest
from bayes_vspline.solvers.codegen.threads import share
from bayes_vspline.spline.floors import repeats
from bayes_vspline.spline.reweighting import learning, rates, robust
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.limits import Limits

ROUNDS = 8
_FIXES_TRUSTED_FOR = 3  # rounds in which only the velocities' drift may rise to explain a disagreement
_FEWEST_ROWS = 30  # on which to learn how anything varies along a track
_PIECE_ROWS, _MARGIN_ROWS = 6000, 100
_NOISE_RATES, _DRIFT_RATES = rates.Prior(step=0.05, sd=2.0), rates.Prior(step=0.005, sd=2.0)
_SOURCES = _Y, _V, _PATH, _Y_DRIFT, _V_DRIFT = range(5)


@dataclass
class Learner:
    """The Student-t weights, which its solver holds, and the logarithm of the rate of each source in each row."""

    solver: Solver
    limits: Limits
    logarithms: Array = field(init=False)
    latest: dict[int, rates.Rates] = field(default_factory=dict)
    stiffness: rates.Prior | None = None

    def __post_init__(self) -> None:
        self.logarithms = np.zeros((len(_SOURCES), len(self.solver.data.t)))
        self._roughness = self.solver.data.roughness

    def seen_error(self, p: Parameters) -> float:
        """The root mean square of the positions' own errors and fast drift together."""
        own, drift = np.exp(self.logarithms[[_Y, _Y_DRIFT]]).mean(axis=1)
        return float(np.sqrt(p.sigma2 * own + p.y_drift**2 * drift))

    def step(self, p: Parameters, done: int, movable: Collection[str] = ()) -> Parameters:
        """One round. The mean of each source's logarithms goes into its hyperparameter, if that is ``movable``."""
        data, old = self.solver.data, self.logarithms
        errors, noises = self.solver.disturbances(p)
        data = robust.reweighed(data, errors)
        if len(data.t) < _FEWEST_ROWS:
            self.solver = self.solver.on(data)
            return p
        self.stiffness = self.stiffness or learning.stiffness_prior(data, noises)
        square, freedom = np.vstack([errors.square, noises.square]), np.vstack([errors.freedom, noises.freedom])

        def improved(source: int, prior: rates.Prior, about: Array | float = 0.0) -> Array:
            self.latest[source] = rates.improve(old[source] - about, square[source], freedom[source], prior)
            return self.latest[source].mode

        new = old.copy()
        if data.learns_weights:
            new[_PATH] = improved(_PATH, self.stiffness)
        for c in range(1 + data.has_velocity):
            least, most, most_drift, _ = (each[c] for each in self.limits)
            new[c] = np.clip(improved(c, _NOISE_RATES), np.log(least / p.variance[c]), np.log(most / p.variance[c]))
            if c or done >= _FIXES_TRUSTED_FOR:  # a drift is expected to rise and fall with its channel's own errors
                drift = improved(_Y_DRIFT + c, _DRIFT_RATES, old[c]) + new[c]
                new[_Y_DRIFT + c] = np.minimum(drift, 2 * np.log(most_drift / (p.y_drift, p.v_drift)[c]))
        # A fixed λ or γ ties other variances to σ², which must then stay too.
        names = "sigma2" if "beta" in movable else "", "v_variance", "beta", "y_drift", "v_drift"
        levels = new.mean(axis=1) * [name in movable for name in names]
        self.logarithms = new = new - levels[:, None]
        self.solver = self.solver.on(_at_rates(data, data.precision * np.exp(old[:_PATH]).T, self._roughness, new))
        y, v, path, y_drift, v_drift = np.exp(levels).tolist()
        gamma = p.gamma * y / v if "v_variance" in movable else p.gamma
        drifts = {"y_drift": p.y_drift * y_drift**0.5, "v_drift": p.v_drift * v_drift**0.5}
        return p._replace(sigma2=p.sigma2 * y, gamma=gamma, beta=p.beta * path, **drifts)

    def outcome(self) -> tuple[Array, Array]:
        """The Student-t weights, shape (2, rows), and the logarithm of each rate's posterior mean."""
        weights, expected = self.solver.data.row_weights, self.logarithms.copy()
        for source, found in self.latest.items():
            expected[source] += found.variance / 2 * (source != _Y_DRIFT)  # the anchor already stands for that one's
        return np.ones((2, expected.shape[1])) if weights is None else weights.T, expected


def in_pieces(data: Observations, p: Parameters, limits: Limits) -> tuple[Array, Array]:
    """``Learner.outcome`` for a long track. A rate depends only on its neighbourhood."""
    count = len(data.t)
    edges = np.linspace(0, count, -(-count // _PIECE_ROWS) + 1).astype(int)
    weights, logarithms = np.empty((2, count)), np.empty((len(_SOURCES), count))

    def learn(i: int) -> None:
        start, stop = edges[i : i + 2]
        first = max(start - _MARGIN_ROWS, 0)
        piece = data.take(np.arange(first, min(stop + _MARGIN_ROWS, count)))
        learner = Learner(fastest(piece), limits)
        for done in range(ROUNDS if np.count_nonzero(piece.precision[..., 0], axis=1).min() >= _FEWEST_ROWS else 0):
            learner.step(p, done)
        for whole, own in zip((weights, logarithms), learner.outcome(), strict=True):
            whole[:, start:stop] = own[:, start - first : stop - first]

    share(learn, range(len(edges) - 1), ROUNDS * count)
    return weights, logarithms


def applied(data: Observations, weights: Array, logarithms: Array) -> Observations:
    """The track under an outcome for its rows that have a value. An empty row takes the rates of the row before."""
    if any(noise.dof for noise in data.noise):
        every = np.ones((len(data.t), 2))
        every[data.used] = weights.T
        data = data.reweighted(repeats.for_whole_runs(data, every))
    return _at_rates(data, data.precision, data.roughness, logarithms[:, np.maximum(np.cumsum(data.used) - 1, 0)])


def _at_rates(data: Observations, precision: Array, roughness: Array, logarithms: Array) -> Observations:
    """``precision`` and ``roughness`` are those at rates of one."""
    path, *drifts = (rates.for_intervals(each[:-1]) for each in logarithms[_PATH:])
    precision = precision * np.exp(-logarithms[:_PATH]).T
    return replace(data, precision=precision, roughness=roughness * path, drift_rates=np.column_stack(drifts))
