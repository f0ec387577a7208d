"""How each track of a fleet is to be smoothed."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_vspline.files.options import NOISE_MODELS
from bayes_vspline.files.vocabulary.units import UNITS, squash
from bayes_vspline.spline.optimisation.scores import CRITERIA
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import one_of, positive

Distance = float | str
Duration = float | str | timedelta | np.timedelta64


class Sampling(NamedTuple):
    """Keywords of ``sample``."""

    draws: int
    chains: int
    random_seed: int | None
    tau2: float | None
    progressbar: bool


@dataclass(frozen=True, kw_only=True)
class Plan:
    """None leaves a choice to the track; "none" turns off what a geographic one has by default."""

    max_gap: float | None = None  # in seconds
    noise: str | None = None
    accuracy: float | None = None
    drift_time: float | None = None
    gain: float | None = None
    lag: float | None = None
    rho: float | str | None = None
    order: int | None = None
    memory: float | str | None = None
    weights: str | None = None
    engine: str = "statespace"
    criterion: str | None = None
    lam: float | None = None
    gamma: float | None = None
    combine: bool = False  # whether the ids are those of several receivers on one mover
    sampling: Sampling | None = None

    def __post_init__(self) -> None:
        if self.noise is not None:
            one_of("noise", self.noise, NOISE_MODELS)
        for name in ("accuracy", "drift_time", "gain", "lam", "gamma"):
            if getattr(self, name) is not None:
                positive(name, getattr(self, name), zero=name == "gamma")
        if self.lag is not None and not (isinstance(self.lag, Real) and np.isfinite(float(self.lag))):
            raise InputError(f"lag must be a number of seconds, not {self.lag!r}")
        if self._of_the_receiver and (self.noise == "white" or self.rho is not None):
            raise InputError(f"{self._of_the_receiver[0]} belongs to the receiver model, not to white or AR(1) noise")
        if self.criterion is not None:
            one_of("criterion", self.criterion, CRITERIA)
        if not isinstance(self.weights, str | None):
            raise InputError('weights must be "estimate", "adaptive" or "none"; to give an array of them, use fit')
        if not isinstance(self.combine, bool | np.bool_):
            raise InputError(f"combine must be True or False, not {self.combine!r}")
        if self.combine:
            conflicts = {"noise": self.noise == "white", "criterion": self.criterion in ("gcv", "loocv")}
            conflicts |= {name: getattr(self, name) is not None for name in ("rho", "lam", "gain", "lag")} | {
                "gamma": bool(self.gamma)
            }
            if given := [name for name, is_given in conflicts.items() if is_given]:
                raise InputError(f"combine learns each receiver's own errors, so it cannot go with this {given[0]}")
        if self.rho is not None and self.noise == "receiver":
            raise InputError("rho replaces the receiver model; give one of them")

    @property
    def _of_the_receiver(self) -> list[str]:
        """The options given that only the receiver model has."""
        return [name for name in ("accuracy", "drift_time", "gain", "lag") if getattr(self, name) is not None]

    def uses_receiver(self, geographic: bool) -> bool:
        """By default a geographic track has the receiver model, and a local one white noise."""
        asked = self.noise == "receiver" or self.combine or bool(self._of_the_receiver)
        return self.rho is None and self.noise != "white" and (geographic or asked)

    def with_sampling_progress(self, shown: bool) -> "Plan":
        """The same plan, with the sampler's own progress bar on or off."""
        assert self.sampling is not None
        return replace(self, sampling=self.sampling._replace(progressbar=shown))

    def path(self, receiver: bool) -> dict[str, int | float | str | None]:
        """The path's keywords. A given order or λ keeps its meaning, so it turns the receiver model's defaults off."""
        memory, weights = self.memory, self.weights
        if receiver and self.lam is None:
            if memory is None and self.order is None:
                memory = "estimate"
            if weights is None:
                weights = "estimate"
        return {
            "memory": None if memory == "none" else memory,
            "weights": None if weights == "none" else weights,
            "order": 2 if self.order is None else self.order,
        }


def seconds_of(name: str, duration: Duration | None, *, infinite: bool = False) -> float | None:
    """An option that is a number of seconds or a duration, as a positive number."""
    if duration is None:
        return None
    try:
        if isinstance(duration, np.timedelta64 | timedelta) or not _is_number(duration):
            seconds = pd.Timedelta(duration) / pd.Timedelta(1, "s")
        else:
            seconds = float(duration)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a duration such as 1s or 500ms, not {duration!r}") from None
    return positive(name, seconds, infinite=infinite)


def metres_of(name: str, distance: Distance | None) -> float | None:
    """An option that is a number of metres, or text such as "1km", as a positive number."""
    if isinstance(distance, str) and not _is_number(distance):
        number, unit = re.fullmatch(r"\s*([\d.]*)\s*(.*?)\s*", distance, re.DOTALL).groups()  # type: ignore[union-attr]
        if not _is_number(number) or squash(unit) not in UNITS["length"]:
            raise InputError(f"{name} must be a number of metres or a length such as 1km or 1mi, not {distance!r}")
        distance = float(number) * UNITS["length"][squash(unit)].size
    return None if distance is None else positive(name, float(distance) if isinstance(distance, str) else distance)


def _is_number(value: float | str) -> bool:
    try:
        float(value)
    except ValueError:
        return False
    return True
