"""Smooth many chains of one layout, a few at a time in the lanes of one pass. They may differ in length."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayes_vspline.model.state import SIZE
from bayes_vspline.solvers.kalman.traced import smoothing
from bayes_vspline.solvers.kalman.traced.kernels import Structure
from bayes_vspline.support.inputs import Array

LANES = 4  # more would make the tape outgrow the processor's cache, and a track alone fills only two


class Lane(NamedTuple):
    """The fields with which a ``Chain`` starts, and its numbers."""

    gaps: Array
    values: Array
    precision: Array
    steps: Array
    rates: Array
    numbers: Array


def smooth(structure: Structure, chains: list[Lane]) -> Iterator[tuple[Array, ...]]:
    """For each chain, the four results of ``smoothing.path_and_disturbances``."""
    kernel, derivatives = smoothing.path_and_disturbances(structure, LANES), structure.layout[0][SIZE]
    for first in range(0, len(chains), LANES):
        group = chains[first : first + LANES]
        *columns, numbers = zip(*(group * LANES)[:LANES], strict=True)  # spare lanes repeat the others
        gaps, values, precision, steps, rates = map(_padded, columns)
        longest, sources = gaps.shape[-1], rates.shape[-1]
        mean, variance = np.empty((LANES, longest, derivatives)), np.empty((LANES, longest))
        errors, noises = np.empty((LANES, 2, len(structure.reads), longest)), np.zeros((LANES, 2, sources, longest))
        kernel(gaps, values, precision, steps, rates, np.stack(numbers, axis=-1), mean, variance, errors, noises)
        for lane, chain in enumerate(group):
            own = slice(len(chain.gaps))
            yield mean[lane, own], variance[lane, own], errors[lane, ..., own], noises[lane, ..., own]


def _padded(arrays: tuple[Array, ...]) -> Array:
    """Stack them, with zeros after the shorter ones. A row without a value or a gap changes nothing."""
    stacked = np.zeros((len(arrays), *max(array.shape for array in arrays)), arrays[0].dtype)
    for lane, array in enumerate(arrays):
        stacked[lane, : len(array)] = array
    return stacked
