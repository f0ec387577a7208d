"""Independence Metropolis–Hastings (Tierney, 1994), with a proposal fitted by adaptive importance sampling.

It is exact, needs no gradient, and can evaluate all its proposals side by side. Where there is enough data, the
posterior of the hyperparameters' logarithms is close to Gaussian, so a Student-t about it is accepted most of the
time. The Student-t has the heavier tails, which keeps the chains from sticking.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array

LogDensity = Callable[[Array], Array]

_DOF = 8.0  # of the proposal
_GOOD_EFFICIENCY = 0.35  # what a draw must be worth, in independent draws
_FEWEST_TO_ADAPT, _MOST_ROUNDS = 100, 4  # proposals in a round of fitting the proposal, and such rounds
_RETRY_STEPS, _RETRY_WIDTH = 4, 1.2  # a skewed posterior gets a second run: more steps a draw, from a wider proposal
_VALUES_AT_ONCE = 20_000_000  # proposals × values in one call, so that an interrupt is soon seen
_BATCH = 16  # a call takes a multiple of this many proposals, which fills the vector registers of two cores


class Chains(NamedTuple):
    """The outcome of a run."""

    points: Array  # (chains, draws, coordinates)
    logp: Array  # (chains, draws)
    acceptance: Array  # (chains, draws); the probability with which each draw's proposal was accepted
    efficiency: float  # about what a draw is worth, in independent draws

    @property
    def mixed_well(self) -> bool:
        """Whether the draws are nearly as good as those of NUTS."""
        return self.efficiency > _GOOD_EFFICIENCY

    def statistics(self) -> dict[str, Array]:
        """ArviZ's ``sample_stats``, under the names that nutpie gives them."""
        shape = self.logp.shape
        return {
            "logp": self.logp,
            "energy": -self.logp,
            "mean_tree_accept": self.acceptance,
            "n_steps": np.ones(shape, int),
            "depth": np.zeros(shape, int),
            "diverging": np.zeros(shape, bool),
            "maxdepth_reached": np.zeros(shape, bool),
            "step_size": np.full(shape, np.nan),
        }


class _Proposal(NamedTuple):
    """A multivariate Student-t."""

    centre: Array
    covariance: Array  # its scale matrix


class _Proposed(NamedTuple):
    """Draws from a proposal."""

    points: Array
    logp: Array  # the target's log-density
    log_weights: Array  # that less the proposal's

    @property
    def weights(self) -> Array:
        """The importance weights, which sum to one."""
        weights = np.exp(self.log_weights - self.log_weights.max())
        return weights / weights.sum()

    @property
    def effective_size(self) -> float:
        """Kish's effective sample size."""
        return float(1 / np.sum(self.weights**2))


