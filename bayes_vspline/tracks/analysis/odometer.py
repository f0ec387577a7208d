"""A quantity that adds up along a track, such as its distance, and the intervals of what is read from it.

A length, a greatest speed and a climb are convex in the path, so noise only adds to them. A central interval of the
draws would be right for a mover that is as rough as the model, and too high for any smoother one. The fixes cannot
tell the two apart, so each draw gives two bounds:

- The upper bound counts all that the draw does.
- The lower bound counts only what it does along the direction of the mean path. That is a tangent to the convex
  quantity, and so never more than the quantity itself. What noise has added to the mean path is taken off too.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.analysis.motion import Answer, limits


class Odometer(NamedTuple):
    """The total so far at each of ``seconds``. The two bounds have a row for each draw."""

    seconds: Array
    estimate: Array
    least: Array
    most: Array

    @classmethod
    def of_legs(cls, seconds: Array, estimate: Array, least: Array, most: Array) -> "Odometer":
        """From what each leg adds."""
        return cls(seconds, so_far(estimate), so_far(least), so_far(most))

    def read(self, question: Callable[[Array], Array], prob: float) -> list[Answer]:
        """Put a question to the estimate and to each bound. It takes the totals so far, and gives a vector."""
        of_least, of_most = (np.transpose([question(totals) for totals in bound]) for bound in (self.least, self.most))
        return [between_bounds(*each, prob) for each in zip(question(self.estimate), of_least, of_most, strict=True)]

    def total(self, prob: float) -> Answer:
        """At the end."""
        return between_bounds(self.estimate[-1], self.least[:, -1], self.most[:, -1], prob)

    def between(self, cuts: Array, prob: float) -> list[Answer]:
        """What is added from each of these seconds to the next."""
        return self.read(lambda totals: np.diff(self.at(totals, cuts)), prob)

    def at(self, totals: Array, seconds: Array) -> Array:
        """These totals at other times."""
        return np.interp(seconds, self.seconds, totals)

    def when(self, totals: Array, reached: Array, side: Literal["left", "right"] = "left") -> Array:
        """The first second at which these totals reach each value or, on the "right" side, the last."""
        rising = np.maximum.accumulate(totals)
        after = np.clip(np.searchsorted(rising, reached, side), 1, len(rising) - 1)
        share = (reached - rising[after - 1]) / np.maximum(rising[after] - rising[after - 1], 1e-100)
        return self.seconds[after - 1] + np.clip(share, 0, 1) * (self.seconds[after] - self.seconds[after - 1])


def so_far(added: Array) -> Array:
    """The running total along the last dimension, from zero."""
    totals = np.zeros((*added.shape[:-1], added.shape[-1] + 1))
    np.cumsum(added, axis=-1, out=totals[..., 1:])
    return totals


def between_bounds(estimate: float, one: Array, other: Array, prob: float) -> Answer:
    """For a quantity that is never negative, from draws of two bounds on it.

    The truth cannot be near both bounds. So the farther apart they are, the nearer each limit is to a one-sided one.
    """
    apart = abs(one.mean() - other.mean()) / max(one.std(), other.std(), 1e-100)
    reach = np.linspace(ndtri((1 + prob) / 2), ndtri(prob), 20, endpoint=False)  # in standard deviations
    apart_for_reach = ndtri(prob + ndtr(-reach)) - reach  # solves Φ(reach + apart) − Φ(−reach) = prob
    central = max(2 * ndtr(np.interp(apart, apart_for_reach, reach)) - 1, 0)
    ends = [float(estimate), *limits(one, central), *limits(other, central)]
    return Answer(float(estimate), max(min(ends), 0.0), max(ends))
