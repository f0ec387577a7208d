"""What an engine must do, and the results it gives. Arrays have shape (axes, rows, …) in time order."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.support.inputs import Array


class Evidence(NamedTuple):
    """The log-likelihood is −(dof·log 2π + log_det + misfit)/2."""

    log_det: Any
    misfit: Any

    @property
    def deviance(self) -> Any:
        """−2 × the log-likelihood, up to a constant."""
        return self.log_det + self.misfit


class CrossSums(NamedTuple):
    """Sums over the rows that have a position, from which GCV and LOOCV follow."""

    yy: Any  # products of the whitened residuals of y and v
    yv: Any
    vv: Any
    free_y: Any  # tr(I − S)
    y_by_v: Any  # tr(γT); this and the next two are over rows that also have a velocity
    v_by_y: Any  # tr(U), for the paper's smoother block U
    free_v: Any  # tr(I − γV)
    left_out: Any  # weighted squares of the leave-one-out position errors


class Smoothed(NamedTuple):
    """The posterior at the rows."""

    mean: Array  # (axes, rows, order), of f, f′, …
    variance: Array  # (axes, rows, order)
    pull: Array  # (axes, rows, order); Σ Tᵀ(c, b)/β over later rows, carried to the next row
    error: Array  # (axes, rows, 2); the mean square of each value's error, less its drift


class Influence(NamedTuple):
    """Each row against all the others. Entries for missing values are zero."""

    pull: Array  # (axes, rows, 2); the paper's (c, b)/β
    precision: Array  # (axes, rows, 2, 2); of (y, v) given the other rows
    hat: Array  # (axes, rows, 2, 2); the change in (f, f′) for a unit change in (y, v)

    def left_out(self, seen: Array) -> tuple[Array, Array]:
        """Each row's (y, v) less their prediction from the others, and the log-density of that."""
        yy, vv = (self.precision[..., c, c] + ~seen[..., c] for c in range(2))
        yv, y, v = self.precision[..., 0, 1], self.pull[..., 0], self.pull[..., 1]
        det = yy * vv - yv * yv
        with np.errstate(divide="ignore", invalid="ignore"):  # the others may not determine the row
            residual = np.stack([vv * y - yv * v, yy * v - yv * y], axis=-1) / det[..., None]
            misfit = residual[..., 0] * y + residual[..., 1] * v
            return residual, (np.log(det) - misfit - np.log(2 * np.pi) * seen.sum(axis=-1)) / 2


class Solver(ABC):
    """One track on one engine. ``times`` are sorted and by the track's clock."""

    name: ClassVar[str]

    def __init__(self, data: Observations) -> None:
        self.data = data

    @property
    def fast(self) -> bool:
        """Whether batches of parameters cost far less than their sets one by one."""
        return False

    @abstractmethod
    def evidence(self, p: Parameters) -> Evidence:
        """The marginal likelihood."""

    @abstractmethod
    def smooth(self, p: Parameters) -> Smoothed:
        """The posterior at the rows."""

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

    def evidences(self, batch: Parameters) -> Evidence:
        """The marginal likelihood of each set in a batch."""
        return Evidence(*np.array([self.evidence(p) for p in batch.each()]).T)

    def cross_sums(self, batch: Parameters) -> CrossSums:
        """The sums behind GCV and LOOCV, for each set in a batch."""
        return CrossSums(*np.array([self._cross_sums(p) for p in batch.each()]).T)

    def _cross_sums(self, p: Parameters) -> CrossSums:
        data, seen = self.data, self.data.precision > 0
        residual = data.values.copy()
        fitted = self.smooth(p).mean[..., :2]
        residual[..., : fitted.shape[-1]] -= fitted
        y, v = (self.whiten(p, residual * seen) * np.sqrt(p.variance))[seen[..., 0]].T
        influence = self.influence(p)
        hat, both = influence.hat, influence.hat[seen.all(axis=-1)]
        left_out = residual[..., 0] + (hat[..., 0, :] * influence.left_out(seen)[0]).sum(axis=-1)
        return CrossSums(
            *(y @ y, y @ v, v @ v),
            np.sum(1 - hat[seen[..., 0], 0, 0]),
            *(np.sum(both[:, 0, 1]), np.sum(both[:, 1, 0]), np.sum(1 - both[:, 1, 1])),
            np.sum(data.precision[..., 0] * left_out**2),
        )
