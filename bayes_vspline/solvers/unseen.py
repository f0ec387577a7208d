"""Bands and draws that allow for an error which the measurements share with the path.

The solver finds the path that the receiver reports. The true path differs from it by an independent error, so the mean
stays and the variances add. That error is a slow offset of uncertain size, plus a quick sway. Each is a
sinusoid of random amplitude, phase and frequency, so it is smooth and has a normal value at any one time.
"""

from collections.abc import Iterator

import numpy as np

from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers.base import Smoothed, Solver
from bayes_vspline.support.inputs import Array

_FREQUENCIES = 0.5, 1.5  # a frequency is uniform between these, in radians for each timescale
_MEAN_SQUARES = 1.0, 13 / 12, 121 / 80  # of that frequency to the powers 0, 1 and 2


class WithUnseenError:
    """Reads like the solver that it wraps. The track's ``offset``, ``sway`` and ``sway_time`` size the error."""

    def __init__(self, solver: Solver) -> None:
        self.data, self.aligned, self._solver = solver.data, solver.aligned, solver

    def smooth(self, p: Parameters) -> Smoothed:
        """As in ``Solver``."""
        smoothed = self._solver.smooth(p)
        for nu in range(min(self.data.derivatives, len(_MEAN_SQUARES))):
            smoothed.variance[..., nu] += self._variance(self.data.t, nu)
        return smoothed

    def moments(self, p: Parameters, times: Array, nu: int) -> tuple[Array, Array]:
        """As in ``Solver``."""
        mean, variance = self._solver.moments(p, times, nu)
        return mean, variance + (self._variance(times, nu) if nu < len(_MEAN_SQUARES) else 0.0)

    def draws(self, p: Parameters, times: Array, nu: int, size: int, rng: np.random.Generator) -> Iterator[Array]:
        """As in ``Solver``."""
        data, (offset, spread, offset_time) = self.data, self.data.offset
        elapsed, sway = times - data.t[0], self._sway(times)
        for batch in self._solver.draws(p, times, nu, size, rng):
            sizes = offset * np.exp(spread * rng.standard_normal((len(batch), 1, 1)) - spread**2)
            batch = batch + sizes * _sinusoids(elapsed, offset_time, nu, (len(batch), data.axes, 1), rng)
            yield batch + sway * _sinusoids(elapsed, data.sway_time, nu, (len(batch), data.axes, 1), rng)

    def _sway(self, times: Array) -> Array:
        """The standard deviation of the sway's position. The track gives that of its velocity."""
        data = self.data
        assert data.sway is not None
        sway = data.sway if times is data.t else np.interp(times, data.t, data.sway)
        return sway * data.sway_time / np.sqrt(_MEAN_SQUARES[1])

    def _variance(self, times: Array, nu: int) -> Array:
        offset, _, offset_time = self.data.offset
        return _MEAN_SQUARES[nu] * (
            (offset / offset_time**nu) ** 2 + (self._sway(times) / self.data.sway_time**nu) ** 2
        )


def _sinusoids(t: Array, timescale: float, nu: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Derivative ``nu`` of independent sinusoids of unit variance."""
    frequency = rng.uniform(*_FREQUENCIES, shape) / timescale
    amplitude = rng.rayleigh(size=shape) * frequency**nu
    return amplitude * np.sin(frequency * t + rng.uniform(0, 2 * np.pi, shape) + nu * np.pi / 2)
