"""A track cut into splits or laps, and its fastest stretch."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.analysis import crossings, stats
from bayes_vspline.tracks.analysis.motion import Answer, Motion, normal_limits
from bayes_vspline.tracks.analysis.odometer import Odometer
from bayes_vspline.tracks.tables.answers import with_limits

_MOST_SPLITS, _DAY = 100_000, 86_400.0


def by_duration(motion: Motion, duration: float, prob: float) -> pd.DataFrame:
    """From the track's start. Whole days run from midnight, UTC."""
    clock, (first, last) = motion.path.timeline.clock, motion.seconds[[0, -1]]
    into_the_first = (clock.epoch + first) % _DAY if clock.dated and duration % _DAY == 0 else 0.0
    cuts = np.clip(first - into_the_first + _marks(last - first + into_the_first, duration), first, last)
    cuts[-1] = last
    distances = stats.odometer(motion).between(cuts, prob)
    return _table(motion, cuts, distances, [Answer(each, each, each) for each in np.diff(cuts)], prob)


def by_distance(motion: Motion, distance: float, prob: float) -> pd.DataFrame:
    """The last split has what is left."""
    odometer = stats.odometer(motion)
    marks = _marks(odometer.estimate[-1], distance)[1:-1]

    def cuts(totals: Array) -> Array:
        return np.concatenate([motion.seconds[:1], odometer.when(totals, marks), motion.seconds[-1:]])

    durations = odometer.read(lambda totals: np.diff(cuts(totals)), prob)
    rest = odometer.read(lambda totals: totals[-1:] - distance * len(marks), prob)
    distances = [Answer(distance, distance, distance)] * len(marks) + rest
    return _table(motion, cuts(odometer.estimate), distances, durations, prob)


def at_a_gate(motion: Motion, gate: ArrayLike, prob: float) -> pd.DataFrame:
    """The whole laps between likely crossings, in the direction that has the most of them."""
    if not hasattr(gate, "__len__") or len(gate) != 2:  # type: ignore[arg-type]
        raise InputError(f"gate must be a pair of points, the two ends of the line, not {gate!r}")
    likely = [each for each in crossings.find(motion, *gate) if each.probability > 0.5]  # type: ignore[misc]
    directions = [each.direction for each in likely]
    likely = [each for each in likely if each.direction == max(directions, key=directions.count)]
    cuts = np.array([each.second for each in likely] or motion.seconds[:1])
    durations = [Answer.among(b.second - a.second, b.drawn - a.drawn, prob) for a, b in pairwise(likely)]
    return _table(motion, cuts, stats.odometer(motion).between(cuts, prob), durations, prob)


def _marks(whole: float, step: float) -> Array:
    """Zero, each multiple of the step, and the whole."""
    if whole / step > _MOST_SPLITS:
        raise InputError(f"that would give {whole / step:.3g} splits, above the limit of {_MOST_SPLITS:,}")
    return np.append(step * np.arange(max(np.ceil(whole / step - 1e-9), 1)), whole)


def _table(motion: Motion, cuts: Array, distances: list[Answer], durations: list[Answer], prob: float) -> pd.DataFrame:
    if stats.too_coarse(motion):
        distances = [each._replace(hi=np.inf) for each in distances]
    speeds = [_quotient(*each) for each in zip(distances, durations, strict=True)]
    answers = {"distance": distances, "duration": durations, "mean_speed": speeds}
    if motion.path.height is not None:
        answers["ascent"] = stats.climbs(motion, (motion.seconds[0], motion.seconds[-1]))[0].between(cuts, prob)
    labels = motion.path.timeline.labels
    return pd.DataFrame({"start": labels(cuts[:-1]), "end": labels(cuts[1:])} | with_limits(answers))


def _quotient(top: Answer, bottom: Answer) -> Answer:
    with np.errstate(divide="ignore", invalid="ignore"):
        return Answer(*np.divide(top, [bottom.estimate, bottom.hi, bottom.lo]))


class _Stretches(NamedTuple):
    """Every stretch of one distance, or else of one duration, that starts or ends at a time of an odometer."""

    motion: Motion
    odometer: Odometer
    distance: float | None
    duration: float | None

    def ends(self, totals: Array, starts: Array) -> Array:
        if self.distance is None:
            return starts + self.duration
        return self.odometer.when(totals, np.interp(starts, self.odometer.seconds, totals) + self.distance)

    def speeds(self, totals: Array, starts: Array) -> Array:
        ends, seconds = self.ends(totals, starts), self.odometer.seconds
        return (np.interp(ends, seconds, totals) - np.interp(starts, seconds, totals)) / (ends - starts)

    def starts(self) -> Array:
        """Of those that lie within one segment. One that ends in a gap or holds a jump is only a last resort."""
        seconds, totals, timeline = self.odometer.seconds, self.odometer.estimate, self.motion.path.timeline
        if self.distance is None:
            starts = np.union1d(seconds, seconds - self.duration)
            fits = (starts >= seconds[0]) & (starts + self.duration <= seconds[-1])
        else:
            starts = np.union1d(seconds, self.odometer.when(totals, totals - self.distance, "right"))
            fits = np.interp(starts, seconds, totals) + self.distance <= totals[-1] * (1 + 1e-12)
        starts = starts[fits]
        segment, ends, path = timeline.segment_at(starts), self.ends(totals, starts), self.motion.path
        whole = (segment >= 0) & (ends <= timeline.ends[segment] + 1e-9)
        measured = whole & (path.gaps.holding(starts) < 0) & (path.gaps.holding(ends) < 0)
        for before, after in path.parts[0].jumps:
            measured &= (ends <= before) | (after <= starts)
        return starts[measured if measured.any() else whole]


def best(motion: Motion, distance: float | None, duration: float | None, prob: float) -> pd.DataFrame:
    """See ``Track.best``. The best of many is too high by what the draws gain from choosing their own."""
    if stats.too_coarse(motion):
        raise InputError("the rows are too far apart to give a speed, so there is no fastest stretch to find")
    odometer = stats.odometer(motion)
    stretches = _Stretches(motion, odometer, distance, duration)
    starts = stretches.starts()
    if not len(starts):
        raise InputError("the track has no stretch that long without a pause; ask for a shorter one")
    speeds = stretches.speeds(odometer.estimate, starts)
    chosen = int(np.argmax(speeds))
    least, most = (np.array([stretches.speeds(each, starts) for each in bound]) for bound in odometer[2:])
    gained = np.mean(least.max(axis=1) - least[:, chosen])
    lo, hi = normal_limits(least[:, chosen] - gained, prob)[0], normal_limits(most.max(axis=1), prob)[1]
    speed = Answer(speeds[chosen], float(np.clip(lo, 0, speeds[chosen])), max(hi, speeds[chosen]))
    if duration is not None:
        lengths, times = np.multiply(speed, duration), np.full(3, duration)
    else:
        assert distance is not None
        lengths, times = np.full(3, distance), np.array(_quotient(Answer(distance, distance, distance), speed))
    start = motion.path.timeline.labels(np.array(Answer.among(starts[chosen], starts[most.argmax(axis=1)], prob)))
    rows = [list(speed), lengths.tolist(), times.tolist(), list(start)]
    return pd.DataFrame(rows, ["speed", "distance", "duration", "start"], Answer._fields)
