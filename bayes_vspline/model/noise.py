"""The errors of one kind of measurement."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, floats, is_symbolic, positive, positives


@dataclass(frozen=True, eq=False)
class Noise:
    """How the errors of ``y`` or of ``v`` depart from white Gaussian noise of one size.

    Parameters
    ----------
    scale : array, shape (n,) or (n, axes), optional
        The relative standard deviation of each row.
    precision : array, shape (n, n), optional
        The paper's W or U: the inverse of the errors' relative covariance. Dense engine only.
    rho : float or "estimate"
        AR(1) correlation from row to row in time order, with unit marginal variance.
    dof : float, optional
        Degrees of freedom of Student-t errors; 4 is a good choice against outliers.
    drift : (sd, timescale), optional
        An Ornstein–Uhlenbeck error added to the rest, in the units of the data and of time.

    Examples
    --------
    >>> Noise(dof=4, drift=(2.5, 60.0)).drift
    (2.5, 60.0)
    """

    scale: Any = None
    precision: Any = None
    rho: Any = 0.0
    dof: float | None = None
    drift: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        checks = {
            "scale": lambda scale: positives("scale", scale).copy(),
            "precision": _precision,
            "dof": lambda dof: positive("dof", dof),
            "drift": _drift,
        }
        for name, check in checks.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, check(getattr(self, name)))
        object.__setattr__(self, "rho", _rho(self.rho))
        if self.precision is not None and self.linked:
            raise InputError("give precision or rho, not both: each sets the correlation between rows")
        if self.dof is not None and (self.linked or self.precision is not None):
            raise InputError("dof needs independent rows, not rho or precision; use drift for correlation")

    @property
    def linked(self) -> bool:
        """Whether the rows are linked by an AR(1) correlation."""
        return not (isinstance(self.rho, float) and self.rho == 0)

    @property
    def independent(self) -> bool:
        """Whether the errors of different rows are independent."""
        return not self.linked and self.precision is None and self.drift is None


def _rho(rho: Any) -> Any:
    if is_symbolic(rho) or (isinstance(rho, str) and rho == "estimate"):
        return rho
    if isinstance(rho, str) or np.ndim(rho) or not abs(floats("rho", rho)) < 1:
        raise InputError(f"rho must lie strictly between -1 and 1, or be 'estimate', not {rho!r}")
    return float(rho)


def _drift(drift: Any) -> tuple[float, float]:
    if floats("drift", drift).shape != (2,):
        raise InputError(f"drift must be a pair (standard deviation, timescale), not {drift!r}")
    return positive("drift's standard deviation", drift[0]), positive("drift's timescale", drift[1])


def _precision(precision: Any) -> Array:
    matrix = floats("precision", precision)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or not np.isfinite(matrix).all():
        raise InputError(f"precision must be a square matrix of finite numbers; its shape is {matrix.shape}")
    if np.any(np.abs(matrix - matrix.T) > 1e-8 * np.abs(matrix).max(initial=0)):
        raise InputError("precision must be symmetric positive definite, but it is not symmetric")
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise InputError("precision must be symmetric positive definite, but it is not definite") from None
    return (matrix + matrix.T) / 2
