"""The size of the unseen error: what positions and velocities share, so that no fit can tell it from motion."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.receiver.estimation.rows import ROUGHNESS
from bayes_vspline.tracks.receiver.estimation.search import Estimate
from bayes_vspline.tracks.receiver.hyperparameters import Hyperparameters
from bayes_vspline.tracks.receiver.measurements import POSITION, VELOCITY, Given


class Unseen(NamedTuple):
    """On each axis. ``solvers.unseen`` adds it to bands and draws."""

    offset: tuple[float, float, float]  # a slow offset: its root mean square, the spread of its size, and its timescale
    sway: Array  # (rows,); the standard deviation of a quick error in the velocity


def error(given: Given, model: Hyperparameters, found: Estimate) -> Unseen:
    """From the priors, and from the size of the errors that could be seen."""
    data, priors, rows, p = given.measurements, given.priors, found.rows, found.values.parameters
    noise, mean_over_mode = found.values.noise, _mean_over_mode(model, found)
    prior = priors.stated_offset if given.accuracy.stated else priors.offset
    offset = (prior.median * given.accuracy.size) ** 2 * np.exp(2 * prior.spread**2)
    offset += (priors.offset_per_scatter * scatter(found)) ** 2 + noise[POSITION] * (mean_over_mode(noise=2) - 1)

    level = np.exp(rows.level + rows.level_variance / 2)
    sway = np.full(len(data.t), priors.sway**2)
    if data.has_velocity:
        of_noise = noise[VELOCITY] * (priors.sway_per_noise**2 + mean_over_mode(v_noise=2) - 1)
        sway += of_noise / p.factor**2 * data.row_scale[VELOCITY] * level[VELOCITY] * (data.axes_seen[VELOCITY] > 0)
    if rows.path.shape[-1] > 1:
        sway += priors.sway_per_speed**2 * (rows.path[..., 1] ** 2).mean(axis=0)
    if model.choices.memory is not None:
        acceleration = p.beta / (2 * p.memory) * mean_over_mode(speed=2, memory=-1, persistence=-1)
        sway += priors.sway_per_acceleration**2 * acceleration * level[ROUGHNESS]
    return Unseen((float(np.sqrt(offset)), prior.spread, priors.offset_time), np.sqrt(sway))


def scatter(found: Estimate) -> float:
    """The root mean square of the positions' white noise and drift together, over the track."""
    size = found.values.noise[POSITION] + found.values.parameters.y_drift**2
    return float(np.sqrt(size * np.exp(found.rows.level[POSITION]).mean()))


def _mean_over_mode(model: Hyperparameters, found: Estimate) -> Callable[..., float]:
    """For a product of powers of the sizes: its posterior mean over its value at the mode, by Laplace's approximation.

    That is near one where the rows show those sizes. Sparse rows do not show the noise, and then it is large.
    """
    posterior = found.posterior
    covariance = np.linalg.inv(posterior.information + np.diag(model.prior_precision(posterior.mode)))

    def ratio(**powers: float) -> float:
        vector = np.array([powers.get(name, 0.0) for name in model.names])
        return float(np.exp(abs(vector @ covariance @ vector) / 2))

    return ratio
