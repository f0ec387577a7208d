"""Find the mode of the receiver model's posterior, with the path and the drifts integrated out.

Each round runs the smoother, judges each value, takes a Newton step on each level, and then takes a step of Fisher
scoring on the hyperparameters.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from bayes_vspline.model.weights import roughness as given_roughness
from bayes_vspline.solvers.codegen.threads import share
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.receiver import levels, likelihood, outliers, start
from bayes_vspline.tracks.receiver.contradictions import Agreement
from bayes_vspline.tracks.receiver.hyperparameters import Hyperparameters, Values
from bayes_vspline.tracks.receiver.likelihood import Variances
from bayes_vspline.tracks.receiver.measurements import POSITION, VELOCITY, Measurements

ROUGHNESS = 2  # the third level, after the reception of each channel
_FIRST_STEPS, _ROUNDS = 3, 10  # steps on the hyperparameters alone, and then whole rounds
_ROUNDS_WITH_A_STEP = (0, 1, 2, 4, 6, 8)  # the hyperparameters settle sooner than the rows
_SETTLED = 0.3  # a step on the hyperparameters that gains less log-density than this ends the search
_SETTLED_LEVELS = 0.3  # provided that no logarithm of a variance moved by more than this
_DAMPING = 0.7  # neighbours are judged at the same time, so each takes only this share of its step
_TRUST_RADIUS, _LEAST_RIDGE = 1.5, 0.1  # in units of ``Hyperparameters.reach``
_LENGTHS = np.array([0.1, 0.3, 0.5, 0.75, 1.0, 1.25, 1.6, 2.0])  # that the line search tries
_MOST_EVIDENCE = 60  # values
# A long track's hyperparameters come from blocks of its rows. The rest is then estimated piece by piece.
_SAMPLED_ROWS, _BLOCKS = 4000, 8
_PIECE_ROWS, _MARGIN_ROWS, _PIECE_ROUNDS = 8000, 150, 5


@dataclass
class RowUnknowns:
    """The unknowns that each row has, and the path that goes with them."""

    level: Array  # (3, rows); the receptions at each row, and the roughness of the gap after it
    level_variance: Array  # likewise, of their posterior
    factor: Array  # (channels, rows); on each value's variance, from the mixture
    wild: Array  # (channels, rows); the probability that a value is wild
    blur: Array  # (channels, rows); the variance that averaging adds to a velocity, and zero for a position
    path: Array  # (axes, rows, derivatives); as in ``Smoothing``

    @classmethod
    def first(cls, data: Measurements, model: Hyperparameters) -> "RowUnknowns":
        """Even levels, and large variances for the values that look wild."""
        level, level_variance = np.zeros((2, 3, len(data.t)))
        if model.choices.weights == "adaptive":
            rows, y = data.filled(POSITION)
            positions = np.array([np.interp(data.t, data.t[rows], axis) for axis in y.T])
            level[ROUGHNESS] = np.log(given_roughness("adaptive", data.t, positions)[1:])
        factor = start.noise_factors(data, model)
        return cls(level, level_variance, factor, (1 - factor**-0.5) ** 8, np.zeros(factor.shape), np.empty(0))

    def variances(self, data: Measurements, averaged: bool = False) -> Variances:
        """At the levels' modes or, if ``averaged``, at their posterior means."""
        level = np.exp(self.level + self.level_variance / 2 if averaged else self.level)
        reception = level[:ROUGHNESS]
        rates = np.empty((len(data.t) + 1, 3))
        rates[1:, 0] = level[ROUGHNESS]
        rates[1:-1, 1:] = np.sqrt(reception[:, 1:] * reception[:, :-1]).T
        rates[[0, -1], 1:] = reception[:, [0, -1]].T
        # Before the track, after it and in its pauses, the path is as rough as it usually is.
        usual = np.average(level[ROUGHNESS], weights=data.durations)
        rates[[0, -1], 0] = rates[1:, 0][data.pauses] = usual
        return Variances(data.scale * (reception * self.factor).T, data.floor + self.blur.T, rates)


class Posterior(NamedTuple):
    """Of the hyperparameters, given the unknowns of these rows."""

    data: Measurements
    variances: Variances
    mode: Array
    information: Array  # of the likelihood alone


