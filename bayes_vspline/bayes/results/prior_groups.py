"""ArviZ's groups for the prior: draws from it, and its log-density at the posterior's draws."""

import numpy as np
import xarray as xr

from bayes_vspline.bayes.inference_data import Groups, by_chain_and_draw
from bayes_vspline.bayes.sampler.priors import default_priors
from bayes_vspline.spline.tuning import Tuned
from bayes_vspline.support.inputs import Array, Tensor

NAMES = ("prior", "log_prior")


def prior_groups(tuned: Tuned, given: dict[str, Tensor], posterior: xr.Dataset) -> Groups:
    """For the priors that the user has ``given``, and the default ones of the rest."""
    rng, shape = np.random.default_rng(posterior.attrs.get("seed", 0)), posterior["beta"].shape
    draws, densities = {}, {}
    for name, prior in default_priors(tuned).items():
        values = posterior[name].values
        if name in given:
            draws[name], densities[name] = _by_pymc(given[name], values, rng)
        elif name == "gamma":  # whose default prior is on the velocities' variance σ²/γ
            v_variance = posterior["sigma2"].values / values
            draws[name] = draws.get("sigma2", tuned.parameters.sigma2) / prior.in_scipy().rvs(shape, rng)
            densities[name] = prior.in_scipy().logpdf(v_variance) + np.log(v_variance / values)
        else:
            draws[name], densities[name] = prior.in_scipy().rvs(shape, rng), prior.in_scipy().logpdf(values)
    draws["lam"] = draws.get("sigma2", tuned.parameters.sigma2) / (tuned.solver.data.n * draws["beta"])
    prior_draws = by_chain_and_draw({name: each.reshape(1, -1) for name, each in draws.items()})
    log_prior = by_chain_and_draw(densities).assign_coords(chain=posterior["chain"], draw=posterior["draw"])
    return {"prior": prior_draws, "log_prior": log_prior}


def _by_pymc(prior: Tensor, values: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """As many draws as there are values, and the log-density at those values."""
    from bayes_vspline.bayes.compat import interpreted, pm

    draws = pm.draw(prior, values.size, random_seed=rng, mode="FAST_COMPILE")
    return draws.reshape(values.shape), interpreted([], pm.logp(prior, values))()
