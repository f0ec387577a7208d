"""The unknowns that hold for a whole track, as a vector with a prior, and as the engine's parameters."""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayes_vspline.model.noise import Noise
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.sensors import LETTERS, POSITION, VELOCITY, Calibration, Sensor
from bayes_vspline.model.state import State
from bayes_vspline.support.inputs import Array, Number
from bayes_vspline.tracks.receiver.priors import LogNormal, Priors

_FAULT_DOF = 3.0  # of the Student-t priors on the faults of the velocities
_QUIET = (
    0.03  # nominal accuracies. Fixes that scatter less are filtered, and have less slow drift than their velocities
)
_FOR_EVER = 1e8  # timescales
_FAULT_REACH = 100.0  # in scales of its prior: how far such a fault may move in one step of the search


class Choices(NamedTuple):
    """What the user has fixed. The defaults leave everything to be estimated."""

    order: int = 2
    memory: float | str | None = "estimate"
    damped: bool = True  # whether the velocity dies away; it needs a memory
    weights: str | None = "estimate"
    drift_time: float | None = None
    gain: float | None = None  # of the velocities
    lag: float | None = None
    may_be_late: bool = False  # whether velocities that lead the positions show those to be late
    n_lam: float | None = None  # n·λ, which ties β to σ²
    gamma: float | None = None


class SensorPriors(NamedTuple):
    """One sensor of the model, with the priors of the receiver that it belongs to."""

    derivative: int
    priors: Priors
    receiver: int = 1
    accuracy: float = 1.0  # that receiver's nominal one, over the track's
    used: bool = True  # whether it has any value

    def name(self, what: str) -> str:
        """In the vector, such as "v_noise", or "gain #2" for a second receiver."""
        return what if self.receiver == 1 else f"{what} #{self.receiver}"

    def own(self, what: str) -> str:
        """The field of ``Priors`` that describes this sensor's noise, drift or drift_time."""
        return what if self.derivative == POSITION else f"{LETTERS[self.derivative]}_{what}"


class Values(NamedTuple):
    """One set of hyperparameters or, with arrays as fields, several."""

    parameters: Parameters  # the path's
    calibrations: list[Calibration]  # each sensor's drifts, gain and lag; the variance is in ``noise``
    noise: Array  # (channels, …); the variances of the white noise
    turn: Array  # (channels, …); radians anticlockwise
    bias: Array  # (channels, axes, …)
    path_lag: Number  # how far the filter's path is behind the true one

    def for_filter(self) -> list[Calibration]:
        """The calibrations, with their lags counted from the filter's path."""
        return [each._replace(lag=each.lag - self.path_lag) for each in self.calibrations]

    def drift(self, channel: int) -> Number:
        """The standard deviation of a sensor's first drift; zero if it has none."""
        drifts = self.calibrations[channel].drifts
        return drifts[0][0] if drifts else 0.0


