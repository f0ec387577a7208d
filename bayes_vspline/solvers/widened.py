"""Bands that allow for uncertain weights, and for noise that is too small to be measured."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers.base import Smoothed, Solver
from bayes_vspline.support.inputs import Array


class Widened:
    """Reads like a solver: the mean comes from the most probable model, and the spread from a more cautious one.

    The cautious model has the track's ``roughness_inflation``, and at least its ``band_noise_floor``.
    """

    def __init__(self, solver: Solver) -> None:
        data = solver.data
        self.data, self.aligned, self.most_probable = data, solver.aligned, solver
        self._cautious = solver
        if data.roughness_inflation is not None:
            self._cautious = solver.on(replace(data, roughness=data.roughness * data.roughness_inflation))

    def smooth(self, p: Parameters) -> Smoothed:
        """As in ``Solver``."""
        smoothed = self.most_probable.smooth(p)
        return smoothed._replace(variance=self.variance_at_rows(p)) if self._widens(p) else smoothed

    def variance_at_rows(self, p: Parameters) -> Array:
        """The ``variance`` of ``smooth``, without the pass that finds the mean."""
        return self._cautious.smooth(self._with_floors(p)).variance

    def moments(self, p: Parameters, times: Array, nu: int) -> tuple[Array, Array]:
        """As in ``Solver``."""
        mean, variance = self.most_probable.moments(p, times, nu)
        if self._widens(p):
            variance = self._cautious.moments(self._with_floors(p), times, nu)[1]
        return mean, variance

    def draws(self, p: Parameters, times: Array, nu: int, size: int, rng: np.random.Generator) -> Iterator[Array]:
        """As in ``Solver``: the cautious model's draws, moved to the most probable mean."""
        cautious_p = self._with_floors(p)
        batches = self._cautious.draws(cautious_p, times, nu, size, rng)
        if not self._widens(p):
            return batches
        shift = self.most_probable.moments(p, times, nu)[0] - self._cautious.moments(cautious_p, times, nu)[0]
        return (batch + shift for batch in batches)

    def _widens(self, p: Parameters) -> bool:
        """Whether the two models differ at ``p``. Most draws of a posterior lie above the floors."""
        return self._cautious is not self.most_probable or self._with_floors(p) is not p

    def _with_floors(self, p: Parameters) -> Parameters:
        y_variance, v_variance = map(max, p.variance[:2], self.data.band_noise_floor)
        if (y_variance, v_variance) == p.variance[:2]:
            return p
        return p._replace(sigma2=y_variance, gamma=y_variance / v_variance if self.data.has_velocity else 0.0)
