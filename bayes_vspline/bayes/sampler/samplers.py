"""Run a sampler from the REML optimum, and say whether it converged."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np
import nutpie
import pandas as pd
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc
from threadpoolctl import threadpool_limits

from bayes_vspline.bayes.compat import InferenceData, Model, az, groups_of, interpreted, pm, without_c
from bayes_vspline.bayes.sampler import metropolis
from bayes_vspline.bayes.sampler.target import Target
from bayes_vspline.support.inputs import Array
from bayes_vspline.support.progress import working

Groups = dict[str, xr.Dataset]
_TUNE = 300
_NUTPIE_OPTIONS = {"draws", "chains", "random_seed", "progressbar", "tune", "cores", "target_accept", "nuts_sampler"}
# Rows × axes up to which NUTS takes about a second, with the two-state filter and without.
_QUICK_FOR_NUTS = {True: 5000, False: 150}
_SETTLED_ROWS = 10_000  # the posterior is then so close to the standard normal that little needs tuning


def suits_nutpie(options: dict[str, Any]) -> bool:
    """Whether these options of ``pm.sample`` ask for nutpie, and for nothing that only PyMC understands."""
    return options.get("nuts_sampler", "nutpie") == "nutpie" and set(options) <= _NUTPIE_OPTIONS


def sample_target(target: Target, options: dict[str, Any]) -> Groups:
    """Sample the density of the default model from code that is kept on disk.

    Compiling the model itself would cost ten seconds or more in every new process.
    """
    size, data = len(target.names), target.solver.data
    options = {"tune": _TUNE // 3 if data.n > _SETTLED_ROWS else _TUNE, **options}
    groups = None
    if data.values[..., 0].size > _QUICK_FOR_NUTS[target.fast] and not {"nuts_sampler", "target_accept"} & set(options):
        with working("Sampling", options["progressbar"]):
            groups = _by_metropolis(target, options)
    if groups is None:
        with working("Compiling the model", options["progressbar"]):
            sampled = _nutpie_model(*target.native(), size)
        groups = groups_of(_run_nutpie(sampled, **options))
    z = groups["posterior"]["z"]
    draws = target.parameters(z.values.reshape(-1, size))
    variables = {name: (("chain", "draw"), getattr(draws, name).reshape(z.shape[:2])) for name in target.names}
    return {
        "posterior": groups["posterior"].drop_dims(z.dims[2]).assign(variables),
        "sample_stats": groups["sample_stats"],
    }


def sample_model(model: Model, target: Target, options: dict[str, Any]) -> Groups:
    """Sample a PyMC model, starting its chains apart within the bulk of the target."""
    z = np.random.default_rng(options["random_seed"]).standard_normal((max(options["chains"], 8), len(target.names)))
    starts = [{name: getattr(p, name) for name in target.names} for p in target.parameters(z).each()]
    points = _unconstrained(model, starts)
    if suits_nutpie(options):  # called directly, because PyMC 5 cannot give it a start
        with working("Compiling the model", options["progressbar"]), without_c():
            compiled = nutpie.compile_pymc_model(model)
        if points:
            compiled = replace(compiled, initial_point_func=_starts_like(points))
        with threadpool_limits(1):  # the chains already fill the cores
            trace = _run_nutpie(compiled, **options)
    else:
        defaults: dict[str, Any] = {"tune": _TUNE, "nuts_sampler": "nutpie", "compute_convergence_checks": False}
        if options.get("nuts_sampler", "nutpie") != "nutpie" and points:
            defaults["initvals"] = starts[: options["chains"]]
            defaults |= {"init": "adapt_diag"} if options["nuts_sampler"] == "pymc" else {}
        try:
            trace = pm.sample(model=model, **defaults | options | _at_least_one_step(options))
        except ValueError as error:
            if "Not enough samples" in str(error):  # PyMC's way of saying that it was interrupted while tuning
                raise KeyboardInterrupt from None
            raise
    groups = groups_of(trace)
    if groups["posterior"].sizes["chain"] < options["chains"] or groups["posterior"].sizes["draw"] < options["draws"]:
        raise KeyboardInterrupt  # which PyMC has caught, to return the draws so far
    if groups["posterior"][list(target.names)].to_dataarray().isnull().any():
        raise KeyboardInterrupt  # which nutpie has caught, to pad its chains
    return {"posterior": groups["posterior"][list(target.names)], "sample_stats": groups["sample_stats"]}


def _by_metropolis(target: Target, options: dict[str, Any]) -> Groups | None:
    """The groups, with those of nutpie's statistics that have a meaning here."""
    rng = np.random.default_rng(options["random_seed"])
    if (chains := metropolis.run(target, options["draws"], options["chains"], options["tune"], rng)) is None:
        return None
    coords = {"chain": np.arange(options["chains"]), "draw": np.arange(options["draws"])}
    zero = np.zeros(chains.logp.shape, int)
    stats = {"logp": chains.logp, "energy": -chains.logp, "mean_tree_accept": chains.acceptance, "n_steps": zero + 1}
    stats |= {"depth": zero, "diverging": zero > 0, "maxdepth_reached": zero > 0, "step_size": zero * np.nan}
    return {
        "posterior": xr.Dataset({"z": ([*coords, "coordinate"], chains.z)}, coords, {"sampler": "metropolis"}),
        "sample_stats": xr.Dataset({name: (list(coords), each) for name, each in stats.items()}, coords),
    }


