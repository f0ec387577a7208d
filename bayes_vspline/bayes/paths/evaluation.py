"""A model's tensors at its posterior draws."""

import numpy as np
import pytensor.tensor as pt
import xarray as xr

from bayes_vspline.bayes.compat import Model, free_variables, interpreted
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, Tensor


def variables_behind(tensors: list[Tensor], model: Model, posterior: xr.Dataset) -> list[str]:
    """The names of the free variables on which the tensors depend, all of which must have draws."""
    names = [rv.name for rv in free_variables(tensors, model)]
    if missing := [name for name in names if name not in posterior]:
        raise InputError(f"idata has no draws of {', '.join(missing)}; is it from this model?")
    return names


def observed_values(variable: Tensor, model: Model) -> Array:
    """Those that the model holds now."""
    return np.array(interpreted([], model.rvs_to_values[variable])(), float)


def at_draws(tensor: Tensor, model: Model, posterior: xr.Dataset) -> Array:
    """The tensor's value at each chain and draw, or once if it depends on none."""
    free = free_variables([tensor], model)
    function = interpreted(free, pt.as_tensor(tensor))
    if not free:
        return np.array(function())[None, None]
    draws = [posterior[rv.name].transpose("chain", "draw", ...).values.astype(rv.dtype) for rv in free]
    chains, length = draws[0].shape[:2]
    return np.array(
        [[function(*(each[chain, draw] for each in draws)) for draw in range(length)] for chain in range(chains)]
    )
