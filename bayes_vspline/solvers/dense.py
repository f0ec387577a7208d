"""The paper as written: the matrices T and M, and the coefficients d, c and b.

M is kept multiplied by β, so that it is the covariance of the observed values about the polynomial.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_solve, cholesky, eigh, solve_triangular

from bayes_vspline.model.kernel import Kernel
from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers.base import CrossSums, Evidence, Influence, Smoothed, Solver
from bayes_vspline.solvers.jit import compiled
from bayes_vspline.solvers.triangle import absorb
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array

MAX_ROWS = 2000
_TIMES_AT_ONCE = 1000


class IllConditionedError(InputError):
    """M is singular to working precision."""


def kernel_of(data: Observations) -> Kernel:
    """The track's kernel, with its origin at the first row."""
    if np.all(data.roughness == 1):
        return Kernel(data.order)
    return Kernel(data.order, data.t - data.t[0], data.roughness)


class Axis:
    """The observed values of one axis, by row and then by channel, and their matrices."""

    def __init__(self, data: Observations, index: int) -> None:
        self.data, self.index, self.kernel = data, index, kernel_of(data)
        self.row, self.nu = np.nonzero(data.precision[index])
        self.s = data.t[self.row] - data.t[0]
        self.T = self.kernel.basis(self.s, self.nu)

    @cached_property
    def R1(self) -> Array:
        """The paper's [[Q, P], [Q′, P′]]."""
        return self.kernel.r1(self.s, self.nu, self.s, self.nu)

    def pick(self, per_row: Array) -> Array:
        """This axis's observed entries of an array of shape (axes, rows, 2)."""
        return per_row[self.index, self.row, self.nu]

    def noise(self, variance: Any, rho: Any, drift: bool = True) -> Any:
        """The covariance of the errors. Each channel's ``variance`` and ``rho`` may be symbolic."""
        total: Any = 0.0
        for c, noise in enumerate(self.data.noise):
            own = self.nu == c
            scale = own / np.sqrt(self.pick(self.data.precision))
            if noise.precision is not None:
                source = self.data.source_row[self.row]
                correlation = self._covariances[c][np.ix_(source, source)]
            elif noise.linked:
                correlation = rho[c] ** np.abs(self.row[:, None] - self.row)
            else:
                correlation = np.eye(len(own))
            total = total + variance[c] * (correlation * np.outer(scale, scale))
            if drift and noise.drift is not None:
                sd, timescale = noise.drift
                total = total + sd**2 * np.exp(-np.abs(self.s[:, None] - self.s) / timescale) * np.outer(own, own)
        return total

    @cached_property
    def _covariances(self) -> dict[int, Array]:
        return {c: np.linalg.inv(n.precision) for c, n in enumerate(self.data.noise) if n.precision is not None}


