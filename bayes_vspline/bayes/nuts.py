"""Run NUTS from the REML optimum, and say whether it converged."""

from dataclasses import replace
from typing import Any

import numpy as np
import nutpie
import pytensor
import xarray as xr
from threadpoolctl import threadpool_limits

from bayes_vspline.bayes.compat import az, groups_of, native_model, pm, without_c
from bayes_vspline.bayes.target import Target
from bayes_vspline.support.inputs import Array
from bayes_vspline.support.progress import working

Groups = dict[str, xr.Dataset]
_TUNE = 300
_NUTPIE_OPTIONS = {"draws", "chains", "random_seed", "progressbar", "tune", "cores", "target_accept", "nuts_sampler"}


def suits_nutpie(options: dict[str, Any]) -> bool:
    """Whether these options of ``pm.sample`` ask for nutpie, and for nothing that only PyMC understands."""
    return options.get("nuts_sampler", "nutpie") == "nutpie" and set(options) <= _NUTPIE_OPTIONS


def sample_target(target: Target, options: dict[str, Any]) -> Groups:
    """Sample the density of the default model from code that is kept on disk.

    Compiling the model itself would cost ten seconds or more in every new process.
    """
    size = len(target.names)
    with working("Compiling the model", options["progressbar"]):
        sampled = native_model(*target.native(), size)
    if target.solver.data.n > 10_000:  # the posterior is then so close to the standard normal that little needs tuning
        options = {"tune": _TUNE // 3, **options}
    groups = groups_of(_run_nutpie(sampled, **options))
    z = groups["posterior"]["z"]
    draws = target.parameters(z.values.reshape(-1, size))
    variables = {name: (("chain", "draw"), getattr(draws, name).reshape(z.shape[:2])) for name in target.names}
    return {
        "posterior": groups["posterior"].drop_dims(z.dims[2]).assign(variables),
        "sample_stats": groups["sample_stats"],
    }


def sample_model(model: Any, target: Target, options: dict[str, Any]) -> Groups:
    """Sample a PyMC model, starting its chains apart within the bulk of the target."""
    z = np.random.default_rng(options["random_seed"]).standard_normal((options["chains"], len(target.names)))
    starts = [{name: getattr(p, name) for name in target.names} for p in target.parameters(z).each()]
    points = _unconstrained(model, starts)
    if suits_nutpie(options):  # called directly, because PyMC 5 cannot give it a start
        with working("Compiling the model", options["progressbar"]), without_c():
            compiled = nutpie.compile_pymc_model(model)
        if points:
            compiled = replace(compiled, initial_point_func=lambda seed: points[seed % len(points)].copy())
        with threadpool_limits(1):  # the chains already fill the cores
            trace = _run_nutpie(compiled, **options)
    else:
        defaults: dict[str, Any] = {"tune": _TUNE, "nuts_sampler": "nutpie", "compute_convergence_checks": False}
        if options.get("nuts_sampler") == "pymc" and points:
            defaults |= {"initvals": starts, "init": "adapt_diag"}
        trace = pm.sample(model=model, **defaults | options)
    groups = groups_of(trace)
    return {"posterior": groups["posterior"][list(target.names)], "sample_stats": groups["sample_stats"]}


def _run_nutpie(compiled: Any, *, random_seed: int, progressbar: bool, nuts_sampler: str = "", **options: Any) -> Any:
    options = {"tune": _TUNE, **options}
    return nutpie.sample(compiled, seed=random_seed, progress_bar=progressbar, save_warmup=False, **options)


def _unconstrained(model: Any, starts: list[dict[str, float]]) -> list[Array]:
    """The starts as the sampler sees them; none if a user's prior rules any of them out."""
    free = model.free_RVs
    moved = [t.forward(rv, *rv.owner.inputs) if (t := model.rvs_to_transforms[rv]) else rv + 0 for rv in free]
    forward = pytensor.function(free, moved, mode=pytensor.compile.Mode(linker="py", optimizer=None))
    with np.errstate(all="ignore"):
        points = [np.array(forward(*(start[rv.name] for rv in free))) for start in starts]
    return points if np.isfinite(points).all() else []


def diagnostics(posterior: xr.Dataset, names: list[str]) -> dict[str, list[float]]:
    """Bulk and tail effective sample sizes and R-hat, for each name."""
    draws = posterior[names]
    with np.errstate(all="ignore"):
        columns = {"ess_bulk": az.ess(draws, method="bulk"), "ess_tail": az.ess(draws, method="tail")}
        columns["r_hat"] = az.rhat(draws) if draws.sizes["chain"] > 1 else draws.mean() * np.nan
    return {key: [float(column[name]) for name in names] for key, column in columns.items()}


def convergence_notes(groups: Groups, names: list[str]) -> tuple[str, ...]:
    """A plain sentence for each sign that the draws cannot be trusted."""
    table, notes = diagnostics(groups["posterior"], names), []
    if (worst := max(table["r_hat"])) > 1.01:
        name = names[table["r_hat"].index(worst)]
        notes.append(f"The chains disagree about {name} (R-hat {worst:.3f}, above 1.01). Raise draws and tune.")
    if not (least := min(table["ess_bulk"])) >= 400:
        notes.append(f"The effective sample size (ESS) is only {least:.0f}, below 400. Raise draws.")
    if divergences := int(groups["sample_stats"]["diverging"].sum()):
        notes.append(
            f"There were divergences, in {divergences} of the draws. Try target_accept=0.95, or tighter priors."
        )
    return tuple(notes)
