"""The V-spline kernel as a PyMC covariance."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pytensor.tensor as pt

from bayes_vspline.bayes.own_model import pitfalls
from bayes_vspline.bayes.own_model.marker import Mark, Marked, Marker
from bayes_vspline.bayes.own_model.rows import OnDerivatives
from bayes_vspline.model.arguments import check_memory
from bayes_vspline.model.clock import Clock
from bayes_vspline.model.kernel import Kernel
from bayes_vspline.model.singer import SingerKernel
from bayes_vspline.model.weights import roughness
from bayes_vspline.support.display import as_html
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import (
    Array,
    Number,
    Tensor,
    Times,
    is_symbolic,
    positive,
    require,
    to_estimate,
    whole,
)


class VSplineCov(OnDerivatives):
    """The covariance τ²R₀ + βR₁ of a path and its derivatives.

    Each row of ``X`` is a time and a derivative: 0 for f, 1 for f′, and so on below ``order``.
    ``stack`` makes such rows. To add a mean function or another covariance, lift it with ``with_derivatives``.

    Parameters
    ----------
    beta, tau2 : float or tensor
        The roughness of the path, and the prior variance of its value and slope at ``origin``.
    tau2_slope : float or tensor, optional
        The prior variance of the slope and any higher derivative, if it is not ``tau2``.
    origin : number or datetime, optional
        The time at which R₁ vanishes; 0 by default. Keep it near the data. With a datetime, ``X`` holds Unix seconds.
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
        tau2_slope: Number = None,
        origin: Times | None = None,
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
        self.tau2_slope = self.tau2 if tau2_slope is None else tau2_slope
        if not is_symbolic(self.tau2_slope):
            self.tau2_slope = positive("tau2_slope", self.tau2_slope, zero=True)
        self._origin_is_default = origin is None
        origin = 0.0 if origin is None else origin
        self._clock = Clock.start(np.ravel(np.array(origin)), "origin")[0]
        self.origin, self.order = self._number("origin", origin), whole("order", order, 1)
        if (breaks is None) != (weights is None):
            raise InputError("breaks and weights go together: give both or neither")
        rough, self._breaks = None, ()
        if breaks is not None:
            breaks = np.atleast_1d(self._number("breaks", breaks))
            require("breaks", np.isfinite(breaks) & np.append(True, np.diff(breaks) > 0), breaks, "increasing")
            self._breaks = tuple((breaks - self._clock.epoch).tolist())
            breaks, rough = breaks - self.origin, roughness(weights, breaks)
        arguments = self.order, breaks, rough, pt
        self._kernel = Kernel(*arguments) if memory is None else SingerKernel(*arguments, memory)

    def __repr__(self) -> str:
        shown = {name: getattr(self, name) for name in ("beta", "tau2", "origin", "order", "memory")}
        if _in_words(self.tau2_slope) != _in_words(self.tau2):
            shown["tau2_slope"] = self.tau2_slope
        words = [f"{name}={_in_words(value)}" for name, value in shown.items() if value is not None]
        if self._breaks:
            words.append(f"{len(self._breaks)} breaks")
        return f"VSplineCov({', '.join(words)})"

    def _repr_html_(self) -> str:
        derivatives = ", ".join(["f", "f′", "f″", "…"][: self.derivatives])
        return as_html(repr(self), [f"The covariance τ²R₀ + βR₁ of {derivatives}, on rows of time and derivative."], {})

    def full(self, X: Number, Xs: Number = None) -> Tensor:
        """The covariance between the rows of ``X`` and of ``Xs``."""
        first = self._points(X)
        second = first if Xs is None else self._points(Xs)
        kernel = self._kernel_for(X, X if Xs is None else Xs)
        slopes = kernel.basis(*first)[:, 1:] @ kernel.basis(*second)[:, 1:].T
        level = kernel.basis(*first)[:, :1] * kernel.basis(*second)[:, 0]
        matrix = self._line(level, slopes) + self.beta * pt.as_tensor(kernel.r1(*first, *second))
        if Xs is not None:
            return matrix
        if self._origin_is_default and (rows := self.known_rows(X)) is not None:
            self._origin_is_default = False  # later rows may be those of a forecast
            pitfalls.of_origin(rows[0])
        return self._marked(matrix, X)

    def diag(self, X: Number) -> Tensor:
        """The variance of each row of ``X``, in linear time."""
        points, kernel = self._points(X), self._kernel_for(X)
        squares = kernel.basis(*points) ** 2
        return self._line(squares[:, 0], squares[:, 1:].sum(axis=1)) + self.beta * pt.as_tensor(
            kernel.r1_diagonal(*points)
        )

    def _line(self, level: Number, slopes: Number) -> Tensor:
        """τ²R₀, from the two parts of R₀."""
        return self.tau2 * pt.as_tensor(level) + self.tau2_slope * pt.as_tensor(slopes)

    def _marked(self, matrix: Tensor, X: Number) -> Tensor:
        (times, derivatives), epoch, rough = self.rows(X), self._clock.epoch, self._kernel.roughness
        mark = Mark(self.order, self.memory is not None, self._clock, float(self.origin - epoch), self._breaks)
        memory, rough = 0.0 if self.memory is None else self.memory, np.ones(1) if rough is None else rough
        numbers = self.beta, self.tau2, self.tau2_slope, memory
        beta, tau2, tau2_slope, memory = (each if is_symbolic(each) else np.float64(each) for each in numbers)
        return Marker(mark)(*Marked(matrix, times - epoch, derivatives, beta, tau2, tau2_slope, memory, rough))

    def _number(self, name: str, time: Times) -> Array:
        """A time as ``X`` has it."""
        return self._clock.seconds(time, name) + self._clock.epoch

    def _kernel_for(self, *inputs: Number) -> Kernel:
        """With nothing symbolic in them, R₀ and R₁ are NumPy constants, which leaves little to compile."""
        symbolic = any(map(is_symbolic, [*inputs, self._kernel.roughness, self.memory]))
        return self._kernel if symbolic else replace(self._kernel, xp=np)

    def _points(self, X: Number) -> tuple[Number, Number]:
        time, derivative = self.rows(X)
        return time - self.origin, derivative


def _in_words(value: Number) -> str:
    return (value.name or "a tensor") if is_symbolic(value) else f"{value:.10g}"
