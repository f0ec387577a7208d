"""What ``Spline`` and ``Posterior`` share: reading a path and its uncertainty at any times."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import PPoly
from scipy.special import ndtri

from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers import Solver
from bayes_vspline.solvers.base import Smoothed
from bayes_vspline.spline import mixture, pieces, robust
from bayes_vspline.support.atomic import AnyPath
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, positive, whole

_NUMBERS_HELD = 4_000_000  # beyond this, the components of a mixture are computed again and not kept


class Curve(ABC):
    """A Gaussian process posterior, averaged over one or more sets of hyperparameters.

    Times ``t`` are numbers or datetimes, in any order and of any shape. Results have the shape of ``t``,
    followed by the axes if ``y`` had them. ``nu`` is the derivative: 0 for position, 1 for velocity.

    Attributes
    ----------
    notes : tuple of str
        The warnings that were given when this result was made.
    """

    def __init__(self, solver: Solver, notes: tuple[str, ...]) -> None:
        self._solver, self._data, self.notes = solver, solver.data, notes

    def mean(self, t: Any, nu: int = 0) -> Array:
        """The posterior mean of derivative ``nu``."""
        times, nu = self._data.clock.seconds(t), whole("nu", nu, 0)
        if len(self._sets) == 1 and nu < self._data.order and np.array_equal(times, self._data.t):
            values = self._at_rows.mean[..., nu].T.copy()
        else:
            values = self._pieces(times, nu)
        return values[..., 0] if self._data.flat else values

    def std(self, t: Any, nu: int = 0) -> Array:
        """The posterior standard deviation of derivative ``nu``."""
        query = self._query(t, nu)
        return query.for_caller(mixture.moments(lambda: self._moments(query))[1])

    def band(
        self, t: Any, nu: int = 0, prob: float = 0.95, simultaneous: bool = False, *, predictive: bool = False
    ) -> tuple[Array, Array]:
        """The lower and upper limits of a central credible band.

        Parameters
        ----------
        prob : float
            The probability that the band holds the truth.
        simultaneous : bool
            Hold the truth at all of ``t`` and on all axes at once, not at each point alone.
        predictive : bool
            Hold a new measurement of ``y`` or ``v``, from a row of typical scale, not the path.
        """
        query = self._query(t, nu)
        if not positive("prob", prob) < 1:
            raise InputError(f"prob must lie between 0 and 1, not {prob}")
        if simultaneous and predictive:
            raise InputError("a band is either simultaneous or predictive, not both")
        if predictive:
            limits = self._predictive(query, prob)
        elif simultaneous or len(self._sets) == 1:
            mean, sd = mixture.moments(lambda: self._moments(query))
            reach = ndtri((1 + prob) / 2)
            if simultaneous:
                reach = max(reach, self._largest_excursion(query, mean, sd, prob))
            limits = np.array([mean - reach * sd, mean + reach * sd])
        else:
            limits = mixture.interval(self._components(query), prob)
        return query.for_caller(limits[0]), query.for_caller(limits[1])

    def draw(self, t: Any, size: int, nu: int = 0, random_seed: Any = None) -> Array:
        """Draw paths, shape (size, len(t)[, axes]). One seed and ``t`` give the same paths for every ``nu``."""
        query, rng = self._query(t, nu), np.random.default_rng(random_seed)
        paths = np.empty((whole("size", size, 0), self._data.axes, len(query.times)))
        slots = rng.permutation(size)
        for batch in self._draws(query, self._sets, size, rng):
            paths[slots[: len(batch)]], slots = batch, slots[len(batch) :]
        return query.for_caller(paths)

    @property
    def outliers(self) -> Array:
        """Under Student-t errors, which rows hold an outlier: shape (n, 2), for ``y`` and for ``v``."""
        marked = np.empty((len(self._data.t), 2), bool)
        marked[self._data.source_row] = robust.outliers(self._data)
        return marked

    def plot(self, ax: Any = None, *, kind: str = "path", names: Any = None, units: Any = None) -> Any:
        """Draw a figure, and return its Matplotlib axes.

        Parameters
        ----------
        ax : Axes or array of Axes, optional
            Where to draw; by default, in a new figure.
        kind : str
            "path", "plan" or "checks"; for a posterior also "hyperparameters", "limit" or "scores".
        names : sequence of str, optional
            Of the axes of ``y``.
        units : (str, str), optional
            Of position and of time, such as ("m", "s").
        """
        from bayes_vspline.report.figures import plot

        return plot(self, ax, kind, names, units)

    @abstractmethod
    def save(self, path: AnyPath) -> None:
        """Write one netCDF file, which ``load`` reads."""

    @property
    @abstractmethod
    def _sets(self) -> list[Parameters]:
        """The equally likely sets of hyperparameters to average over."""

    @property
    def _plausible(self) -> list[Parameters]:
        """The sets whose paths a simultaneous band must hold."""
        return self._sets

    @property
    def _centre(self) -> Parameters:
        """One typical set."""
        return self._sets[0]

    @cached_property
    def _reader(self) -> Solver:
        return robust.for_bands(self._solver)

    @cached_property
    def _at_rows(self) -> Smoothed:
        return self._reader.smooth(self._sets[0])

    @cached_property
    def _pieces(self) -> PPoly:
        total: Any = 0.0
        for i, p in enumerate(self._sets):
            total += pieces.derivatives(self._data, p.beta, self._reader.smooth(p) if i else self._at_rows)
        return pieces.to_pieces(self._data, total / len(self._sets))

    def _query(self, t: Any, nu: int) -> "_Query":
        order = self._data.order
        if whole("nu", nu, 0) >= order:
            raise InputError(
                f"derivative {nu} of a spline of order {order} has a mean but no band: "
                f"its variance is infinite; fit with order={nu + 1}"
            )
        return _Query(self._data.clock.seconds(t), nu, self._data.flat)

    def _moments(self, query: "_Query") -> Iterator[tuple[Array, Array]]:
        if len(self._sets) == 1:  # the solution at the rows may hold all that is asked
            rows = np.searchsorted(self._data.t[:-1], query.times)
            if np.array_equal(self._data.t[rows], query.times):
                yield self._at_rows.mean[:, rows, query.nu], self._at_rows.variance[:, rows, query.nu]
                return
        for p in self._sets:
            yield self._reader.moments(p, query.times, query.nu)

    def _components(self, query: "_Query", noise: Any = None) -> mixture.Components:
        def again() -> Iterator[tuple[Array, Array]]:
            for p, (mean, variance) in zip(self._sets, self._moments(query), strict=True):
                yield mean, variance + (noise(p) if noise else 0.0)

        if len(self._sets) * self._data.axes * len(query.times) > _NUMBERS_HELD:
            return again
        return list(again()).copy

    def _predictive(self, query: "_Query", prob: float) -> Array:
        data, c = self._data, query.nu
        if c > 1 or not data.counts[c]:
            raise InputError(f"there is no predictive band for nu={c}: that derivative was not measured")
        noise = data.noise[c]
        size = 1.0 if noise.scale is None else float(np.median(noise.scale)) ** 2
        if noise.precision is not None:
            size *= float(np.median(np.diag(np.linalg.inv(noise.precision))))
        drift = noise.drift[0] ** 2 if noise.drift else 0.0
        if noise.dof is None:
            return mixture.interval(self._components(query, lambda p: size * p.variance[c] + drift), prob)
        tails = mixture.student_noise(size * np.mean([p.variance[c] for p in self._sets]), noise.dof)
        return mixture.interval(self._components(query, lambda p: drift), prob, tails)

    def _draws(self, query: "_Query", sets: list[Parameters], size: int, rng: np.random.Generator) -> Iterator[Array]:
        counts = np.bincount(rng.permutation(len(sets))[np.arange(size) % len(sets)])
        for i in np.flatnonzero(counts):
            yield from self._reader.draws(sets[i], query.times, query.nu, counts[i], rng)

    def _largest_excursion(self, query: "_Query", mean: Array, sd: Array, prob: float) -> float:
        """A quantile of the largest standardised distance of a path from the mean, from seeded draws."""
        work = self._data.axes * (len(self._data.t) + len(query.times))
        size = int(max(min(4000, 20_000_000 / work), 10 / (1 - prob)))
        sd = np.where(sd > 0, sd, np.inf)
        draws = self._draws(query, self._plausible, size, np.random.default_rng(0))
        largest = np.concatenate([np.abs((batch - mean) / sd).max(axis=(1, 2), initial=0) for batch in draws])
        return float(np.quantile(largest, prob, method="weibull"))


class _Query:
    """The user's times in order, and the way back."""

    def __init__(self, times: Array, nu: int, flat: bool) -> None:
        self.shape, self.nu, self.flat = times.shape, nu, flat
        self.order = np.argsort(times, axis=None, kind="stable")
        self.times = times.ravel()[self.order]

    def for_caller(self, values: Array) -> Array:
        """Turn shape (…, axes, times) into (…, *shape[, axes])."""
        *lead, axes, count = values.shape
        out = np.empty((*lead, count, axes))
        out[..., self.order, :] = values.swapaxes(-1, -2)
        return out.reshape((*lead, *self.shape) if self.flat else (*lead, *self.shape, axes))
