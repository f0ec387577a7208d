"""Fixes that a logger repeats while it waits for the next."""

import numpy as np

from bayes_vspline.support.inputs import Array

_SHOULD_HAVE_MOVED = 1.0  # metres, by the row's own velocity
_HABIT = 0.25  # the share of stale rows that shows a logger writing faster than its receiver


def repeated(t: Array, points: Array, speed: Array) -> Array:
    """Which rows repeat the fix before, though the vehicle is moving. At a stop a repeat does say "still here".

    A row with a speed is judged by that. Otherwise a run is stale if the jump that ends it makes up for the wait.
    """
    rows = np.argsort(t, kind="stable")
    rows, stale = rows[~np.isnan(points[rows])], np.zeros(len(t), bool)
    fresh = np.append(True, points[rows][1:] != points[rows][:-1])[: len(rows)]
    if fresh.all() or fresh.sum() < 3:
        return stale
    run, starts = np.cumsum(fresh) - 1, t[rows[fresh]]
    with np.errstate(divide="ignore", invalid="ignore"):
        pace = np.abs(np.diff(points[rows[fresh]])) / np.diff(starts)  # from each run to the next
    beside = np.fmax(np.append(pace[1:], np.nan), np.append(np.nan, pace[:-1]))
    keeps_pace = np.append(
        pace > beside / 2, pace[-1] > beside[-1] / 2 and t[rows[-1]] - starts[-1] < np.diff(starts)[-1]
    )
    waited = np.append(np.diff(starts), t[rows[-1]] - starts[-1])[run]
    by_speed = speed[rows] * waited > _SHOULD_HAVE_MOVED
    # A moored ship repeats a fix with a small speed; then the next fix is not where that speed would put it.
    stale[rows] = ~fresh & keeps_pace[run] & (by_speed | np.isnan(speed[rows])) | ~fresh & (speed[rows] > 1) & by_speed
    if stale[rows].mean() > _HABIT:  # then its waits of the usual length are repeats at a stop too
        stale[rows] |= ~fresh & (waited <= np.median(waited[stale[rows]]))
    return stale
