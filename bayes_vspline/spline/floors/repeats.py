"""Stretches without noise: a value that a logger repeats, or that rounding holds still."""

from dataclasses import replace

import numpy as np

from bayes_vspline.model.observations import Observations
from bayes_vspline.model.sensors import POSITION, VELOCITY
from bayes_vspline.support.inputs import Array

_LONG_RUN = 5  # equal values in a row; shorter runs happen by chance when noise is rounded
_FEWEST_RUNS = 4  # that leave something to learn from
_FROM_THE_ENDS = (0, 2, 1, 5, 15)  # how far from each end of a stop its rows still count, by preference
_STOPS_SHARE = 0.2  # the most that those rows may be of all runs; they lower the estimate of the noise
_GRID_ROWS = 2000  # rows in which to look for a grid


def thin(data: Observations) -> Observations:
    """Let each long run count as one value while the noise is learnt, and as little more in the fit.

    A run far longer than the usual is a stop, which is real evidence. A few rows at each end of a stop still count
    while the noise is learnt, so that the path that is learnt can stand still and set off.
    """
    channels = [c for c in (POSITION, VELOCITY) if _may_repeat(data, c)]
    if not channels:
        return data
    counts_in_tuning, weight_in_fit = np.ones((2, len(data.t), len(data.channels)))
    for c in channels:
        rows, starts, lengths = _runs(data, c)
        is_long = lengths >= _LONG_RUN
        if len(lengths) < _FEWEST_RUNS or not is_long.any():
            continue
        usual = np.quantile(lengths, 0.75, method="lower")
        weight_in_fit[rows, c] = np.repeat(np.where(is_long, 1 / np.minimum(lengths, usual), 1), lengths)
        counts_in_tuning[rows, c] = np.repeat(~is_long, lengths)
        counts_in_tuning[rows[starts + lengths // 2], c] = 1
        is_stop = lengths >= _LONG_RUN * usual
        if is_stop.any():
            counts_in_tuning[rows[_ends_of_stops(starts[is_stop], lengths[is_stop], len(lengths))], c] = 1
    if counts_in_tuning.all():
        return data
    return replace(data, precision=data.precision * weight_in_fit, tuning_weights=counts_in_tuning / weight_in_fit)


def _ends_of_stops(starts: Array, lengths: Array, runs: int) -> Array:
    """The places near both ends of each stop that still count, in a channel that has so many ``runs`` in all."""
    per_end = int(np.ceil(_STOPS_SHARE * runs / len(starts) / 2))
    inwards = np.minimum.outer(_FROM_THE_ENDS[:per_end], lengths // 2)
    return starts + np.vstack([inwards, lengths - 1 - inwards])


def _may_repeat(data: Observations, c: int) -> bool:
    """A quick look at the first axis, which spares a long track the search for runs."""
    values = data.values[0, :, c]
    return bool(np.count_nonzero(values[1:] == values[:-1]) >= _LONG_RUN - 1 or not data.precision[0, :, c].all())


def _runs(data: Observations, c: int) -> tuple[Array, Array, Array]:
    """The rows that have a value in a channel, and among them the start and length of each run."""
    rows = np.flatnonzero(data.axes_seen[c])
    changes = np.flatnonzero(np.diff(data.values[:, rows, c]).any(axis=0)) + 1
    return rows, np.append(0, changes), np.diff(changes, prepend=0, append=len(rows))


def rounding_variance(data: Observations, c: int) -> float:
    """step²/12, if a channel's values lie on a grid; else zero. It is relative, like σ²."""
    steps = []
    for values, precision in zip(data.values[..., c], data.precision[..., c], strict=True):
        every = slice(None, None, len(values) // _GRID_ROWS + 1)
        steps.append(_grid_step(values[every][precision[every] > 0]))
    if not min(steps):
        return 0.0
    return min(steps) ** 2 / 12 * float(np.median(data.precision[..., c][data.precision[..., c] > 0]))


def _grid_step(values: Array) -> float:
    """Only a grid that the values come back to is told from an exact, even motion."""
    levels = np.unique(values)
    if len(levels) < _FEWEST_RUNS or len(levels) > 0.9 * len(values):
        return 0.0
    gaps = np.diff(levels)
    counts = gaps / gaps.min()
    on_grid = np.abs(counts - counts.round()).max() < 0.01 and counts.min() == np.median(counts).round()
    return float(gaps.min()) if on_grid else 0.0
