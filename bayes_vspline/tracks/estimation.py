"""Tune the receiver model: how large each error is, and how that changes along the track.

    y = f + own error + fast drift + slow drift        v = factor·(f′ − lag·f″) + own error + drift

The data see only the position error less the integral of the velocity error. Weak priors share that out,
and the slow drift comes from the anchor.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from bayes_vspline.model.noise import Noise
from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.scales import measure, scatter
from bayes_vspline.solvers import Solver, fastest
from bayes_vspline.solvers.threads import share
from bayes_vspline.spline import learning, rates, repeats, robust
from bayes_vspline.spline.problem import Problem
from bayes_vspline.spline.space import Coordinate, Space
from bayes_vspline.spline.tuning import Tuned
from bayes_vspline.support.inputs import Array, to_estimate
from bayes_vspline.tracks.receivers import Anchor

DOF = 4.0
_FAST_TIME, _SLOW_TIME, _VELOCITY_TIME = 40.0, 5000.0, 20.0  # seconds: reflections, the atmosphere, a chip's filter
# Of the anchor: both drifts together, and the least that is left to the slow one.
_DRIFTS, _LEAST_SLOW = 0.82, 0.5
_SLOW_PER_SEEN = 0.5  # where the errors that show exceed the anchor, those that do not are at least this share of them
_DRIFT_PER_WHITE = 0.5  # likewise for velocities, whose drift hides behind that of the positions
_GOOD_VELOCITY = 0.2  # of the usual speed error: the drift of the best velocities
_MOST_SLOWER = 3.0
_LEAST_WHITE = (0.002, 0.03)  # of the anchor and of the usual speed error: nothing counts as exact
_NOISE_RATES, _DRIFT_RATES = rates.Prior(step=0.05, sd=2.0), rates.Prior(step=0.005, sd=2.0)
_ROUNDS = 8
_FIXES_TRUSTED_FOR = 3  # rounds in which only the velocities' drift may rise to explain a disagreement
_FEWEST_ROWS = 30  # on which to learn how anything varies along a track
_TUNING_ROWS, _PIECE_ROWS, _MARGIN_ROWS = 2000, 6000, 100
_SOURCES = _Y, _V, _PATH, _Y_DRIFT, _V_DRIFT = range(5)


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
    drifts = [(1.0, 1.0), (1.0, _SLOW_TIME)]
    return Noise(y_scale, dof=dof, drift=drifts), Noise(v_scale, dof=dof, drift="estimate", factor=factor, lag=lag)


def tune_receiver(data: Observations, anchor: Anchor, given: Given) -> Tuned:
    """Tune a track that has ``noises``. A long one is tuned on an excerpt, and then its rates are learnt in pieces."""
    whole = repeats.thin(replace(data, drift_rates=np.ones((len(data.t) + 1, 2))))
    whole = _with_slow_drift(whole, _DRIFTS * anchor.size)
    screened = _screened(whole.for_learning())
    part = screened.excerpt(_TUNING_ROWS, blocks=8)
    space = _space(part, anchor, given)
    problem = Problem(fastest(part), space)
    p = space.parameters(np.clip(0, *space.bounds))
    if (jitter := scatter(part, 0)) > anchor.size:  # from too little noise, the search would lay it on the drift
        p = p._replace(
            sigma2=jitter**2, gamma=p.gamma * jitter**2 / p.sigma2 if "v_variance" in space.names else p.gamma
        )
    p = problem.refine(p, steps=10, enough=1.0)

    least = max((_LEAST_WHITE[0] * anchor.size) ** 2, given.rounding), _least_v_variance(anchor, given)
    learner = _Learner(problem.solver, least)
    for done in range(_ROUNDS):
        p = learner.step(p, done, movable=space.names)
        seen = np.sqrt(p.y_drift**2 * learner.mean_rate(_Y_DRIFT) + p.sigma2 * learner.mean_rate(_Y))
        left = np.sqrt(max((_DRIFTS * anchor.size) ** 2 - seen**2, (_LEAST_SLOW * anchor.size) ** 2))
        # The poorer the velocities, the less of a lasting disagreement is laid on the fixes.
        slower = np.clip(data.has_velocity * p.v_drift / (_GOOD_VELOCITY * anchor.habits.speed_error), 1, _MOST_SLOWER)
        learner.solver = learner.solver.on(
            _with_slow_drift(learner.solver.data, max(left, _SLOW_PER_SEEN * seen), slower)
        )
        p = replace(problem, solver=learner.solver).refine(p, steps=1)

    noise = learner.solver.data.noise
    learnt = learner.outcome() if part is screened else _in_pieces(replace(screened, noise=noise), p, least)
    weights = repeats.for_whole_runs(whole, learnt[:2].T)
    final = replace(
        whole.reweighted(weights) if screened.row_weights is not None else whole,
        noise=noise,
        roughness=whole.roughness * rates.for_intervals(learnt[2 + _PATH, :-1]),
        drift_rates=np.column_stack([rates.for_intervals(each[:-1]) for each in learnt[2 + _Y_DRIFT :]]),
    )
    final = replace(final, precision=final.precision * np.exp(-learnt[2 + _Y : 2 + _PATH].T))
    at_least = space.point(p) < space.bounds[0] + 1e-6
    held = [name for name, low in zip(space.names, at_least, strict=True) if low and name in ("sigma2", "v_variance")]
    p = (
        p._replace(
            v_drift=max(
                p.v_drift, _DRIFT_PER_WHITE * np.sqrt(p.variance[1]), _GOOD_VELOCITY * anchor.habits.speed_error
            )
        )
        if data.has_velocity
        else p
    )
    return Tuned(fastest(final), p, (), ("lam",) * (given.lam is None), tuple(held))


def _screened(data: Observations) -> Observations:
    """Screen along the track's own principal axes, so that the result does not depend on where north is."""
    seen = data.precision > 0
    if data.axes == 1 or (seen != seen[0]).any() or seen[0, :, 0].sum() < 3 or not data.noise[0].dof:
        return robust.screen(data)
    turn = np.linalg.eigh(np.cov(data.values[:, seen[0, :, 0], 0]))[1]
    weights = robust.screen(replace(data, values=np.tensordot(turn.T, data.values, 1))).row_weights
    assert weights is not None
    return data.reweighted(weights)