class _Solution(NamedTuple):
    """The closed form on one axis. With finite τ², 1/τ² joins TᵀM⁻¹T and all else is unchanged."""

    axis: Axis
    beta: float
    root: Array  # the lower Cholesky factor of M
    white_T: Array  # root⁻¹ T
    prior: Array  # the prior precision of d
    d_root: Array  # the upper Cholesky factor of TᵀM⁻¹T + prior
    d: Array  # (TᵀM⁻¹T)⁻¹ TᵀM⁻¹ [y; v]
    pull: Array  # M⁻¹([y; v] − Td), which is [c; b]/β
    evidence: Evidence

    @classmethod
    def find(cls, axis: Axis, p: Parameters) -> "_Solution":
        data, M = axis.data, p.beta * axis.R1 + axis.noise(p.variance, p.rho)
        try:
            root = cholesky(M, lower=True, check_finite=False)
            if not np.min(np.diag(root) ** 2 / np.diag(M)) > 1e-13:
                raise LinAlgError
        except LinAlgError:
            raise IllConditionedError(
                'the dense matrix is singular to working precision; use engine="statespace" or a larger lam'
            ) from None
        centre, prior = data.standard[0][axis.index], 1 / data.start_variance(p.tau2)
        columns = np.column_stack([axis.T, axis.pick(data.values) - centre * (axis.nu == 0)])
        white = solve_triangular(root, columns, lower=True, check_finite=False)
        m = data.order
        triangle: Any = np.linalg.qr(np.vstack([white, np.eye(m, m + 1) * np.sqrt(prior)[:, None]]), mode="r")
        d = solve_triangular(triangle[:m, :m], triangle[:m, m])
        pull = solve_triangular(root, white[:, m] - white[:, :m] @ d, lower=True, trans="T", check_finite=False)
        d[0] += centre
        log_det = 2 * np.log(np.abs(np.append(np.diag(root), np.diag(triangle)[:m]))).sum()
        evidence = Evidence(log_det - np.log(prior[prior > 0]).sum(), triangle[m, m] ** 2)
        return cls(axis, p.beta, root, white[:, :m], prior, triangle[:m, :m], d, pull, evidence)

    def predict(self, times: Array, nu: Array) -> tuple[Array, Array, Array]:
        """Return φᵀd + ξᵀc + ψᵀb, and A and B such that the covariance is βR₁ − AᵀA + BᵀB."""
        axis, s = self.axis, times - self.axis.data.t[0]
        phi, cross = axis.kernel.basis(s, nu), self.beta * axis.kernel.r1(axis.s, axis.nu, s, nu)
        explained = solve_triangular(self.root, cross, lower=True, check_finite=False)
        added = solve_triangular(self.d_root, phi.T - self.white_T.T @ explained, trans="T")
        return phi @ self.d + cross.T @ self.pull, explained, added

    def moments(self, times: Array, nu: int) -> Array:
        nus = np.full(len(times), nu)
        mean, explained, added = self.predict(times, nus)
        prior = self.beta * self.axis.kernel.r1_diagonal(times - self.axis.data.t[0], nus)
        return np.array([mean, np.maximum(prior - (explained**2).sum(axis=0) + (added**2).sum(axis=0), 0)])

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
        moments = np.array([[each.moments(data.t, nu) for nu in range(data.order)] for each in solutions])
        pull, error = np.zeros((data.axes, len(data.t), data.order)), np.zeros(data.values.shape)
        for i, (axis, solution) in enumerate(zip(self.axes, solutions, strict=True)):
            later = axis.row > np.arange(len(data.t) - 1)[:, None]
            reach = axis.kernel.basis(data.t[axis.row] - data.t[1:, None], axis.nu)
            pull[i, :-1] = np.einsum("kj,kjm->km", later * solution.pull, reach)
            own = axis.noise(p.variance, p.rho, drift=False)
            variance = np.diag(own) - np.sum((own @ solution.projection()) * own, axis=1)
            error[i, axis.row, axis.nu] = (own @ solution.pull) ** 2 + np.maximum(variance, 0)
        mean, variance = np.ascontiguousarray(moments.transpose(2, 0, 3, 1))
        return Smoothed(mean, variance, pull, error)

    def moments(self, p: Parameters, times: Array, nu: int) -> tuple[Array, Array]:
        parts = np.array_split(times, len(times) // _TIMES_AT_ONCE + 1)
        both = np.array([np.hstack([each.moments(part, nu) for part in parts]) for each in self._solve(p)])
        return both[:, 0], both[:, 1]

    def draws(self, p: Parameters, times: Array, nu: int, size: int, rng: np.random.Generator) -> Iterator[Array]:
        distinct, where = np.unique(times, return_inverse=True)
        if len(distinct) > MAX_ROWS:
            raise InputError(f'the dense engine draws at most {MAX_ROWS:,} times; use engine="statespace"')
        nus, at = (a.ravel() for a in np.meshgrid(np.arange(self.data.order), distinct, indexing="ij"))
        s, wanted = at - self.data.t[0], nu * len(distinct) + where
        paths = np.empty((size, self.data.axes, len(times)))
        for i, solution in enumerate(self._solve(p)):
            mean, explained, added = solution.predict(at, nus)
            covariance = p.beta * solution.axis.kernel.r1(s, nus, s, nus) - explained.T @ explained + added.T @ added
            sd = np.sqrt(np.maximum(np.diag(covariance), np.finfo(float).tiny))
            values, vectors = eigh(covariance / sd / sd[:, None])  # Cholesky fails when times are close
            root = sd[:, None] * (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
            paths[:, i] = mean[wanted] + rng.standard_normal((size, len(at))) @ root[wanted].T
        yield paths

    def influence(self, p: Parameters) -> Influence:
        shape = self.data.values.shape
        out = Influence(np.zeros(shape), np.zeros((*shape, 2)), np.zeros((*shape, 2)))
        for i, (axis, solution) in enumerate(zip(self.axes, self._solve(p), strict=True)):
            projection = solution.projection()
            hat = np.eye(len(projection)) - axis.noise(p.variance, p.rho) @ projection
            a, b = np.nonzero(axis.row[:, None] == axis.row)
            out.pull[i, axis.row, axis.nu] = solution.pull
            out.precision[i, axis.row[a], axis.nu[a], axis.nu[b]] = projection[a, b]
            out.hat[i, axis.row[a], axis.nu[a], axis.nu[b]] = hat[a, b]
        return out

    def innovations(self, p: Parameters, values: Array) -> Array:
        out, m = np.full(values.shape, np.nan), self.data.order
        for i, (axis, solution) in enumerate(zip(self.axes, self._solve(p), strict=True)):
            centred = axis.pick(values) - (axis.nu == 0) * (p.tau2 < np.inf) * self.data.standard[0][i]
            equations = np.column_stack([solution.white_T, solve_triangular(solution.root, centred, lower=True)])
            known = np.zeros((m, m + 1))
            np.fill_diagonal(known, self.data.start_variance(p.tau2))
            out[i, axis.row, axis.nu] = _recursive_residuals(known, np.ascontiguousarray(equations))
        return out

    def whiten(self, p: Parameters, errors: Array) -> Array:
        out = np.zeros(errors.shape)
        for i, axis in enumerate(self.axes):
            root = cholesky(axis.noise(p.variance, p.rho), lower=True)
            out[i, axis.row, axis.nu] = solve_triangular(root, axis.pick(errors), lower=True)
        return out

    def simulate(self, p: Parameters, rng: np.random.Generator, path: bool) -> Array:
        out = np.full(self.data.values.shape, np.nan)
        for i, axis in enumerate(self.axes):
            root = cholesky(axis.noise(p.variance, p.rho) + path * p.beta * axis.R1, lower=True)
            out[i, axis.row, axis.nu] = root @ rng.standard_normal(len(root))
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


def _or_nan(compute: Any, p: Parameters, kind: Any) -> Any:
    """A search steps over the parameters for which M is singular."""
    try:
        return compute(p)
    except IllConditionedError:
        return [np.nan] * len(kind._fields)
