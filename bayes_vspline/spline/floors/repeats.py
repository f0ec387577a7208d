"""Stretches without noise: a value that a logger repeats, or that rounding holds still."""

from dataclasses import replace

import numpy as np

from bayes_vspline.model.observations import Observations
from bayes_vspline.support.inputs import Array

_LONG_RUN = 5  # equal values in a row; shorter runs happen by chance when noise is rounded
_FEWEST_RUNS = 4  # that leave something to learn from
_FROM_THE_ENDS = (0, 2, 1, 5, 15)  # the rows that a stop keeps, by preference
_STOPS_SHARE = 0.2  # of the other runs; these values have no noise, and so lower its estimate
_LOOKED_AT = 2000  # rows in which to look for a grid


def thin(data: Observations) -> Observations:
    """Let each long run count as one value while the noise is learnt, and as little more in the fit.

    A run far longer than the usual is a stop, which is real evidence. It keeps a few values at each end,
    so that the path that is learnt can stand still and set off.
    """
    if not (channels := [c for c in range(2) if _may_repeat(data, c)]):
        return data
    kept, shares = np.ones((2, len(data.t), 2))
    for c in channels:
        rows, starts, lengths = _runs(data, c)
        if len(lengths) < _FEWEST_RUNS or not (long := lengths >= _LONG_RUN).any():
            continue
        usual = np.quantile(lengths, 0.75, method="lower")
        shares[rows, c] = np.repeat(np.where(long, 1 / np.minimum(lengths, usual), 1), lengths)
        kept[rows, c] = np.repeat(~long, lengths)
        kept[rows[starts + lengths // 2], c] = 1
        if (stops := lengths >= _LONG_RUN * usual).any():
            inwards = _FROM_THE_ENDS[: int(np.ceil(_STOPS_SHARE * len(lengths) / stops.sum() / 2))]
            inwards = np.minimum.outer(inwards, lengths[stops] // 2)
            kept[rows[starts[stops] + np.vstack([inwards, lengths[stops] - 1 - inwards])], c] = 1
    return data if kept.all() else replace(data, precision=data.precision * shares, tuning_weights=kept / shares)


def for_whole_runs(data: Observations, per_value: Array) -> Array:
    """Give each row of a run, in shape (rows, 2), what was learnt for the row that stood for it."""
    if data.tuning_weights is None:
        return per_value
    per_value = per_value.copy()
    for c in np.flatnonzero((data.tuning_weights == 0).any(axis=0)).tolist():
        rows, starts, lengths = _runs(data, c)
        skipped = data.tuning_weights[rows, c] == 0
        per_value[rows[skipped], c] = per_value[np.repeat(rows[starts + lengths // 2], lengths)[skipped], c]
    return per_value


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
        every = slice(None, None, len(values) // _LOOKED_AT + 1)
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
