"""The times at which a user reads a curve."""

import numpy as np

from bayes_vspline.support.inputs import Array


class Query:
    """The user's times, sorted for the solvers, with what is needed to restore their order and shape."""

    def __init__(self, times: Array, nu: int, axes: tuple[int, ...]) -> None:
        self.shape, self.nu, self.axes = times.shape, nu, axes
        self.order = np.argsort(times, axis=None, kind="stable")
        self.times = times.ravel()[self.order]

    def for_caller(self, values: Array) -> Array:
        """Turn shape (…, axes, times) into (…, *shape[, axes])."""
        *lead, axes, count = values.shape
        out = np.empty((*lead, count, axes))
        out[..., self.order, :] = values.swapaxes(-1, -2)
        return out.reshape((*lead, *self.shape, *self.axes))
