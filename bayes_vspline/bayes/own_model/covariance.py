"""The V-spline kernel as a PyMC covariance."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pytensor.tensor as pt

from bayes_vspline.bayes.own_model.rows import OnDerivatives
from bayes_vspline.model.arguments import check_memory
from bayes_vspline.model.kernel import Kernel
from bayes_vspline.model.singer import SingerKernel
from bayes_vspline.model.weights import roughness
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Number, Tensor, floats, is_symbolic, positive, require, to_estimate, whole


class VSplineCov(OnDerivatives):
    """The covariance τ²R₀ + βR₁ of a path and its derivatives.

    Each row of ``X`` is a time and a derivative: 0 for f, 1 for f′, and so on below ``order``.
    To add another covariance, lift it to the same rows with ``with_derivatives``.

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
    memory : float or tensor, optional
        How long an acceleration lasts. Rows may then hold f″ too.
    input_dim, active_dims : int and two ints, optional
        The number of columns in ``X``, and which are the time and the derivative.

    Examples
    --------
    >>> VSplineCov(beta=3.0, tau2=0.0)(np.array([[1.0, 0], [1.0, 1]])).eval().tolist()
    [[1.0, 1.5], [1.5, 3.0]]
    """

    def __init__(
        self,
        beta: Number,
        tau2: Number,
        *,
        origin: float = 0.0,
        breaks: Number = None,
        weights: Number = None,
        order: int = 2,
        memory: Number = None,
        input_dim: int = 2,
        active_dims: Sequence[int] | None = None,
    ) -> None:
        if to_estimate(memory := check_memory(memory, order)):
            raise InputError("VSplineCov takes no memory='estimate': give memory a prior")
        super().__init__(input_dim, active_dims, whole("order", order, 1) + (memory is not None))
        self.memory = memory
        self.beta = beta if is_symbolic(beta) else positive("beta", beta, zero=True)
        self.tau2 = tau2 if is_symbolic(tau2) else positive("tau2", tau2, zero=True)
        self.origin, self.order = floats("origin", origin), whole("order", order, 1)
        require("origin", np.isfinite(self.origin), self.origin, "finite")
        if (breaks is None) != (weights is None):
            raise InputError("breaks and weights go together: give both or neither")
        rough = None
        if breaks is not None:
            breaks = np.atleast_1d(floats("breaks", breaks))
            require("breaks", np.isfinite(breaks) & np.append(True, np.diff(breaks) > 0), breaks, "increasing")
            breaks, rough = breaks - self.origin, roughness(weights, breaks)
        arguments = self.order, breaks, rough, pt
        self._kernel = Kernel(*arguments) if memory is None else SingerKernel(*arguments, memory)

    def full(self, X: Number, Xs: Number = None) -> Tensor:
        """The covariance between the rows of ``X`` and of ``Xs``."""
        first = self._points(X)
        second = first if Xs is None else self._points(Xs)
        kernel = self._kernel_for(X, X if Xs is None else Xs)
        r0 = kernel.basis(*first) @ kernel.basis(*second).T
        return self.tau2 * pt.as_tensor(r0) + self.beta * pt.as_tensor(kernel.r1(*first, *second))

    def diag(self, X: Number) -> Tensor:
        """The variance of each row of ``X``, in linear time."""
        points, kernel = self._points(X), self._kernel_for(X)
        r0 = (kernel.basis(*points) ** 2).sum(axis=1)
        return self.tau2 * pt.as_tensor(r0) + self.beta * pt.as_tensor(kernel.r1_diagonal(*points))

    def _kernel_for(self, *inputs: Number) -> Kernel:
        """With nothing symbolic in them, R₀ and R₁ are NumPy constants, which leaves little to compile."""
        symbolic = any(map(is_symbolic, [*inputs, self._kernel.roughness, self.memory]))
        return self._kernel if symbolic else replace(self._kernel, xp=np)

    def _points(self, X: Number) -> tuple[Number, Number]:
        time, derivative = self.rows(X)
        return time - self.origin, derivative
