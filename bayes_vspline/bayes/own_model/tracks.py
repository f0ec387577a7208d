"""Which rows of a ``VSplineNormal`` belong to which track."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, is_symbolic


@dataclass(frozen=True)
class Tracks:
    """The tracks of a variable whose rows are sorted by track, and then by time."""

    labels: tuple[Any, ...] | None = None  # in sorted order; None if the variable is a single track
    starts: tuple[int, ...] = (0,)  # the first row of each
    origins: tuple[float, ...] = (0.0,)  # the time at which each one's τ² applies

    @property
    def count(self) -> int:
        """The number of tracks."""
        return len(self.starts)

    def rows(self) -> list[slice]:
        """The rows of each track."""
        return [slice(start, end) for start, end in zip(self.starts, [*self.starts[1:], None], strict=True)]


def sort_rows(times: Array, track: Any) -> tuple[Array, Tracks]:
    """Return the order that sorts rows by their label in ``track`` and then by time, and the tracks."""
    if track is None:
        return np.argsort(times, kind="stable"), Tracks()
    if is_symbolic(track):
        raise InputError("track must be an array of labels, not a tensor")
    if np.shape(track) != times.shape:
        raise InputError(f"track must have one label for each of the {len(times)} rows, not shape {np.shape(track)}")
    codes, labels = pd.factorize(pd.Series(track), sort=True)
    if (codes < 0).any():
        raise InputError(f"track must have a label in every row, but row {np.argmax(codes < 0)} has none")
    order = np.lexsort((times, codes))
    starts = np.searchsorted(codes[order], np.arange(len(labels)))
    return order, Tracks(tuple(labels.tolist()), tuple(starts.tolist()))
