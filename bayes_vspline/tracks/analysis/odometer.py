"""A quantity that adds up along a track, such as its distance, and the intervals of what is read from it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.analysis.motion import Answer, normal_limits


class Odometer(NamedTuple):
    """The total so far at each of ``seconds``. ``stats`` explains the two bounds, which have a row for each draw."""

    seconds: Array
    estimate: Array
    least: Array
    most: Array

    @classmethod
    def of_legs(cls, seconds: Array, estimate: Array, least: Array, most: Array) -> "Odometer":
        """From what each leg adds. What noise adds to the draws is taken off the lower bound."""
        least = least - (most.mean(axis=0) - estimate) * (most.mean(axis=0).sum() > estimate.sum())
        return cls(seconds, *(np.insert(np.cumsum(each, axis=-1), 0, 0, axis=-1) for each in (estimate, least, most)))

    def read(self, question: Callable[[Array], Array], prob: float) -> list[Answer]:
        """Put a question to the estimate and to each bound. It takes the totals so far, and gives a vector."""
        drawn = [np.array([question(totals) for totals in bound]) for bound in (self.least, self.most)]
        answers = []
        for i, estimate in enumerate(question(self.estimate)):
            ends = [estimate, *(end for bound in drawn for end in normal_limits(bound[:, i], prob))]
            answers.append(Answer(float(estimate), max(min(ends), 0.0), max(ends)))
        return answers

    def between(self, cuts: Array, prob: float) -> list[Answer]:
        """What is added from each of these seconds to the next."""
        return self.read(lambda totals: np.diff(np.interp(cuts, self.seconds, totals)), prob)

    def when(self, totals: Array, reached: Array, side: str = "left") -> Array:
        """The first second at which these totals reach each value or, on the "right" side, the last."""
        rising = np.maximum.accumulate(totals)
        after = np.clip(np.searchsorted(rising, reached, side), 1, len(rising) - 1)  # type: ignore[call-overload]
        share = (reached - rising[after - 1]) / np.maximum(rising[after] - rising[after - 1], 1e-100)
        return self.seconds[after - 1] + np.clip(share, 0, 1) * (self.seconds[after] - self.seconds[after - 1])
