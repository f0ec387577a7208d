"""Bands that allow for uncertain weights, and for noise that is too small to be measured."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers.base import Smoothed, Solver
from bayes_vspline.support.inputs import Array


class Widened:
    """The mean at the most probable values, with the spread at larger ones."""

    def __init__(self, solver: Solver) -> None:
        data = solver.data
        self.data, self.aligned, self._solver = data, solver.aligned, solver
        self._wide = (
            solver
            if data.roughness_inflation is None
            else solver.on(replace(data, roughness=data.roughness * data.roughness_inflation))
        )

    def smooth(self, p: Parameters) -> Smoothed:
        """As in ``Solver``."""
        return self._solver.smooth(p)._replace(variance=self._wide.smooth(self._noisier(p)).variance)

    def moments(self, p: Parameters, times: Array, nu: int) -> tuple[Array, Array]:
        """As in ``Solver``."""
        return self._solver.moments(p, times, nu)[0], self._wide.moments(self._noisier(p), times, nu)[1]

    def draws(self, p: Parameters, times: Array, nu: int, size: int, rng: np.random.Generator) -> Iterator[Array]:
        """As in ``Solver``."""
        shift = self._solver.moments(p, times, nu)[0] - self._wide.moments(self._noisier(p), times, nu)[0]
        return (batch + shift for batch in self._wide.draws(self._noisier(p), times, nu, size, rng))

    def _noisier(self, p: Parameters) -> Parameters:
        y, v = map(max, p.variance, self.data.band_noise_floor)
        return p if (y, v) == p.variance else p._replace(sigma2=y, gamma=y / v * self.data.has_velocity)
