"""Velocities with a lag, exactly: each gets a row of its own, at the time that it measures."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.sensors import VELOCITY
from bayes_vspline.solvers.base import Disturbances, Evidence, Influence, Smoothed, Solver
from bayes_vspline.support.inputs import Array


class _Split(NamedTuple):
    solver: Solver
    rows: Array  # (channels, rows); where each value went

    def join(self, per_value: Array) -> Array:
        """Shape (axes, 2·rows, channels, …) as (axes, rows, channels, …)."""
        return np.stack([per_value[:, rows, c] for c, rows in enumerate(self.rows)], axis=2)

    def part(self, values: Array) -> Array:
        """Undo ``join``."""
        out = np.zeros(self.solver.data.values.shape)
        for c, rows in enumerate(self.rows):
            out[:, rows, c] = values[..., c]
        return out


class Lagged(Solver):
    """Either engine, on twice the rows. A row's y and v are then left out one at a time, not together."""

    def __init__(self, engine: Solver) -> None:
        super().__init__(engine.data)
        self.name, self._engine = engine.name, engine
        self._last: tuple[float, _Split] | None = None

    def on(self, data: Observations) -> Solver:
        if data is self.data:
            return self
        return self._engine.on(data) if data.noise[1].lag == 0 else Lagged(self._engine.on(data))

    def aligned(self, p: Parameters) -> Solver:
        return self._split(p).solver

    def evidence(self, p: Parameters) -> Evidence:
        return self.aligned(p).evidence(p)

    def evidences(self, batch: Parameters) -> Evidence:
        fields = Parameters(*np.broadcast_arrays(*np.atleast_1d(*batch)))
        out = np.empty((2, len(fields.lag)))
        for lag in np.unique(fields.lag):
            own = Parameters(*(each[fields.lag == lag] for each in fields))._replace(lag=lag)
            out[:, fields.lag == lag] = self.aligned(own).evidences(own)
        return Evidence(*out)

    def smooth(self, p: Parameters) -> Smoothed:
        split = self._split(p)
        return Smoothed(*(each[:, split.rows[0]] for each in split.solver.smooth(p)))

    def disturbances(self, p: Parameters) -> tuple[Disturbances, Disturbances]:
        split = self._split(p)
        errors, noises = (np.array(each) for each in split.solver.disturbances(p))
        noises = np.add.reduceat(noises, split.rows[0], axis=-1)
        noises[..., -1] = 0
        return Disturbances(*errors[:, np.c_[self.data.channels], split.rows]), Disturbances(*noises)

    def moments(self, p: Parameters, times: Array, nu: int) -> tuple[Array, Array]:
        return self.aligned(p).moments(p, times, nu)

    def draws(self, p: Parameters, times: Array, nu: int, size: int, rng: np.random.Generator) -> Iterator[Array]:
        return self.aligned(p).draws(p, times, nu, size, rng)

    def influence(self, p: Parameters) -> Influence:
        split = self._split(p)
        return Influence(*map(split.join, split.solver.influence(p)))

    def innovations(self, p: Parameters, values: Array) -> Array:
        split = self._split(p)
        return split.join(split.solver.innovations(p, split.part(values)))

    def whiten(self, p: Parameters, errors: Array) -> Array:
        split = self._split(p)
        return split.join(split.solver.whiten(p, split.part(errors)))

    def simulate(self, p: Parameters, rng: np.random.Generator, path: bool) -> Array:
        return self._split(p).join(self.aligned(p).simulate(p, rng, path))

    def fitted(self, p: Parameters) -> Array:
        return self._split(p).join(self.aligned(p).fitted(p))

    def draw_fitted(self, p: Parameters, rng: np.random.Generator) -> Array:
        return self._split(p).join(self.aligned(p).draw_fitted(p, rng))

    def _split(self, p: Parameters) -> _Split:
        lag, last, data = float(p.lag), self._last, self.data
        if last is None or last[0] != lag:
            count = len(data.t)
            longer, place = data.spread(np.append(data.t, data.t - lag), v_at=np.arange(count, 2 * count))
            longer = replace(longer, noise=(data.noise[0], replace(data.noise[1], lag=0.0), *data.noise[2:]))
            rows = place.reshape(2, count)[data.measures(VELOCITY).astype(int)]
            last = self._last = lag, _Split(self._engine.on(longer), rows)
        return last[1]
