"""The Kalman filter for many sets of hyperparameters at once, with a set in each lane.

Each set has its own bias and turn, so each filters other values. The kernel works them out as it goes.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from bayes_vspline.solvers.codegen.simd import WIDTH
from bayes_vspline.solvers.codegen.tracing import Memory, Trace, traced
from bayes_vspline.solvers.kalman import kernels
from bayes_vspline.support.inputs import Array, Number
from bayes_vspline.tracks.receiver.hyperparameters import Values
from bayes_vspline.tracks.receiver.measurements import POSITION, VELOCITY


class Reading(NamedTuple):
    """How a set of hyperparameters reads the values of one axis. The other axis is the one across it."""

    y_noise: Number
    v_noise: Number
    bias: Number
    bias_across: Number
    share: Number  # of this axis's velocity, once the turn is undone
    share_across: Number


def readings(values: Values) -> Array:
    """The ``Reading`` of each axis, shape (axes, fields, …). Only the two axes of a plane have a turn."""
    (y_noise, v_noise), cos, sin = values.noise, np.cos(values.turn), np.sin(values.turn)
    return np.array(
        [
            Reading(y_noise, v_noise, bias, values.bias[-1 - axis], cos, -sin if axis else sin)
            for axis, bias in enumerate(values.bias)
        ]
    )


class _Computed:
    """Stands for an array of shape (rows, channels), whose entries are worked out where they are read."""

    def __init__(self, entry: Callable[[Number, int], Number]) -> None:
        self._entry = entry

    def __getitem__(self, index: Number) -> Number:
        return self._entry(*index)


@cache
def kernel(structure: kernels.Structure) -> Callable[..., None]:
    """``(gaps, values, across, seen, noise, floor, rates, numbers, reading, innovations, totals)``, for one axis.

    The last two are filled as in ``kernels.run_filter``.
    """

    def program(trace: Trace, *arrays: Memory) -> None:
        gaps, values, across, seen, noise, floor, rates, numbers, fields, innovations, totals = arrays
        reading = Reading(*(fields[i] for i in range(len(Reading._fields))))

        def corrected(row: Number, c: int) -> Number:
            if c == POSITION:
                return values[row, POSITION]
            own, other = values[row, VELOCITY] - reading.bias, across[row, VELOCITY] - reading.bias_across
            return reading.share * own + reading.share_across * other

        def precision(row: Number, c: int) -> Number:
            size = reading.y_noise if c == POSITION else reading.v_noise
            return seen[row, c] / (size * noise[row, c] + floor[row, c])

        chain, work = structure.chain((gaps, _Computed(corrected), _Computed(precision), seen, rates), numbers)
        for i, total in enumerate(kernels.run_filter(trace, chain, work, 0, None, innovations)):
            totals[i] = total

    return traced(structure.name("own_innovations", WIDTH), program, WIDTH, [None] * 7 + [-1] * 4)
