"""Bands and draws that allow for an error which the measurements share with the path.

The solver finds the path that the receiver reports. The true path differs from it by an independent error, so the mean
stays and the variances add. That error is a slow offset of uncertain size, plus a quick sway. Each is a stationary
Gaussian process with the correlation exp(−d²/2ℓ²) at a distance d in time, times its size.
"""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial.hermite_e import hermeval
from scipy.sparse import csr_array

from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers.base import Smoothed, Solver
from bayes_vspline.support.inputs import Array

_LENGTH = np.sqrt(12 / 13)  # ℓ over the timescale that a track has saved
_SPECTRAL_MOMENTS = 1.0, 1.0, 3.0  # the variances of the derivatives 0, 1 and 2, for a unit size and ℓ
# A draw is a sum of bumps with random heights. At this spacing, its covariance is right to about 1e-4.
_SPACING, _BUMPS = 0.65, 9  # in ℓ; and how many are summed at each time


class WithUnseenError:
    """Reads like the solver that it wraps. The track's ``offset``, ``sway`` and ``sway_time`` size the error."""

    def __init__(self, solver: Solver) -> None:
        self.data, self.aligned, self._solver = solver.data, solver.aligned, solver

    def smooth(self, p: Parameters) -> Smoothed:
        """As in ``Solver``."""
        smoothed = self._solver.smooth(p)
        for nu in range(min(self.data.derivatives, len(_SPECTRAL_MOMENTS))):
            smoothed.variance[..., nu] += self._variance(self.data.t, nu)
        return smoothed

    def moments(self, p: Parameters, times: Array, nu: int) -> tuple[Array, Array]:
        """As in ``Solver``."""
        mean, variance = self._solver.moments(p, times, nu)
        return mean, variance + (self._variance(times, nu) if nu < len(_SPECTRAL_MOMENTS) else 0.0)

    def draws(self, p: Parameters, times: Array, nu: int, size: int, rng: np.random.Generator) -> Iterator[Array]:
        """As in ``Solver``."""
        data, (offset, spread, offset_time) = self.data, self.data.offset
        slow, quick = (_bumps(times - data.t[0], _LENGTH * each, nu) for each in (offset_time, data.sway_time))
        sway = self._sway(times)

        def process(bumps: csr_array, shape: tuple[int, ...]) -> Array:
            return (bumps @ rng.standard_normal((bumps.shape[1], shape[0] * shape[1]))).T.reshape(shape)

        for batch in self._solver.draws(p, times, nu, size, rng):
            sizes = offset * np.exp(spread * rng.standard_normal((len(batch), 1, 1)) - spread**2)
            yield batch + sizes * process(slow, batch.shape) + sway * process(quick, batch.shape)

    def _sway(self, times: Array) -> Array:
        """The standard deviation of the sway's position. The track gives that of its velocity."""
        data = self.data
        assert data.sway is not None
        sway = data.sway if times is data.t else np.interp(times, data.t, data.sway)
        return sway * _LENGTH * data.sway_time

    def _variance(self, times: Array, nu: int) -> Array:
        offset, _, offset_time = self.data.offset
        slow, quick = offset / (_LENGTH * offset_time) ** nu, self._sway(times) / (_LENGTH * self.data.sway_time) ** nu
        return _SPECTRAL_MOMENTS[nu] * (slow**2 + quick**2)


def _bumps(t: Array, length: float, nu: int) -> csr_array:
    """The matrix that turns standard normals into derivative ``nu`` of the process at sorted times (Higdon, 2002).

    It has columns only for the bumps near those times, so a long gap costs nothing.
    """
    place = t / (length * _SPACING)
    nearest = np.rint(place)
    first_column = np.cumsum(np.minimum(np.diff(nearest, prepend=nearest[:1]), _BUMPS)).astype(int)
    distance = np.sqrt(2) * _SPACING * ((place - nearest)[:, None] + _BUMPS // 2 - np.arange(_BUMPS))
    height = np.sqrt(_SPACING) * (2 / np.pi) ** 0.25 * (-np.sqrt(2) / length) ** nu
    weights = height * hermeval(distance, [0] * nu + [1]) * np.exp(-(distance**2) / 2)
    columns, starts = first_column[:, None] + np.arange(_BUMPS), _BUMPS * np.arange(len(t) + 1)
    return csr_array((weights.ravel(), columns.ravel(), starts), (len(t), first_column.max(initial=0) + _BUMPS))
