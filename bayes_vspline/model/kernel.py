"""The closed forms of R₀ and R₁, written once for NumPy and PyTensor.

A point is a time, measured from the origin, and the derivative taken there. ``xp`` is ``numpy`` or
``pytensor.tensor``. Before the origin the process runs backwards, independently of its future, which
keeps the kernel positive semi-definite on the whole line.
"""

from dataclasses import dataclass
from math import factorial
from types import ModuleType

import numpy as np

from bayes_vspline.support.inputs import Array, Number


@dataclass(frozen=True)
class Kernel:
    """The reproducing kernel of order m, with ``roughness`` 1/w on each side of each of ``breaks``."""

    order: int
    breaks: Number = None
    roughness: Number = None
    xp: ModuleType = np

    def basis(self, s: Number, nu: Number) -> Number:
        """The paper's T: derivatives ``nu`` of tʲ/j!, shape (points, m). R₀ is TTᵀ."""
        return self.xp.stack([self._monomial(s, j, nu) for j in range(self.order)], axis=-1)

    def r1(self, s: Number, nu: Number, t: Number, mu: Number) -> Number:
        """R₁ between the points (s, nu) and (t, mu), as a matrix."""
        xp = self.xp
        reach = xp.abs(t)[None, :] - xp.abs(s)[:, None]
        # The state is Markov: take its covariance at the point nearer the origin, and carry it outwards.
        from_s = sum(c[:, None] * self._monomial(reach, j, mu[None, :]) for j, c in enumerate(self._own(s, nu)))
        from_t = sum(c[None, :] * self._monomial(-reach, j, nu[:, None]) for j, c in enumerate(self._own(t, mu)))
        same_side = (s[:, None] * t[None, :]) > 0
        signs = self._mirror(s, nu)[:, None] * self._mirror(t, mu)[None, :]
        return xp.where(reach >= 0, from_s, from_t) * same_side * signs

    def r1_diagonal(self, s: Number, nu: Number) -> Number:
        """The diagonal of R₁, in linear time."""
        return sum(c * self._equal(nu, j) for j, c in enumerate(self._own(s, nu)))

    def transition(self, h: Number) -> list[list[Number]]:
        """The matrix that carries f, f′, … over a gap."""
        return [
            [h ** (j - i) / factorial(j - i) if j >= i else 0.0 for j in range(self.order)] for i in range(self.order)
        ]

    def noise(self, h: Array) -> Array:
        """The covariance that f, f′, … gain over each gap, shape (gaps, m, m)."""
        powers = np.arange(self.order)[::-1]
        total, sizes = powers[:, None] + powers + 1, np.array([factorial(k) for k in powers])
        return h[:, None, None] ** total / (total * np.outer(sizes, sizes))

    def _own(self, s: Number, nu: Number) -> list[Number]:
        """The covariance of each point with each derivative j at its own time."""
        if self.breaks is None:
            moments = [self.xp.abs(s) ** (k + 1) / factorial(k + 1) for k in range(2 * self.order - 1)]
        else:
            after = self._moments(s, self.breaks, self.roughness)
            before = self._moments(-s, -self.breaks[::-1], self.roughness[::-1])
            moments = [a + b for a, b in zip(after, before, strict=True)]
        powers = range(self.order - 1, -1, -1)
        return [
            sum(
                self._equal(nu, i) * moments[p + q] * (factorial(p + q) / factorial(p) / factorial(q))
                for i, p in enumerate(powers)
            )
            for q in powers
        ]

    def _moments(self, s: Number, breaks: Number, roughness: Number) -> list[Number]:
        """∫₀ˢ (s − u)ᵏ/k! du/w(u) for each k, or zero for s < 0, as sums of positive terms."""
        xp, zero, roughness = self.xp, np.zeros(1), self.xp.atleast_1d(roughness)
        s, edges = xp.maximum(s, 0), xp.concatenate([zero, xp.maximum(breaks, 0)])
        cell = xp.searchsorted(edges, s, side="right") - 1

        def gain(k: int, lower: list[Number], h: Number, rate: Number) -> Number:
            carried = sum(lower[k - j] * h**j / factorial(j) for j in range(1, k + 1))
            return carried + rate * h ** (k + 1) / factorial(k + 1)

        at_edges: list[Number] = []
        for k in range(2 * self.order - 1):
            gains = gain(k, [m[:-1] for m in at_edges], edges[1:] - edges[:-1], roughness[:-1])
            at_edges.append(xp.concatenate([zero, xp.cumsum(gains)]))
        at_cell = [m[cell] for m in at_edges]
        return [m + gain(k, at_cell, s - edges[cell], roughness[cell]) for k, m in enumerate(at_cell)]

    def _monomial(self, s: Number, j: int, nu: Number) -> Number:
        """Derivative ``nu`` of sʲ/j!."""
        terms = (self._equal(nu, i) * s ** (j - i) / factorial(j - i) for i in range(j))
        return sum(terms, self._equal(nu, j) * self.xp.ones_like(s))

    def _mirror(self, s: Number, nu: Number) -> Number:
        """Running backwards changes the sign of odd derivatives."""
        return self.xp.where(s < 0, 1.0 - 2.0 * (nu % 2), 1.0)

    def _equal(self, nu: Number, value: int) -> Number:
        return (nu >= value) & (nu <= value)  # == is not elementwise in PyTensor
