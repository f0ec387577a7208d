"""R₁ for a path with memory, written once for NumPy and PyTensor like ``kernel``.

f″ is an Ornstein–Uhlenbeck process that has been running since long before the origin, and f is its
double integral from the origin. This is Singer's (1970) model of a manoeuvring target.
"""

from dataclasses import dataclass

import numpy as np

from bayes_vspline.model.kernel import Kernel
from bayes_vspline.model.parts import singer_terms
from bayes_vspline.support.inputs import Array, Number

_FAR = 1e3  # timescales, after which nothing is remembered
Matrix = list[list[Number]]


@dataclass(frozen=True)
class SingerKernel(Kernel):
    """The kernel of order 2 whose acceleration lasts for ``memory``."""

    memory: Number = 1.0

    def r1(self, s: Number, nu: Number, t: Number, mu: Number) -> Number:
        """The covariance of f(s) = g(s) − g(0) − s·g′(0). One pass gives all its terms, which keeps a graph small."""
        (rows, of_rows), (columns, of_columns) = self._with_origin(s, nu), self._with_origin(t, mu)
        g = self._between(rows[:, None], of_rows[:, None], columns[None, :], of_columns[None, :], self._base(s, t))
        g = g[:-2] - self.basis(s, nu) @ g[-2:]
        return g[:, :-2] - g[:, -2:] @ self.basis(t, mu).T

    def r1_diagonal(self, s: Number, nu: Number) -> Number:
        base, line, (rows, of_rows) = self._base(s, s), self.basis(s, nu), self._with_origin(s, nu)
        g = self._between(rows[:, None], of_rows[:, None], np.zeros((1, 2)), np.array([[0, 1]]), base)
        return self._between(s, nu, s, nu, base) - (line * (2 * g[:-2] - line @ g[-2:])).sum(axis=1)

    def _base(self, s: Number, t: Number) -> Number:
        """A time before all the points and the origin. The integrals g start there."""
        return self.xp.concatenate([np.zeros(1), s, t]).min()

    def _with_origin(self, s: Number, nu: Number) -> tuple[Number, Number]:
        """The points, then the value and the slope at the origin."""
        return self.xp.concatenate([s, np.zeros(2)]), self.xp.concatenate([nu + 0 * s, np.arange(2.0)])

    def _between(self, s: Number, nu: Number, t: Number, mu: Number, base: Number) -> Number:
        """The covariance of g: that of the state at the earlier point, carried on to the later."""
        transition = self.transition(self.xp.abs(t - s))

        def carried(earlier: Number, own: Number, other: Number) -> Number:
            state = self._covariance(earlier, base)
            column = [sum(self._equal(own, i) * state[j][i] for i in range(3)) for j in range(3)]
            return sum(self._equal(other, i) * transition[i][j] * column[j] for i in range(3) for j in range(i, 3))

        return self.xp.where(t >= s, carried(s, nu, mu), carried(t, mu, nu))

    def _covariance(self, s: Number, base: Number) -> Matrix:
        """Of the state at each of ``s``: what f″ had at the base, plus the noise of each interval since."""
        xp, memory, s = self.xp, self.memory, s[..., None]
        inner = np.zeros(0) if self.breaks is None else self.breaks
        rates = np.ones(1) if self.breaks is None else self.roughness
        ends = xp.concatenate([xp.ones(1) * (base - _FAR * memory), inner, xp.ones(1) * np.inf])
        faded = xp.exp(2 * xp.clip(ends - base, -_FAR * memory, 0) / memory)
        steady = (rates * (faded[1:] - faded[:-1])).sum() * 0.5 / memory
        from_base = [row[2] for row in self.transition(s[..., 0] - base)]

        start, stop = (xp.minimum(xp.maximum(each, base), s) for each in (ends[:-1], ends[1:]))
        h, onward = stop - start, self.transition(s - stop)
        noise = self._gained(h)
        half = [[sum(onward[i][k] * noise[k][j] for k in range(i, 3)) for j in range(3)] for i in range(3)]
        return [
            [
                steady * from_base[i] * from_base[j]
                + (rates * sum(half[i][k] * onward[j][k] for k in range(j, 3))).sum(axis=-1)
                for j in range(3)
            ]
            for i in range(3)
        ]

    def transition(self, h: Number) -> Matrix:
        decay, first, second = singer_terms(h / self.memory)[:3]
        return [[1.0, h, h * h * second], [0.0, 1.0, h * first], [0.0, 0.0, decay]]

    def noise(self, h: Array) -> Array:
        return np.moveaxis(np.array(self._gained(h)), -1, 0)

    def _gained(self, h: Number) -> Matrix:
        ff, fv, fa, vv, va, aa = (each * h / self.memory**2 for each in singer_terms(h / self.memory)[3:])
        return [[ff * h**4, fv * h**3, fa * h**2], [fv * h**3, vv * h**2, va * h], [fa * h**2, va * h, aa]]
