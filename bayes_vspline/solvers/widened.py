"""Bands that allow for uncertain weights."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers.base import Smoothed, Solver
from bayes_vspline.support.inputs import Array


class Widened:
    """The mean at the most probable weights, with the spread at each gap's expected roughness, which is larger."""

    def __init__(self, solver: Solver) -> None:
        assert solver.data.doubt is not None
        self.data, self.aligned, self._solver = solver.data, solver.aligned, solver
        self._wide = solver.on(replace(solver.data, roughness=solver.data.roughness * solver.data.doubt))

    def smooth(self, p: Parameters) -> Smoothed:
        """As in ``Solver``."""
        return self._solver.smooth(p)._replace(variance=self._wide.smooth(p).variance)

    def moments(self, p: Parameters, times: Array, nu: int) -> tuple[Array, Array]:
        """As in ``Solver``."""
        return self._solver.moments(p, times, nu)[0], self._wide.moments(p, times, nu)[1]

    def draws(self, p: Parameters, times: Array, nu: int, size: int, rng: np.random.Generator) -> Iterator[Array]:
        """As in ``Solver``."""
        shift = self._solver.moments(p, times, nu)[0] - self._wide.moments(p, times, nu)[0]
        return (batch + shift for batch in self._wide.draws(p, times, nu, size, rng))
