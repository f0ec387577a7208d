"""Independence Metropolis: exact, without gradients, and with all its proposals evaluated side by side.

On a long track the posterior is close to Gaussian in the target's coordinates, so a Student-t about it is
accepted most of the time. Its tails are the heavier, which keeps the chain from sticking.
"""

from typing import NamedTuple

import numpy as np

from bayes_vspline.bayes.target import Target
from bayes_vspline.support.inputs import Array

_DOF = 8.0
_LEAST_ACCEPTANCE = 0.5  # a draw is then still worth about a third of an independent one
_FEWEST_TO_ADAPT = 100
_ROWS_AT_ONCE = 20_000_000  # rows × proposals in one call, so that an interrupt is soon seen


class Chains(NamedTuple):
    """Arrays of shape (chains, draws, …)."""

    z: Array
    logp: Array
    acceptance: Array  # the probability with which each draw's proposal was accepted


def run(target: Target, draws: int, chains: int, tune: int, rng: np.random.Generator) -> Chains | None:
    """Sample, after fitting the proposal to ``tune`` weighted ones. None if too few would be accepted."""
    size = len(target.names)
    centre, root = np.zeros(size), np.eye(size)
    if tune >= _FEWEST_TO_ADAPT:
        z, _, log_weights = _propose(target, centre, root, tune, rng)
        weights = np.exp(log_weights - log_weights.max())
        if weights.sum() ** 2 < tune / 10 * (weights @ weights):
            return None
        centre = np.average(z, axis=0, weights=weights)
        root = np.linalg.cholesky(np.atleast_2d(np.cov(z.T, aweights=weights))).T

    z, logp, log_weights = _propose(target, centre, root, chains * (draws + 1), rng)
    proposals = np.arange(len(z)).reshape(chains, draws + 1)
    state, acceptance, uniform = proposals.copy(), np.empty((chains, draws)), rng.random((chains, draws))
    for i in range(draws):
        with np.errstate(invalid="ignore"):
            acceptance[:, i] = np.exp(np.fmin(log_weights[proposals[:, i + 1]] - log_weights[state[:, i]], 0))
        state[:, i + 1] = np.where(uniform[:, i] < acceptance[:, i], proposals[:, i + 1], state[:, i])
    if acceptance.mean() < _LEAST_ACCEPTANCE or not np.isfinite(logp[state[:, 1:]]).all():
        return None
    return Chains(z[state[:, 1:]], logp[state[:, 1:]], acceptance)


def _propose(
    target: Target, centre: Array, root: Array, count: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Points, the target's log-density there, and that less the proposal's."""
    standard = rng.standard_normal((count, len(centre))) / np.sqrt(rng.chisquare(_DOF, (count, 1)) / _DOF)
    z, batch = centre + standard @ root, 16 * max(_ROWS_AT_ONCE // (16 * target.solver.data.values[..., 0].size), 1)
    logp = np.concatenate([target.log_density(z[start : start + batch]) for start in range(0, count, batch)])
    return z, logp, logp + (_DOF + len(centre)) / 2 * np.log1p((standard**2).sum(axis=1) / _DOF)
