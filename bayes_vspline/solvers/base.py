"""What an engine must do, and the results it gives. Arrays have shape (axes, rows, …) in time order."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np

from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.support.inputs import Array, Number


class Evidence(NamedTuple):
    """The log-likelihood is −(dof·log 2π + log_det + misfit)/2."""

    log_det: Number
    misfit: Number

    @property
    def deviance(self) -> Number:
        """−2 × the log-likelihood, up to a constant."""
        return self.log_det + self.misfit


class CrossSums(NamedTuple):
    """Sums over the rows that have a position, from which GCV and LOOCV follow."""

    yy: Number  # products of the whitened residuals of y and v
    yv: Number
    vv: Number
    free_y: Number  # tr(I − S)
    y_by_v: Number  # tr(γT); this and the next two are over rows that also have a velocity
    v_by_y: Number  # tr(U), for the paper's smoother block U
    free_v: Number  # tr(I − γV)
    left_out: Number  # weighted squares of the leave-one-out position errors


class Smoothed(NamedTuple):
    """The posterior at the rows."""

    mean: Array  # (axes, rows, derivatives), of f, f′, …
    variance: Array  # likewise
    r: Array  # likewise; Durbin and Koopman's r for the gap after each row, which is Σ Tᵀ(c, b)/β over later rows


class Disturbances(NamedTuple):
    """The smoothed disturbances of each source of noise, summed over the axes. Arrays have shape (sources, rows).

    Under the model a ``square`` has the mean ``freedom``, so their ratio rescales that source's variance.
    """

    square: Array  # their squares, over the source's variance
    freedom: Array  # their degrees of freedom


class Influence(NamedTuple):
    """Each row against all the others. Entries for missing values are zero."""

    u: Array  # (axes, rows, channels); Durbin and Koopman's smoothing errors, which are the paper's (c, b)/β
    precision: Array  # (axes, rows, channels, channels); their D: the precision of its values, given the other rows
    hat: Array  # (axes, rows, channels, channels); how the path's share of them follows them

    def left_out(self, seen: Array) -> tuple[Array, Array]:
        """Each row's values less their prediction from the other rows, and the log-density of that.

        This is Gaussian elimination, on all rows at once. NumPy's solver is slow on so many tiny matrices.
        """
        channels = range(seen.shape[-1])
        # A missing value gets unit precision, which keeps the matrix invertible and adds nothing.
        matrix = [[self.precision[..., i, k] + (~seen[..., i] if i == k else 0) for k in channels] for i in channels]
        residual = [self.u[..., i] for i in channels]
        with np.errstate(divide="ignore", invalid="ignore"):  # the others may not determine the row
            for i, k in permutations(channels, 2):
                ratio = matrix[k][i] / matrix[i][i]
                matrix[k] = [own - ratio * pivots for own, pivots in zip(matrix[k], matrix[i], strict=True)]
                residual[k] = residual[k] - ratio * residual[i]
            pivots = np.stack([matrix[i][i] for i in channels], axis=-1)
            residuals = np.stack(residual, axis=-1) / pivots
            return residuals, (np.log(pivots) - residuals * self.u - np.log(2 * np.pi) * seen).sum(axis=-1) / 2


class Solver(ABC):
    """One track on one engine. ``times`` are sorted and by the track's clock."""

    name: str

    def __init__(self, data: Observations) -> None:
        self.data = data

    @property
    def fast(self) -> bool:
        """Whether the two-state filter applies, for which scores and gradients cost far less."""
        return False

    def on(self, data: Observations) -> "Solver":
        """The same engine on another track."""
        return self if data is self.data else type(self)(data)

    def aligned(self, p: Parameters) -> "Solver":
        """A solver that has each value on a row at the time that it measures."""
        return self

    @abstractmethod
    def evidence(self, p: Parameters) -> Evidence:
        """The marginal likelihood."""

    @abstractmethod
    def smooth(self, p: Parameters) -> Smoothed:
        """The posterior at the rows."""

    @abstractmethod
    def disturbances(self, p: Parameters) -> tuple[Disturbances, Disturbances]:
        """Of the own errors of each channel in each row, and of each column of ``data.rates`` in the gap after it."""

    @abstractmethod
    def moments(self, p: Parameters, times: Array, nu: int) -> tuple[Array, Array]:
        """The mean and variance of derivative ``nu``, each of shape (axes, times)."""

    @abstractmethod
    def draws(self, p: Parameters, times: Array, nu: int, size: int, rng: np.random.Generator) -> Iterator[Array]:
        """Paths in batches of shape (draws, axes, times). The paths do not depend on ``nu``."""

    @abstractmethod
    def influence(self, p: Parameters) -> Influence:
        """Each row against all the others."""

    @abstractmethod
    def innovations(self, p: Parameters, values: Array) -> Array:
        """Standardised one-step errors of ``values``; NaN where missing or spent on the diffuse start."""

    @abstractmethod
    def whiten(self, p: Parameters, errors: Array) -> Array:
        """Multiply errors by the inverse of the lower Cholesky factor of their covariance; zero where missing."""

    @abstractmethod
    def simulate(self, p: Parameters, rng: np.random.Generator, path: bool) -> Array:
        """New errors, NaN where a value is missing; with ``path``, added to a prior path that starts at zero."""

    def leverage(self, p: Parameters) -> Array:
        """The diagonal of each row's ``Influence.hat``, shaped like the values."""
        return np.diagonal(self.influence(p).hat, axis1=-2, axis2=-1)

    def fitted(self, p: Parameters) -> Array:
        """The path's share of each value."""
        mean = self.smooth(p).mean
        return np.sum([mean[..., nu, None] * loading for nu, loading in self._loadings(p)], axis=0)

    def draw_fitted(self, p: Parameters, rng: np.random.Generator) -> Array:
        """Like ``fitted``, for a path drawn from the posterior."""
        values, seed = np.zeros(self.data.values.shape), rng.integers(2**63)
        for nu, loading in self._loadings(p):
            values += next(self.draws(p, self.data.t, nu, 1, np.random.default_rng(seed)))[0, ..., None] * loading
        return values

    def _loadings(self, p: Parameters) -> list[tuple[int, Array]]:
        """Each derivative that is measured, with the channels' loadings on it along the last dimension."""
        columns = [
            np.stack(np.broadcast_arrays(*pair), axis=-1) for pair in zip(*self.data.state.reading(p), strict=True)
        ]
        return [(nu, column) for nu, column in enumerate(columns[: self.data.derivatives]) if column.any()]

    def _error_disturbances(self, p: Parameters, squares: Array, variances: Array) -> Disturbances:
        """From squared residuals and their variances, both times the precision and summed over the axes."""
        white = np.array(self.data.variances(p))[:, None]
        return Disturbances(squares / white, np.maximum(self.data.axes_seen - variances / white, 0))

    def evidences(self, batch: Parameters) -> Evidence:
        """The marginal likelihood of each set in a batch."""
        return Evidence(*np.array([self.evidence(p) for p in batch.each()]).T)

    def cross_sums(self, batch: Parameters) -> CrossSums:
        """The sums behind GCV and LOOCV, for each set in a batch."""
        return CrossSums(*np.array([self._cross_sums(p) for p in batch.each()]).T)

    def _cross_sums(self, p: Parameters) -> CrossSums:
        data, seen = self.data, self.data.precision > 0
        residual = data.values - self.fitted(p)
        has_y, has_both = seen[..., 0], seen[..., 0] & seen[..., 1]
        whitened = self.whiten(p, residual * seen) * np.sqrt(data.variances(p))
        y, v = whitened[has_y].T[:2]
        influence = self.influence(p)
        hat, left_out_values = influence.hat, influence.left_out(seen)[0]
        left_out = residual[..., 0] + (hat[..., 0, :] * left_out_values).sum(axis=-1)  # of the path, without drifts
        return CrossSums(
            yy=y @ y,
            yv=y @ v,
            vv=v @ v,
            free_y=np.sum(1 - hat[has_y, 0, 0]),
            y_by_v=np.sum(hat[has_both, 0, 1]),
            v_by_y=np.sum(hat[has_both, 1, 0]),
            free_v=np.sum(1 - hat[has_both, 1, 1]),
            left_out=np.sum(data.precision[..., 0] * left_out**2),
        )
