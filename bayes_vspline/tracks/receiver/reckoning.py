"""Dead reckoning: tools for comparing the steps between fixes with the velocities, before any fit."""

import numpy as np
from scipy.ndimage import median_filter

from bayes_vspline.support.inputs import Array, Number
from bayes_vspline.tracks.receiver.priors import Priors

NEIGHBOURS = 5  # rows; their median is free of lone outliers and of jumps
_BRISK = 3.0  # times the usual speed


def manoeuvre(priors: Priors, step: Number) -> Number:
    """How far a brisk mover of the source's usual kind may depart from a straight line between two rows."""
    return _BRISK * priors.speed.median * step * np.sqrt(step / (step + priors.persistence.median))


def reckoning_weights(gaps: Array, step: float) -> Array:
    """Near one for a usual gap, and near zero for a gap of many rows, over which dead reckoning is no guide."""
    return 1 / (1 + (gaps / (5 * step)) ** 4)


def running_median(x: Array, window: int = NEIGHBOURS) -> Array:
    """Of each column. Near an end, the window is the nearest one that is whole."""
    medians = np.column_stack([median_filter(axis, window, mode="mirror") for axis in x.T])
    if len(x) > window:
        half = window // 2
        medians[:half], medians[-half:] = medians[half], medians[-half - 1]
    return medians
