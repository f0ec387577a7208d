"""The fastest stretch of a given distance or duration."""

from typing import NamedTuple

import numpy as np

from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.analysis.journey import Journey
from bayes_vspline.tracks.analysis.motion import Answer, Motion, normal_limits
from bayes_vspline.tracks.analysis.odometer import Odometer
from bayes_vspline.tracks.path import FittedPath


class _OfDuration(NamedTuple):
    """Stretches that each last so long."""

    odometer: Odometer
    duration: float

    def starts(self) -> Array:
        """Of those that start or end at a time of the odometer."""
        seconds = self.odometer.seconds
        starts = np.union1d(seconds, seconds - self.duration)
        return starts[(starts >= seconds[0]) & (starts <= seconds[-1] - self.duration)]

    def ends(self, totals: Array, starts: Array) -> Array:
        return starts + self.duration

    def at_speed(self, speed: Answer) -> dict[str, Answer]:
        return {"distance": speed.times(self.duration), "duration": Answer.exact(self.duration)}


class _OfDistance(NamedTuple):
    """The same for stretches that each go so far."""

    odometer: Odometer
    distance: float

    def starts(self) -> Array:
        seconds, totals = self.odometer.seconds, self.odometer.estimate
        starts = np.union1d(seconds, self.odometer.when(totals, totals - self.distance, "right"))
        return starts[self.odometer.at(totals, starts) + self.distance <= totals[-1] * (1 + 1e-12)]

    def ends(self, totals: Array, starts: Array) -> Array:
        return self.odometer.when(totals, self.odometer.at(totals, starts) + self.distance)

    def at_speed(self, speed: Answer) -> dict[str, Answer]:
        longest = self.distance / speed.lo if speed.lo else np.inf
        duration = Answer(self.distance / speed.estimate, self.distance / speed.hi, longest)
        return {"distance": Answer.exact(self.distance), "duration": duration}


def best(motion: Motion, distance: float | None, duration: float | None, prob: float) -> dict[str, Answer]:
    """See ``Track.best``. The start is in seconds.

    The best of many is too high, since it was chosen for its luck: by about what draws gain from choosing their own.
    """
    if motion.too_coarse:
        raise InputError("the rows are too far apart to give a speed, so there is no fastest stretch to find")
    odometer = Journey(motion).odometer()
    kind = _OfDistance(odometer, distance) if distance else _OfDuration(odometer, duration or 0.0)
    starts = kind.starts()
    starts = starts[_eligible(motion.path, starts, kind.ends(odometer.estimate, starts))]
    if not len(starts):
        raise InputError("the track has no stretch that long without a pause; ask for a shorter one")
    ends = kind.ends(odometer.estimate, starts)

    def speeds(totals: Array) -> Array:
        return (odometer.at(totals, ends) - odometer.at(totals, starts)) / (ends - starts)

    of_mean = speeds(odometer.estimate)
    least, most = (np.array([speeds(totals) for totals in bound]) for bound in (odometer.least, odometer.most))
    chosen = np.argmax(of_mean)
    luck = np.mean(least.max(axis=1) - least[:, chosen])
    lo, hi = normal_limits(least[:, chosen] - luck, prob)[0], normal_limits(most.max(axis=1), prob)[1]
    speed = Answer.holding(of_mean[chosen], lo, hi)
    start = Answer.among(starts[chosen], starts[most.argmax(axis=1)], prob)
    return {"speed": speed, **kind.at_speed(speed), "start": start}


def _eligible(path: FittedPath, starts: Array, ends: Array) -> Array:
    """The stretches within one segment. One that starts or ends in a gap, or holds a jump, is only a last resort."""
    segment = path.timeline.segment_at(starts)
    unbroken = (segment >= 0) & (ends <= path.timeline.ends[segment] + 1e-9)
    measured = unbroken & (path.gaps.holding(starts) < 0) & (path.gaps.holding(ends) < 0)
    for before, after in path.parts[0].jumps:
        measured &= (ends <= before) | (after <= starts)
    return measured if measured.any() else unbroken
