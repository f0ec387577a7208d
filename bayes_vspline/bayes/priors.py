"""Priors on the hyperparameters.

By default each of σ, σ/√γ and √β is half-normal, with a scale at which it alone would more than explain
the whole spread of the data about their best polynomial. Below that scale the prior is flat, so the data
decide; and it moves with the data's units.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayes_vspline.bayes.compat import pm
from bayes_vspline.model.observations import Observations
from bayes_vspline.model.scales import measure
from bayes_vspline.spline.space import RHOS
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, is_symbolic, one_of


def sampled_names(data: Observations) -> tuple[str, ...]:
    """The hyperparameters that have a prior."""
    rhos = [name for name, noise in zip(RHOS, data.noise, strict=True) if noise.rho == "estimate"]
    return ("sigma2", "beta", *["gamma"] * data.has_velocity, *rhos)


def check_priors(priors: Any, data: Observations) -> dict[str, Any]:
    """Return the user's priors, if each is a scalar distribution for something that is sampled."""
    if priors is None:
        return {}
    if not isinstance(priors, Mapping):
        raise InputError(f"priors must be a dict from names to distributions, not {type(priors).__name__}")
    for name, prior in priors.items():
        one_of("a name in priors", name, sampled_names(data))
        if not (is_symbolic(prior) and prior.owner and prior.ndim == 0):
            raise InputError(f"priors[{name!r}] must be a scalar distribution, such as pm.LogNormal.dist(0, 1)")
    return dict(priors)


def default_scales(data: Observations) -> Array:
    """The squared half-normal scales of σ, √β and σ/√γ."""
    step, roughness, precision, (y, v), _ = measure(data)
    wiggle = y**2 + data.has_velocity * (v * step) ** 2
    beta = 10 ** (data.order - 1) * wiggle / (roughness * step ** (2 * data.order - 1))
    return 4 * np.array([y**2 * precision[0], beta, v**2 * precision[1]])


def add_priors(data: Observations, given: dict[str, Any]) -> dict[str, Any]:
    """Add a variable for each sampled name to the current model. The square of a half-normal is a Gamma(½)."""
    variables: dict[str, Any] = {}
    scales = default_scales(data)
    for name in sampled_names(data):
        if name in given:
            variables[name] = pm.modelcontext(None).register_rv(given[name].owner.clone().default_output(), name)
        elif name in RHOS:
            variables[name] = pm.Uniform(name, -1, 1)
        elif name == "gamma":
            scale = variables["sigma2"] / (2 * scales[2])
            variables[name] = pm.InverseGamma(name, 0.5, scale, default_transform=_LogOverScale())
        else:
            variables[name] = pm.Gamma(name, 0.5, 1 / (2 * scales[int(name == "beta")]))
    return variables


class _LogOverScale(Transform):
    """Sample log(γ/σ²), the velocity's precision, which unlike log γ is almost independent of log σ²."""

    name = "logratio"

    def forward(self, value: Any, *inputs: Any) -> Any:
        return pt.log(value / inputs[-1])

    def backward(self, value: Any, *inputs: Any) -> Any:
        return pt.exp(value) * inputs[-1]

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return value + pt.log(inputs[-1])
