"""The paper as written: the matrices T and M, and the coefficients d, c and b.

M is kept multiplied by β, so that it is the covariance of the observed values about the polynomial.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_solve, cholesky, solve_triangular

from bayes_vspline.model.kernel import Kernel
from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.singer import SingerKernel
from bayes_vspline.solvers.base import CrossSums, Disturbances, Evidence, Influence, Smoothed, Solver
from bayes_vspline.solvers.codegen.jit import compiled
from bayes_vspline.solvers.kalman.triangle import absorb
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, Number

MAX_ROWS = 2000
_TIMES_AT_ONCE = 1000


class IllConditionedError(InputError):
    """M is singular to working precision."""


class Axis:
    """The observed values of one axis, by row and then by channel, and their matrices."""

    def __init__(self, data: Observations, index: int) -> None:
        self.data, self.index = data, index
        self.row, self.channel = np.nonzero(data.precision[index])
        self.nu = np.array(data.derivative_of)[self.channel]
        self.origin = data.t[0] if data.origin is None else data.origin
        self.s = data.t[self.row] - self.origin
        self._last: tuple[tuple[float, ...], Array, Array] | None = None

    def kernel(self, p: Parameters) -> Kernel:
        """The track's kernel."""
        data = self.data
        breaks, roughness = (None, None) if np.all(data.roughness == 1) else (data.t - self.origin, data.roughness)
        if data.memory is None:
            return Kernel(data.order, breaks, roughness)
        return SingerKernel(data.order, breaks, roughness, memory=p.memory)

    def read(self, p: Parameters, of_points: Callable[[Array, Array], Array]) -> Array:
        """Apply each value's loading to a function of (time, derivative) that has a row for each value."""
        loading: Array = np.array(self.data.state.reading(p))[self.channel]
        own = np.arange(len(self.nu)), self.nu
        total = (loading[own] * of_points(self.s, self.nu).T).T
        loading[own] = 0.0
        for nu in np.flatnonzero(loading.any(axis=0)):  # the terms of a small lag
            total = total + (loading[:, nu] * of_points(self.s, 0 * self.nu + nu).T).T
        return total

    def cross(self, p: Parameters, s: Array, nu: Array) -> Array:
        """R₁ between the values and other points."""
        return self.read(p, lambda own, derivative: self.kernel(p).r1(own, derivative, s, nu))

    def matrices(self, p: Parameters) -> tuple[Array, Array]:
        """The paper's T and [[Q, P], [Q′, P′]]."""
        key, last = (p.memory, p.factor, p.lag), self._last
        if last is None or last[0] != key:
            last = self._last = key, self.read(p, self.kernel(p).basis), self.read(p, lambda *at: self.cross(p, *at).T)
        return last[1:]

    def pick(self, per_row: Array) -> Array:
        """This axis's observed entries of an array of shape (axes, rows, channels)."""
        return per_row[self.index, self.row, self.channel]

    def noise(self, p: Parameters, drift: bool = True) -> Number:
        """The covariance of the errors. The variances and correlations in ``p`` may be tensors."""
        total: Number = 0.0
        for c, noise in enumerate(self.data.noise):
            own, calibration = self.channel == c, p.calibration(self.data.sensors[c])
            scale = own / np.sqrt(self.pick(self.data.precision))
            if noise.precision is not None:
                source = self.data.source_row[self.row]
                correlation = self._covariances[c][np.ix_(source, source)]
            elif noise.linked:
                step = np.cumsum(self.data.steps[self.index, :, c])[self.row]
                correlation = calibration.rho ** np.abs(step[:, None] - step)
            else:
                correlation = np.eye(len(own))
            total = total + calibration.variance * (correlation * np.outer(scale, scale))
            for i, (sd, timescale) in enumerate(calibration.drifts if drift else []):
                total = total + sd**2 * self._drift(c, timescale, first=i == 0) * np.outer(own, own)
        return total

    def _drift(self, c: int, timescale: float, first: bool) -> Array:
        """Of unit size: its variance at the earlier row, fading until the later."""
        data, variance = self.data, np.ones(len(self.data.t))
        if first and data.drift_rates is not None:
            variance[0], gained = data.drift_rates[0, c], -np.expm1(-2 * data.gaps / timescale)
            for i in range(1, len(variance)):
                variance[i] = variance[i - 1] + gained[i - 1] * (data.drift_rates[i, c] - variance[i - 1])
        return variance[np.minimum.outer(self.row, self.row)] * np.exp(-np.abs(self.s[:, None] - self.s) / timescale)

    @cached_property
    def _covariances(self) -> dict[int, Array]:
        return {c: np.linalg.inv(n.precision) for c, n in enumerate(self.data.noise) if n.precision is not None}


