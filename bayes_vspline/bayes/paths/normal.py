"""The tracks of a ``VSplineNormal``."""

import numpy as np
import xarray as xr

from bayes_vspline.bayes.compat import Model
from bayes_vspline.bayes.inference_data import Groups
from bayes_vspline.bayes.own_model.variable import Blueprint, Inputs
from bayes_vspline.bayes.paths.evaluation import at_draws, observed_values, variables_behind
from bayes_vspline.bayes.results.path import TrackDraws
from bayes_vspline.bayes.results.posterior import Posterior, complete
from bayes_vspline.bayes.sampler.priors import sampled_names, varying_names
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, Tensor


def tracks_of(variable: Tensor, model: Model, posterior: xr.Dataset) -> list[TrackDraws]:
    """In the order of their labels."""
    draws, variables = inputs_at_draws(variable, model, posterior)
    observed, blueprint = observed_values(variable, model), variable.owner.op.blueprint
    if observed.shape[-2:] != (draws.t.shape[-1], 2):
        raise InputError(f"observed must have {draws.t.shape[-1]} rows to match t, but its shape is {observed.shape}")
    return [one_track(index, blueprint, draws, observed, variables) for index in range(blueprint.tracks.count)]


def inputs_at_draws(variable: Tensor, model: Model, posterior: xr.Dataset) -> tuple[Inputs, list[str]]:
    """Also the names of the variables on which they depend."""
    tensors = Inputs(*variable.owner.inputs[2:])
    variables = variables_behind(list(tensors), model, posterior)
    draws = Inputs(*(at_draws(tensor, model, posterior) for tensor in tensors))
    if draws.t.shape[:2] != (1, 1):
        raise InputError("posterior_path needs times that are known, not random; for a shift of v, give Noise a lag")
    return draws, variables


def one_track(index: int, blueprint: Blueprint, draws: Inputs, observed: Array, variables: list[str]) -> TrackDraws:
    """Cut one track out of the inputs' draws."""
    rows, state = blueprint.tracks.rows()[index], blueprint.state
    t, caller_rows = draws.t[0, 0, rows], np.argsort(draws.rank[0, 0])[rows]
    first_interval = rows.start + index  # each track has one more interval than it has rows
    theta = draws.theta[..., index, :]
    return TrackDraws(
        t=t,
        source_row=np.argsort(np.argsort(caller_rows)),
        observed=observed[..., caller_rows, :],
        order=state.order,
        has_memory=state.memory,
        noise=tuple(sensor.noise for sensor in state.sensors),
        clock=blueprint.clock,
        origin=blueprint.tracks.origins[index],
        variables=variables,
        precision=draws.precision[..., rows, :],
        roughness=draws.rates[..., first_interval : first_interval + len(t) + 1, 0],
        mu=draws.mu if draws.mu.shape[-2] == 1 else draws.mu[..., caller_rows, :],
        parameters={name: theta[..., i] for i, name in enumerate(Parameters._fields)},
    )


def as_sample_gives_it(variable: Tensor, model: Model, groups: Groups) -> Posterior:
    """The model of ``sample`` holds a centred copy of the track, so the path is read from the track itself."""
    posterior, tuned = groups["posterior"], variable.owner.op.blueprint.tuned
    tensor = Inputs(*variable.owner.inputs[2:]).theta
    variables_behind([tensor], model, posterior)
    theta = at_draws(tensor, model, posterior)
    theta = np.broadcast_to(theta[:, :, 0], (posterior.sizes["chain"], posterior.sizes["draw"], theta.shape[-1]))
    sampled = {name: (("chain", "draw"), theta[..., Parameters._fields.index(name)]) for name in sampled_names(tuned)}
    posterior = posterior.assign(sampled)
    posterior.attrs = {"engine": "statespace", "priors": "custom", **posterior.attrs}
    groups = groups | {"posterior": posterior}
    complete(groups, tuned, (*varying_names(tuned.solver.data), "gamma"))
    return Posterior(tuned, groups, model)
