"""Fixes that a logger repeats while it waits for the next."""

import numpy as np

from bayes_vspline.support.inputs import Array

_SHOULD_HAVE_MOVED = 1.0  # metres, by the row's own speed
_UNDER_WAY = 1.0  # m/s; a moored ship repeats a fix with a smaller speed, and goes nowhere
_FIRST_FIXES, _TOO_QUICK = 10, 2.0
_HABIT = 0.25  # the share of stale rows that shows a logger writing faster than its receiver


def repeated(t: Array, points: Array, speed: Array) -> Array:
    """Which rows repeat the fix before only because no new one had come.

    A repeat is stale if the vehicle was moving. At a stop it does say "still here", unless this logger
    always repeats a fix for that long.
    """
    rows = np.argsort(t, kind="stable")
    rows, stale = rows[~np.isnan(points[rows])], np.zeros(len(t), bool)
    t, points, speed = t[rows], points[rows], speed[rows]
    fresh = np.append(True, points[1:] != points[:-1])[: len(rows)]
    if fresh.all() or fresh.sum() < 3:
        return stale

    # Each fresh fix begins a run of rows, which lasts until the next fresh one.
    run = np.cumsum(fresh) - 1
    waits = np.diff(t[fresh], append=t[-1])
    waited, caught_up = waits[run], _made_up_for(points[fresh], waits)[run]

    speed = np.where(np.roll(speed, 1) < speed, np.roll(speed, 1), speed)  # the vehicle may have only just set off
    moving_by_speed = (speed * waited > _SHOULD_HAVE_MOVED) & (caught_up | (speed > _UNDER_WAY))
    repeated_while_moving = ~fresh & np.where(np.isnan(speed), caught_up, moving_by_speed)
    stale[rows] = repeated_while_moving
    if repeated_while_moving.mean() > _HABIT:
        usual_wait = np.median(waited[repeated_while_moving])
        stale[rows] |= ~fresh & (waited <= usual_wait)
    stale[rows] |= (run == 0) & (not fresh[1]) & _is_cached(points[fresh], waits)
    return stale


def _is_cached(points: Array, waits: Array) -> bool:
    """Whether the first place is too far from the next for the mover to have come from there, at its later pace."""
    with np.errstate(divide="ignore", invalid="ignore"):
        pace = np.abs(np.diff(points[: _FIRST_FIXES + 1])) / waits[:_FIRST_FIXES][: len(points) - 1]
    return bool(len(pace) == _FIRST_FIXES and pace[0] > _TOO_QUICK * np.median(pace[1:]))


def _made_up_for(points: Array, waits: Array) -> Array:
    """Whether the jump that ends each wait keeps the pace of those beside it. The last is judged by the one before."""
    with np.errstate(divide="ignore", invalid="ignore"):
        pace = np.abs(np.diff(points)) / waits[:-1]
    keeps_pace = pace > np.fmax(np.append(pace[1:], np.nan), np.append(np.nan, pace[:-1])) / 2
    return np.append(keeps_pace, keeps_pace[-1] and waits[-1] < waits[-2])