def _nutpie_model(log_density: Any, record: Any, packed: Array, size: int) -> Any:
    """A model of C callbacks, which records the vector "z" and starts from standard normals.

    nutpie's public route takes Python functions, which makes a short track five times slower. So its class for
    PyMC models is filled in, where that has the fields that we know; those that are left out serve only PyMC.
    """

    def start(seed: int) -> Array:
        return np.random.default_rng(seed).standard_normal(size)

    given = {"compiled_logp_func": log_density, "compiled_expand_func": record, "initial_point_func": start}
    given |= {"user_data": packed, "_n_dim": size, "n_expanded": size, "_coords": {}, "dims": {}}
    given |= {"shape_info": (["z"], [slice(size)], [(size,)]), "_shapes": {"z": (size,)}}
    try:
        from nutpie.compile_pymc import CompiledPyMCModel

        if set(given) <= (names := {field.name for field in fields(CompiledPyMCModel)}):
            model = CompiledPyMCModel(**{name: given.get(name) for name in names})
            model._make_model(np.zeros(size))
            return model
    except Exception:  # however the class has changed, the public route still works
        pass

    def value_and_gradient(z: Array) -> tuple[float, Array]:
        arrays = np.array(z), np.zeros(size), np.zeros(1), packed
        failed = log_density.ctypes(size, *map(np.ctypeslib.as_ctypes, arrays))
        return -np.inf if failed else arrays[2][0], arrays[1]

    functions = (lambda: value_and_gradient), (lambda *seeds: lambda z: {"z": np.array(z)})
    return from_pyfunc(size, *functions, [np.dtype(float)], [(size,)], ["z"], make_initial_point_fn=start)


def _run_nutpie(
    compiled: Any, *, random_seed: int, progressbar: bool, nuts_sampler: str = "", **options: Any
) -> InferenceData:
    """Left to wait by itself, nutpie would swallow an interrupt and return half-filled chains."""
    options = {"tune": _TUNE, **options, **_at_least_one_step(options)}
    run = nutpie.sample(
        compiled, seed=random_seed, progress_bar=progressbar, save_warmup=False, blocking=False, **options
    )
    try:
        return run.wait()
    except BaseException:
        run.cancel()
        raise


def _at_least_one_step(options: dict[str, Any]) -> dict[str, int]:
    """nutpie cannot start without a step of tuning."""
    return {"tune": 1} if options.get("tune") == 0 and options.get("nuts_sampler") != "pymc" else {}


def _starts_like(points: list[Array]) -> Callable[[int], Array]:
    """A start for each of nutpie's seeds, from the Gaussian that the points span. No two chains then share one."""
    centre = np.mean(points, axis=0)
    spread = (np.array(points) - centre) / np.sqrt(len(points))
    return lambda seed: centre + np.random.default_rng(seed).standard_normal(len(points)) @ spread


def _unconstrained(model: Model, starts: list[dict[str, float]]) -> list[Array]:
    """The starts as the sampler sees them; none if a user's prior rules any of them out."""
    free = model.free_RVs
    moved = [t.forward(rv, *rv.owner.inputs) if (t := model.rvs_to_transforms[rv]) else rv + 0 for rv in free]
    forward = interpreted(free, moved)
    with np.errstate(all="ignore"):
        points = [np.array(forward(*(start[rv.name] for rv in free))) for start in starts]
    return points if np.isfinite(points).all() else []


def summarise(draws: xr.Dataset) -> pd.DataFrame:
    """The mean, standard deviation, quantiles and diagnostics of each scalar variable."""
    names = list(map(str, draws))
    frame = pd.DataFrame({name: draws[name].values.ravel() for name in names})
    quantiles = {f"{share:.1%}": frame.quantile(share) for share in (0.025, 0.5, 0.975)}
    return pd.DataFrame({"mean": frame.mean(), "sd": frame.std(), **quantiles}).assign(**diagnostics(draws, names))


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
