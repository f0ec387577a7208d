"""The receiver model's two passes of the Kalman filter, at given variances for each row."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayes_vspline.model.state import INTENSITY, State, slot
from bayes_vspline.solvers.base import Disturbances
from bayes_vspline.solvers.codegen.jit import compiled
from bayes_vspline.solvers.codegen.simd import WIDTH
from bayes_vspline.solvers.kalman import kernels
from bayes_vspline.solvers.kalman.triangle import tape_length
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.receiver.estimation.batch import Batch
from bayes_vspline.tracks.receiver.hyperparameters import Hyperparameters, Values
from bayes_vspline.tracks.receiver.measurements import POSITION, VELOCITY

_NUDGE = 1e-4  # in spreads of the prior, for the derivatives of the innovations
_SLOW_DRIFT = 2  # its place among the parts of the state


class Variances(NamedTuple):
    """How the variances vary along the rows. The hyperparameters multiply all but the floor."""

    noise: Array  # (axes, rows, channels); of each value's white noise
    floor: Array  # likewise; added to that
    rates: Array  # (rows + 1, 3); of the path and of each channel's drift, in the interval before each row


class Score(NamedTuple):
    """For each track: the log-likelihood, with its gradient and its information in the vector of hyperparameters."""

    log_likelihood: Array
    gradient: Array
    information: Array


class Smoothing(NamedTuple):
    """What the smoother finds."""

    path: Array  # (axes, rows, derivatives); the mean, at the times that the velocities measure
    noise: Disturbances  # of each channel's white noise
    rates: Disturbances  # of each column of ``Variances.rates``, in the gap after each row


def score(batch: Batch, variances: Variances, model: Hyperparameters, x: Array) -> Score:
    """At a vector for each track, by differencing the innovations and their variances (Harvey, 1989, chapter 3)."""
    nudges, (tracks, size) = _NUDGE * model.spread[0], x.shape
    nudged = x[:, None] + np.vstack([np.zeros(size), np.diag(nudges)])
    found = Score(np.empty(tracks), np.zeros((tracks, size)), np.zeros((tracks, size, size)))
    for track, (innovations, seen) in enumerate(_innovations(batch, variances, model, nudged)):
        found.log_likelihood[track] = _score(innovations, seen, nudges, found.gradient[track], found.information[track])
    return found


def log_likelihoods(batch: Batch, variances: Variances, model: Hyperparameters, xs: Array) -> Array:
    """Up to a constant, for vectors of shape (tracks, sets, entries)."""
    found = [_log_likelihoods(innovations) for innovations, _ in _innovations(batch, variances, model, xs)]
    return np.array(found)[:, : xs.shape[1]]


def smooth(batch: Batch, variances: Variances, model: Hyperparameters, values: Values) -> Smoothing:
    """At one set of hyperparameters for each track."""
    data, state = batch.data, model.state
    measured = corrected(data.values, batch.on_rows(values.bias), batch.on_rows(values.turn))
    precision = data.seen / (variances.noise * batch.on_rows(values.noise).T + variances.floor)
    width = 1 if data.axes % 2 else 2
    kernel = kernels.mean_and_disturbances(kernels.Structure(state.layout, 0), width)
    numbers = np.repeat(_numbers(state, values).T[..., None], width, axis=-1)

    path, sums = np.empty((data.axes, len(data.t), state.order + state.memory)), np.empty((10, len(data.t)))
    for rows, own_numbers in zip(batch.rows, numbers, strict=True):
        count = rows.stop - rows.start
        tape, own_sums = np.empty((count, tape_length(state.size), width)), np.zeros((10, count))
        own_path = np.empty((data.axes, count, path.shape[-1]))
        for first in range(0, data.axes, width):
            axes = slice(first, first + width)
            kernel(
                data.gaps[rows],
                *(np.ascontiguousarray(each[axes, rows]) for each in (measured, precision, data.seen)),
                variances.rates[rows.start : rows.stop + 1],
                own_numbers,
                tape,
                own_path[axes],
                own_sums[:4].reshape(2, 2, count),
                own_sums[4:].reshape(2, 3, count),
            )
        path[:, rows], sums[:, rows] = own_path, own_sums

    squares, residual_variances, rate_squares, rate_freedom = np.split(sums, [2, 4, 7])
    return Smoothing(
        path,
        noise=Disturbances(squares, np.maximum(data.axes_seen - residual_variances, 0)),
        rates=Disturbances(np.where(data.pauses, 0, rate_squares), np.where(data.pauses, 0, rate_freedom.clip(0))),
    )


def corrected(measured: Array, bias: Array, turn: Array) -> Array:
    """Values of shape (axes, rows, channels), with a bias and a turn taken off the velocities."""
    out = measured.copy()
    v = out[..., VELOCITY]
    v -= np.reshape(bias, (len(v), -1))
    if len(v) == 2:
        v[:] = np.cos(turn) * v + np.sin(turn) * v[::-1] * [[1], [-1]]
    return out


def _innovations(
    batch: Batch, variances: Variances, model: Hyperparameters, xs: Array
) -> Iterator[tuple[Array, Array]]:
    """For each track, the innovations and their variances, and which values were seen.

    The sets go through the filter in groups of WIDTH, and the last group is filled up. The first array has shape
    (groups, axes, 2, rows, channels, WIDTH).
    """
    data, groups = batch.data, -(-xs.shape[1] // WIDTH)
    xs = xs.take(np.arange(groups * WIDTH).reshape(groups, WIDTH), axis=1, mode="clip")
    values = model.values(xs, batch.accuracy[:, None, None])
    numbers, noise, bias = (
        np.ascontiguousarray(np.moveaxis(each, 0, 2))  # as (tracks, groups, …, WIDTH)
        for each in (_numbers(model.state, values), values.noise, values.bias)
    )
    kernel = kernels.innovations(kernels.Structure(model.state.layout, 0), WIDTH, values_in_lanes=True)
    for track, (own, rows) in enumerate(zip(batch.tracks, batch.rows, strict=True)):
        gaps, rates = data.gaps[rows], variances.rates[rows.start : rows.stop + 1]
        out = np.empty((groups, data.axes, 2, len(gaps), 2, WIDTH))
        for group in range(groups):
            sets = track, group
            measured, precision = _for_each_set(
                own.values, own.seen, variances, rows.start, noise[sets], bias[sets], values.turn[sets]
            )
            for axis in range(data.axes):
                kernel(gaps, measured[axis], precision[axis], own.seen[axis], rates, numbers[sets], out[group, axis])
        yield out, own.seen


def _numbers(state: State, values: Values) -> Array:
    """What a kernel needs of the hyperparameters, for a diffuse start. The numbers run along the first dimension."""
    listed = [*state.numbers(values.parameters), 1 / kernels.EXTREME, kernels.EXTREME]
    listed[slot(_SLOW_DRIFT, INTENSITY)] = values.slow_drift**2
    numbers = np.zeros((len(listed) + kernels.EXTRA - 2, *values.turn.shape))
    for i, each in enumerate(listed):
        numbers[i] = each
    return numbers


@compiled
def _for_each_set(
    values: Array, seen: Array, variances: Variances, first_row: int, noise: Array, bias: Array, turn: Array
) -> tuple[Array, Array]:
    """One track's ``corrected`` values and their precisions, each of shape (axes, rows, channels, WIDTH)."""
    axes, rows = values.shape[:2]
    measured, precision = np.empty((axes, rows, 2, WIDTH)), np.empty((axes, rows, 2, WIDTH))
    cos, sin = np.cos(turn), np.sin(turn)
    for axis in range(axes):
        other, sign = (1 - axis, 1 - 2 * axis) if axes == 2 else (axis, 0)
        for row in range(rows):
            for k in range(WIDTH):
                own = values[axis, row, VELOCITY] - bias[axis, k]
                across = values[other, row, VELOCITY] - bias[other, k]
                measured[axis, row, POSITION, k] = values[axis, row, POSITION]
                measured[axis, row, VELOCITY, k] = cos[k] * own + sign * sin[k] * across
            for c in range(2):
                relative, floor = variances.noise[axis, first_row + row, c], variances.floor[axis, first_row + row, c]
                for k in range(WIDTH):
                    precision[axis, row, c, k] = seen[axis, row, c] / (relative * noise[c, k] + floor)
    return measured, precision


