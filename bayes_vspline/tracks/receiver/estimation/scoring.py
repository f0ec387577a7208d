"""A step towards the most probable hyperparameters, at given variances for each row."""

from typing import NamedTuple

import numpy as np

from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.receiver.estimation import likelihood
from bayes_vspline.tracks.receiver.estimation.batch import Batch
from bayes_vspline.tracks.receiver.hyperparameters import Hyperparameters

_TRUST_RADIUS, _LEAST_RIDGE = 1.5, 0.1  # in units of ``Hyperparameters.reach``
_RIDGE_STEPS = 6
_LENGTHS = np.array([0.1, 0.3, 0.5, 0.75, 1.0, 1.25, 1.6, 2.0])  # that the line search tries


class Step(NamedTuple):
    """The tracks run along the first dimension."""

    x: Array  # where it led
    log_likelihood: Array  # there
    information: Array  # of the likelihood, where it began
    length: Array  # in standard errors


def step(batch: Batch, variances: likelihood.Variances, model: Hyperparameters, x: Array) -> Step:
    """Fisher scoring within a trust region, followed by a line search."""
    score, prior_precision = likelihood.score(batch, variances, model, x), model.prior_precision(x)
    gradient = score.gradient - prior_precision * (x - model.median)
    curvature = score.information + prior_precision[..., None] * np.eye(x.shape[-1])
    move = model.reach * _within_radius(gradient * model.reach, curvature * np.outer(model.reach, model.reach))

    tried = x[:, None] + _LENGTHS[:, None] * move[:, None]
    log_likelihoods = np.nan_to_num(likelihood.log_likelihoods(batch, variances, model, tried), nan=-1e300)
    best = np.arange(len(x)), np.argmax(log_likelihoods + model.log_prior(tried), axis=1)
    standard_errors = np.sqrt(np.abs(np.linalg.inv(curvature).diagonal(axis1=1, axis2=2)))
    length = (np.abs(tried[best] - x) / standard_errors).max(axis=1)
    return Step(tried[best], log_likelihoods[best], score.information, length)


def _within_radius(gradient: Array, curvature: Array) -> Array:
    """The Newton step with just the ridge that keeps it within the trust radius (Moré and Sorensen, 1983)."""
    curvatures, directions = np.linalg.eigh(curvature)
    curvatures, slopes = np.maximum(curvatures, 0) + _LEAST_RIDGE, np.einsum("ti,tij->tj", gradient, directions)
    for _ in range(_RIDGE_STEPS):
        squares = (slopes / curvatures) ** 2 + 1e-300
        length_squared = squares.sum(axis=1, keepdims=True)
        too_long = np.maximum(np.sqrt(length_squared) / _TRUST_RADIUS - 1, 0)
        curvatures += too_long * length_squared / (squares / curvatures).sum(axis=1, keepdims=True).clip(1e-300)
    return np.einsum("tij,tj->ti", directions, slopes / curvatures)
