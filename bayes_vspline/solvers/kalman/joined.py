"""The functions of ``density`` for many tracks that are joined end to end, and for velocities with a lag.

All take ``(t, values, precision, rates, numbers, settings)``. The rows are sorted by track, and then by time.

- ``rates`` has a row for each interval of each track, which is one more than that track has rows.
- ``numbers`` has shape (axes or 1, tracks, count). Its last entry is the lag, and the others are those of ``density``.
- ``settings`` comes from ``join_settings``.

A lag is exact: as in ``solvers.lagged``, each velocity gets a row of its own at the time that it measures.
"""

from typing import NamedTuple

import numpy as np

from bayes_vspline.model.observations import Observations
from bayes_vspline.solvers.codegen.jit import compiled
from bayes_vspline.solvers.kalman import density
from bayes_vspline.support.inputs import Array

_TRACKS, _LAGGED, _STARTS = range(3)  # of the settings
_LAG_NUDGE = 1e-5  # of a typical gap. The slope in the lag is a central difference, with an error near 1e-8


def join_settings(settings: Array, starts: Array, origins: Array, lagged: bool) -> Array:
    """Put each track's first row and origin before the ``settings`` of ``density``, whose own origin is not used."""
    return np.concatenate([[len(starts), lagged], starts, origins, settings])


def settings_of(data: Observations) -> Array:
    """The settings of one track, whose τ² applies at its first time."""
    settings = density.pack_settings(data.state, 0.0, data.start_variance(1.0), data.step_rows is not None)
    return join_settings(settings, starts=np.zeros(1), origins=data.t[:1], lagged=data.noise[1].lagged)


class _Track(NamedTuple):
    """The arguments of ``density``, for one axis of one track. Numba needs ``[:]`` to unpack it beside others."""

    t: Array
    values: Array
    precision: Array
    rates: Array
    numbers: Array
    settings: Array


@compiled
def _rows(settings: Array, track: int, count: int) -> tuple[int, int]:
    """The track's first row, and the one after its last, out of ``count`` rows in all."""
    is_last = track + 1 == settings[_TRACKS]
    return int(settings[_STARTS + track]), count if is_last else int(settings[_STARTS + track + 1])


@compiled
def _of_axis(per_axis: Array, axis: int) -> Array:
    return np.ascontiguousarray(per_axis[min(axis, len(per_axis) - 1)])


@compiled
def _pick(
    t: Array, values: Array, precision: Array, rates: Array, numbers: Array, settings: Array, axis: int, track: int
) -> tuple[_Track, float]:
    """One axis of one track, and its lag."""
    tracks, (first, end) = int(settings[_TRACKS]), _rows(settings, track, len(t))
    own_settings = settings[_STARTS + 2 * tracks :].copy()
    own_settings[density.ORIGIN] = settings[_STARTS + tracks + track]
    own_numbers = _of_axis(numbers, axis)[track]
    picked = _Track(
        np.ascontiguousarray(t)[first:end],
        _of_axis(values, axis)[first:end],
        _of_axis(precision, axis)[first:end],
        np.ascontiguousarray(rates)[first + track : end + track + 1],
        own_numbers[:-1],
        own_settings,
    )
    return picked, own_numbers[-1]


@compiled
def _split(track: _Track, lag: float) -> tuple[_Track, Array, Array]:
    """Give each velocity a row at t − lag. Also return the new row of each value, and the old interval of each new one.

    Times then count from the first row, so that a small lag is not lost in rounding.
    """
    n, t = len(track.t), track.t - track.t[0]
    times, values, precision = np.empty(2 * n), np.zeros((2 * n, 2)), np.zeros((2 * n, 2))
    rows, intervals = np.empty((n, 2), np.int64), np.zeros(2 * n + 1, np.int64)
    positions = velocities = 0  # how many of each have been placed
    for row in range(2 * n):
        if velocities == n or (positions < n and t[positions] <= t[velocities] - lag):
            old, c, times[row] = positions, 0, t[positions]
            positions += 1
        else:
            old, c, times[row] = velocities, 1, t[velocities] - lag
            velocities += 1
        values[row, c], precision[row, c] = track.values[old, c], track.precision[old, c]
        rows[old, c], intervals[row + 1] = row, positions
    rates, settings = np.empty((2 * n + 1, track.rates.shape[1])), track.settings.copy()
    for interval in range(len(rates)):
        for column in range(rates.shape[1]):
            rates[interval, column] = track.rates[intervals[interval], column]
    settings[density.ORIGIN] -= track.t[0]
    return _Track(times, values, precision, rates, track.numbers, settings), rows, intervals


