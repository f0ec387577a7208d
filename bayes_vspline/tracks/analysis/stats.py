"""The totals of a period: distance, moving time, speeds and climb. ``odometer`` explains the bounds on each draw."""

import numpy as np

from bayes_vspline.support.inputs import Times, probability
from bayes_vspline.tracks.analysis.climb import climbs
from bayes_vspline.tracks.analysis.journey import Journey
from bayes_vspline.tracks.analysis.legs import period_of
from bayes_vspline.tracks.analysis.motion import Answer, Motion, normal_limits

TOO_COARSE = (
    "The rows are too far apart to show the movement between them, so the distance and the speeds are only lower "
    "bounds. Record fixes more often to measure them."
)


def stats(motion: Motion, start: Times | None, end: Times | None, prob: float) -> dict[str, Answer]:
    """See ``Track.stats``."""
    prob, period = probability(prob), period_of(motion.path.timeline, start, end)
    answers = _over_the_ground(Journey(motion, period), prob)
    if motion.too_coarse:
        answers = _as_lower_bounds(answers, period)
    if motion.path.height is not None:
        answers |= {name: odometer.total(prob) for name, odometer in climbs(motion, period).items()}
    return answers


def estimates(motion: Motion) -> dict[str, float]:
    """The whole track's distance, moving time and top speed without their intervals, which takes no draws."""
    journey = Journey(motion)
    if motion.too_coarse:
        return {"distance": journey.distance, "moving_time": np.nan, "top_speed": np.nan}
    return {"distance": journey.distance, "moving_time": journey.moving_time, "top_speed": journey.top_speed}


def _over_the_ground(journey: Journey, prob: float) -> dict[str, Answer]:
    distance, time = journey.odometer().total(prob), _moving_time(journey, prob)
    if journey.moving_time:
        top_speed = _top_speed(journey, prob)
        fastest_mean = min(distance.hi / time.lo, top_speed.hi) if time.lo else top_speed.hi
        mean_speed = Answer.holding(journey.mean_speed, distance.lo / time.hi, fastest_mean)
        top_speed = top_speed._replace(lo=max(top_speed.lo, mean_speed.lo))  # no speed averages more than its greatest
    else:
        unnoticed = np.max(journey.least_speed, where=journey.legs.resting, initial=0)
        mean_speed = top_speed = Answer(0.0, 0.0, float(unnoticed))
    return {"distance": distance, "moving_time": time, "mean_speed": mean_speed, "top_speed": top_speed}


def _moving_time(journey: Journey, prob: float) -> Answer:
    least, most = journey.moving_time_bounds()
    return Answer.holding(journey.moving_time, normal_limits(least, prob)[0], most)


def _top_speed(journey: Journey, prob: float) -> Answer:
    """The lower bound is a draw's speed where the mean path is fastest, less what noise adds to the greatest."""
    estimate, (along, whole) = journey.top_speed, journey.drawn
    speeds = np.where(journey.shows_speed, journey.straight / journey.duration, 0)
    fastest = np.argmax(speeds)
    peak = estimate - speeds[fastest]  # what straight legs lose
    most = peak + np.max(whole / journey.duration, axis=1, where=journey.shows_speed, initial=0)
    least = peak + along[:, fastest] / journey.duration[fastest] - max(most.mean() - estimate, 0)
    return Answer.holding(estimate, normal_limits(least, prob)[0], normal_limits(most, prob)[1])


def _as_lower_bounds(answers: dict[str, Answer], period: tuple[float, float]) -> dict[str, Answer]:
    """Between coarse rows the vehicle may have gone anywhere, and rested for any time."""
    duration, distance = period[1] - period[0], answers["distance"]
    return {
        "distance": distance._replace(hi=np.inf),
        "moving_time": Answer(np.nan, 0.0, duration),
        "mean_speed": Answer(np.nan, distance.lo / duration, np.inf),
        "top_speed": Answer(np.nan, answers["top_speed"].lo, np.inf),
    }
