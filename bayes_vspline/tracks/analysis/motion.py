"""A path read on its grid, with its rest recognised. Every answer starts from this."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.analysis.grid import grid_for, middles
from bayes_vspline.tracks.analysis.rest import Movement, States, find_movement
from bayes_vspline.tracks.path import FEWEST_DRAWS, Axes, FittedPath
from bayes_vspline.tracks.timeline import PAUSED

REACH = 7.0  # standard deviations, beyond which no draw is expected, although their tails are heavy
LEAST_PROBABILITY = 0.05  # of a crossing, a visit or an encounter that is listed
SEED, OTHER_SEED = 0, 1  # fixed, so that a question always has the same answer
_POSITIONS_DRAWN = 2_000_000


class Answer(NamedTuple):
    """A quantity, and the limits of its interval."""

    estimate: float
    lo: float
    hi: float

    @classmethod
    def among(cls, estimate: float, draws: Array, prob: float) -> "Answer":
        """With the central interval of the draws that have a value, widened to hold the estimate."""
        draws = draws[~np.isnan(draws)]
        lo, hi = limits(draws, prob) if len(draws) else (estimate, estimate)
        return cls(float(estimate), min(lo, estimate), max(hi, estimate))

    @classmethod
    def holding(cls, estimate: float, lo: float, hi: float) -> "Answer":
        """For a quantity that is never negative, with limits that are widened to hold the estimate."""
        return cls(float(estimate), float(np.clip(lo, 0, estimate)), float(max(hi, estimate)))

    @classmethod
    def exact(cls, value: float) -> "Answer":
        """For a quantity that the question fixes."""
        return cls(value, value, value)

    def times(self, factor: float) -> "Answer":
        """Multiplied by a positive number."""
        return Answer(self.estimate * factor, self.lo * factor, self.hi * factor)


class Motion:
    """The posterior of one track at the times of its grid. A *step* is the time between two of them.

    Attributes
    ----------
    seconds : array
        The grid.
    recorded : array of bool
        Which steps lie in no pause, and between the first measurement and the last.
    states : States
        On the ground's axes.
    scale : array
        At each time, the length in the plane of a metre on the ground.
    """

    def __init__(self, path: FittedPath) -> None:
        if not path.ground.has_velocity:
            raise InputError("a path of order 1 has no finite length or speed; fit it without order=1 (--order 1)")
        self.path, self.seconds = path, grid_for(path)
        middle, measured = middles(self.seconds), path.measured_seconds
        self.recorded = (path.timeline.segment_at(middle) != PAUSED) & (measured[0] < middle) & (middle < measured[-1])
        self.states = self._states(path.ground)
        self.scale = path.scale_at(self.states.position)

    @property
    def period(self) -> tuple[float, float]:
        """The first and last second of the track."""
        return self.seconds[0], self.seconds[-1]

    @property
    def too_coarse(self) -> bool:
        """Whether the track moves, and its rows are too far apart to say how."""
        return self.path.coarse and bool(self.movement.moving.any())

    @cached_property
    def movement(self) -> Movement:
        """Where the path moves over the ground."""
        found = find_movement(self.states, self._outside_stops_in_gaps, self._times_of(self.path.measured.rows))
        gaps, middle = self.path.gaps.with_stops, middles(self.seconds)
        steps = np.flatnonzero(gaps.holding(middle) >= 0)
        gap = gaps.holding(middle[steps])
        start, end = gaps.stops[gap].T
        found.moving[steps] = gaps.goes_somewhere[gap] & ((middle[steps] < start) | (middle[steps] > end))
        return found

    @cached_property
    def _outside_stops_in_gaps(self) -> Array:
        return self.recorded & (self.path.gaps.with_stops.holding(middles(self.seconds)) < 0)

    @cached_property
    def height_states(self) -> States:
        """For a track that has heights."""
        assert self.path.height is not None
        return self._states(self.path.height)

    @cached_property
    def rising_or_sinking(self) -> Array:
        """The steps in which the height clearly changes, whether or not the vehicle moves over the ground."""
        assert self.path.measured.height is not None
        has_value = ~np.isnan(self.path.measured.height)
        return find_movement(self.height_states, self._outside_stops_in_gaps, self._times_of(has_value)).moving

    def draw_count(self, most: int) -> int:
        """Each draw takes a pass over all the rows, so a long track has fewer."""
        return int(np.clip(_POSITIONS_DRAWN // len(self.seconds), FEWEST_DRAWS, most))

    def _states(self, axes: Axes) -> States:
        seconds = self.seconds
        return States(axes.mean(seconds), axes.std(seconds), axes.mean(seconds, 1), axes.std(seconds, 1))

    def _times_of(self, rows: Array) -> Array:
        """Which times of the grid belong to these rows."""
        flags = np.zeros(len(self.seconds), bool)
        flags[np.searchsorted(self.seconds, self.path.timeline.seconds[rows], "right") - 1] = True
        return flags


def normal_limits(draws: Array, prob: float) -> tuple[float, float]:
    """The central interval for a quantity that is near Gaussian, by Student's t, which holds for few draws too."""
    count = len(draws)
    reach = stdtrit(count - 1, (1 + prob) / 2) * draws.std(ddof=1) * np.sqrt(1 + 1 / count)
    return float(draws.mean() - reach), float(draws.mean() + reach)


def limits(draws: Array, prob: float) -> tuple[float, float]:
    """The central interval from the draws' quantiles, if they are enough to show its tails."""
    if len(draws) > 1 and (len(draws) + 1) * (1 - prob) < 2:
        return normal_limits(draws, prob)
    low, high = np.quantile(draws, [(1 - prob) / 2, (1 + prob) / 2], method="weibull")
    return float(low), float(high)
