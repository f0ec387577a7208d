"""Many tracks end to end as plain arrays, which a sampler or a tensor library can pass; and each track as a chain.

The arrays are ``(t, values, precision, rates, numbers, settings)``. The rows are sorted by track, and then by time.

- ``values`` and ``precision`` have shape (axes or 1, rows, sensors). NaN in ``values`` is missing.
- ``rates`` has a row for each interval of each track, which is one more than that track has rows.
- ``numbers`` has shape (axes or 1, tracks, count). Its last entry is the lag, and the others are ``State.numbers``.
- ``settings`` holds what has no gradient, and comes from ``pack_settings``.

A lag is exact: as in ``solvers.lagged``, each velocity gets a row of its own at the time that it measures.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.parts import MAX_SIZE
from bayes_vspline.model.sensors import VELOCITY
from bayes_vspline.model.state import TAU2, TAU2_SLOPE
from bayes_vspline.solvers.codegen.jit import compiled, step
from bayes_vspline.solvers.kalman.chain import NO_PRIOR
from bayes_vspline.solvers.kalman.traced.kernels import EXTRA, EXTREME
from bayes_vspline.support.inputs import Array

TRACKS, _LAGGED, _EVERY_ROW_STEPS, UNITS = range(4)  # of the settings. Each track's first row and origin follow
_STARTS = UNITS + MAX_SIZE


def pack_settings(
    starts: Sequence[int],
    origins: Sequence[float],
    lagged: bool,
    units: Sequence[float] = (),
    every_row_steps: bool = False,
) -> Array:
    """The prior variances of f, f′, … at a track's origin are τ² times their ``units``, which are one by default."""
    units = [*units, *[1.0] * MAX_SIZE][:MAX_SIZE]
    return np.array([len(starts), lagged, every_row_steps, *units, *starts, *origins], float)


def settings_of(data: Observations) -> Array:
    """The settings of one track, whose τ² applies at its first time."""
    units = data.start_variance(Parameters(1.0, 1.0, 1.0, tau2=1.0))
    return pack_settings([0], [data.t[0]], data.noise[VELOCITY].lagged, units, data.step_rows is not None)


class LaidOut(NamedTuple):
    """One axis of one track, with any rows that its lag and its origin need. A kernel takes the first six fields."""

    gaps: Array
    values: Array
    precision: Array
    steps: Array
    rates: Array
    numbers: Array
    rows: Array  # (the track's own rows, sensors); where each value went
    intervals: Array  # for each interval, the one among all the ``rates`` that it lies in
    late: Array  # which rows move back as the lag grows
    first: int  # the track's first row among those of all the tracks


@step
def rows_of(settings: Array, track: int, count: int) -> tuple[int, int]:
    """The track's first row, and the one after its last, out of ``count`` rows in all."""
    is_last = track + 1 == settings[TRACKS]
    return int(settings[_STARTS + track]), count if is_last else int(settings[_STARTS + track + 1])


@step
def start_slot(entry: int) -> int:
    """Which of the numbers is the prior variance of this derivative."""
    return TAU2_SLOPE if entry else TAU2


@compiled
def of_axis(per_axis: Array, axis: int) -> Array:
    """From an array that has an entry for each axis, or one for all."""
    return np.ascontiguousarray(per_axis[min(axis, len(per_axis) - 1)])


@compiled
def lay_out(
    t: Array,
    values: Array,
    precision: Array,
    rates: Array,
    numbers: Array,
    settings: Array,
    axis: int,
    track: int,
    anchored: bool,
    typical_variance: float,
) -> LaidOut:
    """An ``anchored`` chain gets a row for the prior: at the origin, or with a diffuse start at the first time."""
    (first, end), own = rows_of(settings, track, len(t)), of_axis(numbers, axis)[track]
    given, given_precision = of_axis(values, axis)[first:end], of_axis(precision, axis)[first:end]
    is_diffuse = own[TAU2] == own[TAU2_SLOPE] == np.inf
    origin = t[first] if is_diffuse else settings[_STARTS + int(settings[TRACKS]) + track]
    times, rows, intervals, late, anchor = _merged(
        t[first:end] - t[first], given.shape[1], settings[_LAGGED] > 0, own[-1], anchored, origin - t[first]
    )

    gaps = np.zeros(len(times))
    for row in range(len(times) - 1):
        gaps[row] = times[row + 1] - times[row]
    shape = len(times), given.shape[1]
    own_values, own_precision, steps = np.zeros(shape), np.zeros(shape), np.zeros(shape, np.bool_)
    for old in range(len(given)):
        for c in range(given.shape[1]):
            row = rows[old, c]
            if not np.isnan(given[old, c]):
                own_values[row, c], own_precision[row, c] = given[old, c], given_precision[old, c]
            steps[row, c] = own_precision[row, c] > 0 or settings[_EVERY_ROW_STEPS] > 0
    own_rates = np.empty((len(intervals), rates.shape[1]))
    for interval in range(len(intervals)):
        intervals[interval] += first + track
        for column in range(rates.shape[1]):
            own_rates[interval, column] = rates[intervals[interval], column]

    count = len(own) - 1
    extended = np.zeros(count + EXTRA)
    for k in range(count):
        extended[k] = own[k]
    extended[count], extended[count + 1] = typical_variance / EXTREME, typical_variance * EXTREME
    extended[count + 2] = anchor
    for entry in range(MAX_SIZE):
        variance = own[start_slot(entry)] * settings[UNITS + entry]
        extended[count + 4 + 2 * entry] = variance if variance < np.inf else NO_PRIOR
    return LaidOut(gaps, own_values, own_precision, steps, own_rates, extended, rows, intervals, late, first)


@compiled
def _merged(
    t: Array, sensors: int, lagged: bool, lag: float, anchored: bool, origin: float
) -> tuple[Array, Array, Array, Array, int]:
    """Merge the rows, the late velocities and the origin in time order.

    Return the times, the ``rows``, ``intervals`` and ``late`` of ``LaidOut``, and the row of the origin or -1.
    """
    n = len(t)
    count = n + n * lagged + anchored
    times, late = np.empty(count), np.zeros(count, np.bool_)
    rows, intervals = np.empty((n, sensors), np.int64), np.zeros(count + 1, np.int64)
    placed, velocities_placed, anchor = 0, 0 if lagged else n, -1
    for row in range(count):
        next_row = t[placed] if placed < n else np.inf
        next_velocity = t[velocities_placed] - lag if velocities_placed < n else np.inf
        if anchored and anchor < 0 and not origin > min(next_row, next_velocity):
            times[row], anchor = origin, row
        elif placed < n and not next_row > next_velocity:
            times[row] = next_row
            for c in range(sensors):
                if not (lagged and c == VELOCITY):
                    rows[placed, c] = row
            placed += 1
        else:
            times[row], late[row], rows[velocities_placed, VELOCITY] = next_velocity, True, row
            velocities_placed += 1
        intervals[row + 1] = placed
    return times, rows, intervals, late, anchor
