"""The rows that stand out from a fit: outliers, and jumps that the path follows. Marking them changes no fit."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import rank_filter

from bayes_vspline.model.sensors import POSITION
from bayes_vspline.support.arrays import length
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.receiver import reckoning
from bayes_vspline.tracks.receiver.estimation import likelihood
from bayes_vspline.tracks.receiver.estimation.rows import ROUGHNESS
from bayes_vspline.tracks.receiver.estimation.search import Estimate
from bayes_vspline.tracks.receiver.hyperparameters import Hyperparameters
from bayes_vspline.tracks.receiver.measurements import Given, Measurements, Origin

_OUTLIER = 5.0  # a value is marked when it misses the path by this many times its channel's usual error
_WITHIN_CLAIMS = 4.0  # nominal accuracies
_JUMP = 20.0  # times the move that errors and manoeuvres explain
_LONG_GAP = 1.5  # usual steps, beyond which even a steady mover may have done anything
_NEARBY, _MOST_GAPS = 11, 0.95  # the gaps, and the quantile of all gaps, that show how the mover manoeuvres


class Marks(NamedTuple):
    """For the rows of the measurements."""

    outliers: Array  # (channels, rows)
    distances: Array  # from the path, of each position that is an outlier
    jumps: Array  # for each gap


def find(given: Given, model: Hyperparameters, found: Estimate) -> Marks:
    """Compare the values with the estimated path."""
    jumps = _jumps(given, found)
    misses = found.by_blocks(given.measurements, partial(_misses_of_outliers, given=given, model=model))
    outliers = misses > 0
    return Marks(outliers, misses[POSITION, outliers[POSITION]], jumps)


def _misses_of_outliers(data: Measurements, found: Estimate, given: Given, model: Hyperparameters) -> Array:
    """Zero but for values that the fit has given a large variance, and that miss the path by far.

    A miss that the nominal accuracy allows is never an outlier, however smooth the other values are.
    """
    misses = _misses(data, found, model)
    drift = np.array([[found.values.drift(c)] for c in range(len(misses))])
    usual = np.sqrt(found.values.noise[:, None] * data.row_scale + drift**2 + data.row_floor)
    claimed = 0.0 if given.accuracy.origin is Origin.TRACK else given.accuracy.size
    claims = claimed, given.priors.v_noise.median, given.priors.a_noise.median
    least = _WITHIN_CLAIMS * np.take(claims, data.derivative_of)[:, None]
    distrusted = found.rows.factor * np.exp(found.rows.level[:ROUGHNESS]) > _OUTLIER
    return np.where(distrusted & (misses > np.maximum(_OUTLIER * usual, least)), misses, 0.0)


def _misses(data: Measurements, found: Estimate, model: Hyperparameters) -> Array:
    """How far each row's values are from the path, shape (channels, rows)."""
    path = found.rows.path
    sensors = zip(model.state.sensors, found.values.for_filter(), strict=True)
    loadings: Array = np.array([sensor.loadings(own) for sensor, own in sensors])[:, : path.shape[-1]]
    errors = data.seen * (likelihood.corrected(data.values, found.values.bias, found.values.turn) - path @ loadings.T)
    return length(errors.T)


def _jumps(given: Given, found: Estimate) -> Array:
    """For each gap, whether the path moves far further in it than the gaps around it would suggest."""
    data = given.measurements
    if len(data.t) <= _NEARBY:
        return np.zeros(len(data.t) - 1, bool)
    gaps, steps = np.maximum(data.gaps[:-1], data.step / 10), np.diff(found.rows.path[..., 0], axis=1).T
    excess = length(steps - gaps[:, None] * reckoning.running_median(steps / gaps[:, None], _NEARBY))
    manoeuvre = reckoning.manoeuvre(given.priors, gaps)
    nearby = rank_filter(excess, -3, _NEARBY, mode="mirror")  # the third largest, as a jump may take two gaps
    shown = np.minimum(manoeuvre, np.maximum(nearby, reckoning.quantile(excess, _MOST_GAPS)))
    explained = np.hypot(given.accuracy.size, np.where(gaps > _LONG_GAP * data.step, manoeuvre, shown))
    return (excess > _JUMP * explained) & ~data.pauses[:-1]
