"""The size of the unseen error: what positions and velocities share, so that no fit can tell it from motion."""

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
    hidden = _hidden_variances(model, found)
    prior = priors.stated_offset if given.accuracy.stated else priors.offset
    offset = (prior.median * given.accuracy.size) ** 2 * np.exp(2 * prior.spread**2)
    offset += (priors.offset_per_scatter * scatter(found)) ** 2 + hidden["noise"] * given.accuracy.size**2

    level = np.exp(rows.level + rows.level_variance / 2)
    sway = np.full(len(data.t), priors.sway**2)
    if data.has_velocity:
        of_noise = priors.sway_per_noise**2 * found.values.noise[VELOCITY] + hidden.get("v_noise", 0.0)
        sway += of_noise / p.factor**2 * data.row_scale[VELOCITY] * level[VELOCITY] * (data.axes_seen[VELOCITY] > 0)
    if rows.path.shape[-1] > 1:
        sway += priors.sway_per_speed**2 * (rows.path[..., 1] ** 2).mean(axis=0)
    if model.choices.memory is not None:
        sway += priors.sway_per_acceleration**2 * p.beta * level[ROUGHNESS] / (2 * p.memory)
    return Unseen((float(np.sqrt(offset)), prior.spread, priors.offset_time), np.sqrt(sway))


def scatter(found: Estimate) -> float:
    """The root mean square of the positions' white noise and drift together, over the track."""
    size = found.values.noise[POSITION] + found.values.parameters.y_drift**2
    return float(np.sqrt(size * np.exp(found.rows.level[POSITION]).mean()))


def _hidden_variances(model: Hyperparameters, found: Estimate) -> dict[str, float]:
    """By how much the posterior mean of each white noise's variance exceeds its mode, by Laplace's approximation.

    That is next to nothing where the rows show the noise. Sparse rows do not, and then it is the larger part.
    """
    mode = found.posterior.mode
    covariance = np.linalg.inv(found.posterior.information + np.diag(model.prior_precision(mode)))
    entries = {name: model.names.index(name) for name in ("noise", "v_noise") if name in model.names}
    return {name: float(np.exp(2 * mode[i]) * np.expm1(2 * abs(covariance[i, i]))) for name, i in entries.items()}
