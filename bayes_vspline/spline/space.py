"""The dimensionless coordinates in which hyperparameters are searched."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.scales import Scales
from bayes_vspline.support.inputs import Array

RHOS = ("y_rho", "v_rho")


@dataclass(frozen=True)
class Space:
    """Logarithms of nλ, γ and σ², each over its natural unit, and inverse tanh of the correlations.

    Coordinates that are not among ``names`` keep their values in ``fixed``.
    """

    data: Observations
    scales: Scales
    names: tuple[str, ...]
    fixed: Parameters

    @cached_property
    def units(self) -> dict[str, float]:
        """The values at which path, position noise and velocity noise are alike over one step."""
        step, roughness, (y, v), spread, _ = self.scales
        drifts = [n.drift[0] ** 2 * step ** (2 * c) for c, n in enumerate(self.data.noise) if n.drift]
        return {
            "lam": y * roughness * step ** (2 * self.data.order - 1),
            "gamma": y / v * step**2,
            "sigma2": y * (drifts[0] if drifts else spread[0] ** 2),
        }

    @cached_property
    def bounds(self) -> Array:
        """Lower and upper limits, wide enough to hold interpolation and a single polynomial."""
        steps = max(self.data.span / self.scales.step, 1.0)
        widest = self.scales.precision[0] * self.scales.spread[0] ** 2 / self.units["sigma2"]
        limits = {
            "lam": np.log([1e-8, 1e6 * steps ** (2 * self.data.order - 1) * self.data.n]),
            "gamma": np.log([1e-8, 1e8 * steps**2]),
            "sigma2": np.log([1e-4, 1e2 * max(widest, 1.0)]),
        }
        return np.array([limits.get(name, np.arctanh([-0.999, 0.999])) for name in self.names]).reshape(-1, 2).T

    def parameters(self, x: Array) -> Parameters:
        """The set at a point of shape (d,), or the batch at points of shape (k, d)."""
        ones = np.ones(x.shape[:-1])
        values = self._values(self.fixed)
        for name, column in zip(self.names, x.T, strict=True):
            values[name] = np.tanh(column) if name in RHOS else self.units[name] * np.exp(column)
        beta = ones * values["sigma2"] / values.pop("lam")
        return Parameters(beta=beta, **values)

    def point(self, p: Parameters) -> Array:
        """Undo ``parameters``."""
        values = self._values(p)
        return np.array([np.arctanh(values[n]) if n in RHOS else np.log(values[n] / self.units[n]) for n in self.names])

    @staticmethod
    def _values(p: Parameters) -> dict[str, float]:
        return {"lam": p.sigma2 / p.beta, "gamma": p.gamma, "sigma2": p.sigma2, "y_rho": p.y_rho, "v_rho": p.v_rho}
