"""Stretches without noise: a value that a logger repeats, or that rounding holds still."""

from dataclasses import replace

import numpy as np

from bayes_vspline.model.observations import Observations
from bayes_vspline.support.inputs import Array

_LONG_RUN = 5  # equal values in a row; shorter runs happen by chance when noise is rounded
_FEWEST_RUNS = 4  # that leave something to learn from
_LOOKED_AT = 2000  # rows in which to look for a grid


def thin(data: Observations) -> Observations:
    """Let each long run count as one value while the noise is learnt, and as little more in the fit."""
    kept, shares = np.ones((2, len(data.t), 2))
    for c in range(2):
        if np.count_nonzero(np.diff(data.values[0, :, c]) == 0) < _LONG_RUN - 1 and data.precision[0, :, c].all():
            continue
        rows, starts, lengths = _runs(data, c)
        if len(lengths) >= _FEWEST_RUNS and (long := lengths >= _LONG_RUN).any():
            kept[rows, c] = np.repeat(~long, lengths)
            kept[rows[starts + lengths // 2], c] = 1
            usual = np.quantile(lengths, 0.75, method="lower")  # a far longer run is a stop, which is real evidence
            shares[rows, c] = np.repeat(np.where(long, 1 / np.minimum(lengths, usual), 1), lengths)
    return data if kept.all() else replace(data, precision=data.precision * shares, worth=kept / shares)


def for_whole_runs(data: Observations, per_value: Array) -> Array:
    """Give each row of a run, in shape (rows, 2), what was learnt for the row that stood for it."""
    per_value = per_value.copy()
    for c in range(2 if data.worth is not None else 0):
        rows, starts, lengths = _runs(data, c)
        skipped = data.worth[rows, c] == 0  # type: ignore[index]
        per_value[rows[skipped], c] = (
            per_value[np.repeat(rows[starts + lengths // 2], lengths)[skipped], c] if skipped.any() else 1
        )
    return per_value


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
    return (
        float(gaps.min())
        if np.abs(counts - counts.round()).max() < 0.01 and counts.min() == np.median(counts).round()
        else 0.0
    )
