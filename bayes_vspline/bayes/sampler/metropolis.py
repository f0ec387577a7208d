"""Independence Metropolis: exact, without gradients, and with all its proposals evaluated side by side.

On a long track the posterior is close to Gaussian in the target's coordinates, so a Student-t about it is
accepted most of the time. Its tails are the heavier, which keeps the chain from sticking.
"""

from typing import NamedTuple

import numpy as np

from bayes_vspline.bayes.sampler.target import Target
from bayes_vspline.support.inputs import Array

_DOF = 8.0
_LEAST_ACCEPTANCE, _LEAST_WORTH = 0.5, 0.35
_STEPS_A_DRAW, _WIDER = (1, 4), 1.2  # a skewed posterior gets a second run, from a wider proposal
_FEWEST_TO_ADAPT = 100
_ROWS_AT_ONCE = 20_000_000  # rows × proposals in one call, so that an interrupt is soon seen


class Chains(NamedTuple):
    """Arrays of shape (chains, draws, …)."""

    z: Array
    logp: Array
    acceptance: Array  # the probability with which each draw's proposal was accepted


def run(target: Target, draws: int, chains: int, tune: int, rng: np.random.Generator) -> Chains | None:
    """Sample, after fitting the proposal to ``tune`` weighted ones. None if the chains would mix poorly."""
    size = len(target.names)
    centre, root = np.zeros(size), np.eye(size)
    if tune >= _FEWEST_TO_ADAPT:
        z, _, log_weights = _propose(target, centre, root, tune, rng)
        if (fitted := _moments(z, log_weights)) is None:
            return None
        centre, root = fitted
    for steps in _STEPS_A_DRAW:
        z, logp, log_weights = _propose(target, centre, root, chains * (steps * draws + 1), rng)
        state, acceptance = (each[:, steps - 1 :: steps] for each in _walk(log_weights, chains, rng))
        if (steps == 1 and acceptance.mean() < _LEAST_ACCEPTANCE) or not np.isfinite(logp[state]).all():
            return None
        if _worth(z[state], state) > _LEAST_WORTH:
            return Chains(z[state], logp[state], acceptance)
        if (fitted := _moments(z, log_weights)) is None:
            return None
        centre, root = fitted[0], _WIDER * fitted[1]
    return None


def _moments(z: Array, log_weights: Array) -> tuple[Array, Array] | None:
    """The target's mean and a root of its covariance, unless a few proposals have nearly all the weight."""
    weights = np.exp(log_weights - log_weights.max())
    if weights.sum() ** 2 < min(len(z) / 10, _FEWEST_TO_ADAPT) * (weights @ weights):
        return None
    return np.average(z, axis=0, weights=weights), np.linalg.cholesky(np.atleast_2d(np.cov(z.T, aweights=weights))).T


def _walk(log_weights: Array, chains: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """For each chain and step: the proposal that it then holds, and the probability of accepting the new one."""
    proposals = np.arange(len(log_weights)).reshape(chains, -1)
    state, (acceptance, uniform) = proposals.copy(), rng.random((2, chains, proposals.shape[1] - 1))
    for i in range(acceptance.shape[1]):
        with np.errstate(invalid="ignore"):
            acceptance[:, i] = np.exp(np.fmin(log_weights[proposals[:, i + 1]] - log_weights[state[:, i]], 0))
        state[:, i + 1] = np.where(uniform[:, i] < acceptance[:, i], proposals[:, i + 1], state[:, i])
    return state[:, 1:], acceptance


def _worth(z: Array, state: Array) -> float:
    """About what a draw is worth, in independent ones. A chain that sticks far out costs most."""
    _, which, stays = np.unique(state.ravel(), return_inverse=True, return_counts=True)
    squares = (z - z.mean(axis=(0, 1))).reshape(len(which), -1) ** 2
    return float((squares.sum(axis=0) / np.maximum(stays[which] @ squares, 1e-300)).min())


def _propose(
    target: Target, centre: Array, root: Array, count: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Points, the target's log-density there, and that less the proposal's."""
    standard = rng.standard_normal((count, len(centre))) / np.sqrt(rng.chisquare(_DOF, (count, 1)) / _DOF)
    z, batch = centre + standard @ root, 16 * max(_ROWS_AT_ONCE // (16 * target.solver.data.values[..., 0].size), 1)
    logp = np.concatenate([target.log_density(z[start : start + batch]) for start in range(0, count, batch)])
    return z, logp, logp + (_DOF + len(centre)) / 2 * np.log1p((standard**2).sum(axis=1) / _DOF)
