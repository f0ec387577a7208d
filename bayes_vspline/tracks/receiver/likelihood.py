"""The receiver model's two passes of the Kalman filter, at given variances for each row."""

from typing import NamedTuple

import numpy as np

from bayes_vspline.model.state import State
from bayes_vspline.solvers.base import Disturbances
from bayes_vspline.solvers.codegen.jit import compiled
from bayes_vspline.solvers.codegen.simd import WIDTH
from bayes_vspline.solvers.kalman import kernels
from bayes_vspline.solvers.kalman.triangle import tape_length
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.receiver.hyperparameters import Hyperparameters, Values
from bayes_vspline.tracks.receiver.measurements import VELOCITY, Measurements

_NUDGE = 1e-4  # in spreads of the prior, for the derivatives of the innovations
_NUMBERS_AT_ONCE = 2_000_000


class Variances(NamedTuple):
    """How the variances vary along the track. The hyperparameters multiply them."""

    noise: Array  # (axes, rows, channels); of each value's white noise
    floor: Array  # likewise; added to it, and not multiplied
    rates: Array  # (rows + 1, 3); of the path and of each channel's drift, in the interval before each row


class Score(NamedTuple):
    """The log-likelihood, with its gradient and its information in the vector of hyperparameters."""

    log_likelihood: float
    gradient: Array
    information: Array


class Smoothing(NamedTuple):
    """What the smoother finds."""

    path: Array  # (axes, rows, derivatives); the mean, at the times that the velocities measure
    noise: Disturbances  # of each channel's white noise
    rates: Disturbances  # of each column of ``Variances.rates``, in the gap after each row


def score(data: Measurements, variances: Variances, model: Hyperparameters, x: Array) -> Score:
    """By finite differences of the innovations and their variances (Harvey, 1989, section 3.4.6)."""
    nudges = _NUDGE * model.spread[0]
    innovation, variance = _innovations(data, variances, model, np.vstack([x, x + np.diag(nudges)]))
    log_likelihood, slopes, residual = _differences(innovation, variance, nudges)
    by_variance, by_innovation = slopes
    gradient = (residual**2 - 1) / 2 @ by_variance - residual @ by_innovation
    # The mean of the expected and the observed curvature keeps steps short where a variance is far too small.
    by_variance *= np.sqrt((1 + residual**2) / 4)[:, None]
    return Score(log_likelihood, gradient, by_variance.T @ by_variance + by_innovation.T @ by_innovation)


