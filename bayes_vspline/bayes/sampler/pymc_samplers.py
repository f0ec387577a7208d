"""Sampling the PyMC model itself, as a user's own priors, the dense engine and PyMC's other samplers need."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayes_vspline.bayes.compat import Model, interpreted, pm, without_c
from bayes_vspline.bayes.inference_data import Groups, groups_of
from bayes_vspline.bayes.sampler import nuts
from bayes_vspline.bayes.sampler.target import Target
from bayes_vspline.support.inputs import Array
from bayes_vspline.support.progress import working

Start = dict[str, float]
_FEWEST_STARTS = 8  # enough to span the coordinates


def sample_model(model: Model, target: Target, options: dict[str, Any], by_nutpie: bool) -> Groups:
    """Sample a PyMC model, starting its chains apart within the bulk of the target."""
    rng = np.random.default_rng(options["random_seed"])
    z = rng.standard_normal((max(options["chains"], _FEWEST_STARTS), len(target.names)))
    starts = [{name: getattr(p, name) for name in target.names} for p in target.parameters(z).each()]
    points = _unconstrained(model, starts)
    if not points:
        starts = []
    groups = _by_nutpie(model, points, options) if by_nutpie else _by_pymc(model, starts, options)

    # PyMC catches an interrupt and returns the draws so far. Under PyMC, nutpie pads its chains with NaN instead.
    posterior = groups["posterior"][list(target.names)]
    cut_short = posterior.sizes["chain"] < options["chains"] or posterior.sizes["draw"] < options["draws"]
    if cut_short or posterior.to_dataarray().isnull().any():
        raise KeyboardInterrupt
    return {"posterior": posterior, "sample_stats": groups["sample_stats"]}


def _by_nutpie(model: Model, points: list[Array], options: dict[str, Any]) -> Groups:
    """nutpie is called directly, because PyMC 5 cannot give it a start."""
    with working("Compiling the PyMC model", options["progressbar"]), without_c():
        compiled = nuts.nutpie.compile_pymc_model(model)
    if points:
        compiled = replace(compiled, initial_point_func=_starts_like(points))
    with threadpool_limits(1):  # the chains already fill the cores
        return nuts.run(compiled, **options)


def _by_pymc(model: Model, starts: list[Start], options: dict[str, Any]) -> Groups:
    options = {"nuts_sampler": "nutpie", "compute_convergence_checks": False, **options}
    sampler = options["nuts_sampler"]
    if sampler != "pymc":
        options["tune"] = max(options["tune"], 1)
    if sampler != "nutpie" and starts:
        options.setdefault("initvals", starts[: options["chains"]])
        if sampler == "pymc":
            options.setdefault("init", "adapt_diag")  # the default would jitter the starts out of the bulk
    try:
        return groups_of(pm.sample(model=model, **options))
    except ValueError as error:
        if "Not enough samples" in str(error):  # PyMC's way of saying that it was interrupted while tuning
            raise KeyboardInterrupt from None
        raise


def _starts_like(points: list[Array]) -> Callable[[int], Array]:
    """A start for each of nutpie's seeds, from the Gaussian that the points span. No two chains then share one."""
    centre = np.mean(points, axis=0)
    spread = (np.array(points) - centre) / np.sqrt(len(points))
    return lambda seed: centre + np.random.default_rng(seed).standard_normal(len(points)) @ spread


def _unconstrained(model: Model, starts: list[Start]) -> list[Array]:
    """The starts as the sampler sees them; none if a user's prior rules any of them out."""

    def transformed(rv: Any) -> Any:
        transform = model.rvs_to_transforms[rv]
        return rv + 0 if transform is None else transform.forward(rv, *rv.owner.inputs)

    forward = interpreted(model.free_RVs, [transformed(rv) for rv in model.free_RVs])
    with np.errstate(all="ignore"):
        points = [np.array(forward(*(start[rv.name] for rv in model.free_RVs))) for start in starts]
    return points if np.isfinite(points).all() else []
