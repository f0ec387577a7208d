"""``posterior_path``: the path behind a ``VSplineNormal`` in the user's own model."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph.traversal import ancestors

from bayes_vspline.bayes.compat import Model, interpreted, pm
from bayes_vspline.bayes.inference_data import InferenceData, groups_of
from bayes_vspline.bayes.own_model.variable import Form, Inputs, TrackRV
from bayes_vspline.bayes.results.averaged import Averaged
from bayes_vspline.bayes.sampler.diagnostics import summarise
from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers import StateSpace
from bayes_vspline.solvers.kalman.density import ORIGIN
from bayes_vspline.spline.curve import Case
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, Tensor

_MOST_CASES = 500  # which leave a Monte Carlo error below that of most runs


class PathPosterior(Averaged):
    """The posterior of the path, at a user's own draws. Made by ``posterior_path``, and read like a ``Posterior``."""

    def __init__(
        self, form: Form, observed: Array, inputs: Inputs, groups: dict[str, xr.Dataset], names: list[str]
    ) -> None:
        """Each of ``inputs`` has the dimensions chain and draw first, with length one if it does not vary."""
        self._form, self._observed, self._inputs, self._names = form, observed, inputs, names
        self._middle = self._case(Inputs(*(np.median(each, axis=(0, 1)) for each in inputs)))
        super().__init__(self._middle.solver, (), groups)
        self._axes = observed.shape[:-2]

    def _overview(self) -> pd.DataFrame:
        return summarise(self._draws_of[[name for name in self._names if self._draws_of[name].ndim == 2]])

    @property
    def _typical(self) -> Case:
        return self._middle

    @cached_property
    def _cases(self) -> list[Case]:
        return list(self._cases_at(self._evenly(self._case_count(_MOST_CASES))))

    def _cases_at(self, draws: xr.Dataset) -> Iterator[Case]:
        for chain in range(draws.sizes["chain"]):
            for draw in self._draws_of.indexes["draw"].get_indexer(draws["draw"].values):
                yield self._case(Inputs(*(each[chain % each.shape[0], draw % each.shape[1]] for each in self._inputs)))

    def _case(self, inputs: Inputs) -> Case:
        shape, state, order = self._observed.shape, self._form.state, np.argsort(inputs.rank)

        def by_axis(x: Array) -> Array:
            return np.broadcast_to(x, shape).reshape(-1, *shape[-2:])

        offset = by_axis(inputs.mu)[:, order]
        values = by_axis(self._observed)[:, order] - offset
        precision = by_axis(inputs.precision) * ~np.isnan(values)
        if inputs.theta.ndim == 1:
            p = Parameters(*inputs.theta.tolist())
        else:
            theta = np.broadcast_to(inputs.theta, (*shape[:-2], len(Parameters._fields)))
            p = Parameters(*theta.reshape(len(values), 1, -1).transpose(2, 0, 1))
        y_noise, v_noise = (
            replace(noise, scale=own[own > 0] ** -0.5 if own.any() else None)
            for noise, own in zip(state.noise, np.moveaxis(precision, -1, 0), strict=True)
        )
        data = Observations(
            t=inputs.t,
            values=np.ascontiguousarray(np.nan_to_num(values)),
            precision=np.ascontiguousarray(precision),
            roughness=inputs.rates[:, 0],
            source_row=order,
            noise=(y_noise, v_noise),
            order=state.order,
            clock=self._form.clock,
            flat=len(shape) == 2,
            memory="estimate" if state.memory else None,
            origin=None if np.all(p.tau2 == np.inf) else float(inputs.settings[ORIGIN]),
        )
        return Case(StateSpace(data), p, offset if offset.any() else 0.0)


def posterior_path(name: str, idata: InferenceData, *, model: Model = None) -> PathPosterior:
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
    PathPosterior
        It has ``mean``, ``std``, ``band``, ``draw``, ``to_dataframe``, ``plot``, ``check``, ``loo`` and ``idata``.
        The path is without ``mu``, and results have the leading dimensions of ``observed`` last.
    """
    model = model or pm.Model.get_context(error_if_none=False)
    if model is None:
        raise InputError("posterior_path needs the model: give model=, or call it inside the model's with block")
    tracks = {rv.name: rv for rv in model.observed_RVs if isinstance(rv.owner.op, TrackRV)}
    variable = tracks.get(name, tracks.get(model.name_for(name)) if isinstance(name, str) else None)
    if variable is None:
        raise InputError(f"the model has no observed VSplineNormal named {name!r}; it has {list(tracks) or 'none'}")
    groups = groups_of(idata) if hasattr(idata, "posterior") else {}
    if "posterior" not in groups:
        raise InputError("idata must hold a posterior, as pm.sample returns it")

    tensors, posterior = variable.owner.inputs[2:], groups["posterior"]
    needed = [
        [rv for rv in model.free_RVs if rv in set(ancestors([each], blockers=model.free_RVs))] for each in tensors
    ]
    free = list(dict.fromkeys(rv for each in needed for rv in each))
    if missing := [rv.name for rv in free if rv.name not in posterior]:
        raise InputError(f"idata has no draws of {', '.join(missing)}; is it from this model?")
    inputs = Inputs(*(_at_draws(tensor, own, posterior) for tensor, own in zip(tensors, needed, strict=True)))
    if inputs.t.shape[:2] != (1, 1):
        raise InputError("posterior_path needs times that are known, not random")
    observed = np.array(interpreted([], model.rvs_to_values[variable])(), float)
    if observed.shape[-2:] != (inputs.t.shape[-1], 2):
        raise InputError(f"observed must have {inputs.t.shape[-1]} rows to match t, but its shape is {observed.shape}")
    kept = {key: group for key, group in groups.items() if key in ("posterior", "sample_stats")}
    return PathPosterior(variable.owner.op.form, observed, inputs, kept, [rv.name for rv in free])


def _at_draws(tensor: Tensor, free: list[Tensor], posterior: xr.Dataset) -> Array:
    """The tensor's value at each chain and draw, or once if it depends on none."""
    function = interpreted(free, pt.as_tensor(tensor))
    if not free:
        return np.array(function())[None, None]
    draws = [posterior[rv.name].transpose("chain", "draw", ...).values.astype(rv.dtype) for rv in free]
    chains, length = draws[0].shape[:2]
    return np.array(
        [[function(*(each[chain, draw] for each in draws)) for draw in range(length)] for chain in range(chains)]
    )
