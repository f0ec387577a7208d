"""Bands and draws that allow for an error which the measurements share with the path.

The solver finds the path that the receiver reports. The true path differs from it by an independent error, so the mean
stays and the variances add. That error is a steady offset of uncertain size, plus a sway: a sinusoid of random
amplitude, phase and frequency.
"""

from collections.abc import Iterator

import numpy as np

from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers.base import Smoothed, Solver
from bayes_vspline.support.inputs import Array

_FREQUENCIES = 0.5, 1.5  # the sway's is uniform between these, in radians for each ``sway_time``
_MEAN_SQUARES = 4 / 3, 1.0, 13 / 12  # of that frequency to the powers −1, 0 and 1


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
        data, sway = self.data, self._sway(times)
        offset, spread = data.offset
        for batch in self._solver.draws(p, times, nu, size, rng):
            each_axis = len(batch), data.axes, 1
            sizes = offset * np.exp(spread * rng.standard_normal((len(batch), 1, 1)) - spread**2)
            offsets = sizes * rng.standard_normal(each_axis)
            frequency = rng.uniform(*_FREQUENCIES, each_axis) / data.sway_time
            amplitude = rng.rayleigh(size=each_axis) * frequency ** (nu - 1)
            phase = rng.uniform(0, 2 * np.pi, each_axis) + nu * np.pi / 2
            batch = batch + amplitude * sway * np.sin(frequency * (times - data.t[0]) + phase)
            yield batch + offsets if nu == 0 else batch

    def _sway(self, times: Array) -> Array:
        assert self.data.sway is not None
        return self.data.sway if times is self.data.t else np.interp(times, self.data.t, self.data.sway)

    def _variance(self, times: Array, nu: int) -> Array:
        of_sway = _MEAN_SQUARES[nu] * (self._sway(times) * self.data.sway_time ** (1 - nu)) ** 2
        return of_sway + self.data.offset[0] ** 2 if nu == 0 else of_sway