class _Solution(NamedTuple):
    """The closed form on one axis. With finite τ², 1/τ² joins TᵀM⁻¹T and all else is unchanged."""

    axis: Axis
    p: Parameters
    root: Array  # the lower Cholesky factor of M
    white_T: Array  # root⁻¹ T
    prior: Array  # the prior precision of d
    d_root: Array  # the upper Cholesky factor of TᵀM⁻¹T + prior
    d: Array  # (TᵀM⁻¹T)⁻¹ TᵀM⁻¹ [y; v]
    u: Array  # M⁻¹([y; v] − Td), which is [c; b]/β
    evidence: Evidence

    @classmethod
    def find(cls, axis: Axis, p: Parameters) -> "_Solution":
        data, (T, R1) = axis.data, axis.matrices(p)
        M = p.beta * R1 + axis.noise(p)
        try:
            root = cholesky(M, lower=True, check_finite=False)
            if not np.min(np.diag(root) ** 2 / np.diag(M)) > 1e-13:
                raise LinAlgError
        except LinAlgError:
            raise IllConditionedError(
                'the dense matrix is singular to working precision; use engine="statespace" or a larger lam'
            ) from None
        centre = data.start_mean[axis.index]
        prior = 1 / np.array(data.start_variance(p))
        columns = np.column_stack([T, axis.pick(data.values) - T @ centre])
        white = solve_triangular(root, columns, lower=True, check_finite=False)
        m = data.order
        triangle: Any = np.linalg.qr(np.vstack([white, np.eye(m, m + 1) * np.sqrt(prior)[:, None]]), mode="r")
        d = solve_triangular(triangle[:m, :m], triangle[:m, m])
        u = solve_triangular(root, white[:, m] - white[:, :m] @ d, lower=True, trans="T", check_finite=False)
        d += centre
        log_det = 2 * np.log(np.abs(np.append(np.diag(root), np.diag(triangle)[:m]))).sum()
        evidence = Evidence(log_det - np.log(prior[prior > 0]).sum(), triangle[m, m] ** 2)
        return cls(axis, p, root, white[:, :m], prior, triangle[:m, :m], d, u, evidence)

    def predict(self, times: Array, nu: Array) -> tuple[Array, Array, Array]:
        """Return φᵀd + ξᵀc + ψᵀb, and A and B such that the covariance is βR₁ − AᵀA + BᵀB."""
        axis, s = self.axis, times - self.axis.origin
        phi, cross = axis.kernel(self.p).basis(s, nu), self.p.beta * axis.cross(self.p, s, nu)
        explained = solve_triangular(self.root, cross, lower=True, check_finite=False)
        added = solve_triangular(self.d_root, phi.T - self.white_T.T @ explained, trans="T")
        return phi @ self.d + cross.T @ self.u, explained, added

    def moments(self, times: Array, nu: int) -> Array:
        nus = np.full(len(times), nu)
        mean, explained, added = self.predict(times, nus)
        prior = self.p.beta * self.axis.kernel(self.p).r1_diagonal(times - self.axis.origin, nus)
        return np.array([mean, np.maximum(prior - (explained**2).sum(axis=0) + (added**2).sum(axis=0), 0)])

    def reach(self) -> Array:
        """How the path's state after each gap moves the later values: shape (gaps, values, derivatives)."""
        axis, data = self.axis, self.axis.data
        ahead = np.maximum(data.t[axis.row] - data.t[1:, None], 0)
        transition = axis.kernel(self.p).transition(ahead)
        loading: Array = np.array(data.state.reading(self.p))[axis.channel]
        columns = [sum(loading[:, i] * transition[i][j] for i in range(min(j + 1, 3))) for j in range(data.derivatives)]
        later = axis.row > np.arange(len(ahead))[:, None]
        return np.stack(np.broadcast_arrays(*columns, ahead)[:-1], axis=-1) * later[..., None]

    def projection(self) -> Array:
        """M⁻¹ − M⁻¹T(TᵀM⁻¹T)⁻¹TᵀM⁻¹."""
        side = solve_triangular(self.root, self.white_T, lower=True, trans="T")
        side = solve_triangular(self.d_root, side.T, trans="T")
        return cho_solve((self.root, True), np.eye(len(self.root))) - side.T @ side


