"""The dimensionless coordinates in which hyperparameters are searched."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.scales import Scales, scatter
from bayes_vspline.support.inputs import Array, Number

_MOST_RHO = float(np.arctanh(0.999))
_WEAK = 3.0  # a prior's standard deviation that allows a factor of several hundred either way


class Coordinate(NamedTuple):
    """A value is ``unit`` times a function of its coordinate, which has a Gaussian prior about zero."""

    unit: float
    lower: float
    upper: float
    prior_sd: float = np.inf
    forward: Callable[[Number], Number] = np.exp
    backward: Callable[[Number], Number] = np.log


@dataclass(frozen=True)
class Space:
    """Some of the hyperparameters, each over its natural unit. The others keep their values in ``fixed``.

    ``names`` are fields of ``Parameters``, or "lam" for σ²/β, or "v_variance" for σ²/γ. When σ² moves,
    λ and γ stay, unless β or the velocity variance is itself a coordinate or ``fixed_v_noise`` is set.
    """

    data: Observations
    scales: Scales
    names: tuple[str, ...]
    fixed: Parameters
    fixed_y_noise: bool = False  # whether σ² is known
    fixed_v_noise: bool = False  # whether σ²/γ is
    own: Mapping[str, Coordinate] = field(default_factory=dict)  # in place of the usual ones

    @property
    def profiles(self) -> bool:
        """Whether σ² has a closed form. It has none beside a variance that does not scale with it."""
        return not (self.fixed_y_noise or self.fixed_v_noise or any(noise.drift for noise in self.data.noise))

    @cached_property
    def coordinates(self) -> dict[str, Coordinate]:
        """The units make path, position noise and velocity noise alike over one step.

        The limits are wide enough to hold both interpolation and a single polynomial.
        """
        data, (step, roughness, (y, v), spread, _) = self.data, self.scales
        steps = max(data.span / step, 1.0)
        drift, widest = data.noise[0].drifts[:1], y * spread[0] ** 2
        # Beside a known drift, white noise that is a hundredth of it no longer matters.
        sigma2, least = (y * drift[0][0] ** 2, 1e-4) if drift else (widest, 1e-24)
        rho = Coordinate(1.0, -_MOST_RHO, _MOST_RHO, np.inf, np.tanh, np.arctanh)
        stiffest = 1e6 * steps ** (2 * data.derivatives - 1) * data.n
        usual = {
            "lam": Coordinate(y * roughness * step ** (2 * data.order - 1), np.log(1e-8), np.log(stiffest)),
            "gamma": Coordinate(y / v * step**2, np.log(1e-8), np.log(1e8 * steps**2)),
            "sigma2": Coordinate(sigma2, np.log(least), np.log(1e2 * max(widest / sigma2, 1.0))),
            "y_rho": rho,
            "v_rho": rho,
            "memory": Coordinate(step, np.log(0.01), np.log(10 * steps)),
            "factor": Coordinate(1.0, -4 * _WEAK, 4 * _WEAK, _WEAK),
            "lag": Coordinate(step, -np.arcsinh(steps / 4), np.arcsinh(steps / 4), _WEAK, np.sinh, np.arcsinh),
            "v_drift": Coordinate(scatter(data, 1) if "v_drift" in self.names else 1.0, -3 * _WEAK, 4 * _WEAK, _WEAK),
            "v_drift_time": Coordinate(step * np.sqrt(steps), -np.log(steps) / 2, np.log(steps) / 2 + _WEAK, _WEAK),
        }
        return {name: self.own.get(name) or usual[name] for name in self.names}

    @cached_property
    def bounds(self) -> Array:
        """Lower and upper limits."""
        return np.array([each[1:3] for each in self.coordinates.values()]).reshape(-1, 2).T

    def without(self, name: str, fixed: Parameters) -> "Space":
        """The space in which that coordinate stays as it is in ``fixed``."""
        return replace(self, names=tuple(each for each in self.names if each != name), fixed=fixed)

    def penalty(self, x: Array) -> Array:
        """The negative log-prior."""
        return (x * x) @ np.array([0.5 / each.prior_sd**2 for each in self.coordinates.values()])

    def parameters(self, x: Array) -> Parameters:
        """The set at a point of shape (d,), or the batch at points of shape (k, d)."""
        found = {
            name: c.unit * c.forward(column) for (name, c), column in zip(self.coordinates.items(), x.T, strict=True)
        }
        fixed = self.fixed
        values = fixed._asdict() | found
        sigma2, lasting = values["sigma2"], self._lasting(values["memory"])
        if "beta" in found:
            found["beta"] = found["beta"] * lasting
        else:
            lam = found.pop("lam") / lasting if "lam" in found else fixed.sigma2 / fixed.beta
            found["beta"] = np.ones(x.shape[:-1]) * sigma2 / lam
        if self.fixed_v_noise or "v_variance" in found:
            found["gamma"] = sigma2 / found.pop("v_variance", fixed.variance[1])
        return fixed._replace(**found)

    def point(self, p: Parameters) -> Array:
        """Undo ``parameters``."""
        beta = p.beta / self._lasting(p.memory)
        values = p._asdict() | {"beta": beta, "lam": p.sigma2 / beta, "v_variance": p.variance[1]}
        return np.array([c.backward(values[name] / c.unit) for name, c in self.coordinates.items()])

    def _lasting(self, memory: Number) -> Number:
        """How much larger β must be with this memory, for the velocity to change as much over one step."""
        return (1 + memory / self.scales.step) ** 2
