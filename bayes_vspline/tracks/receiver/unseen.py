"""The size of the unseen error: what positions and velocities share, so that no fit can tell it from motion."""

from typing import NamedTuple

import numpy as np

from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.receiver.estimation import ROUGHNESS, Estimate
from bayes_vspline.tracks.receiver.hyperparameters import Hyperparameters
from bayes_vspline.tracks.receiver.measurements import POSITION, VELOCITY, Given


class Unseen(NamedTuple):
    """On each axis. ``solvers.unseen`` adds it to bands and draws."""

    offset: tuple[float, float]  # the root mean square of a steady offset, and the spread of its log-normal size
    sway: Array  # (rows,); the standard deviation of a quick error in the velocity


def error(given: Given, model: Hyperparameters, found: Estimate) -> Unseen:
    """From the priors, and from the size of the errors that could be seen."""
    data, priors, rows, p = given.measurements, given.priors, found.rows, found.values.parameters
    prior = priors.stated_offset if given.accuracy.stated else priors.offset
    mean_square = (prior.median * given.accuracy.size) ** 2 * np.exp(2 * prior.spread**2)
    offset = np.sqrt(mean_square + (priors.offset_per_scatter * scatter(given, found)) ** 2)

    variance = np.full(len(data.t), priors.sway**2)
    if data.has_velocity:
        v_noise = found.values.noise[VELOCITY] * data.row_scale[VELOCITY] * np.exp(rows.level[VELOCITY])
        variance += priors.sway_per_noise**2 * v_noise / p.factor**2 * (data.axes_seen[VELOCITY] > 0)
    if rows.path.shape[-1] > 1:
        variance += priors.sway_per_speed**2 * (rows.path[..., 1] ** 2).mean(axis=0)
    if model.choices.memory is not None:
        acceleration_variance = p.beta * np.exp(rows.level[ROUGHNESS]) / (2 * p.memory)
        variance += priors.sway_per_acceleration**2 * acceleration_variance
    return Unseen((float(offset), prior.spread), np.sqrt(variance))


def scatter(given: Given, found: Estimate) -> float:
    """The root mean square of the positions' white noise and drift together, over the track."""
    size = found.values.noise[POSITION] + found.values.parameters.y_drift**2
    return float(np.sqrt(size * np.exp(found.rows.level[POSITION]).mean()))