@compiled
def _unsplit(track: _Track) -> tuple[_Track, Array, Array]:
    """What ``_split`` returns, for a model without a lag."""
    rows = np.empty((len(track.t), 2), np.int64)
    for row in range(len(rows)):
        rows[row, 0] = rows[row, 1] = row
    return track, rows, np.arange(len(rows) + 1)


@compiled
def _slope_in_lag(track: _Track, lag: float) -> float:
    nudge = _LAG_NUDGE * (track.t[-1] - track.t[0]) / len(track.t)
    if nudge == 0:
        return 0.0
    above = density.chain_deviance(*_split(track, lag + nudge)[0])
    below = density.chain_deviance(*_split(track, lag - nudge)[0])
    return -(above - below) / (4 * nudge)


@compiled
def pair_densities(
    t: Array, values: Array, precision: Array, rates: Array, numbers: Array, settings: Array
) -> tuple[Array, Array]:
    """Each axis's log-likelihood, summed over the tracks, and its gradient in the numbers. There must be no lag."""
    axes, tracks = len(values), int(settings[_TRACKS])
    logp, by_numbers = np.zeros(axes), np.zeros((axes, tracks, numbers.shape[2]))
    for axis in range(axes):
        for index in range(tracks):
            track = _pick(t, values, precision, rates, numbers, settings, axis, index)[0]
            logp[axis] += density.pair_axis(*track[:], by_numbers[axis, index])
    return logp, by_numbers


@compiled
def chain_densities(
    t: Array, values: Array, precision: Array, rates: Array, numbers: Array, settings: Array
) -> tuple[Array, Array, Array, Array, Array]:
    """Like ``pair_densities`` for any model, with the gradients in the numbers, values, precision and rates."""
    axes, tracks, n = len(values), int(settings[_TRACKS]), len(t)
    logp, by_numbers = np.zeros(axes), np.zeros((axes, tracks, numbers.shape[2]))
    by_values, by_precision = np.zeros((axes, n, 2)), np.zeros((axes, n, 2))
    by_rates = np.zeros((axes, n + tracks, rates.shape[1]))
    for axis in range(axes):
        for index in range(tracks):
            track, lag = _pick(t, values, precision, rates, numbers, settings, axis, index)
            longer, rows, intervals = _split(track, lag) if settings[_LAGGED] else _unsplit(track)
            value, slopes = density.chain_axis(*longer)
            logp[axis] += value
            first = _rows(settings, index, n)[0]
            for k in range(len(slopes.numbers)):
                by_numbers[axis, index, k] = slopes.numbers[k]
            for row in range(len(rows)):
                for c in range(2):
                    by_values[axis, first + row, c] = slopes.values[rows[row, c], c]
                    by_precision[axis, first + row, c] = slopes.precision[rows[row, c], c]
            for interval in range(len(intervals)):
                for column in range(rates.shape[1]):
                    by_rates[axis, first + index + intervals[interval], column] += slopes.rates[interval, column]
            if settings[_LAGGED] and np.isfinite(value):
                by_numbers[axis, index, -1] = _slope_in_lag(track, lag)
    return logp, by_numbers, by_values, by_precision, by_rates


@compiled
def simulations(t: Array, normals: Array, precision: Array, rates: Array, numbers: Array, settings: Array) -> Array:
    """Turn standard normals, shape (axes, 2·rows + tracks, state size + 2), into y and v."""
    out = np.zeros((len(normals), len(t), 2))
    for axis in range(len(normals)):
        for index in range(int(settings[_TRACKS])):
            track, lag = _pick(t, out, precision, rates, numbers, settings, axis, index)
            longer, rows, _ = _split(track, lag) if settings[_LAGGED] else _unsplit(track)
            first = _rows(settings, index, len(t))[0]
            values = density.simulate_axis(*longer[:], normals[axis, 2 * first + index :][: len(longer.t) + 1].copy())
            for row in range(len(rows)):
                for c in range(2):
                    out[axis, first + row, c] = values[rows[row, c], c]
    return out
