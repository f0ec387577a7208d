"""The model as a list of parts, and that list as plain numbers for a filter."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_vspline.model import parts
from bayes_vspline.model.noise import Noise
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.support.inputs import Number

NONE = -1
# The columns of a layout, which has a row for each part.
KIND, FIRST, SIZE, READ_BY, COUNTS, RATE = range(6)
BOTH, BOTH_WHOLLY = 2, 3  # y reads f and v its derivatives; or y reads the derivatives too
# The start of a model's numbers: each channel's white variance, and τ². Each part's own follow.
WHITE, TAU2, _HEAD = 0, 2, 3
INTENSITY, SHAPE, SECOND_SHAPE, LOADING = range(4)
PER_PART = LOADING + 2 * parts.MAX_SIZE


class Part(NamedTuple):
    """One independent process in the state."""

    kind: int
    size: int
    read_by: int  # the channel that reads it, or BOTH
    intensity: Number
    shape: Number = 0.0
    loading: tuple[tuple[Number, ...], ...] = ((1.0,), (1.0,))  # of each channel, on each entry
    counts: int = NONE  # the channel whose values it steps with and takes its scale from; else it follows time
    rate: int = NONE  # the column of the track's ``rates`` that multiplies its intensity in each gap
    second_shape: Number = 0.0


def slot(part: int, which: int) -> int:
    """Where a part's INTENSITY, SHAPE, SECOND_SHAPE or first LOADING is among the numbers."""
    return _HEAD + PER_PART * part + which


@dataclass(frozen=True)
class State:
    """What the state is made of, whatever the hyperparameters."""

    order: int  # 0 for the errors alone
    memory: bool
    noise: tuple[Noise, Noise]
    small_lag: bool = False  # whether v reads f′ − lag·f″
    uneven_drifts: bool = False  # whether each channel's first drift has rates of its own
    damped: bool = False  # whether the velocity of a path with memory dies away
    late_path: bool = False  # whether the state is the path as the late velocities saw it, so that y reads ahead

    def parts(self, p: Parameters) -> list[Part]:
        """The path, then each channel's errors. The fields of ``p`` may be numbers, arrays or tensors."""
        found = [self._path(p)] if self.order else []
        for c, noise in enumerate(self.noise):
            if noise.linked:
                found.append(Part(parts.AUTOREGRESSIVE, 1, c, p.variance[c], p.rho[c], counts=c))
            for i, (sd, timescale) in enumerate(p.drifts(c, noise)):
                rate = 1 + c if self.uneven_drifts and i == 0 else NONE
                found.append(Part(parts.DRIFT, 1, c, sd * sd, np.log(timescale), rate=rate))
        return found

    def reading(self, p: Parameters) -> tuple[tuple[Number, ...], ...]:
        """The loadings of y and of v on f, f′ and f″."""
        if self.late_path:
            return (1.0, p.lag, p.lag * p.lag / 2), (0.0, p.factor, 0.0)
        return (1.0, 0.0, 0.0), (0.0, p.factor, -p.factor * p.lag if self.small_lag else 0.0)

    def numbers(self, p: Parameters) -> list[Number]:
        """All that a filter needs of ``p``, beside the layout."""
        numbers = [0.0 if noise.linked else p.variance[c] for c, noise in enumerate(self.noise)] + [p.tau2]
        for part in self.parts(p):
            numbers += [part.intensity, part.shape, part.second_shape]
            numbers += [each for row in part.loading for each in (*row, 0.0, 0.0)[: parts.MAX_SIZE]]
        return numbers

    @cached_property
    def layout(self) -> tuple[tuple[int, ...], ...]:
        """A row for each part."""
        found = self.parts(Parameters(1.0, 1.0, 1.0, memory=1.0))
        firsts = np.cumsum([0, *(part.size for part in found)]).tolist()
        return tuple((p.kind, firsts[i], p.size, p.read_by, p.counts, p.rate) for i, p in enumerate(found))

    @property
    def size(self) -> int:
        """The number of entries."""
        return sum(row[SIZE] for row in self.layout)

    @property
    def diffuse(self) -> int:
        """The number of entries of which nothing is known at the start."""
        return min(self.order, 1) if self.damped else self.order

    def _path(self, p: Parameters) -> Part:
        read_by = BOTH_WHOLLY if self.late_path else BOTH
        path = Part(parts.INTEGRATED, self.order, read_by, p.beta, 0.0, self.reading(p), rate=0)
        if self.memory:
            path = path._replace(kind=parts.SINGER, size=3, shape=np.log(p.memory))
        if self.damped:
            path = path._replace(kind=parts.DAMPED, second_shape=np.log(p.persistence))
        return path
