"""The errors of one kind of measurement."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_vspline.model.clock import in_seconds
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, Number, floats, is_symbolic, positive, positives, to_estimate


@dataclass(frozen=True, eq=False)
class Noise:
    """How the errors of ``y``, ``v`` or ``a`` depart from white Gaussian noise of one size.

    Parameters
    ----------
    scale : array, shape (n,) or (n, axes), optional
        The relative standard deviation of each row. ``VSplineNormal`` also takes a scalar.
    precision : array, shape (n, n), optional
        The paper's W or U: the inverse of the errors' relative covariance. Dense engine only.
    rho : float or "estimate"
        AR(1) correlation from one observed value to the next, with unit marginal variance.
    dof : float, optional
        Degrees of freedom of Student-t errors; 4 is a good choice against outliers.
    drift : (sd, timescale), a list of those, or "estimate", optional
        Ornstein–Uhlenbeck errors added to the rest, in the units of the data and of time. A drift
        of ``y`` cannot be estimated.
    lag, factor : float or "estimate"
        For ``v``, which then reads factor · f′(t − lag). A lag may be a duration.

    Notes
    -----
    For ``VSplineNormal``, tensors may stand for ``scale``, ``rho``, ``lag``, ``factor`` and the numbers of a ``drift``.

    Examples
    --------
    >>> Noise(dof=4, drift=(2.5, 60.0)).drift
    (2.5, 60.0)
    """

    scale: Number = None
    precision: Number = None
    rho: Number = 0.0
    dof: float | None = None
    drift: Any = None
    lag: Any = field(default=0.0, kw_only=True)
    factor: Number = field(default=1.0, kw_only=True)

    def __post_init__(self) -> None:
        checks = {
            "scale": lambda scale: scale if is_symbolic(scale) else positives("scale", scale).copy(),
            "precision": _precision,
            "dof": lambda dof: positive("dof", dof),
            "drift": _drift,
        }
        for name, check in checks.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, check(getattr(self, name)))
        object.__setattr__(self, "rho", _rho(self.rho))
        object.__setattr__(self, "lag", _lag(self.lag))
        if not (to_estimate(self.factor) or is_symbolic(self.factor)):
            object.__setattr__(self, "factor", positive("factor", self.factor))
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

    @property
    def drifts(self) -> tuple[tuple[float, float], ...]:
        """The drifts as pairs. One that is to be estimated has unit size and timescale, for ``Parameters`` to scale."""
        if self.drift is None:
            return ()
        if to_estimate(self.drift):
            return ((1.0, 1.0),)
        return self.drift if isinstance(self.drift[0], tuple) else (self.drift,)

    @property
    def lagged(self) -> bool:
        """Whether the channel has a lag."""
        return not (isinstance(self.lag, float) and self.lag == 0)

    @property
    def direct(self) -> bool:
        """Whether the channel has neither a lag nor a factor."""
        return isinstance(self.factor, float) and self.factor == 1 and not self.lagged

    @property
    def has_tensors(self) -> bool:
        """Whether any field is a PyTensor variable."""
        drift_values = [value for pair in self.drifts for value in pair]
        return any(map(is_symbolic, [self.scale, self.rho, self.lag, self.factor, *drift_values]))


def _rho(rho: Number) -> Number:
    if is_symbolic(rho) or to_estimate(rho):
        return rho
    if isinstance(rho, str) or np.ndim(rho) or not abs(floats("rho", rho)) < 1:
        raise InputError(f"rho must lie strictly between -1 and 1, or be 'estimate', not {rho!r}")
    return float(rho)


def _drift(drift: Any) -> Any:
    """Return "estimate", a pair, or a tuple of pairs."""
    if to_estimate(drift):
        return drift
    if _is_pair(drift):
        return _drift_pair(*drift)
    if _is_sequence(drift) and len(drift) and all(map(_is_pair, drift)):
        return tuple(_drift_pair(*pair) for pair in drift)
    raise InputError(
        f"drift must be a pair (standard deviation, timescale), a list of pairs or 'estimate', not {drift!r}"
    )


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or (not is_symbolic(value) and np.ndim(value) > 0)


def _is_pair(value: Any) -> bool:
    return _is_sequence(value) and len(value) == 2 and not any(map(_is_sequence, value))


def _drift_pair(sd: Number, timescale: Number) -> tuple[Number, Number]:
    return (
        sd if is_symbolic(sd) else positive("drift's standard deviation", sd),
        timescale if is_symbolic(timescale) else positive("drift's timescale", in_seconds(timescale)),
    )


def _lag(lag: Any) -> Number:
    if is_symbolic(lag) or to_estimate(lag):
        return lag
    if isinstance(lag, str) or not np.isfinite(value := floats("lag", in_seconds(lag))).all():
        raise InputError(f"lag must be a finite number or 'estimate', not {lag!r}")
    if value.ndim:
        raise InputError("lag must be one number, not an array")
    return float(value)


def _precision(precision: Number) -> Array:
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
