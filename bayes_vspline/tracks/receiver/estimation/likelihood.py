"""The receiver model's two passes of the Kalman filter, at given variances for each row."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from bayes_vspline.model.state import INTENSITY, State, slot
from bayes_vspline.solvers.base import Disturbances
from bayes_vspline.solvers.codegen.simd import WIDTH
from bayes_vspline.solvers.kalman.traced import kernels, side_by_side
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.receiver.estimation import filtering
from bayes_vspline.tracks.receiver.estimation.batch import Batch
from bayes_vspline.tracks.receiver.hyperparameters import Hyperparameters, Values
from bayes_vspline.tracks.receiver.measurements import VELOCITY

_NUDGE = 1e-4  # in spreads of the prior, for the derivatives of the innovations
_SLOW_DRIFT = 2  # its place among the parts of the state


class Variances(NamedTuple):
    """How the variances vary along the rows. The hyperparameters multiply all but the floor."""

    noise: Array  # (axes, rows, channels); of each value's white noise
    floor: Array  # likewise; added to that
    rates: Array  # (rows + 1, 3); of the path and of each channel's drift, in the interval before each row


class Score(NamedTuple):
    """For each track: the log-likelihood's gradient and information in the vector of hyperparameters."""

    gradient: Array
    information: Array


class Smoothing(NamedTuple):
    """What the smoother finds."""

    path: Array  # (axes, rows, derivatives); the mean, at the times that the velocities measure
    noise: Disturbances  # of each channel's white noise
    rates: Disturbances  # of each column of ``Variances.rates``, in the gap after each row


class _Filtered(NamedTuple):
    """What the filter finds for one track."""

    innovations: Array  # (groups, axes, 2, rows, channels, WIDTH); the innovations, and their variances
    totals: Array  # (groups, axes, 3, WIDTH); the determinant's mantissa and exponent, and the misfit


def score(batch: Batch, variances: Variances, model: Hyperparameters, x: Array) -> Score:
    """At a vector for each track, by differencing the innovations and their variances (Harvey, 1989, chapter 3)."""
    nudges, (tracks, size) = _NUDGE * model.spread[0], x.shape
    nudged = x[:, None] + np.vstack([np.zeros(size), np.diag(nudges)])
    gradient, information = np.empty((tracks, size)), np.empty((tracks, size, size))
    for track, found in enumerate(_filter(batch, variances, model, nudged)):
        gradient[track], information[track] = _slopes(found.innovations, size)
    return Score(gradient / nudges, information / np.outer(nudges, nudges))


def log_likelihoods(batch: Batch, variances: Variances, model: Hyperparameters, xs: Array) -> Array:
    """Up to a constant, for vectors of shape (tracks, sets, entries)."""
    totals = np.array([found.totals for found in _filter(batch, variances, model, xs)])
    return _log_likelihoods(totals)[:, : xs.shape[1]]


def smooth(batch: Batch, variances: Variances, model: Hyperparameters, values: Values) -> Smoothing:
    """At one set of hyperparameters for each track."""
    data, state = batch.data, model.state
    measured = corrected(data.values, batch.on_rows(values.bias), batch.on_rows(values.turn))
    precision = data.seen / (variances.noise * batch.on_rows(values.noise).T + variances.floor)
    numbers = _numbers(state, values)
    chains = [
        side_by_side.Inputs(
            gaps=data.gaps[rows],
            values=measured[axis, rows],
            precision=precision[axis, rows],
            steps=data.seen[axis, rows],
            rates=variances.rates[rows.start : rows.stop + 1],
            numbers=numbers[:, track],
        )
        for track, rows in enumerate(batch.rows)
        for axis in range(data.axes)
    ]

    path = np.empty((data.axes, len(data.t), state.order + state.memory))
    errors, noises = np.zeros((2, 2, len(data.t))), np.zeros((2, 3, len(data.t)))
    found = side_by_side.smooth(kernels.Structure(state.layout, 0), chains)
    for (rows, axis), (mean, own_errors, own_noises) in zip(product(batch.rows, range(data.axes)), found, strict=True):
        path[axis, rows] = mean
        errors[..., rows] += own_errors
        noises[..., rows] += own_noises

    (squares, residual_variances), (rate_squares, rate_freedom) = errors, noises
    rate_squares[:, data.pauses] = rate_freedom[:, data.pauses] = 0
    return Smoothing(
        path,
        noise=Disturbances(squares, np.maximum(data.axes_seen - residual_variances, 0)),
        rates=Disturbances(rate_squares, np.maximum(rate_freedom, 0)),
    )


