"""Where the search for the estimate starts. These are numerical settings: they do not change the model.

The posterior has several modes. From equal weights, a flexible path would follow a run of bad fixes and never find it
out. So values that look wild start with large variances. A good value that starts so gets its weight back.
"""

from typing import NamedTuple

import numpy as np

from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.receiver.contradictions import Agreement
from bayes_vspline.tracks.receiver.hyperparameters import Hyperparameters
from bayes_vspline.tracks.receiver.measurements import POSITION, VELOCITY, Measurements, scatter
from bayes_vspline.tracks.receiver.reckoning import NEIGHBOURS, manoeuvre, reckoning_weights, running_median

_WINDOWS = (NEIGHBOURS, 15, 45, 151)  # rows; each finds runs of up to half its length
_USUAL_QUANTILE, _PLAUSIBLE = 0.7, 8.0  # a squared miss is plausible up to so many times that quantile
_FAR_NOISIER = 10.0  # the fixes' scatter over the prior's noise, beyond which a small step would not find that mode


class Starts(NamedTuple):
    """Vectors of hyperparameters. The first two explain the wiggles in the fixes in two ways."""

    as_motion: Array
    as_error: Array
    between: Array
    far_apart: bool  # whether the second has far larger errors than the source should have


def noise_factors(data: Measurements, model: Hyperparameters) -> Array:
    """First factors on the variances, shape (channels, rows).

    A bad fix, or a run of them, is entered and left by a jump. It shows as a departure from dead reckoning.
    """
    factors = np.ones((2, len(data.t)))
    rows, y = data.filled(POSITION)
    if len(rows) < NEIGHBOURS:
        return factors
    t = data.t[rows]
    gaps = np.diff(t)
    noise = model.sizes["noise"].median
    if data.axes_seen[VELOCITY].astype(bool).sum() > len(rows) / 2:
        v_rows, v = data.filled(VELOCITY)
        steady = running_median(v)
        factors[VELOCITY, v_rows] = _factors(
            ((v - steady) ** 2).mean(axis=1), manoeuvre(model.priors, data.step) / data.step
        )
        at_fixes = np.column_stack([np.interp(t, data.t[v_rows], axis) for axis in steady.T])
        velocity = (at_fixes[1:] + at_fixes[:-1]) / 2
    else:
        velocity = running_median(np.diff(y, axis=0) / np.maximum(gaps, data.step / 10)[:, None])

    unexplained = (np.diff(y, axis=0) - velocity * gaps[:, None]) * reckoning_weights(gaps, data.step)[:, None]
    departure = np.vstack([np.zeros(data.axes), np.cumsum(unexplained, axis=0)])
    miss = np.zeros(len(rows))
    for window in _WINDOWS:
        if window == NEIGHBOURS or 2 * window < len(rows):
            miss = np.maximum(miss, ((departure - running_median(departure, window)) ** 2).mean(axis=1))
    factors[POSITION, rows] = _factors(miss, np.hypot(noise, manoeuvre(model.priors, data.step)))
    return factors


def hyperparameters(data: Measurements, model: Hyperparameters, factors: Array, agreement: Agreement) -> Starts:
    """On either side of the prior's medians, at the track's own speed."""
    rows, y = data.filled(POSITION)
    start = dict(zip(model.names, model.median, strict=True))
    if "speed" in start and len(rows) > 1:
        leg = max(len(rows) // 100, 1)
        durations = np.maximum(data.t[rows[leg:]] - data.t[rows[:-leg]], data.step)
        squares = ((y[leg:] - y[:-leg]) ** 2).mean(axis=1) / durations**2
        weights = 1 / (factors[POSITION, rows[leg:]] * factors[POSITION, rows[:-leg]])
        start["speed"] = np.log(np.sqrt(np.average(squares, weights=weights)) + 1e-3 * model.priors.speed.median)
    if "gain" in start:
        start["gain"] = np.log(abs(agreement.gain))
        start |= {f"bias {axis}": bias for axis, bias in enumerate(agreement.bias)}
    if "turn" in start:
        start["turn"] = np.angle(agreement.gain)

    def moved(**changes: float) -> Array:
        return np.array([value + changes.get(name, 0.0) for name, value in start.items()])

    rough = moved(drift=-1, v_drift=1, memory=-1, persistence=-1)
    excess = scatter(y) / model.sizes["noise"].median
    if excess > _FAR_NOISIER:
        return Starts(rough, moved(noise=np.log(excess)), moved(), far_apart=True)
    return Starts(rough, moved(drift=2, memory=1), moved(), far_apart=False)


def _factors(square: Array, least_usual: float) -> Array:
    usual = _PLAUSIBLE * np.quantile(square, _USUAL_QUANTILE) + least_usual**2
    return (1 + square / usual) ** 2