@dataclass(frozen=True)
class Hyperparameters:
    """The vector has the logarithms of the sizes and timescales, and then the sensors' faults.

    The errors of positions are relative to the nominal accuracy, so tracks that differ in that alone share a model.
    """

    priors: Priors  # for the path
    choices: Choices
    axes: int
    sensors: tuple[SensorPriors, ...]
    can_turn: bool  # whether the axes are east and north

    @property
    def is_one_receiver(self) -> bool:
        """Whether the only sensors are one receiver's positions and velocities."""
        return len(self.sensors) == 2

    @property
    def has_velocity(self) -> bool:
        """Whether any velocity was measured."""
        return any(sensor.used and sensor.derivative == VELOCITY for sensor in self.sensors)

    @cached_property
    def path_sizes(self) -> dict[str, LogNormal]:
        """Those of the ``sizes`` that describe the path."""
        estimated = {
            "speed": self.choices.n_lam is None,
            "memory": self.choices.memory == "estimate",
            "persistence": self.choices.damped,
        }
        return {name: getattr(self.priors, name) for name in estimated if estimated[name]}

    @cached_property
    def sizes(self) -> dict[str, LogNormal]:
        """The sizes and timescales that are estimated, with their priors."""
        fixed = {"drift_time": self.choices.drift_time, "v_noise": self.choices.gamma}
        sizes = dict(self.path_sizes)
        for sensor in self.sensors:
            fields = [sensor.own(what) for what in ("noise", "drift", "drift_time") if sensor.used]
            sizes |= {sensor.name(each): getattr(sensor.priors, each) for each in fields if fixed.get(each) is None}
            if sensor.derivative == POSITION and sensor.priors.own_offset:
                sizes |= dict.fromkeys(map(sensor.name, ("offset", "slow_drift")), sensor.priors.own_offset)
                sizes[sensor.name("slow_drift_time")] = LogNormal(sensor.priors.offset_time, 1.0)
        return sizes

    @cached_property
    def faults(self) -> dict[str, float]:
        """The faults of the sensors, with the scales of their priors. Only other receivers can show a late position."""
        faults: dict[str, float] = {}
        for sensor in self.sensors:
            priors, own = sensor.priors, {}
            if sensor.derivative == POSITION and priors.own_offset:
                own = {"y_lag": priors.y_lag}
            if sensor.derivative == VELOCITY and sensor.used:
                own = {"gain": priors.gain, "lag": priors.lag} | ({"turn": priors.turn} if self.can_turn else {})
                own |= {f"bias {axis}": priors.bias for axis in range(self.axes)}
            faults |= {sensor.name(what): own[what] for what in own if getattr(self.choices, what, None) is None}
        return faults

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
        faults = [scale * (10 if name.startswith("lag") else _FAULT_REACH) for name, scale in self.faults.items()]
        return np.array([1.0] * len(self.sizes) + faults)

    @cached_property
    def spread(self) -> Array:
        """Of each entry's prior, below its median and above it."""
        sizes = [(size.spread, size.spread_above or size.spread) for size in self.sizes.values()]
        return np.array(sizes + [(scale, scale) for scale in self.faults.values()]).T

    @cached_property
    def state(self) -> State:
        """The state that is filtered while the model is estimated.

        With one receiver it is the path at the times that the velocities measure, so that only the positions need a
        Taylor series, and theirs has a second term.
        """
        sensors = []
        for sensor in self.sensors:
            drifts = [(1.0, 1.0)] * len(self._calibration(sensor, dict.fromkeys(self.names, 1.0), 1.0).drifts)
            shifted = sensor.name({POSITION: "y_lag", VELOCITY: "lag"}.get(sensor.derivative, "")) in self.faults
            if self.is_one_receiver:
                shifted = sensor.derivative == POSITION and self.has_velocity
            sensors.append(Sensor(sensor.derivative, Noise(drift=drifts or None), shifted))
        has_memory = self.choices.memory is not None
        return State(self.choices.order, has_memory, tuple(sensors), uneven_drifts=True, damped=self.choices.damped)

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
        """Each fault has a prior of its own, but the axes of a bias share one."""
        firsts = [i for i, name in enumerate(self.faults, len(self.sizes)) if not re.match("bias [1-9]", name)]
        return [slice(*ends) for ends in pairwise([*firsts, len(self.names)])]

    def values(self, x: Array, accuracy: Number) -> Values:
        """For vectors along the last dimension."""
        entries, choices, count = np.moveaxis(x, -1, 0), self.choices, len(self.sizes)
        known = dict(zip(self.names, [*np.exp(entries[:count]), *entries[count:]], strict=True))
        zero = np.zeros(x.shape[:-1])

        def of_each(what: str) -> Array:
            """A fault that only velocities have."""
            return np.array([known.get(s.name(what), zero) if s.derivative == VELOCITY else zero for s in self.sensors])

        calibrations = [self._calibration(sensor, known, accuracy) for sensor in self.sensors]
        if choices.gamma:
            calibrations[VELOCITY] = calibrations[VELOCITY]._replace(variance=calibrations[0].variance / choices.gamma)
        if choices.may_be_late and "lag" in known:
            late = self._lateness(lead=np.maximum(-known["lag"], 0))
            calibrations = [each._replace(lag=each.lag + late) for each in calibrations]
        memory = known.get("memory", choices.memory or 0.0)
        persistence = memory + known["persistence"] if choices.damped else np.inf
        if choices.n_lam:
            beta = calibrations[POSITION].variance / choices.n_lam
        else:
            beta = self._intensity(known["speed"], memory, persistence)
        return Values(
            parameters=Parameters(1.0, beta, 1.0, memory=memory, persistence=persistence),
            calibrations=[each._replace(variance=1.0) for each in calibrations],
            noise=np.array([each.variance + zero for each in calibrations]),
            turn=of_each("turn"),
            bias=np.stack([of_each(f"bias {axis}") for axis in range(self.axes)], axis=1),
            path_lag=calibrations[VELOCITY].lag if self.is_one_receiver else 0.0,
        )

    def _lateness(self, lead: Number) -> Number:
        """How late the positions are, if the velocities are so far ahead of them.

        A receiver cannot report the future, so a clear lead means late positions. One that is small beside the usual
        lag may as well be an error of the model or of the velocities' stamps, and hardly moves them.
        """
        return lead * lead**2 / (lead**2 + self.priors.lag**2)

    def _calibration(self, sensor: SensorPriors, known: dict[str, Number], accuracy: Number) -> Calibration:
        if not sensor.used:
            return Calibration(1.0)

        def get(what: str, otherwise: Number = 1.0) -> Number:
            return known.get(sensor.name(what), otherwise)

        noise, drift = get(sensor.own("noise")), get(sensor.own("drift"))
        timescale = get(sensor.own("drift_time"), self.choices.drift_time)
        if sensor.derivative == POSITION:
            unit, priors = accuracy * sensor.accuracy, sensor.priors
            usual = priors.slow_drift * np.tanh(np.hypot(noise, drift) / _QUIET)
            slow = unit * get("slow_drift", usual), get("slow_drift_time", priors.slow_drift_time)
            steady = [(unit * get("offset"), _FOR_EVER * priors.offset_time)] if priors.own_offset else []
            drifts = (unit * drift, timescale), slow, *steady
            return Calibration((unit * noise) ** 2, drifts=drifts, lag=get("y_lag", 0.0))
        errors = Calibration(noise**2, drifts=((drift, timescale),))
        if sensor.derivative != VELOCITY:
            return errors
        gain, lag = np.exp(get("gain", np.log(self.choices.gain or 1.0))), get("lag", self.choices.lag or 0.0)
        return errors._replace(gain=gain + 0 * noise, lag=lag + 0 * noise)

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


@lru_cache(maxsize=32)  # the tracks of a fleet mostly have one model, whose cached properties are then worked out once
def of_one_receiver(priors: Priors, choices: Choices, axes: int, has_velocity: bool, can_turn: bool) -> Hyperparameters:
    """The model whose sensors are one receiver's positions and velocities."""
    sensors = SensorPriors(POSITION, priors), SensorPriors(VELOCITY, priors, used=has_velocity)
    return Hyperparameters(priors, choices, axes, sensors, can_turn)
