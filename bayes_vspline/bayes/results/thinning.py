"""A few sets of hyperparameters that stand for all the draws."""

import numpy as np
import xarray as xr

from bayes_vspline.model.parameters import RHOS
from bayes_vspline.support.inputs import Array


def representatives(draws: xr.Dataset, count: int) -> dict[str, Array]:
    """Take even quantiles along the widest coordinate, then restore the mean and covariance of all the draws.

    That is done on the log scale, where the path depends smoothly on them, and it removes the error
    of thinning to second order.
    """
    names = list(map(str, draws))
    x = np.column_stack([(np.arctanh if name in RHOS else np.log)(draws[name].values.ravel()) for name in names])
    ranks = np.unique(((np.arange(count) + 0.5) * len(x) / count).astype(int))
    kept = x[np.argsort(x[:, x.std(axis=0).argmax()])[ranks]]
    if not np.ptp(x, axis=0).any():
        kept = x[:1]
    elif len(kept) < len(x):
        kept = x.mean(axis=0) + (kept - kept.mean(axis=0)) @ _root(kept, -1) @ _root(x, 1)
    return {name: (np.tanh if name in RHOS else np.exp)(column) for name, column in zip(names, kept.T, strict=True)}


def _root(x: Array, sign: int) -> Array:
    values, vectors = np.linalg.eigh(np.atleast_2d(np.cov(x.T, bias=True)))
    return (vectors * np.maximum(values, 1e-12) ** (sign / 2)) @ vectors.T
