"""The tracks of a ``VSplineLatent``. At each draw, the path between the rows is Gaussian, given its values at them."""

import numpy as np
import xarray as xr

from bayes_vspline.bayes.compat import Model
from bayes_vspline.bayes.paths.evaluation import variables_behind
from bayes_vspline.bayes.paths.normal import inputs_at_draws, one_track
from bayes_vspline.bayes.results.path import TrackDraws
from bayes_vspline.model.noise import Noise
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Tensor

_ROUNDING = 1e-13  # of the path's values; they are read as measurements with errors of this size


def tracks_of(variable: Tensor, model: Model, posterior: xr.Dataset) -> list[TrackDraws]:
    """In the order of their labels. Each draw's path is its ``mu``, with the sign changed, beside values of zero."""
    variables_behind([variable], model, posterior)
    (draws, variables), blueprint = inputs_at_draws(variable, model, posterior), variable.owner.op.blueprint
    path = posterior[variable.name].transpose("chain", "draw", ...).values
    if path.shape[2] != draws.t.shape[-1]:
        raise InputError(
            f"idata has {path.shape[2]} rows of {variable.name}, and the model now has {draws.t.shape[-1]}"
        )
    if blueprint.state.order == 1:  # every track has a channel for velocities
        path = np.concatenate([path, np.full(path.shape, np.nan)], axis=-1)
    draws = draws._replace(mu=-path, precision=np.ones((1, 1, *path.shape[2:])))
    variance = (_ROUNDING * np.nanmax(np.abs(path))) ** 2 + np.zeros((1, 1))

    tracks = []
    for index in range(blueprint.tracks.count):
        track = one_track(index, blueprint, draws, np.zeros(path.shape[2:]), variables)
        track.precision[..., np.diff(track.t, prepend=-np.inf) == 0, :] = 0.0  # a repeated time says nothing new
        parameters = track.parameters | {"sigma2": variance, "a_variance": variance}
        tracks.append(track._replace(noise=(Noise(),) * path.shape[-1], parameters=parameters))
    return tracks
