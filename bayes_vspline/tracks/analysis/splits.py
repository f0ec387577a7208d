"""A track cut into splits or laps."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.analysis import crossings
from bayes_vspline.tracks.analysis.climb import climbs
from bayes_vspline.tracks.analysis.journey import Journey
from bayes_vspline.tracks.analysis.motion import Answer, Motion
from bayes_vspline.tracks.tables.answers import with_limits

_MOST_SPLITS, _DAY = 100_000, 86_400.0


def by_duration(motion: Motion, duration: float, prob: float) -> pd.DataFrame:
    """From the track's start. Whole days run from midnight, UTC."""
    clock, (first, last) = motion.path.timeline.clock, motion.period
    origin = first - (clock.epoch + first) % _DAY if clock.dated and duration % _DAY == 0 else first
    cuts = np.concatenate([[first], origin + _multiples(duration, below=last - origin), [last]])
    return _between_times(motion, cuts, [Answer.exact(each) for each in np.diff(cuts)], prob)


def by_distance(motion: Motion, distance: float, prob: float) -> pd.DataFrame:
    """The last split has what is left."""
    odometer, (first, last) = Journey(motion).odometer(), motion.period
    marks = _multiples(distance, below=odometer.estimate[-1])

    def cuts(totals: Array) -> Array:
        return np.concatenate([[first], odometer.when(totals, marks), [last]])

    def speeds(totals: Array) -> Array:
        times = cuts(totals)
        return np.diff(odometer.at(totals, times)) / np.maximum(np.diff(times), 1e-100)

    left = odometer.read(lambda totals: totals[-1:] - distance * len(marks), prob)
    answers = {
        "distance": [Answer.exact(distance)] * len(marks) + left,
        "duration": odometer.read(lambda totals: np.diff(cuts(totals)), prob),
        "mean_speed": odometer.read(speeds, prob),
    }
    return _table(motion, cuts(odometer.estimate), answers, prob)


def at_a_gate(motion: Motion, gate: Any, prob: float) -> pd.DataFrame:
    """The whole laps between likely crossings, in the direction that has the most of them."""
    if isinstance(gate, str) or not hasattr(gate, "__len__") or len(gate) != 2:
        raise InputError(f"gate must be a pair of points, the two ends of the line, not {gate!r}")
    likely = [each for each in crossings.find(motion, *gate) if each.probability > 0.5]
    directions = [each.direction for each in likely]
    usual = max(directions, key=directions.count, default=None)
    likely = [each for each in likely if each.direction == usual]
    cuts = np.array([each.second for each in likely] or motion.seconds[:1])
    durations = [Answer.among(b.second - a.second, b.drawn - a.drawn, prob) for a, b in pairwise(likely)]
    return _between_times(motion, cuts, durations, prob)


def _multiples(step: float, below: float) -> Array:
    if below / step > _MOST_SPLITS:
        raise InputError(f"that would give {below / step:.3g} splits, above the limit of {_MOST_SPLITS:,}")
    return step * np.arange(1, np.ceil(below / step - 1e-9))


def _between_times(motion: Motion, cuts: Array, durations: list[Answer], prob: float) -> pd.DataFrame:
    distances = Journey(motion).odometer().between(cuts, prob)
    speeds = [distance.times(1 / time) for distance, time in zip(distances, np.diff(cuts), strict=True)]
    return _table(motion, cuts, {"distance": distances, "duration": durations, "mean_speed": speeds}, prob)


def _table(motion: Motion, cuts: Array, answers: dict[str, list[Answer]], prob: float) -> pd.DataFrame:
    if motion.path.height is not None:
        answers["ascent"] = climbs(motion, motion.period)["ascent"].between(cuts, prob)
    labels = motion.path.timeline.labels
    table = pd.DataFrame({"start": labels(cuts[:-1]), "end": labels(cuts[1:])} | with_limits(answers))
    return table.assign(distance_hi=np.inf, mean_speed_hi=np.inf) if motion.too_coarse else table
