"""``posterior_path``: the path behind a variable of the user's own model."""

from typing import Any

from bayes_vspline.bayes.compat import Model, pm
from bayes_vspline.bayes.inference_data import InferenceData, groups_of
from bayes_vspline.bayes.own_model.latent import LatentRV
from bayes_vspline.bayes.own_model.variable import TrackRV
from bayes_vspline.bayes.paths import latent, marginal, normal
from bayes_vspline.bayes.results.path import LatentPath, PathPosterior
from bayes_vspline.bayes.results.posterior import Posterior
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Tensor

_GROUPS_KEPT = ("posterior", "sample_stats", "prior", "log_prior")


def posterior_path(
    name: str, idata: InferenceData, *, model: Model = None
) -> PathPosterior | Posterior | dict[Any, PathPosterior]:
    """The path behind a ``pm.gp.Marginal`` on ``VSplineCov``, a ``VSplineNormal`` or a ``VSplineLatent``.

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
        ``save``; a latent path has no ``check`` or ``loo``. The path is without ``mu``, and
        results have the leading dimensions of ``observed`` last.

    Examples
    --------
    >>> import numpy as np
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
    groups = {key: group for key, group in groups.items() if key in _GROUPS_KEPT}

    if not isinstance(variable.owner.op, TrackRV):
        return PathPosterior(marginal.track_of(variable, model, groups["posterior"]), groups)
    blueprint = variable.owner.op.blueprint
    if blueprint.tuned is not None:
        return normal.as_sample_gives_it(variable, model, groups)
    if isinstance(variable.owner.op, LatentRV):
        paths: list[PathPosterior] = [
            LatentPath(each, groups) for each in latent.tracks_of(variable, model, groups["posterior"])
        ]
    else:
        paths = [PathPosterior(each, groups) for each in normal.tracks_of(variable, model, groups["posterior"])]
    labels = blueprint.tracks.labels
    return paths[0] if labels is None else dict(zip(labels, paths, strict=True))


def _variable_named(name: str, model: Model) -> Tensor:
    variables = {
        rv.name: rv for rv in model.observed_RVs if isinstance(rv.owner.op, TrackRV) or marginal.is_marginal(rv, model)
    }
    variables |= {rv.name: rv for rv in model.free_RVs if isinstance(rv.owner.op, LatentRV)}
    for candidate in (name, model.name_for(name)) if isinstance(name, str) else ():
        if candidate in variables:
            return variables[candidate]
    raise InputError(
        f"the model has no observed VSplineNormal named {name!r}, and no such VSplineLatent or pm.gp.Marginal on "
        f"VSplineCov; it has {list(variables) or 'none'}"
    )
