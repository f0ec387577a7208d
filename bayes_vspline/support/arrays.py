"""Small operations on arrays that NumPy lacks."""

import numpy as np

from bayes_vspline.support.inputs import Array


def length(vectors: Array) -> Array:
    """The Euclidean length along the last dimension."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def runs(flags: Array) -> tuple[Array, Array]:
    """The first index of each run of true values, and the index after its last."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def evenly(count: int, most: int) -> Array:
    """At most this many of ``count`` indices, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
