"""How far a track's velocities can be believed, judged by the distance that its positions moved."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.geodesy import as_complex, as_pairs

_CLEAR_MOVE = 8.0  # anchors; the fixes' own errors are then a small share of it
_FEWEST_MOVES = 4  # that do not overlap
_MOVE = 20.0  # seconds: long beside a lag, and short beside a journey
_LONGEST_GAP = 60.0  # seconds, beyond which the integral of the velocities is no guide
_TRAVEL_ROWS = (8, 32, 128)
_LEAST_CORRECTION = 0.005  # as a logarithm or in radians; the velocity drift takes care of less
_CONTRADICTION = 0.4  # the typical miss, as a share of the move, that no factor or turn can mend
_BIAS_EXPLAINS = 0.5  # a bias is taken off if it leaves this share of the miss, or less
_REWEIGHTINGS, _MOST_MOVES = 8, 2000
_LAG_SECONDS, _FEWEST_FOR_LAG = 3.0, 30  # long enough for a speed to change, and too short for fixes to drift
_NO_CHANGE = 1e-9
_SURE = 4.0  # standard errors
_WORTH_A_SPEED = 4.0  # usual speed errors; a fit that knows its velocity better gains nothing from a speed
_SPEED_AGREES = 0.1  # as a share
_WALKING = 0.3  # m/s
_STEADY = 0.8  # the net move over the length of the way, above which fixes are travelling and not wandering


class Verdict(NamedTuple):
    """The velocities to use, and what was done to them."""

    v: Array | None
    factor: float = 1.0  # which the model applies
    turn: float = 0.0  # in degrees clockwise; already taken off
    bias: float = 0.0  # its length; already taken off
    lag: float = 0.0  # which the model applies; zero unless it is beyond doubt
    set_aside: int = 0  # rows


class _Moves(NamedTuple):
    """Stretches over which the fixes clearly travel."""

    moved: Array  # by the positions
    told: Array  # by the integrated velocities
    durations: Array
    worth: float  # in moves that do not overlap


def judge(t: Array, y: Array, v: Array | None, anchor: float, plane: bool) -> Verdict:
    """Find a steady factor, bias, lag and, in the ``plane``, turn; and set aside what contradicts the fixes."""
    if v is None:
        return Verdict(None)
    order = np.argsort(t, kind="stable")
    rows, all_aside = order[~np.isnan(y + v).any(axis=1)[order]], int((~np.isnan(v).all(axis=1)).sum())
    stuck = _stuck_at_zero(t[rows], y[rows], v[rows], anchor)
    if stuck.any() and not np.nan_to_num(v).any():
        return Verdict(None, set_aside=all_aside)
    v = v.copy()
    v[rows[stuck]], rows = np.nan, rows[~stuck]
    t, y = t[rows], y[rows]
    verdict = Verdict(v) if (moves := _moves(t, y, v[rows], anchor)) is None else _corrected(v, moves, plane)
    if verdict.v is None:
        return verdict._replace(set_aside=all_aside)
    return verdict._replace(lag=_clear_lag(t, y, verdict.v[rows] / verdict.factor), set_aside=int(stuck.sum()))


def _corrected(v: Array, moves: _Moves, plane: bool) -> Verdict:
    """Regress the moves that the velocities tell on those of the fixes. In the plane the gain is complex."""
    moved, told, durations, count = moves
    if plane:
        moved, told = as_complex(moved)[:, None], as_complex(told)[:, None]
    (gain,), miss = _robust_fit(moved.reshape(-1, 1), told.ravel())
    drifts = np.kron(durations[:, None], np.eye(moved.shape[1]))
    with_bias, miss_with_bias = _robust_fit(np.hstack([moved.reshape(-1, 1), drifts]), told.ravel())
    coarseness = max(np.median(durations) / _MOVE, 1)  # rows far apart integrate poorly
    if count >= 2 * _FEWEST_MOVES and miss_with_bias * coarseness < _BIAS_EXPLAINS * miss:
        gain, bias, miss = with_bias[0], with_bias[1:], miss_with_bias
    else:
        bias = np.zeros(moved.shape[1])
    relative = miss / max(abs(gain) * np.median(np.linalg.norm(moved, axis=1)), 1e-300)
    if relative > _CONTRADICTION * coarseness or not (plane or gain > 0):
        return Verdict(None)
    least = max(4 * relative / np.sqrt(count), _LEAST_CORRECTION)  # about three standard errors
    size, angle = (each * (abs(each) > least) for each in (np.log(abs(gain)), np.angle(gain)))
    v = as_pairs((as_complex(v) - bias[0]) * np.exp(-1j * angle)) if plane else v - bias
    return Verdict(v, float(np.exp(size)), -float(np.degrees(angle)), float(np.linalg.norm(bias)))


def _clear_lag(t: Array, y: Array, v: Array) -> float:
    """Over a short span, late velocities miss the move by their lag times their change. That holds for any path."""
    if len(t) < _FEWEST_FOR_LAG or not (step := np.median(np.diff(t))):
        return 0.0
    reach = int(np.clip(_LAG_SECONDS / step, 1, len(t) // _FEWEST_FOR_LAG))
    starts = np.arange(0, len(t) - reach, max(reach, len(t) // (4 * _MOST_MOVES)))
    starts = starts[t[starts + reach] - t[starts] < 1.5 * reach * step]
    unexplained = y - cumulative_trapezoid(v, t, axis=0, initial=0)
    miss, change = ((each[starts + reach] - each[starts]).ravel() for each in (unexplained, v))
    miss, change = miss[np.abs(change) > _NO_CHANGE], change[np.abs(change) > _NO_CHANGE]
    if len(change) < _FEWEST_FOR_LAG:
        return 0.0
    (lag,), typical = _robust_fit(change[:, None], miss)
    left = miss - lag * change
    weights = 1 / (left**2 + typical**2 + 1e-20)
    slope = change**2 @ (weights - 2 * (weights * left) ** 2)  # the sandwich's bread
    return float(lag) if abs(lag) * slope > _SURE * np.linalg.norm(change * weights * left) else 0.0


def _robust_fit(design: Array, target: Array) -> tuple[Array, float]:
    """Least squares that gives wild rows no say, and its median miss."""
    weights = np.ones(len(target)) / np.maximum(np.abs(target) + np.abs(design[:, 0]), 1e-300) ** 2
    for _ in range(_REWEIGHTINGS):
        weighed = design.conj().T * weights
        coefficients = np.linalg.lstsq(weighed @ design, weighed @ target)[0]
        miss = np.abs(target - design @ coefficients)
        weights = 1 / (miss**2 + np.median(miss) ** 2 + 1e-20)
    return coefficients, float(np.median(miss))


def _moves(t: Array, y: Array, v: Array, anchor: float) -> _Moves | None:
    """None if there are too few to judge by."""
    if len(t) <= _FEWEST_MOVES:
        return None
    travel, gaps = cumulative_trapezoid(v, t, axis=0, initial=0), np.append(0, np.cumsum(np.diff(t) > _LONGEST_GAP))
    reach = int(np.clip(_MOVE / max(np.median(np.diff(t)), 1e-9), 1, max(len(t) // (2 * _FEWEST_MOVES), 1)))
    starts = np.arange(0, len(t) - reach, len(t) // _MOST_MOVES + 1)
    moved, told, durations = (each[starts + reach] - each[starts] for each in (y, travel, t))
    clear = (np.linalg.norm(moved, axis=1) > _CLEAR_MOVE * anchor) & (gaps[starts + reach] == gaps[starts])
    # Where the fixes jump about while the vehicle stands, the clear moves are theirs alone.
    if len(t) > 2 * _TRAVEL_ROWS[0]:
        clear &= _travelling(t, y, _CLEAR_MOVE * anchor)[starts + reach // 2]
    count = min(clear.sum(), clear.mean() * len(t) / reach)
    return _Moves(moved[clear], told[clear], durations[clear], count) if count >= _FEWEST_MOVES else None


def _travelling(t: Array, y: Array, least: float, speed: float = 0.0) -> Array:
    """Which rows lie within a move of at least that length and speed, made in many small steps all one way."""
    steps = np.linalg.norm(np.diff(y, axis=0), axis=1)
    way, moving = np.append(0, np.cumsum(steps)), np.zeros(len(t) + 1, int)
    for reach in _TRAVEL_ROWS:
        if reach < len(t):
            length, half = way[reach:] - way[:-reach], way[reach // 2 : -reach // 2] - way[:-reach]
            net = np.linalg.norm(y[reach:] - y[:-reach], axis=1)
            starts = np.flatnonzero(
                (net > np.maximum(_STEADY * length, np.maximum(least, speed * (t[reach:] - t[:-reach]))))
                & (np.abs(half - length / 2) < length / 5)
            )
            moving[starts + reach // 4] += 1
            moving[starts + 3 * reach // 4] -= 1
    return np.cumsum(moving)[:-1] > 0


def _stuck_at_zero(t: Array, y: Array, v: Array, anchor: float) -> Array:
    """Runs of zero velocity during which the positions travel."""
    zero, stuck = ~v.any(axis=1), np.zeros(len(t), bool)
    edges = np.flatnonzero(np.diff(zero, prepend=False, append=False)).reshape(-1, 2)
    for start, stop in edges[np.diff(edges)[:, 0] > _TRAVEL_ROWS[0]]:
        stuck[start:stop] = _travelling(t[start:stop], y[start:stop], anchor, _WALKING).any()
    return stuck


def from_speed(speed: Array, heading: Array, sd: Array, speed_error: float) -> tuple[Array, Array] | None:
    """Velocities and their errors on each axis, from a speed and a first fit's velocity ``heading`` ± ``sd``.

    None if the speed would add nothing to that fit, or disagrees with it.
    """
    length, doubt = np.linalg.norm(heading, axis=1), np.linalg.norm(sd, axis=1)
    clear = (length > 3 * doubt) & ~np.isnan(speed)
    if np.sqrt(np.mean(doubt**2)) < _WORTH_A_SPEED * speed_error or not clear.any():
        return None
    if abs(np.median(speed[clear] / length[clear]) - 1) > _SPEED_AGREES:
        return None
    along = heading / np.maximum(length, 1e-9)[:, None]
    # Across the track the first fit knows no more than it did, and its errors last for some rows.
    across = np.fmin(speed, 2 * doubt * np.fmax(speed / np.maximum(length, 1e-9), 1))[:, None]
    return speed[:, None] * along, np.sqrt(speed_error**2 + (across * np.where(clear[:, None], along[:, ::-1], 1)) ** 2)
