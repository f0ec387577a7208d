"""The V-spline kernel as a PyMC covariance."""

from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayes_vspline.bayes.compat import pm
from bayes_vspline.model.kernel import Kernel
from bayes_vspline.model.weights import roughness
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import floats, is_symbolic, positive, require, whole


class VSplineCov(pm.gp.cov.Covariance):
    """The covariance τ²R₀ + βR₁ of a path and its derivatives.

    Each row of ``X`` is a time and a derivative: 0 for f, 1 for f′, and so on below ``order``.

    Parameters
    ----------
    beta, tau2 : float or tensor
        The roughness of the path, and the prior variance of its value and slope at ``origin``.
    origin : float
        The time at which R₁ vanishes. Keep it near the data.
    breaks : array, optional
        Increasing times at which the weight changes.
    weights : array or tensor, optional
        One stiffness for each gap between ``breaks``, or two more for the outer intervals.
    order : int
        The derivative that is white noise.

    Examples
    --------
    >>> VSplineCov(beta=3.0, tau2=0.0)(np.array([[1.0, 0], [1.0, 1]])).eval().tolist()
    [[1.0, 1.5], [1.5, 3.0]]
    """

    def __init__(
        self, beta: Any, tau2: Any, *, origin: float = 0.0, breaks: Any = None, weights: Any = None, order: int = 2
    ) -> None:
        super().__init__(input_dim=2)
        self.beta = beta if is_symbolic(beta) else positive("beta", beta, zero=True)
        self.tau2 = tau2 if is_symbolic(tau2) else positive("tau2", tau2, zero=True)
        self.origin, self.order = floats("origin", origin), whole("order", order, 1)
        require("origin", np.isfinite(self.origin), self.origin, "finite")
        if (breaks is None) != (weights is None):
            raise InputError("breaks and weights go together: give both or neither")
        self._kernel = Kernel(self.order, xp=pt)
        if breaks is not None:
            breaks = np.atleast_1d(floats("breaks", breaks))
            require("breaks", np.isfinite(breaks) & np.append(True, np.diff(breaks) > 0), breaks, "increasing")
            rough = roughness(weights, breaks)
            self._kernel = Kernel(self.order, breaks - self.origin, rough, pt)

    def full(self, X: Any, Xs: Any = None) -> Any:
        """The covariance between the rows of ``X`` and of ``Xs``."""
        first = self._points(X)
        second = first if Xs is None else self._points(Xs)
        kernel = self._kernel_for(X, X if Xs is None else Xs)
        r0 = kernel.basis(*first) @ kernel.basis(*second).T
        return self.tau2 * pt.as_tensor(r0) + self.beta * pt.as_tensor(kernel.r1(*first, *second))

    def diag(self, X: Any) -> Any:
        """The variance of each row of ``X``, in linear time."""
        points, kernel = self._points(X), self._kernel_for(X)
        r0 = (kernel.basis(*points) ** 2).sum(axis=1)
        return self.tau2 * pt.as_tensor(r0) + self.beta * pt.as_tensor(kernel.r1_diagonal(*points))

    def _kernel_for(self, *inputs: Any) -> Kernel:
        """With nothing symbolic in them, R₀ and R₁ are NumPy constants, which leaves little to compile."""
        symbolic = any(map(is_symbolic, [*inputs, self._kernel.roughness]))
        return self._kernel if symbolic else replace(self._kernel, xp=np)

    def _points(self, X: Any) -> tuple[Any, Any]:
        if is_symbolic(X):
            known = pt.any(pt.eq(X[:, 1][:, None], np.arange(self.order)), axis=1)
            return pt.where(known, X[:, 0] - self.origin, np.nan), X[:, 1]
        X = floats("X", X)
        if X.ndim != 2 or X.shape[1] < 2:
            raise InputError(f"X must have the columns time and derivative, but its shape is {X.shape}")
        require("X's times", np.isfinite(X[:, 0]), X[:, 0], "finite")
        require("X's derivatives", np.isin(X[:, 1], range(self.order)), X[:, 1], f"0 to {self.order - 1}")
        return X[:, 0] - self.origin, X[:, 1]
