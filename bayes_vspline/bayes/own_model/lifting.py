"""``with_derivatives``: any smooth covariance or mean function of time, on rows of f and f′."""

import copy
from typing import TypeAlias

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from bayes_vspline.bayes.compat import interpreted, pm
from bayes_vspline.bayes.own_model.rows import Covariance, OnDerivatives, leaves
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Number, Tensor, is_symbolic

Mean: TypeAlias = pm.gp.mean.Mean
_ROUGH = (pm.gp.cov.Matern12, pm.gp.cov.Exponential, pm.gp.cov.WhiteNoise)
_TOO_ROUGH = "{} is too rough: its paths have no derivative. Use Matern32, Matern52 or ExpQuad"


def with_derivatives(cov: Covariance | Mean) -> Covariance | Mean:
    """Lift a smooth PyMC covariance or mean function of time to the rows of ``VSplineCov``, by differentiating it.

    Parameters
    ----------
    cov : covariance or mean function
        Of one column, the time; it may be a sum or a product of plain ones. The column after the time holds the
        derivative. Add a lifted covariance to ``VSplineCov``: a product of the two would not be differentiated.

    Examples
    --------
    >>> lifted = with_derivatives(pm.gp.cov.ExpQuad(1, ls=2.0))
    >>> lifted(np.array([[0.0, 0], [0.0, 1]])).eval().round(6).tolist()
    [[1.0, 0.0], [0.0, 0.25]]
    >>> with_derivatives(pm.gp.mean.Constant(100.0))(np.array([[0.0, 0], [0.0, 1]])).eval().tolist()
    [100.0, 0.0]
    """
    if isinstance(cov, pm.gp.mean.Mean):
        return cov if isinstance(cov, LiftedMean) else LiftedMean(cov)
    if not isinstance(cov, pm.gp.cov.BaseCovariance):
        raise InputError(f"cov must be a PyMC covariance or mean function, not {type(cov).__name__}")
    for leaf in leaves(cov):
        if isinstance(leaf, OnDerivatives):
            raise InputError(f"{type(leaf).__name__} has derivative rows already; add it to the result")
        if isinstance(leaf, _ROUGH):
            raise InputError(_TOO_ROUGH.format(type(leaf).__name__))
    columns = {int(column) for leaf in leaves(cov) for column in getattr(leaf, "active_dims", ())} or {0}
    if len(columns) > 1:
        raise InputError("cov must depend on one column, the time; give it input_dim=1, or active_dims")
    lifted = Lifted(_with_exact_distances(cov), columns.pop(), getattr(cov, "input_dim", 1))
    lifted.require_smooth()
    return lifted


class Lifted(OnDerivatives):
    """The covariance of a process and its derivative."""

    def __init__(self, plain: Covariance, time: int, width: int) -> None:
        super().__init__(max(width, time + 2), [time, time + 1], derivatives=2)
        self._plain, self._unit = plain, np.eye(width)[time]

    def full(self, X: Number, Xs: Number = None) -> Tensor:
        (s, nu), (t, mu) = self.rows(X), self.rows(X if Xs is None else Xs)
        k, by_t, by_s, by_both = self._blocks(s, t)
        row_is_slope, column_is_slope = nu[:, None] > 0, mu[None, :] > 0
        value_rows, slope_rows = pt.where(column_is_slope, by_t, k), pt.where(column_is_slope, by_both, by_s)
        return pt.where(row_is_slope, slope_rows, value_rows)

    def diag(self, X: Number) -> Tensor:
        return pt.diag(self.full(X))

    def require_smooth(self) -> None:
        """The covariance of the derivative must hardly change over a thousandth of the kernel's own lengthscale."""
        t = pt.vector()
        blocks = interpreted([t], self._blocks(pt.ones(1), t))
        with np.errstate(all="ignore"):
            variance, _, _, own = (each[0, 0] for each in blocks(np.ones(1)))
            lags = np.array([0, 1e-3 * np.sqrt(variance / own) if own > 0 else 1e-3])
            values, _, _, slopes = (each[0] for each in blocks(1 + lags))
        steady = own > 0 or np.isclose(values[0], values[1], rtol=1e-9, atol=0)
        if not (steady and np.isclose(slopes[0], slopes[1], rtol=0.1, atol=0)):
            raise InputError(_TOO_ROUGH.format("this covariance"))

    def _blocks(self, s: Number, t: Number) -> list[Tensor]:
        """k, ∂k/∂t, ∂k/∂s and ∂²k/∂s∂t. Shifting all times at once differentiates every entry in one pass."""
        by_s, by_t = pt.dscalar(), pt.dscalar()
        k = self._plain((s + by_s)[:, None] * self._unit, (t + by_t)[:, None] * self._unit) + 0 * (by_s + by_t)
        blocks = [k, _slope(k, by_t), _slope(k, by_s), _slope(_slope(k, by_s), by_t)]
        return graph_replace(blocks, {each: pt.zeros((), "float64") for each in (by_s, by_t)}, strict=False)


class LiftedMean(Mean):
    """The mean of a process and of its first two derivatives."""

    def __init__(self, plain: Mean) -> None:
        self._plain, self._rows = plain, OnDerivatives(2, None, derivatives=3).rows

    def __call__(self, X: Number) -> Tensor:
        if not is_symbolic(X) and np.shape(X)[1:] != (2,):
            raise InputError(f"a lifted mean function takes only the columns time and derivative, not {np.shape(X)}")
        (t, nu), shift = self._rows(X), pt.dscalar()
        value = pt.flatten(self._plain((t + shift)[:, None])) + pt.zeros_like(t + shift) + 0 * shift
        slope = _slope(value, shift) + 0 * shift
        by_row = pt.where(pt.eq(nu, 0), value, pt.where(pt.eq(nu, 1), slope, _slope(slope, shift)))
        return graph_replace(by_row, {shift: pt.zeros((), "float64")}, strict=False)


def _slope(matrix: Tensor, scalar: Tensor) -> Tensor:
    """The derivative of each entry, as the transpose of a gradient."""
    weights = matrix.type()
    gradient = pt.grad(None, scalar, known_grads={matrix: weights}, disconnected_inputs="ignore")
    slope = pt.grad(gradient + 0 * weights.sum(), weights)
    return graph_replace(slope, {weights: pt.zeros_like(matrix)}, strict=False)


def _with_exact_distances(cov: Covariance) -> Covariance:
    """A copy that takes differences directly. PyMC clips their expanded squares, which spoils the slope at zero."""
    cov = copy.copy(cov)
    if hasattr(cov, "_factor_list"):
        cov._factor_list = [
            _with_exact_distances(each) if isinstance(each, pm.gp.cov.BaseCovariance) else each
            for each in cov._factor_list
        ]
    for name in ("kernel", "cov_func"):
        if isinstance(getattr(cov, name, None), pm.gp.cov.BaseCovariance):
            setattr(cov, name, _with_exact_distances(getattr(cov, name)))
    if isinstance(cov, pm.gp.cov.Stationary):
        ls = cov.ls
        cov.square_dist = lambda X, Xs=None: pt.sum(
            pt.square((X[:, None] - (X if Xs is None else Xs)[None]) / ls), axis=-1
        )
    return cov
