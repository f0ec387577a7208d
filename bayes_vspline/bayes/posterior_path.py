"""``posterior_path``: the path behind a ``VSplineNormal`` in the user's own model."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph.traversal import ancestors

from bayes_vspline.bayes.compat import Model, interpreted, pm
from bayes_vspline.bayes.inference_data import Groups, InferenceData, groups_of
from bayes_vspline.bayes.own_model.variable import Inputs, Structure, TrackRV
from bayes_vspline.bayes.results.path import PathPosterior, TrackDraws
from bayes_vspline.bayes.results.posterior import Posterior, complete
from bayes_vspline.bayes.sampler.priors import sampled_names, varying_names
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.spline.tuning import Tuned
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, Tensor


def posterior_path(
    name: str, idata: InferenceData, *, model: Model = None
) -> PathPosterior | Posterior | dict[Any, PathPosterior]:
    """The path behind an observed ``VSplineNormal``, averaged over your draws.

    Parameters
    ----------
    name : str
        Of the variable. Its data are those that the model holds now.
    idata : InferenceData or DataTree
        From ``pm.sample``. It is left unchanged.
    model : pm.Model, optional
        By default, that of the enclosing ``with``.

    Returns
    -------
    PathPosterior, or a dict of them by label if the variable was given ``track``
        It has ``mean``, ``std``, ``band``, ``draw``, ``to_dataframe``, ``plot``, ``check``, ``loo``, ``idata`` and
        ``save``. The path is without ``mu``, and results have the leading dimensions of ``observed`` last.

    Examples
    --------
    >>> import bayes_vspline as bv
    >>> post = bv.sample(*bv.simulate(200, random_seed=1)[:3], random_seed=1, progressbar=False)
    >>> path = posterior_path("track", post.idata, model=post.model)
    >>> np.allclose(path.mean([10.5, 20.5]), post.mean([10.5, 20.5]))
    True
    """
    model = model or pm.Model.get_context(error_if_none=False)
    if model is None:
        raise InputError("posterior_path needs the model: give model=, or call it inside the model's with block")
    variable = _variable_named(name, model)
    groups = groups_of(idata) if hasattr(idata, "posterior") else {}
    if "posterior" not in groups:
        raise InputError("idata must hold a posterior, as pm.sample returns it")
    groups = {key: group for key, group in groups.items() if key in ("posterior", "sample_stats")}

    structure, tensors = variable.owner.op.structure, Inputs(*variable.owner.inputs[2:])
    variables = [rv.name for rv in _free_variables(list(tensors), model)]
    if missing := [each for each in variables if each not in groups["posterior"]]:
        raise InputError(f"idata has no draws of {', '.join(missing)}; is it from this model?")
    draws = Inputs(*(_at_draws(tensor, model, groups["posterior"]) for tensor in tensors))
    if structure.tuned is not None:
        return _as_sample_gives_it(structure.tuned, draws.theta, groups, model)

    if draws.t.shape[:2] != (1, 1):
        raise InputError("posterior_path needs times that are known, not random; for a shift of v, give Noise a lag")
    observed = np.array(interpreted([], model.rvs_to_values[variable])(), float)
    if observed.shape[-2:] != (draws.t.shape[-1], 2):
        raise InputError(f"observed must have {draws.t.shape[-1]} rows to match t, but its shape is {observed.shape}")
    paths = [
        PathPosterior(_one_track(index, structure, draws, observed, variables), groups)
        for index in range(structure.tracks.count)
    ]
    labels = structure.tracks.labels
    return paths[0] if labels is None else dict(zip(labels, paths, strict=True))


def _variable_named(name: str, model: Model) -> Tensor:
    variables = {rv.name: rv for rv in model.observed_RVs if isinstance(rv.owner.op, TrackRV)}
    for candidate in (name, model.name_for(name)) if isinstance(name, str) else ():
        if candidate in variables:
            return variables[candidate]
    raise InputError(f"the model has no observed VSplineNormal named {name!r}; it has {list(variables) or 'none'}")


def _free_variables(tensors: list[Tensor], model: Model) -> list[Tensor]:
    """Those of the model's free variables on which the tensors depend directly."""
    above = set(ancestors(tensors, blockers=model.free_RVs))
    return [rv for rv in model.free_RVs if rv in above]


def _at_draws(tensor: Tensor, model: Model, posterior: xr.Dataset) -> Array:
    """The tensor's value at each chain and draw, or once if it depends on none."""
    free = _free_variables([tensor], model)
    function = interpreted(free, pt.as_tensor(tensor))
    if not free:
        return np.array(function())[None, None]
    draws = [posterior[rv.name].transpose("chain", "draw", ...).values.astype(rv.dtype) for rv in free]
    chains, length = draws[0].shape[:2]
    return np.array(
        [[function(*(each[chain, draw] for each in draws)) for draw in range(length)] for chain in range(chains)]
    )


def _one_track(index: int, structure: Structure, draws: Inputs, observed: Array, variables: list[str]) -> TrackDraws:
    """Cut one track out of the inputs' draws."""
    rows, state = structure.tracks.rows()[index], structure.state
    t, caller_rows = draws.t[0, 0, rows], np.argsort(draws.rank[0, 0])[rows]
    first_interval = rows.start + index  # each track has one more interval than it has rows
    theta = draws.theta[..., index, :]
    return TrackDraws(
        t=t,
        source_row=np.argsort(np.argsort(caller_rows)),
        observed=observed[..., caller_rows, :],
        order=state.order,
        has_memory=state.memory,
        noise=state.noise,
        clock=structure.clock,
        origin=structure.tracks.origins[index],
        variables=variables,
        precision=draws.precision[..., rows, :],
        roughness=draws.rates[..., first_interval : first_interval + len(t) + 1, 0],
        mu=draws.mu if draws.mu.shape[-2] == 1 else draws.mu[..., caller_rows, :],
        parameters={name: theta[..., i] for i, name in enumerate(Parameters._fields)},
    )


def _as_sample_gives_it(tuned: Tuned, theta: Array, groups: Groups, model: Model) -> Posterior:
    """The model of ``sample`` holds a centred copy of the track, so the path is read from the track itself."""
    posterior = groups["posterior"]
    theta = np.broadcast_to(theta[:, :, 0], (posterior.sizes["chain"], posterior.sizes["draw"], theta.shape[-1]))
    sampled = {name: (("chain", "draw"), theta[..., Parameters._fields.index(name)]) for name in sampled_names(tuned)}
    posterior = posterior.assign(sampled)
    posterior.attrs = {"engine": "statespace", "priors": "custom", **posterior.attrs}
    groups = groups | {"posterior": posterior}
    complete(groups, tuned, (*varying_names(tuned.solver.data), "gamma"))
    return Posterior(tuned, groups, model)
