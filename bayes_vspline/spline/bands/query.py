"""The times at which a user reads a curve."""

import numpy as np

from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array


class Query:
    """The user's times, sorted for the solvers, with what is needed to restore their order and shape."""

    def __init__(self, times: Array, nu: int, axes: tuple[int, ...]) -> None:
        self.shape, self.nu, self.axes = times.shape, nu, axes
        flat = times.ravel()
        in_order = np.all(flat[1:] >= flat[:-1])
        self.order: slice | Array = slice(None) if in_order else np.argsort(flat, kind="stable")
        self.times = flat[self.order].copy()  # the caller may change the original

    def rows_among(self, t: Array) -> slice | Array | None:
        """Where the times are among the sorted ``t``; None unless all are there."""
        if np.array_equal(t, self.times):
            return slice(None)
        rows = np.searchsorted(t[:-1], self.times)
        return rows if np.array_equal(t[rows], self.times) else None

    def from_caller(self, name: str, values: Array) -> Array:
        """Turn one number, or one for each time and perhaps each axis, into shape (axes or 1, times)."""
        if values.shape not in ((), self.shape, self.shape + self.axes):
            shapes = " or ".join(dict.fromkeys(map(str, [self.shape, self.shape + self.axes])))
            raise InputError(f"{name} must be one number, or have the shape {shapes} to match t, not {values.shape}")
        columns = int(np.prod(values.shape[len(self.shape) :]))
        by_time = values.reshape(-1, columns) + np.zeros((len(self.times), 1))
        return by_time[self.order].T

    def for_caller(self, values: Array) -> Array:
        """Turn shape (…, axes, times) into (…, *shape[, axes])."""
        *lead, axes, count = values.shape
        out = np.empty((*lead, count, axes))
        out[..., self.order, :] = values.swapaxes(-1, -2)
        return out.reshape((*lead, *self.shape, *self.axes))
