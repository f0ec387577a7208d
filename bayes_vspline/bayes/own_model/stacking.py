"""``stack``: positions and velocities as the rows that ``VSplineCov`` takes."""

import numpy as np
from numpy.typing import ArrayLike

from bayes_vspline.model.arguments import check_channels
from bayes_vspline.model.clock import Clock
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, Times


def stack(t: Times, y: ArrayLike, v: ArrayLike | None = None) -> tuple[Array, Array]:
    """The rows for ``VSplineCov``, and their values: the positions, then the velocities, without any that are NaN.

    Parameters
    ----------
    t, y, v
        As in ``fit``. Datetimes become Unix seconds, so give ``VSplineCov`` a datetime as its ``origin``.

    Returns
    -------
    X : ndarray, shape (values, 2)
        The time of each value, and its derivative: 0 for a position and 1 for a velocity.
    values : ndarray, shape ([axes,] values)

    Examples
    --------
    >>> X, values = stack([0, 1], [5.0, 7.0], [np.nan, 2.0])
    >>> X.tolist(), values.tolist()
    ([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0]], [5.0, 7.0, 2.0])
    """
    clock, seconds = Clock.start(t)
    channels = check_channels(y, v, len(seconds))
    derivatives = np.repeat(np.arange(len(channels)), len(seconds))
    X = np.column_stack([np.tile(seconds + clock.epoch, len(channels)), derivatives])
    values = np.concatenate(channels)
    seen = ~np.isnan(values.reshape(len(X), -1)) if len(X) else np.zeros((0, 1), bool)
    if np.any(seen != seen[:, :1]):
        raise InputError("the axes of y and v lack values in different rows, so they cannot share X; stack each alone")
    if not seen.any():
        raise InputError("there is nothing to stack: y and v have no values")
    return X[seen[:, 0]], values[seen[:, 0]].T