class Dense(Solver):
    """Cubic in the number of rows; takes any order and any noise matrix."""

    name = "dense"

    def __init__(self, data: Observations) -> None:
        if len(data.t) > MAX_ROWS:
            raise InputError(
                f'the dense engine takes at most {MAX_ROWS:,} rows, not {len(data.t):,}; use engine="statespace"'
            )
        super().__init__(data)
        self.axes = [Axis(data, index) for index in range(data.axes)]

    def evidence(self, p: Parameters) -> Evidence:
        return Evidence(*np.sum([solution.evidence for solution in self._solve(p)], axis=0))

    def evidences(self, batch: Parameters) -> Evidence:
        return Evidence(*np.array([_or_nan(self.evidence, p, Evidence) for p in batch.each()]).T)

    def cross_sums(self, batch: Parameters) -> CrossSums:
        return CrossSums(*np.array([_or_nan(self._cross_sums, p, CrossSums) for p in batch.each()]).T)

    def smooth(self, p: Parameters) -> Smoothed:
        data, solutions = self.data, self._solve(p)
        moments = np.array([[each.moments(data.t, nu) for nu in range(data.derivatives)] for each in solutions])
        r = np.zeros((data.axes, len(data.t), data.derivatives))
        r[:, :-1] = [each.u @ each.reach() for each in solutions]
        mean, variance = np.ascontiguousarray(moments.transpose(2, 0, 3, 1))
        return Smoothed(mean, variance, r)

    def disturbances(self, p: Parameters) -> tuple[Disturbances, Disturbances]:
        data, count = self.data, self.data.derivatives
        errors, noises = np.zeros((2, len(data.channels), len(data.t))), np.zeros((2, data.rates.shape[1], len(data.t)))
        Q = p.beta * data.roughness[1:-1, None, None] * self.axes[0].kernel(p).noise(data.gaps[:-1])
        for axis, solution in zip(self.axes, self._solve(p), strict=True):
            own, projection, reach = axis.noise(p, drift=False), solution.projection(), solution.reach()
            variance = np.diag(own) - np.sum((own @ projection) * own, axis=1)
            errors[:, axis.channel, axis.row] += axis.pick(data.precision) * np.array(
                [(own @ solution.u) ** 2, variance]
            )
            r, projected = solution.u @ reach, np.tensordot(projection, reach, (1, 1)).reshape(len(own), -1, count)
            noises[0, 0, :-1] += np.einsum("ka,kab,kb->k", r, Q, r)
            noises[1, 0, :-1] += np.einsum("kab,kab->k", np.einsum("kja,jkb->kab", reach, projected), Q)
        return self._error_disturbances(p, *errors), Disturbances(noises[0], np.maximum(noises[1], 0))

    def moments(self, p: Parameters, times: Array, nu: int) -> tuple[Array, Array]:
        parts = np.array_split(times, len(times) // _TIMES_AT_ONCE + 1)
        both = np.array([np.hstack([each.moments(part, nu) for part in parts]) for each in self._solve(p)])
        return both[:, 0], both[:, 1]

    def draws(self, p: Parameters, times: Array, nu: int, size: int, rng: np.random.Generator) -> Iterator[Array]:
        distinct, where = np.unique(times, return_inverse=True)
        if len(distinct) > MAX_ROWS:
            raise InputError(f'the dense engine draws at most {MAX_ROWS:,} times; use engine="statespace"')
        nus, at = (a.ravel() for a in np.meshgrid(np.arange(self.data.derivatives), distinct, indexing="ij"))
        s, wanted = at - self.axes[0].origin, nu * len(distinct) + where
        paths = np.empty((size, self.data.axes, len(times)))
        for i, solution in enumerate(self._solve(p)):
            mean, explained, added = solution.predict(at, nus)
            covariance = p.beta * solution.axis.kernel(p).r1(s, nus, s, nus) - explained.T @ explained + added.T @ added
            sd = np.sqrt(np.maximum(np.diag(covariance), np.finfo(float).tiny))
            values, vectors = np.linalg.eigh(covariance / sd / sd[:, None])  # Cholesky fails when times are close
            root = sd[:, None] * (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
            paths[:, i] = mean[wanted] + rng.standard_normal((size, len(at))) @ root[wanted].T
        yield paths

    def influence(self, p: Parameters) -> Influence:
        shape = self.data.values.shape
        out = Influence(np.zeros(shape), np.zeros((*shape, shape[-1])), np.zeros((*shape, shape[-1])))
        for i, (axis, solution) in enumerate(zip(self.axes, self._solve(p), strict=True)):
            projection = solution.projection()
            hat = np.eye(len(projection)) - axis.noise(p) @ projection
            a, b = np.nonzero(axis.row[:, None] == axis.row)
            out.u[i, axis.row, axis.channel] = solution.u
            out.precision[i, axis.row[a], axis.channel[a], axis.channel[b]] = projection[a, b]
            out.hat[i, axis.row[a], axis.channel[a], axis.channel[b]] = hat[a, b]
        return out

    def innovations(self, p: Parameters, values: Array) -> Array:
        out, m = np.full(values.shape, np.nan), self.data.order
        for i, (axis, solution) in enumerate(zip(self.axes, self._solve(p), strict=True)):
            centred = axis.pick(values) - (p.tau2 < np.inf) * axis.matrices(p)[0] @ self.data.start_mean[i]
            equations = np.column_stack([solution.white_T, solve_triangular(solution.root, centred, lower=True)])
            known = np.zeros((m, m + 1))
            np.fill_diagonal(known, self.data.start_variance(p))
            out[i, axis.row, axis.channel] = _recursive_residuals(known, np.ascontiguousarray(equations))
        return out

    def whiten(self, p: Parameters, errors: Array) -> Array:
        out = np.zeros(errors.shape)
        for i, axis in enumerate(self.axes):
            root = cholesky(axis.noise(p), lower=True)
            out[i, axis.row, axis.channel] = solve_triangular(root, axis.pick(errors), lower=True)
        return out

    def simulate(self, p: Parameters, rng: np.random.Generator, path: bool) -> Array:
        out = np.full(self.data.values.shape, np.nan)
        for i, axis in enumerate(self.axes):
            root = cholesky(axis.noise(p) + path * p.beta * axis.matrices(p)[1], lower=True)
            out[i, axis.row, axis.channel] = root @ rng.standard_normal(len(root))
        return out

    def _solve(self, p: Parameters) -> list[_Solution]:
        return [_Solution.find(axis, p) for axis in self.axes]


@compiled
def _recursive_residuals(known: Array, equations: Array) -> Array:
    """The standardised error of each equation, given the triangle ``known`` and the equations before it."""
    size, out = len(known), np.full(len(equations), np.nan)
    for i, equation in enumerate(equations):
        variance = absorb(known, equation, 1.0, size, size + 1)[0]
        if variance < np.inf:
            out[i] = equation[size] / np.sqrt(variance)
    return out


def _or_nan(
    compute: Callable[[Parameters], Sequence[float]], p: Parameters, kind: type[Evidence | CrossSums]
) -> Sequence[float]:
    """A search steps over the parameters for which M is singular."""
    try:
        return compute(p)
    except IllConditionedError:
        return [np.nan] * len(kind._fields)