def _with_slow_drift(data: Observations, size: float, slower: float = 1.0) -> Observations:
    return replace(data, noise=(replace(data.noise[0], drift=[(1.0, 1.0), (size, slower * _SLOW_TIME)]), data.noise[1]))


def _least_v_variance(anchor: Anchor, given: Given) -> float:
    return max((_LEAST_WHITE[1] * anchor.habits.speed_error) ** 2, given.least_v_variance)


def _space(data: Observations, anchor: Anchor, given: Given) -> Space:
    """Each coordinate's unit is its prior's median. The variances' priors only steady short tracks."""
    size, (_, speed_error, memory, lag), scales = anchor.size, anchor.habits, measure(data)

    def logarithm(median: float, sd: float, least: float, most: float) -> Coordinate:
        return Coordinate(median, np.log(least / median), np.log(most / median), sd)

    own = {
        "sigma2": logarithm(
            (size / 5) ** 2, 6, max((size / 500) ** 2, given.rounding), (1e4 * size) ** 2 + given.rounding
        ),
        "y_drift": logarithm(size / 2, 1, size / 20, 200 * size),
    }
    if given.lam is None:
        own["beta"] = logarithm(
            10 * speed_error**2, 8, max(given.least_beta, 1e-16 * speed_error**2), 1e14 * speed_error**2
        )
    if to_estimate(data.memory):
        own["memory"] = Coordinate(memory, -4, 6, 1.5)
    if given.drift_time is None:
        own["y_drift_time"] = Coordinate(_FAST_TIME, -3, 3, 0.4)
    if data.has_velocity:
        own["v_drift"] = logarithm(0.3 * speed_error, 1.5, speed_error / 50, 1000 * speed_error)
        own["v_drift_time"] = Coordinate(_VELOCITY_TIME, -2, 6, 1.5)
        if given.gamma is None:
            least = _least_v_variance(anchor, given)
            own["v_variance"] = logarithm(max(speed_error**2, least), 6, least, 1e8 * max(speed_error**2, least))
        if data.small_lag:
            own["lag"] = Coordinate(lag, -6, 6, 1, np.positive, np.positive)
    fixed = Parameters(1.0, 1 / (data.n * (given.lam or 1.0)), (given.gamma or 1.0) * data.has_velocity)
    fixed = fixed._replace(
        factor=data.noise[1].factor, lag=data.noise[1].lag, y_drift_time=given.drift_time or _FAST_TIME
    )
    fixed = fixed if to_estimate(data.memory) else fixed._replace(memory=data.memory or 0.0)
    return Space(data, scales, tuple(own), fixed, own=own)


