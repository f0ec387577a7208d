"""The linear-time engine."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bayes_vspline.model.noise import Noise
from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers import pair, sweeps
from bayes_vspline.solvers.base import CrossSums, Evidence, Influence, Smoothed, Solver
from bayes_vspline.solvers.chain import MAX_ORDER, Chain, insert, lay_out
from bayes_vspline.solvers.lanes import WIDTH
from bayes_vspline.solvers.threads import cores, share
from bayes_vspline.solvers.triangle import blank_tape
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array

_UNWANTED = np.zeros((0, 2))
_MOST_ROWS_SCORED_IN_LANES = 100_000  # beyond this the tape of eight lanes is too large
_NUMBERS_DRAWN_AT_ONCE = 4_000_000


def require_linear_time(order: int, noise: tuple[Noise, Noise], other: str) -> None:
    """Refuse a model that is no Markov chain of ours, and name the ``other`` way to fit it."""
    if order > MAX_ORDER:
        raise InputError(f"the statespace engine goes up to order {MAX_ORDER}; for order {order} use {other}")
    if any(each.precision is not None for each in noise):
        raise InputError(f"the statespace engine cannot take a precision matrix; use {other}")


def suits_pair(t: Array, precision: Array, order: int, noise: tuple[Noise, Noise]) -> bool:
    """Whether the two-state filter applies and is exact.

    It loses digits if the slope is first learnt from two positions at almost the same time.
    """
    if order != 2 or not all(each.independent for each in noise):
        return False
    for axis in precision:
        first = np.argmax(axis[:, 0] > 0)
        gaps = np.diff(t[first : first + 64][axis[first : first + 64, 0] > 0])
        gaps = gaps[gaps > 0]
        if not axis[first, 1] and len(gaps) and gaps[0] < 1e-5 * gaps[:4].max():
            return False
    return True


class StateSpace(Solver):
    """Kalman filtering and smoothing, exact and linear in the number of rows."""

    name = "statespace"

    def __init__(self, data: Observations) -> None:
        require_linear_time(data.order, data.noise, 'engine="dense"')
        super().__init__(data)

    @cached_property
    def fast(self) -> bool:
        return suits_pair(self.data.t, self.data.precision, self.data.order, self.data.noise)

    def evidence(self, p: Parameters) -> Evidence:
        if self.fast and p.tau2 == np.inf:
            return Evidence(*(float(part[0]) for part in self.evidences(p)))
        parts = [sweeps.forward(chain, _UNWANTED, _UNWANTED) for chain in self._chains(p)]
        return Evidence(*map(sum, zip(*parts, strict=True)))

    def evidences(self, batch: Parameters) -> Evidence:
        if not self.fast or np.any(batch.tau2 != np.inf):
            sets = batch.each()
            return Evidence(*np.array(share(self.evidence, sets, len(self.data.t) * len(sets))).T)
        log_det, misfit = self._pair_sums(batch, scoring=False)[:2]
        return Evidence(log_det + self.data.dof * np.log(batch.sigma2), misfit / batch.sigma2)

    def cross_sums(self, batch: Parameters) -> CrossSums:
        return CrossSums(*self._pair_sums(batch, scoring=True)[2:]) if self.fast else super().cross_sums(batch)

    def smooth(self, p: Parameters) -> Smoothed:
        return self._smooth(self._chains(p))

    def moments(self, p: Parameters, times: Array, nu: int) -> tuple[Array, Array]:
        chains, rows = self._with_times(p, times)
        smoothed = self._smooth(chains)
        return smoothed.mean[:, rows, nu], smoothed.variance[:, rows, nu]

    def draws(self, p: Parameters, times: Array, nu: int, size: int, rng: np.random.Generator) -> Iterator[Array]:
        chains, rows = self._with_times(p, times)
        tapes = [_tape(chain) for chain in chains]
        shape = len(chains[0].t), chains[0].size
        batch = max(1, _NUMBERS_DRAWN_AT_ONCE // (shape[0] * shape[1] * len(chains)))
        for done in range(0, size, batch):
            states = rng.standard_normal((len(chains), *shape, min(batch, size - done)))
            for tape, axis in zip(tapes, states, strict=True):
                sweeps.draw(tape, axis)
            yield np.moveaxis(states[:, :, nu].take(rows, axis=1), -1, 0)

    def influence(self, p: Parameters) -> Influence:
        shape = self.data.values.shape
        out = Influence(np.zeros(shape), np.zeros((*shape, 2)), np.zeros((*shape, 2)))
        for chain, *axis in zip(self._chains(p), *out, strict=True):
            sweeps.leave_one_out(chain, blank_tape(len(chain.t), chain.size), *axis)
        return out

    def innovations(self, p: Parameters, values: Array) -> Array:
        return _innovations(self._chains(p), values)

    def whiten(self, p: Parameters, errors: Array) -> Array:
        return np.nan_to_num(_innovations(self._chains(p, path=False), errors))

    def simulate(self, p: Parameters, rng: np.random.Generator, path: bool) -> Array:
        chains = self._chains(p._replace(tau2=0.0), path)
        normals = rng.standard_normal((len(chains), len(self.data.t), chains[0].size + 2))
        return np.array(
            [sweeps.draw_prior(c._replace(anchor_mean=0.0), x) for c, x in zip(chains, normals, strict=True)]
        )

    def _chains(self, p: Parameters, path: bool = True) -> list[Chain]:
        """One chain for each axis; without ``path``, of the errors alone."""
        data, order = self.data, self.data.order * path
        size, slots = lay_out(order, data.noise)
        errors = np.array([[p.variance[c], p.rho[c], *(data.noise[c].drift or (0, 1))] for c in range(2)], float)
        anchor, means, variances = -1, np.zeros(data.axes), np.ones(order)
        if path and p.tau2 < np.inf:
            anchor, means, variances = 0, data.standard[0], data.start_variance(p.tau2)
        model = np.ones(len(data.t), bool), order, size, slots, float(p.beta), errors, anchor
        return [
            Chain(data.t, values, precision, data.roughness, *model, mean, variances)
            for values, precision, mean in zip(data.values, data.precision, means, strict=True)
        ]

    def _with_times(self, p: Parameters, times: Array) -> tuple[list[Chain], Array]:
        inserted = [insert(chain, times) for chain in self._chains(p)]
        return [chain for chain, _ in inserted], inserted[0][1]

    def _smooth(self, chains: list[Chain]) -> Smoothed:
        shape = len(chains), len(chains[0].t)
        out = Smoothed(*(np.empty((*shape, width)) for width in [self.data.order] * 3 + [2]))
        share(lambda i: sweeps.smooth(chains[i], _tape(chains[i]), *(a[i] for a in out)), range(shape[0]), shape[1])
        return out

    def _pair_sums(self, batch: Parameters, scoring: bool) -> Array:
        """Run the two-state filter on a batch, and return shape (SUMS, sets)."""
        data = self.data
        track, rows = (data.t, data.values, data.precision, data.roughness), len(data.t) * data.axes
        rate = np.atleast_1d(batch.beta / batch.sigma2)
        sets = np.ones((2, -(-len(rate) // WIDTH) * WIDTH))
        sets[0, : len(rate)] = rate
        if data.has_velocity:
            sets[1, : len(rate)] = batch.gamma

        def run_alone(i: int) -> Array:
            axes = zip(data.values, data.precision, strict=True)
            return np.sum([pair.sums(data.t, *axis, data.roughness, *sets[:, i], True) for axis in axes], axis=0)

        if scoring and len(data.t) > _MOST_ROWS_SCORED_IN_LANES:
            return np.array(share(run_alone, range(len(rate)), rows)).T

        def run(part: slice) -> Array:
            tape = np.empty(pair.TAPE * WIDTH * len(data.t) * scoring)
            return pair.sums_in_lanes(*track, sets[0, part], sets[1, part], tape)

        length = -(-sets.shape[1] // (WIDTH * cores())) * WIDTH
        parts = [slice(start, start + length) for start in range(0, sets.shape[1], length)]
        sums = np.concatenate(share(run, parts, rows * length // (WIDTH if scoring else 3 * WIDTH)))
        return sums.transpose(1, 0, 2).reshape(pair.SUMS, -1)[:, : len(rate)]


def _tape(chain: Chain) -> Array:
    tape = blank_tape(len(chain.t), 2 * chain.size)
    sweeps.forward(chain, tape, _UNWANTED)
    return tape


def _innovations(chains: list[Chain], values: Array) -> Array:
    out = np.full(values.shape, np.nan)
    for chain, axis, innovations in zip(chains, np.ascontiguousarray(values), out, strict=True):
        sweeps.forward(chain._replace(values=axis), _UNWANTED, innovations)
    return out
