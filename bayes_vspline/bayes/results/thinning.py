"""A few sets of hyperparameters that stand for all the draws."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from bayes_vspline.model.parameters import RHOS
from bayes_vspline.support.inputs import Array

Map = Callable[[Array], Array]


def representatives(draws: xr.Dataset, count: int) -> dict[str, Array]:
    """Take even quantiles along the widest coordinate, then restore the mean and covariance of all the draws.

    This moment matching is done on the log scale, where the path depends smoothly on the hyperparameters, and it
    removes the error of thinning to second order.
    """
    values = {str(name): draws[name].values.ravel() for name in draws}
    maps = {name: _to_the_line_and_back(name, each) for name, each in values.items()}
    x = np.column_stack([maps[name][0](each) for name, each in values.items()])
    ranks = np.unique(((np.arange(count) + 0.5) * len(x) / count).astype(int))
    widest = x.std(axis=0).argmax()
    kept = x[np.argsort(x[:, widest])[ranks]]
    if len(kept) < len(x):
        whitened = (kept - kept.mean(axis=0)) @ _covariance_power(kept, -0.5)
        kept = x.mean(axis=0) + whitened @ _covariance_power(x, 0.5)
    return {name: maps[name][1](column) for name, column in zip(values, kept.T, strict=True)}


def _to_the_line_and_back(name: str, values: Array) -> tuple[Map, Map]:
    """A map from a hyperparameter's range onto the real line, and its inverse."""
    if name in RHOS:
        return np.arctanh, np.tanh
    if np.all(values > 0):
        return np.log, np.exp
    unit = values.std()  # such as a lag, which may have either sign
    return (lambda x: x / unit), (lambda x: x * unit)


def _covariance_power(x: Array, power: float) -> Array:
    values, vectors = np.linalg.eigh(np.atleast_2d(np.cov(x.T, bias=True)))
    return (vectors * np.maximum(values, 1e-12) ** power) @ vectors.T