class Estimate(NamedTuple):
    """The outcome."""

    rows: RowUnknowns
    values: Values
    posterior: Posterior


def estimate(data: Measurements, model: Hyperparameters, agreement: Agreement) -> Estimate:
    """``agreement`` has first guesses at the faults of the velocities."""
    is_long = len(data.t) > 2 * _SAMPLED_ROWS
    sample = data.take(_blocks(data)) if is_long else data
    search = _Search(sample, model, RowUnknowns.first(sample, model), centred=True)

    step = _first_steps(search, start.hyperparameters(sample, model, search.rows.factor, agreement))
    for done in range(_ROUNDS):
        moved = search.improve_rows(model.values(step.x))
        if moved < _SETTLED_LEVELS and step.gain < _SETTLED:
            break
        if done in _ROUNDS_WITH_A_STEP:
            step = _step(sample, search.rows.variances(sample), model, step.x)

    values = model.values(step.x)
    posterior = Posterior(sample, search.rows.variances(sample), step.x, step.information)
    return Estimate(_in_pieces(data, model, values) if is_long else search.rows, values, posterior)


def _first_steps(search: "_Search", starts: start.Starts) -> "_Step":
    """Climb from both, and keep the more probable.

    No path follows the model exactly, and on sparse rows a slight misfit passes for a huge error. Summed over a long
    track it would outweigh any prior. So for errors far beyond the source's, only so many values count as evidence.
    """
    count = search.data.seen.sum()
    if count < _MOST_EVIDENCE and not starts.far_apart:  # so few values leave the posterior one mode, like the prior
        return search.climb(starts.between)
    weight = min(_MOST_EVIDENCE / count, 1.0) if starts.far_apart else 1.0
    steps = search.climb(starts.as_motion), search.climb(starts.as_error)
    return max(steps, key=lambda step: weight * step.log_likelihood + search.model.log_prior(step.x))


class _Step(NamedTuple):
    x: Array  # where it led
    log_likelihood: float  # there
    gain: float  # in log-density
    information: Array  # before it


def _step(data: Measurements, variances: Variances, model: Hyperparameters, x: Array) -> _Step:
    """Fisher scoring within a trust region, whose ridge is found as by Moré and Sorensen (1983)."""
    score, prior_precision, reach = likelihood.score(data, variances, model, x), model.prior_precision(x), model.reach
    gradient = (score.gradient - prior_precision * (x - model.median)) * reach
    curvatures, directions = np.linalg.eigh((score.information + np.diag(prior_precision)) * np.outer(reach, reach))
    slopes, curvatures, ridge = gradient @ directions, np.maximum(curvatures, 0), _LEAST_RIDGE
    for _ in range(8):
        move = slopes / (curvatures + ridge)
        length = np.sqrt(move @ move)
        if length < 1.001 * _TRUST_RADIUS:
            break
        ridge += (length / _TRUST_RADIUS - 1) * length**2 / (move @ (move / (curvatures + ridge)))

    # A line search. Averaging the lengths by their density, and not picking one, keeps the step continuous in the data.
    tried = x + _LENGTHS[:, None] * reach * (directions @ move)
    log_likelihoods = likelihood.log_likelihoods(data, variances, model, tried)
    gains = log_likelihoods + model.log_prior(tried) - score.log_likelihood - model.log_prior(x)
    weights = softmax(np.nan_to_num(gains, nan=-np.inf))
    return _Step(weights @ tried, weights @ log_likelihoods, float(gains.max()), score.information)