def run(
    log_density: LogDensity,
    mode: Array,
    covariance: Array,
    *,
    draws: int,
    chains: int,
    rng: np.random.Generator,
    tune: int = 300,
    steps: int = 1,
    values: int = 1,
) -> Chains:
    """Sample a density that is roughly Gaussian.

    Parameters
    ----------
    log_density : callable
        From points of shape (count, coordinates) to their log-densities, up to a constant. NaN counts as −∞.
    mode, covariance : array
        The first guess at the density, such as its Laplace approximation.
    tune : int
        The number of proposals in each round of improving that guess.
    steps : int
        The number of Metropolis steps from one draw to the next.
    values : int
        The size of the data, which sets how many points ``log_density`` is given at once.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> found = run(lambda x: -((x[:, 0] - 1) ** 2) / 2, np.zeros(1), np.eye(1), draws=2000, chains=2, rng=rng)
    >>> print(found.points.shape, found.points.mean().round(1), found.mixed_well)
    (2, 2000, 1) 1.0 True
    """
    batch = _BATCH * max(_VALUES_AT_ONCE // (_BATCH * values), 1)

    def propose(proposal: _Proposal, count: int) -> _Proposed:
        return _propose(log_density, proposal, count, batch, rng)

    proposal = _Proposal(np.asarray(mode, float), np.asarray(covariance, float))
    for _ in range(_MOST_ROUNDS if tune >= _FEWEST_TO_ADAPT else 0):
        proposed = propose(proposal, tune)
        proposal = _adapted(proposal, proposed)
        if proposed.effective_size > _GOOD_EFFICIENCY * tune:
            break

    proposed = propose(proposal, chains * draws * steps)
    found = _walk(proposed, chains, steps, rng)
    if found.mixed_well:
        return found
    centre, covariance = _adapted(proposal, proposed)
    steps = max(steps, _RETRY_STEPS)
    proposed = propose(_Proposal(centre, _RETRY_WIDTH**2 * covariance), chains * draws * steps)
    return _walk(proposed, chains, steps, rng)


def _propose(
    log_density: LogDensity, proposal: _Proposal, count: int, batch: int, rng: np.random.Generator
) -> _Proposed:
    size = len(proposal.centre)
    standard = rng.standard_normal((count, size)) / np.sqrt(rng.chisquare(_DOF, (count, 1)) / _DOF)
    points = proposal.centre + standard @ np.linalg.cholesky(proposal.covariance).T
    logp = np.concatenate([log_density(points[start : start + batch]) for start in range(0, count, batch)])
    logp = np.where(np.isfinite(logp), logp, -np.inf)
    if not np.isfinite(logp).any():
        raise InputError("the posterior density is zero wherever it was tried; check the data for absurd values")
    log_proposal = -(_DOF + size) / 2 * np.log1p((standard**2).sum(axis=1) / _DOF)
    return _Proposed(points, logp, logp - log_proposal)


def _adapted(proposal: _Proposal, proposed: _Proposed) -> _Proposal:
    """The weighted mean and covariance of the points, shrunk towards the old proposal if few points have weight."""
    centre = proposed.weights @ proposed.points
    deviations = proposed.points - centre
    covariance = (deviations.T * proposed.weights) @ deviations
    # The old proposal counts as twice as many points as there are coordinates. The two are pooled as a mixture.
    trust = proposed.effective_size / (proposed.effective_size + 2 * len(centre))
    shift = centre - proposal.centre
    covariance = trust * covariance + (1 - trust) * proposal.covariance + trust * (1 - trust) * np.outer(shift, shift)
    return _Proposal(proposal.centre + trust * shift, covariance)


def _walk(proposed: _Proposed, chains: int, steps: int, rng: np.random.Generator) -> Chains:
    """Offer the proposals to the chains in turn, and keep the state after every ``steps`` of them."""
    log_weights = proposed.log_weights
    offers = np.arange(len(log_weights)).reshape(-1, chains)
    states, acceptance = np.empty(offers.shape, int), np.empty(offers.shape)
    uniform = rng.random(offers.shape)
    current = rng.choice(len(log_weights), chains, p=proposed.weights)  # a start by resampling needs no burn-in
    for step, offer in enumerate(offers):
        acceptance[step] = np.exp(np.minimum(log_weights[offer] - log_weights[current], 0))
        current = states[step] = np.where(uniform[step] < acceptance[step], offer, current)
    kept = states[steps - 1 :: steps].T
    points = proposed.points[kept]
    return Chains(points, proposed.logp[kept], acceptance[steps - 1 :: steps].T, _efficiency(points, kept))


def _efficiency(points: Array, states: Array) -> float:
    """The variance of a mean of independent draws over that of the chains' mean, in the worst coordinate.

    A point that is repeated k times counts k² times in the latter. So a chain that sticks far out costs most.
    """
    _, which, repeats = np.unique(states.ravel(), return_inverse=True, return_counts=True)
    squares = (points - points.mean(axis=(0, 1))).reshape(len(which), -1) ** 2
    inflated = np.maximum(repeats[which] @ squares, np.finfo(float).tiny)
    return float((squares.sum(axis=0) / inflated).min())