def corrected(measured: Array, bias: Array, turn: Array) -> Array:
    """Values of shape (axes, rows, channels), with a bias and a turn taken off the velocities."""
    out = measured.copy()
    v = out[..., VELOCITY]
    v -= np.reshape(bias, (len(v), -1))
    if len(v) == 2:
        (east, north), cos, sin = v, np.cos(turn), np.sin(turn)
        v[0], v[1] = cos * east + sin * north, cos * north - sin * east
    return out


def _filter(batch: Batch, variances: Variances, model: Hyperparameters, xs: Array) -> Iterator[_Filtered]:
    """For each track. The sets go through the filter in groups of WIDTH, and the last group is filled up."""
    axes, groups = batch.data.axes, -(-xs.shape[1] // WIDTH)
    xs = xs.take(np.arange(groups * WIDTH).reshape(groups, WIDTH), axis=1, mode="clip")
    values = model.values(xs, batch.accuracy[:, None, None])
    numbers, sizes, readings = (
        np.ascontiguousarray(np.moveaxis(each, (-3, -2), (0, 1)))  # as (tracks, groups, …, WIDTH)
        for each in (_numbers(model.state, values), values.noise, filtering.readings(values))
    )
    for track, (own, rows) in enumerate(zip(batch.tracks, batch.rows, strict=True)):
        together = 2 if own.has_two_axes_alike else 1
        kernel = filtering.kernel(kernels.Structure(model.state.layout, 0), together)
        gaps, rates = batch.data.gaps[rows], variances.rates[rows.start : rows.stop + 1]
        across = own.values[::-1].copy()
        found = _Filtered(np.empty((groups, axes, 2, len(gaps), 2, WIDTH)), np.empty((groups, axes, 3, WIDTH)))
        for first in range(0, axes, together):
            some = slice(first, first + together)
            per_value = own.seen[first], variances.noise[first, rows], variances.floor[first, rows]
            columns = gaps, own.values[some], across[some], *per_value, rates
            for group in range(groups):
                sets = numbers[track, group], sizes[track, group], readings[track, group, some]
                kernel(*columns, *sets, found.innovations[group, some], found.totals[group, some])
        yield found


def _log_likelihoods(totals: Array) -> Array:
    """From the ``totals`` of ``_Filtered``, for several tracks. The result has shape (tracks, sets)."""
    mantissa, exponent, misfit = np.moveaxis(totals, -2, 0)
    deviance = np.log(mantissa) + np.log(2) * exponent + misfit
    return -deviance.sum(axis=2).reshape(len(totals), -1) / 2


def _slopes(innovations: Array, size: int) -> tuple[Array, Array]:
    """The first set's gradient and information, in nudges, from the ``size`` sets after it.

    A missing value has no innovation and unit variance in every set, so it adds nothing.
    """
    by_set = innovations.transpose(2, 0, 5, 1, 3, 4).reshape(2, len(innovations) * WIDTH, -1)
    innovation, variance = by_set[:, 0]
    sd = np.sqrt(variance)
    standardised = innovation / sd
    # The mean of the expected and the observed curvature keeps steps short where a variance is too small.
    root_curvature = np.sqrt(1 + standardised**2) / 2

    # The changes in the innovation and in the logarithm of its variance, each times the root of its curvature.
    of_innovation, of_variance = by_set[:, 1 : 1 + size]
    of_innovation -= innovation
    of_innovation *= 1 / sd
    of_variance -= variance
    of_variance *= root_curvature / variance
    gradient = of_variance @ ((standardised**2 - 1) / (2 * root_curvature)) - of_innovation @ standardised
    return gradient, of_variance @ of_variance.T + of_innovation @ of_innovation.T


def _numbers(state: State, values: Values) -> Array:
    """What a kernel needs of the hyperparameters, for a diffuse start. The numbers run along the first dimension."""
    listed = [*state.numbers(values.parameters), 1 / kernels.EXTREME, kernels.EXTREME]
    listed[slot(_SLOW_DRIFT, INTENSITY)] = values.slow_drift**2
    numbers = np.zeros((len(listed) + kernels.EXTRA - 2, *values.turn.shape))
    for i, each in enumerate(listed):
        numbers[i] = each
    return numbers