@dataclass
class _Search:
    """Some rows whose unknowns are being estimated."""

    data: Measurements
    model: Hyperparameters
    rows: RowUnknowns
    centred: bool  # whether the receptions average zero over these rows

    def climb(self, x: Array) -> _Step:
        """Step on the hyperparameters alone, and return the last step."""
        variances = self.rows.variances(self.data)
        for _ in range(_FIRST_STEPS):
            step = _step(self.data, variances, self.model, x)
            x = step.x
            if step.gain < _SETTLED:
                break
        return step

    def improve_rows(self, values: Values) -> float:
        """Update the unknowns of the rows, and return the largest change in the logarithm of a variance."""
        data, rows, priors = self.data, self.rows, self.model.priors
        smoothing = likelihood.smooth(data, rows.variances(data), self.model.state, values)
        rows.path, before = smoothing.path, np.vstack([rows.level, np.log(rows.factor)])

        for c in (POSITION, VELOCITY) if data.has_velocity else (POSITION,):
            good = values.noise[c] * data.row_scale[c] * np.exp(rows.level[c])
            wild_share = outliers.wild_share(rows.wild[c], data.axes_seen[c] > 0, priors.wild_share)
            found = outliers.judge(
                smoothing.noise.square[c],
                smoothing.noise.freedom[c],
                data.axes_seen[c],
                good,
                rows.factor[c],
                data.row_floor[c] + rows.blur[c],
                outliers.shares(priors.poor_share, wild_share),
                outliers.surprise_chance(data.step, priors.memory.median),
            )
            rows.factor[c] *= (found.factor / rows.factor[c]) ** _DAMPING
            rows.wild[c] = found.wild
            # The reception scales both the white noise and the drift.
            square = found.square + smoothing.rates.square[1 + c]
            freedom = found.freedom + smoothing.rates.freedom[1 + c]
            rows.level[c], rows.level_variance[c] = levels.improve(rows.level[c], square, freedom, self._reception)

        if self.model.choices.weights == "estimate":
            square, freedom = smoothing.rates.square[0], smoothing.rates.freedom[0]
            found_level = levels.improve(rows.level[ROUGHNESS], square, freedom, self._roughness)
            rows.level[ROUGHNESS], rows.level_variance[ROUGHNESS] = found_level
        rows.blur[VELOCITY] = priors.blur**2 * _change_within_lag(values) * np.exp(rows.level[ROUGHNESS])
        return float(np.abs(np.vstack([rows.level, np.log(rows.factor)]) - before).max())

    @cached_property
    def _reception(self) -> levels.Chain:
        return levels.chain(self.model.priors.reception, self.data.gaps[:-1], self.data.step, self.centred)

    @cached_property
    def _roughness(self) -> levels.Chain:
        between_middles = (self.data.gaps[1:] + self.data.gaps[:-1]) / 2
        return levels.chain(self.model.priors.roughness, between_middles, self.data.step, centred=False)


def _change_within_lag(values: Values) -> float:
    """About the variance of the change in velocity over one lag that the acceleration does not foretell."""
    p = values.parameters
    return p.beta * abs(p.lag) * p.lag**2 / (p.lag**2 + 3 * p.memory**2) if p.lag else 0.0


def _blocks(data: Measurements) -> Array:
    """Rows in blocks that are spread evenly over the positions."""
    length, fixes = _SAMPLED_ROWS // _BLOCKS, np.flatnonzero(data.axes_seen[POSITION])
    starts = fixes[np.linspace(0, len(fixes) - 1, _BLOCKS).astype(int)]
    return np.unique(np.minimum(starts, len(data.t) - length)[:, None] + np.arange(length))


def _in_pieces(data: Measurements, model: Hyperparameters, values: Values) -> RowUnknowns:
    """The unknowns of a row depend only on its neighbourhood, so overlapping pieces can be estimated side by side."""
    count, derivatives = len(data.t), model.state.order + model.state.memory
    edges = np.linspace(0, count, -(-count // _PIECE_ROWS) + 1).astype(int)
    whole = RowUnknowns(
        level=np.empty((3, count)),
        level_variance=np.empty((3, count)),
        factor=np.empty((2, count)),
        wild=np.empty((2, count)),
        blur=np.empty((2, count)),
        path=np.empty((data.axes, count, derivatives)),
    )

    def estimate_piece(i: int) -> None:
        first = max(edges[i] - _MARGIN_ROWS, 0)
        piece = data.take(np.arange(first, min(edges[i + 1] + _MARGIN_ROWS, count)))
        search = _Search(piece, model, RowUnknowns.first(piece, model), centred=False)
        for _ in range(_PIECE_ROUNDS):
            search.improve_rows(values)
        for name, own in vars(search.rows).items():
            getattr(whole, name)[:, edges[i] : edges[i + 1]] = own[:, edges[i] - first : edges[i + 1] - first]

    share(estimate_piece, range(len(edges) - 1), _PIECE_ROUNDS * count)
    return whole