@dataclass
class _Learner:
    """The Student-t weights, and the logarithm of the rate of each source of noise in each row."""

    solver: Solver
    least: tuple[float, float]  # the variances below which the own errors of y and v may not fall
    logarithms: Array = field(init=False)
    latest: dict[int, rates.Rates] = field(default_factory=dict)
    stiffness: rates.Prior | None = None

    def __post_init__(self) -> None:
        self.logarithms, self._start = np.zeros((len(_SOURCES), len(self.solver.data.t))), self.solver.data

    def mean_rate(self, source: int) -> float:
        """Over the track."""
        return float(np.exp(self.logarithms[source]).mean())

    def step(self, p: Parameters, done: int, movable: tuple[str, ...] = ()) -> Parameters:
        """One round. The mean of each source's logarithms goes into its hyperparameter, if that is ``movable``."""
        data, x = self.solver.data, self.logarithms
        errors, noises = self.solver.disturbances(p)
        data = robust.reweighed(data, errors)
        if len(data.t) < _FEWEST_ROWS:
            self.solver = self.solver.on(data)
            return p
        self.stiffness = self.stiffness or learning.stiffness_prior(data, noises)
        square, freedom = np.vstack([errors.square, noises.square]), np.vstack([errors.freedom, noises.freedom])

        def improved(source: int, prior: rates.Prior, about: Array | float = 0.0) -> Array:
            self.latest[source] = rates.improve(x[source] - about, square[source], freedom[source], prior)
            return self.latest[source].mode

        new = x.copy()
        if data.learns_weights:
            new[_PATH] = improved(_PATH, self.stiffness)
        for c in range(1 + data.has_velocity):
            new[c] = np.maximum(improved(c, _NOISE_RATES), np.log(self.least[c] / p.variance[c]))
            if c or done >= _FIXES_TRUSTED_FOR:  # a drift is expected to rise and fall with its channel's own errors
                new[_Y_DRIFT + c] = improved(_Y_DRIFT + c, _DRIFT_RATES, x[c]) + new[c]
        # A fixed λ or γ ties other variances to σ², which must then stay too.
        names = "sigma2" if "beta" in movable else "", "v_variance", "beta", "y_drift", "v_drift"
        levels = new.mean(axis=1) * [name in movable for name in names]
        self.logarithms = new = new - levels[:, None]
        self.solver = self.solver.on(
            replace(
                data,
                precision=data.precision * np.exp(x[:_PATH] - new[:_PATH]).T,
                roughness=self._start.roughness * rates.for_intervals(new[_PATH, :-1]),
                drift_rates=np.column_stack([rates.for_intervals(each[:-1]) for each in new[_Y_DRIFT:]]),
            )
        )
        y, v, path, y_drift, v_drift = np.exp(levels).tolist()
        gamma = p.gamma * y / v if "v_variance" in movable else p.gamma
        drifts = {"y_drift": p.y_drift * y_drift**0.5, "v_drift": p.v_drift * v_drift**0.5}
        return p._replace(sigma2=p.sigma2 * y, gamma=gamma, beta=p.beta * path, **drifts)

    def outcome(self) -> Array:
        """The two rows of Student-t weights, then the logarithm of each rate's posterior mean."""
        weights, expected = self.solver.data.row_weights, self.logarithms.copy()
        for source, found in self.latest.items():
            expected[source] += found.variance / 2 * (source != _Y_DRIFT)  # the anchor already stands for that one's
        return np.vstack([np.ones((2, expected.shape[1])) if weights is None else weights.T, expected])


def _in_pieces(data: Observations, p: Parameters, least: tuple[float, float]) -> Array:
    """``_Learner.outcome`` for a long track. A rate depends only on its neighbourhood."""
    count = len(data.t)
    edges = np.linspace(0, count, -(-count // _PIECE_ROWS) + 1).astype(int)

    def learn(i: int) -> Array:
        first, last = max(edges[i] - _MARGIN_ROWS, 0), min(edges[i + 1] + _MARGIN_ROWS, count)
        piece = data.take(np.arange(first, last))
        learner = _Learner(fastest(piece), least)
        for done in range(_ROUNDS if np.count_nonzero(piece.precision[..., 0], axis=1).min() >= _FEWEST_ROWS else 0):
            learner.step(p, done)
        return learner.outcome()[:, edges[i] - first : edges[i + 1] - first]

    return np.hstack(share(learn, range(len(edges) - 1), _ROUNDS * count))
