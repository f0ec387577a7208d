"""The unknowns that hold for a whole track, as a vector with a prior, and as the engine's parameters."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from bayes_vspline.model.noise import Noise
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.state import State
from bayes_vspline.support.inputs import Array, Number
from bayes_vspline.tracks.receiver.priors import LogNormal, Priors

_FAULT_DOF = 3.0  # of the Student-t priors on the faults of the velocities
_FAULT_REACH = 100.0  # in scales of its prior: how far such a fault may move in one step of the search


class Choices(NamedTuple):
    """What the user has fixed. The defaults leave everything to be estimated."""

    order: int = 2
    memory: float | str | None = "estimate"
    damped: bool = True  # whether the velocity dies away; it needs a memory
    weights: str | None = "estimate"
    drift_time: float | None = None
    n_lam: float | None = None  # n·λ, which ties β to σ²
    gamma: float | None = None


class Values(NamedTuple):
    """One set of hyperparameters or, with arrays as fields, several."""

    parameters: Parameters  # the path and the drifts; the variances of y and v are one
    noise: Array  # (channels, …); the variances of the white noise
    slow_drift: Number  # its standard deviation
    turn: Array  # radians anticlockwise
    bias: Array  # (axes, …)

    @property
    def rotation(self) -> Array:
        """The turn as a complex number of unit length."""
        return np.exp(1j * self.turn)


@dataclass(frozen=True)
class Hyperparameters:
    """The vector has the logarithms of the sizes and timescales, and then the faults of the velocities.

    The errors of positions are relative to the nominal accuracy, so tracks that differ in that alone share a model.
    """

    priors: Priors
    choices: Choices
    axes: int
    has_velocity: bool
    can_turn: bool  # whether the axes are east and north

    @cached_property
    def sizes(self) -> dict[str, LogNormal]:
        """The sizes and timescales that are estimated, with their priors."""
        priors, choices = self.priors, self.choices
        sizes = {"noise": priors.noise, "drift": priors.drift}
        if choices.n_lam is None:
            sizes["speed"] = priors.speed
        if choices.memory == "estimate":
            sizes["memory"] = priors.memory
        if choices.damped:
            sizes["persistence"] = priors.persistence
        if choices.drift_time is None:
            sizes["drift_time"] = priors.drift_time
        if self.has_velocity:
            sizes |= {"v_drift": priors.v_drift, "v_drift_time": priors.v_drift_time}
        if self.has_velocity and choices.gamma is None:
            sizes["v_noise"] = priors.v_noise
        return sizes

    @cached_property
    def faults(self) -> dict[str, float]:
        """The faults of the velocities, with the scales of their priors."""
        if not self.has_velocity:
            return {}
        faults = {"gain": self.priors.gain, "lag": self.priors.lag}
        if self.can_turn:
            faults["turn"] = self.priors.turn
        return faults | {f"bias {axis}": self.priors.bias for axis in range(self.axes)}

    @cached_property
    def names(self) -> list[str]:
        """Of the entries of the vector."""
        return [*self.sizes, *self.faults]

    @cached_property
    def median(self) -> Array:
        """Of the prior."""
        return np.array([np.log(size.median) for size in self.sizes.values()] + [0.0] * len(self.faults))

    @cached_property
    def reach(self) -> Array:
        """How far each entry may move in one step of the search."""
        faults = [scale * (10 if name == "lag" else _FAULT_REACH) for name, scale in self.faults.items()]
        return np.array([1.0] * len(self.sizes) + faults)

    @cached_property
    def spread(self) -> Array:
        """Of each entry's prior, below its median and above it."""
        sizes = [(size.spread, size.spread_above or size.spread) for size in self.sizes.values()]
        return np.array(sizes + [(scale, scale) for scale in self.faults.values()]).T

    def noises(self, slow_drift: float = 1.0) -> tuple[Noise, Noise]:
        """The drifts of each channel. ``Parameters`` gives the first of each its size and timescale."""
        y_drifts = [(1.0, 1.0), (slow_drift, self.priors.slow_drift_time)]
        return Noise(drift=y_drifts), Noise(drift="estimate" if self.has_velocity else None)

    @cached_property
    def state(self) -> State:
        """The state that is filtered while the model is estimated."""
        order, has_memory = self.choices.order, self.choices.memory is not None
        return State(
            order,
            has_memory,
            self.noises(),
            uneven_drifts=True,
            damped=self.choices.damped,
            late_path=self.has_velocity,
        )

    def prior_precision(self, x: Array) -> Array:
        """Of the normal prior about the median whose logarithm has the same slope at ``x`` as the true one."""
        variance = np.where(x > self.median, self.spread[1], self.spread[0]) ** 2
        for entries in self._fault_entries:
            square, count = (x[..., entries] ** 2).sum(axis=-1, keepdims=True), entries.stop - entries.start
            variance[..., entries] = (_FAULT_DOF * variance[..., entries] + square) / (_FAULT_DOF + count)
        return 1 / variance

    def log_prior(self, x: Array) -> Number:
        """Up to a constant, for vectors along the last dimension."""
        squares = ((x - self.median) / np.where(x > self.median, self.spread[1], self.spread[0])) ** 2
        deviance = squares[..., : len(self.sizes)].sum(axis=-1)
        for entries in self._fault_entries:
            count = entries.stop - entries.start
            deviance = deviance + (_FAULT_DOF + count) * np.log1p(squares[..., entries].sum(axis=-1) / _FAULT_DOF)
        return -deviance / 2

    @cached_property
    def _fault_entries(self) -> list[slice]:
        """Those of each fault. The bias is one vector, so that its prior is the same in every direction."""
        if not self.has_velocity:
            return []
        first_bias = len(self.names) - self.axes
        return [slice(i, i + 1) for i in range(len(self.sizes), first_bias)] + [slice(first_bias, len(self.names))]

    def values(self, x: Array, accuracy: Number) -> Values:
        """For vectors along the last dimension."""
        entries = np.moveaxis(x, -1, 0)
        choices, count, one = self.choices, len(self.sizes), np.ones(x.shape[:-1])
        size = dict(zip(self.sizes, np.exp(entries[:count]), strict=True))
        fault = dict(zip(self.faults, entries[count:], strict=True))

        variance = (accuracy * size["noise"]) ** 2
        v_variance = variance / choices.gamma if choices.gamma else size.get("v_noise", one) ** 2
        memory = size.get("memory", choices.memory or 0.0)
        persistence = memory + size["persistence"] if choices.damped else np.inf
        parameters = Parameters(
            sigma2=1.0,
            beta=variance / choices.n_lam if choices.n_lam else self._intensity(size["speed"], memory, persistence),
            gamma=1.0,
            memory=memory,
            persistence=persistence,
            factor=np.exp(fault.get("gain", 0.0)),
            lag=fault.get("lag", 0.0),
            y_drift=accuracy * size["drift"],
            y_drift_time=size.get("drift_time", choices.drift_time),
            v_drift=size.get("v_drift", 1.0),
            v_drift_time=size.get("v_drift_time", 1.0),
        )
        bias = np.array([fault.get(f"bias {axis}", 0 * one) for axis in range(self.axes)])
        noise, slow_drift = np.array([variance, v_variance]), accuracy * self.priors.slow_drift
        return Values(parameters, noise, slow_drift, fault.get("turn", 0 * one), bias)

    def _intensity(self, speed: Number, memory: Number, persistence: Number) -> Number:
        """The β at which each axis has this root mean square velocity.

        A path that is not damped has no such velocity. It gets the β that would build one up in the usual persistence.
        """
        if self.choices.damped:
            return 2 * speed**2 * (persistence + memory) / persistence**2
        lasting = self.priors.persistence.median
        beta = 2 * speed**2 / lasting
        if self.choices.order == 1:
            return beta * lasting**2
        return beta / self.priors.memory.median**2 if self.choices.order == 3 else beta


# The tracks of a fleet mostly have the same model, whose cached properties are then worked out once.
shared_model = lru_cache(maxsize=32)(Hyperparameters)
