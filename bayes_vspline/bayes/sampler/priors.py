"""Priors on the hyperparameters.

By default each of σ, σ/√γ and √β is half-normal, with a scale at which it alone would more than explain
the whole spread of the data about their best polynomial. Below that scale the prior is flat, so the data
decide; and it moves with the data's units. A correlation is uniform, and a memory is log-normal about the
geometric mean of a step and the whole track.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayes_vspline.bayes.sampler.native import CORRELATION, NOISE, ROUGHNESS, TIMESCALE
from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import RHOS, Parameters
from bayes_vspline.model.scales import measure
from bayes_vspline.spline.tuning import Tuned
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, Tensor, is_symbolic, one_of, to_estimate


class Prior(NamedTuple):
    """A default prior. That of "gamma" is on the velocity variance."""

    family: int
    scale: float


def varying_names(data: Observations) -> tuple[str, ...]:
    """The hyperparameters that a posterior has draws of."""
    rhos = [name for name, noise in zip(RHOS, data.noise, strict=True) if to_estimate(noise.rho)]
    gamma = ["gamma"] if data.has_velocity else []
    memory = ["memory"] if to_estimate(data.memory) else []
    return ("sigma2", "beta", *gamma, *rhos, *memory)


def sampled_names(tuned: Tuned) -> tuple[str, ...]:
    """Those that have a prior, because tuning has not fixed them."""
    fixed = ["gamma" if name == "v_variance" else name for name in tuned.fixed]
    return tuple(name for name in varying_names(tuned.solver.data) if name not in fixed)


def with_fixed(tuned: Tuned, sampled: Mapping[str, Tensor]) -> Parameters:
    """All the hyperparameters, given the sampled ones."""
    best = tuned.parameters
    p = best._replace(**sampled)
    return p._replace(gamma=p.sigma2 / best.variance[1]) if "v_variance" in tuned.fixed else p


def check_priors(priors: Mapping[str, Tensor] | None, data: Observations) -> dict[str, Tensor]:
    """Return the user's priors, if each is a scalar distribution for something that is sampled."""
    if priors is None:
        return {}
    if not isinstance(priors, Mapping):
        raise InputError(f"priors must be a dict from names to distributions, not {type(priors).__name__}")
    for name, prior in priors.items():
        one_of("a name in priors", name, varying_names(data))
        if not (is_symbolic(prior) and prior.owner and prior.ndim == 0):
            raise InputError(f"priors[{name!r}] must be a scalar distribution, such as pm.LogNormal.dist(0, 1)")
    return dict(priors)


def default_scales(data: Observations) -> Array:
    """The squared half-normal scales of σ, √β and σ/√γ."""
    scales = measure(data)
    (y_spread, v_spread), (y_precision, v_precision) = scales.spread, scales.precision
    step_variance = y_spread**2  # of the path's change in one step, if that explained the whole spread
    if data.has_velocity:
        step_variance += (v_spread * scales.step) ** 2
    beta = 10 ** (data.order - 1) * step_variance / (scales.roughness * scales.step ** (2 * data.order - 1))
    return 4 * np.array([y_spread**2 * y_precision, beta, v_spread**2 * v_precision])


def default_priors(tuned: Tuned) -> dict[str, Prior]:
    """For each sampled name."""
    data, best = tuned.solver.data.for_learning(), tuned.parameters
    sigma2, beta, v_variance = default_scales(data)
    priors = dict.fromkeys(RHOS, Prior(CORRELATION, 1.0))
    if data.memory is not None:  # a lasting acceleration needs a larger β for the same wiggles
        step = measure(data).step
        priors["memory"] = Prior(TIMESCALE, float(np.sqrt(step * data.span)))
        longest_memory = data.span if to_estimate(data.memory) else best.memory
        beta *= (1 + longest_memory / step) ** 2
    priors |= {"sigma2": Prior(NOISE, sigma2), "beta": Prior(ROUGHNESS, beta), "gamma": Prior(NOISE, v_variance)}
    return {name: priors[name] for name in sampled_names(tuned)}
