"""``sample``."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayes_vspline.bayes.results.posterior import Posterior
from bayes_vspline.bayes.sampler import models, samplers
from bayes_vspline.bayes.sampler.priors import check_priors, sampled_names, varying_names, with_held
from bayes_vspline.bayes.sampler.target import Target
from bayes_vspline.model.arguments import observe
from bayes_vspline.model.noise import Noise
from bayes_vspline.model.observations import Observations
from bayes_vspline.solvers import fastest, solver_for
from bayes_vspline.spline import notes
from bayes_vspline.spline.tuning import Tuned, tune
from bayes_vspline.support.errors import InputError, warn
from bayes_vspline.support.inputs import Seed, Tensor, Times, positive, to_estimate, whole

DENSE_TAU2 = 1e6  # where the error of a finite τ² meets that of rounding


def sample(
    t: Times,
    y: ArrayLike,
    v: ArrayLike | None = None,
    *,
    priors: Mapping[str, Tensor] | None = None,
    tau2: float | None = None,
    weights: ArrayLike | None = None,
    memory: float | str | None = None,
    y_noise: Noise | None = None,
    v_noise: Noise | None = None,
    order: int = 2,
    engine: str = "statespace",
    draws: int = 1000,
    chains: int = 4,
    random_seed: Seed = None,
    progressbar: bool = True,
    **sample_kwargs: Any,
) -> Posterior:
    """Sample σ², β, γ and any estimated memory or correlation, with the path integrated out.

    The data, ``weights``, ``memory``, noise, ``order`` and ``engine`` are as in ``fit``. The posterior is
    conditional on what ``fit`` finds for Student-t weights and for estimated weights, drift, lag and factor.

    Parameters
    ----------
    priors : dict, optional
        Distributions such as ``pm.LogNormal.dist(0, 1)``, in the data's units, for any of "sigma2", "beta",
        "gamma", "memory", "y_rho" and "v_rho".
    tau2 : float, optional
        The prior variance of the line, for standardised positions and times from 0 to 1. By default it
        is infinite on the statespace engine and 1e6 on the dense one.
    draws, chains, random_seed, progressbar, **sample_kwargs
        As for ``pm.sample``. The sampler is nutpie's NUTS or, where that would be slow, independence
        Metropolis. Give ``nuts_sampler`` or ``target_accept`` to have NUTS in any case.

    Examples
    --------
    >>> from bayes_vspline import simulate
    >>> sample(*simulate(100, random_seed=1)[:3], random_seed=1, progressbar=False)
    Posterior(n=100, chains=4, draws=1000)
    """
    data = observe(t, y, v, weights=weights, memory=memory, y_noise=y_noise, v_noise=v_noise, order=order)
    solver_for(engine, data)  # refuses what the engine cannot do, before any work
    given = check_priors(priors, data)
    options = {"draws": draws, "chains": chains, "progressbar": progressbar, **sample_kwargs}
    # Either engine's REML optimum is the same, and so is its path for given hyperparameters.
    tuned = tune(fastest(data), criterion="reml" if "gamma" in given else None)
    if conditions := _conditions(data):
        note = f"The posterior is conditional on the {conditions} that fit finds."
        tuned = tuned._replace(notes=(*tuned.notes, note))
    return sample_tuned(tuned, given, tau2=tau2, engine=engine, random_seed=random_seed, **options)


def sample_tuned(
    tuned: Tuned, given: dict[str, Tensor], *, tau2: float | None, engine: str, random_seed: Seed, **options: Any
) -> Posterior:
    """Sample about an optimum, with the priors ``given`` and the default ones for the rest."""
    seed = int(np.random.default_rng(random_seed).integers(2**30))
    options |= {"draws": whole("draws", options["draws"], 4), "chains": whole("chains", options["chains"], 1)}
    options |= {"random_seed": seed} | ({"tune": whole("tune", options["tune"], 0)} if "tune" in options else {})
    if tau2 is None:
        tau2 = DENSE_TAU2 if engine == "dense" else np.inf
    elif engine == "dense" and tau2 == np.inf:
        raise InputError('the dense engine samples with a finite tau2; use engine="statespace" for the limit')
    tuned = _for_a_posterior(tuned, given)
    tuned = tuned._replace(parameters=tuned.parameters._replace(tau2=positive("tau2", tau2, infinite=True)))
    data, names, model = tuned.solver.data, list(sampled_names(tuned)), None
    coords = {"chain": np.arange(options["chains"]), "draw": np.arange(options["draws"])}
    if notes.EXACT in tuned.notes:  # the posterior is a point
        groups, names = {"posterior": xr.Dataset(coords=coords)}, []
    else:
        if engine == "statespace" and not given and samplers.suits_nutpie(options):
            groups = samplers.sample_target(Target(tuned), options)
        else:
            model = models.build(tuned, engine, given)
            groups = samplers.sample_model(model, Target(tuned), options)
        tuned = tuned._replace(notes=tuned.notes + samplers.convergence_notes(groups, names))
    posterior = groups["posterior"]
    p, zero = with_held(tuned, {name: posterior[name] for name in names}), 0.0 * posterior["chain"] * posterior["draw"]
    posterior.update({name: zero + getattr(p, name) for name in (*varying_names(data), "gamma")})
    posterior["lam"] = posterior["sigma2"] / (data.n * posterior["beta"])
    posterior.attrs |= {"engine": engine, "priors": "custom" if given else "default", "seed": seed}
    for note in tuned.notes:
        warn(note)
    return Posterior(tuned, groups, model, given)


def _for_a_posterior(tuned: Tuned, given: dict[str, Tensor]) -> Tuned:
    """A user's prior is obeyed, and a posterior allows by itself for any noise that is not held."""
    held, data = tuple(name for name in tuned.fixed if name not in given), tuned.solver.data
    least = tuple(x * (name in held) for name, x in zip(("sigma2", "v_variance"), data.band_noise_floor, strict=True))
    return tuned._replace(
        solver=tuned.solver.on(data if least == data.band_noise_floor else replace(data, band_noise_floor=least)),
        fixed=held,
        notes=notes.for_a_posterior(tuned.notes, sigma2_has_prior="sigma2" in given),
    )


def _conditions(data: Observations) -> str:
    names = [f"velocity {name}" for name in ("drift", "lag", "factor") if to_estimate(getattr(data.noise[1], name))]
    return " and ".join(["weights"] * data.learns_weights + names)