@compiled
def _log_likelihoods(innovations: Array) -> Array:
    """Of each set. A missing value has no innovation and unit variance, so it adds nothing."""
    groups, axes, _, rows, _, _ = innovations.shape
    total = np.zeros((groups, WIDTH))
    for group in range(groups):
        for axis in range(axes):
            innovation, variance = innovations[group, axis, 0], innovations[group, axis, 1]
            for row in range(rows):
                for k in range(WIDTH):
                    misfit = innovation[row, 0, k] ** 2 / variance[row, 0, k]
                    misfit += innovation[row, 1, k] ** 2 / variance[row, 1, k]
                    total[group, k] -= (np.log(variance[row, 0, k] * variance[row, 1, k]) + misfit) / 2
    return total.ravel()


@compiled
def _score(innovations: Array, seen: Array, nudges: Array, gradient: Array, information: Array) -> float:
    """Return the first set's log-likelihood, and add up its gradient and information from the nudged sets."""
    size, per_nudge, log_likelihood = len(nudges), 1 / nudges, 0.0
    by_variance, by_innovation = np.empty(size), np.empty(size)
    for axis in range(seen.shape[0]):
        for row in range(seen.shape[1]):
            for c in range(2):
                if not seen[axis, row, c]:
                    continue
                innovation, precision = innovations[0, axis, 0, row, c, 0], 1 / innovations[0, axis, 1, row, c, 0]
                square = innovation**2 * precision
                log_likelihood += (np.log(precision) - square) / 2
                for k in range(size):  # the slopes of the variance's logarithm, and of the innovation
                    group, lane = (k + 1) // WIDTH, (k + 1) % WIDTH
                    by_variance[k] = (innovations[group, axis, 1, row, c, lane] * precision - 1) * per_nudge[k]
                    by_innovation[k] = (innovations[group, axis, 0, row, c, lane] - innovation) * per_nudge[k]
                # The mean of the expected and the observed curvature keeps steps short where a variance is too small.
                curvature = (1 + square) / 4
                for k in range(size):
                    gradient[k] += (square - 1) / 2 * by_variance[k] - innovation * precision * by_innovation[k]
                    of_variance, of_innovation = curvature * by_variance[k], precision * by_innovation[k]
                    for j in range(size):
                        information[k, j] += of_variance * by_variance[j] + of_innovation * by_innovation[j]
    return log_likelihood