def log_likelihoods(data: Measurements, variances: Variances, model: Hyperparameters, xs: Array) -> Array:
    """For each row of ``xs``, up to a constant."""
    batch = WIDTH * max(_NUMBERS_AT_ONCE // (WIDTH * data.values.size), 1)
    found = []
    for start in range(0, len(xs), batch):
        innovation, variance = _innovations(data, variances, model, xs[start : start + batch])
        found.append(-(np.log(variance) + innovation**2 / variance).sum(axis=1).ravel() / 2)
    return np.concatenate(found)[: len(xs)]


def smooth(data: Measurements, variances: Variances, state: State, values: Values) -> Smoothing:
    """At one set of hyperparameters."""
    count, derivatives = len(data.t), state.order + state.memory
    measured = corrected(data.values, values)
    precision = data.seen / (variances.noise * values.noise + variances.floor)
    width = 1 if data.axes % 2 else 2
    kernel = kernels.mean_and_disturbances(kernels.Structure(state.layout, 0), width)
    numbers, tape = _numbers(state, values, width), np.empty((count, tape_length(state.size), width))

    path, errors, noises = np.empty((data.axes, count, derivatives)), np.zeros((2, 2, count)), np.zeros((2, 3, count))
    for first in range(0, data.axes, width):
        axes = slice(first, first + width)
        columns = data.gaps, measured[axes], precision[axes], data.seen[axes], variances.rates
        kernel(*columns, numbers, tape, path[axes], errors, noises)
    noises[..., -1] = noises[..., data.pauses] = 0
    return Smoothing(
        path,
        noise=Disturbances(errors[0], np.maximum(data.axes_seen - errors[1], 0)),
        rates=Disturbances(noises[0], np.maximum(noises[1], 0)),
    )


def corrected(measured: Array, values: Values) -> Array:
    """Values of shape (axes, rows, channels), with the bias and the turn taken off the velocities."""
    out = np.empty((*measured.shape, 1))
    _correct(measured, values.bias[:, None], np.atleast_1d(values.turn), out)
    return out[..., 0]


def _innovations(data: Measurements, variances: Variances, model: Hyperparameters, xs: Array) -> tuple[Array, Array]:
    """The innovations and their variances, each of shape (groups, values, WIDTH). The last group is filled up."""
    groups = -(-len(xs) // WIDTH)
    values = model.values(xs.take(np.arange(groups * WIDTH), axis=0, mode="clip"))
    numbers = _numbers(model.state, values, groups * WIDTH)
    kernel = kernels.innovations(kernels.Structure(model.state.layout, 0), WIDTH, values_in_lanes=True)
    measured, precision = np.empty((2, *data.values.shape, WIDTH))
    out = np.empty((groups, data.axes, 2, len(data.t), 2, WIDTH))
    for group in range(groups):
        sets = slice(group * WIDTH, (group + 1) * WIDTH)
        _correct(data.values, values.bias[:, sets].copy(), values.turn[sets], measured)
        _precisions(data.seen, variances.noise, values.noise[:, sets].copy(), variances.floor, precision)
        own_numbers = numbers[:, sets].copy()
        for axis in range(data.axes):
            columns = data.gaps, measured[axis], precision[axis], data.seen[axis], variances.rates
            kernel(*columns, own_numbers, out[group, axis])
    return out[:, :, 0][:, data.seen], out[:, :, 1][:, data.seen]


def _numbers(state: State, values: Values, sets: int) -> Array:
    """What a kernel needs of the hyperparameters, for a diffuse start."""
    rows = state.numbers(values.parameters)
    numbers = np.zeros((len(rows) + kernels.EXTRA, sets))
    for i, row in enumerate([*rows, 1 / kernels.EXTREME, kernels.EXTREME]):
        numbers[i] = row
    return numbers


@compiled
def _correct(measured: Array, bias: Array, turn: Array, out: Array) -> None:
    """Fill ``out``, shape (axes, rows, channels, sets). Only two axes can have a turn."""
    axes, rows, _, sets = out.shape
    cos, sin = np.cos(turn), np.sin(turn)
    for axis in range(axes):
        other, sign = (1 - axis, 1 - 2 * axis) if axes == 2 else (axis, 0)
        for row in range(rows):
            for k in range(sets):
                own = measured[axis, row, VELOCITY] - bias[axis, k]
                across = measured[other, row, VELOCITY] - bias[other, k]
                out[axis, row, 0, k] = measured[axis, row, 0]
                out[axis, row, VELOCITY, k] = cos[k] * own + sign * sin[k] * across


@compiled
def _precisions(seen: Array, relative: Array, noise: Array, floor: Array, out: Array) -> None:
    """Fill ``out``, shape (axes, rows, channels, sets)."""
    for axis in range(out.shape[0]):
        for row in range(out.shape[1]):
            for c in range(2):
                for k in range(out.shape[3]):
                    out[axis, row, c, k] = seen[axis, row, c] / (
                        relative[axis, row, c] * noise[c, k] + floor[axis, row, c]
                    )


@compiled
def _differences(innovation: Array, variance: Array, nudges: Array) -> tuple[float, Array, Array]:
    """The first set's log-likelihood and standardised innovations, and the slopes towards each other set.

    The slopes have shape (2, values, nudges): of the logarithm of each variance, and of each innovation over its
    standard deviation.
    """
    count, per_nudge = innovation.shape[1], 1 / nudges
    slopes, residual, log_likelihood = np.empty((2, count, len(nudges))), np.empty(count), 0.0
    for i in range(count):
        precision = 1 / variance[0, i, 0]
        per_sd = np.sqrt(precision)
        residual[i] = innovation[0, i, 0] * per_sd
        log_likelihood += np.log(per_sd) - residual[i] ** 2 / 2
        for k in range(len(nudges)):
            group, lane = divmod(k + 1, WIDTH)
            slopes[0, i, k] = (variance[group, i, lane] * precision - 1) * per_nudge[k]
            slopes[1, i, k] = (innovation[group, i, lane] - innovation[0, i, 0]) * per_sd * per_nudge[k]
    return log_likelihood, slopes, residual
