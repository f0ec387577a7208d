"""Distance, moving time, speeds and climb, with intervals from joint draws of the path.

A length, a greatest speed and a climb are convex in the path, so noise only adds to them. A central interval of the
draws would be right for a vehicle that is as rough as the model, and too high for any smoother one. So the two limits
are taken apart:

- The upper limit counts all that a draw does.
- The lower limit counts only what a draw does along the direction of the mean path. That is a tangent to the convex
  quantity, and so never more than the quantity itself. The mean path holds noise too, so what noise adds to the draws
  is also taken off, as in the bootstrap's correction for bias (Efron and Tibshirani 1993, chapter 10).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_vspline.support.arrays import length
from bayes_vspline.support.inputs import Array, Times, probability
from bayes_vspline.tracks.analysis.grid import middles, step_of
from bayes_vspline.tracks.analysis.legs import Legs, legs_of, mean_at, period_of
from bayes_vspline.tracks.analysis.motion import OTHER_SEED, SEED, Answer, Motion, normal_limits
from bayes_vspline.tracks.analysis.odometer import Odometer
from bayes_vspline.tracks.fitting import Fitted

_DRAWS = 100
_CLEAR = 2.0  # how many times its noise a speed, or a detail of the path, must be to give a direction
TOO_COARSE = (
    "The rows are too far apart to show the movement between them, so the distance and the speeds are only lower "
    "bounds. Record fixes more often to measure them."
)


def stats(motion: Motion, start: Times | None, end: Times | None, prob: float) -> dict[str, Answer]:
    """See ``Track.stats``."""
    prob, period = probability(prob), period_of(motion.path.timeline, start, end)
    answers = _over_the_ground(motion, legs_of(motion, motion.movement.moving, period), prob)
    if too_coarse(motion):
        answers = _as_lower_bounds(answers, period)
    if motion.path.height is not None:
        answers |= _up_and_down(motion, period, prob)
    return answers


def estimates(motion: Motion) -> dict[str, float]:
    """The whole track's distance, moving time and top speed without their intervals, which takes no draws."""
    journey = _Journey.whole(motion)
    if too_coarse(motion):
        return {"distance": journey.distance, "moving_time": np.nan, "top_speed": np.nan}
    return {"distance": journey.distance, "moving_time": journey.moving_time, "top_speed": journey.top_speed}


def too_coarse(motion: Motion) -> bool:
    """Whether the track moves, and its rows are too far apart to say how."""
    return motion.path.coarse and bool(motion.movement.moving.any())


class _Bounds(NamedTuple):
    """Bounds on the distance, the top speed and the moving time, with an entry for each draw."""

    least_distance: Array
    most_distance: Array
    least_speed: Array
    most_speed: Array
    least_time: Array


class _Journey:
    """The mean path over the ground along some legs, in metres on the ground."""

    def __init__(self, motion: Motion, legs: Legs) -> None:
        ground, self.motion, self.legs, self.duration = motion.path.ground, motion, legs, np.diff(legs.seconds)
        scale = np.interp(legs.seconds, motion.seconds, motion.scale)
        self.scale = middles(scale)[:, None]
        self.position = mean_at(motion, ground, motion.states.position, legs.seconds, 0)
        step = np.diff(self.position, axis=0) / self.scale
        self.straight = length(step)

        if motion.path.coarse:  # only the average over each leg is known
            average = greatest = self.straight / self.duration
        else:
            speed = length(mean_at(motion, ground, motion.states.velocity, legs.seconds, 1)) / scale
            average, greatest = middles(speed), np.maximum(speed[:-1], speed[1:])
        onward = np.maximum(np.sum(step * self.direction, axis=1), 0)  # a sideways shift during a rest is drift
        self.lengths = np.where(legs.moving, self.duration * average, onward) * legs.counted
        self.lost_lengths = (self.duration * average - self.straight) * legs.moving
        self.distance = float(self.lengths.sum())
        self.moving_time = float(self.duration @ legs.moving)
        self.shows_speed = legs.moving & (motion.path.gaps.holding(middles(legs.seconds)) < 0)
        self.shows_speed &= ~_at_jumps(motion.path.parts[0], legs)
        if not self.shows_speed.any():
            self.shows_speed = legs.moving
        self.top_speed = float(np.max(greatest, where=self.shows_speed, initial=0))
        self.mean_speed = self.distance / self.moving_time if self.moving_time else 0.0
        if np.array_equal(self.shows_speed, legs.moving):
            self.mean_speed = min(self.mean_speed, self.top_speed)
        self.top_speed = max(self.top_speed, self.mean_speed)

    @classmethod
    def whole(cls, motion: Motion) -> "_Journey":
        """From the track's start to its end."""
        return cls(motion, legs_of(motion, motion.movement.moving, (motion.seconds[0], motion.seconds[-1])))

    @cached_property
    def least_speed(self) -> Array:
        """For each leg, the speed that would just count as moving."""
        motion = self.motion
        return np.interp(middles(self.legs.seconds), motion.seconds, motion.movement.least_speed / motion.scale)

    @cached_property
    def position_sd(self) -> Array:
        """For each leg, on its least certain axis."""
        return np.interp(middles(self.legs.seconds), self.motion.seconds, self.motion.states.position_sd.max(axis=1))

    @cached_property
    def direction(self) -> Array:
        """A unit vector for each leg: its own if it is clearly moving, else that of the path around it."""
        legs, sd = self.legs, self.position_sd
        if self.motion.path.coarse:
            is_clear = legs.moving & (self.straight > _CLEAR * sd)
        else:
            is_clear = legs.moving & (self.straight > _CLEAR * self.least_speed * self.duration)
        vector = np.where(is_clear[:, None], np.diff(self.position, axis=0), _shift_around(self.position, sd))
        return vector / np.maximum(length(vector), 1e-100)[:, None]

    def drift_sds(self) -> Array:
        """The error in each leg's length from a receiver's unseen error changing faster than it does in the draws.

        No fit can tell how fast that error changes, so it may wander by its own size over each whole movement.
        """
        motion, moving = self.motion, self.motion.movement.moving
        starts = moving & ~np.append(False, moving[:-1])
        movement = np.cumsum(starts)  # of each step of the grid, from one
        duration = np.bincount(movement, np.diff(motion.seconds) * moving)
        size = (motion.states.position_sd.max(axis=1) / motion.scale)[:-1][starts]
        variance_rate = np.append(0, size**2 / duration[1:])[movement]
        on_legs = variance_rate[step_of(motion.seconds, self.legs.seconds)] * self.legs.moving
        return np.sqrt(on_legs * self.duration) * motion.path.uses_receiver

    def doubtful(self) -> tuple[float, float]:
        """The time and the mean path's length in the steps that count as rest, but may not be."""
        motion, seconds = self.motion, self.legs.seconds
        time = np.where(motion.movement.doubtful, np.diff(np.clip(motion.seconds, seconds[0], seconds[-1])), 0)
        return float(time.sum()), float(time @ middles(length(motion.states.velocity) / motion.scale))

    def unknown_in_gaps(self) -> tuple[float, float, Array]:
        """How much less and how much more the moving time in the gaps may be, and how much longer the way in each."""
        gaps, seconds = self.motion.path.gaps, self.legs.seconds
        share = np.diff(np.clip(gaps.seconds, seconds[0], seconds[-1]))[:, 0] / gaps.duration
        least, most = gaps.moving_time_limits
        more = share * (most - gaps.moving_time * gaps.goes_somewhere) * (gaps.moving_time < gaps.duration)
        detour = share * np.maximum(gaps.longest_way - gaps.shift * gaps.goes_somewhere, 0)
        return float(share @ (gaps.moving_time - least)), float(more.sum()), detour

    def along_and_whole(self, positions: Array) -> tuple[Array, Array]:
        """How far each of a batch of draws goes in each leg: in the mean path's direction, and in all."""
        steps = np.diff(positions, axis=1) / self.scale
        return np.einsum("dla,la->dl", steps, self.direction), length(steps)

    def least_and_most(self, along: Array, whole: Array) -> tuple[Array, Array]:
        """From those, bounds on the length of each leg."""
        legs = self.legs
        certain = legs.moving | (legs.counted & (self.straight > self.position_sd))  # a smaller shift may be drift
        return self.lost_lengths + along * certain, self.lost_lengths + whole * (legs.moving | legs.resting)

    def bounds(self, positions: Array) -> _Bounds:
        """For a batch of draws at the ends of the legs."""
        legs, duration = self.legs, self.duration
        along, whole = self.along_and_whole(positions)
        least, most = self.least_and_most(along, whole)
        # A draw is read along straight legs, which lose a little of its length and of its peak of speed.
        leg_speed = np.where(self.shows_speed, self.straight / duration, 0)
        fastest = np.argmax(leg_speed)
        lost_speed = self.top_speed - leg_speed[fastest]
        return _Bounds(
            least_distance=least.sum(axis=1),
            most_distance=most.sum(axis=1),
            least_speed=lost_speed + along[:, fastest] / duration[fastest],
            most_speed=lost_speed + np.max(np.where(self.shows_speed, whole / duration, 0), axis=1),
            least_time=(legs.moving & (along > self.least_speed * duration)) @ duration,
        )


def _over_the_ground(motion: Motion, legs: Legs, prob: float) -> dict[str, Answer]:
    journey = _Journey(motion, legs)
    batches = motion.path.ground.draws(legs.seconds, 0, motion.draw_count(_DRAWS), SEED)
    drawn = _Bounds(*np.hstack([journey.bounds(batch) for batch in batches]))
    doubtful_time, doubtful_length = journey.doubtful()
    less_time, more_time, more_length = journey.unknown_in_gaps()
    doubtful_time, doubtful_length = doubtful_time + more_time, doubtful_length + more_length.sum()
    least_distance = drawn.least_distance - _bias(drawn.most_distance, journey.distance)
    distance = _answer(
        journey.distance,
        least_distance,
        drawn.most_distance + doubtful_length,
        prob,
        float(length(journey.drift_sds())),
    )
    most_time = np.full(len(drawn.least_time), journey.moving_time + doubtful_time)
    time = _answer(journey.moving_time, drawn.least_time - less_time, most_time, prob)
    if journey.moving_time:
        least_speed = drawn.least_speed - _bias(drawn.most_speed, journey.top_speed)
        top_speed = _answer(journey.top_speed, least_speed, drawn.most_speed, prob)
        fastest_mean = min(distance.hi / time.lo, top_speed.hi) if time.lo else top_speed.hi
        mean_speed = Answer(journey.mean_speed, min(distance.lo / time.hi, journey.mean_speed), fastest_mean)
        top_speed = top_speed._replace(lo=max(top_speed.lo, mean_speed.lo))  # no speed averages more than its greatest
    else:
        mean_speed = top_speed = Answer(0.0, 0.0, float(np.max(journey.least_speed[legs.resting])))
    return {"distance": distance, "moving_time": time, "mean_speed": mean_speed, "top_speed": top_speed}


def _at_jumps(part: Fitted, legs: Legs) -> Array:
    """The legs in which the path jumps with the fixes."""
    middle = middles(legs.seconds)
    return np.any([(start < middle) & (middle < end) for start, end in [(0.0, 0.0), *part.jumps]], axis=0)


def _shift_around(position: Array, sd: Array) -> Array:
    """For each leg, the shift over enough of the path on either side that the position's error hardly turns it."""
    arc = np.append(0, np.cumsum(length(np.diff(position, axis=0))))
    behind, ahead = middles(arc) - _CLEAR * sd, middles(arc) + _CLEAR * sd
    return np.column_stack([np.interp(ahead, arc, axis) - np.interp(behind, arc, axis) for axis in position.T])


def _bias(draws: Array, estimate: float) -> float:
    """What noise adds."""
    return max(float(draws.mean()) - estimate, 0.0)


def _up_and_down(motion: Motion, period: tuple[float, float], prob: float) -> dict[str, Answer]:
    answers = {}
    for name, climb in zip(["ascent", "descent"], climbs(motion, period), strict=True):
        answers[name] = _answer(climb.estimate[-1], climb.least[:, -1], climb.most[:, -1], prob)
    return answers


def climbs(motion: Motion, period: tuple[float, float]) -> list[Odometer]:
    """The ascent and the descent so far. The lower bounds leave out bumps that are within the height's error."""
    height, states = motion.path.height, motion.height_states
    assert height is not None
    legs = legs_of(motion, motion.movement.moving | motion.rising_or_sinking, period)
    mean = mean_at(motion, height, states.position, legs.seconds, 0)
    sd = np.interp(middles(legs.seconds), motion.seconds, states.position_sd[:, 0])
    real, trend = ~_at_jumps(motion.path.parts[1], legs), _shift_around(mean, sd)[:, 0]
    batches = height.draws(legs.seconds, 0, motion.draw_count(_DRAWS), OTHER_SEED)
    changes = np.concatenate([np.diff(batch[..., 0], axis=1) for batch in batches])
    return [
        Odometer.of_legs(
            legs.seconds,
            estimate=np.maximum(sign * np.diff(mean[:, 0]), 0) * (real & legs.counted),
            least=sign * changes * (real & legs.counted & (sign * trend > 0)),
            most=np.maximum(sign * changes, 0) * (real & (legs.moving | legs.resting)),
        )
        for sign in (1, -1)
    ]


def shows_speed(motion: Motion) -> Array:
    """The steps of the grid that count for the top speed."""
    journey = _Journey.whole(motion)
    return journey.shows_speed[step_of(journey.legs.seconds, motion.seconds)]


def distance_so_far(motion: Motion, seconds: Array) -> Array:
    """The estimate alone, which takes no draws."""
    journey = _Journey.whole(motion)
    return np.interp(seconds, journey.legs.seconds, np.append(0, np.cumsum(journey.lengths)))


def odometer(motion: Motion) -> Odometer:
    """The distance so far."""
    journey, rng = _Journey.whole(motion), np.random.default_rng(SEED)
    seconds, gaps = journey.legs.seconds, motion.path.gaps
    batches = motion.path.ground.draws(seconds, 0, motion.draw_count(_DRAWS), SEED)
    least, most = np.hstack([journey.least_and_most(*journey.along_and_whole(batch)) for batch in batches])
    drift = journey.drift_sds() * rng.standard_normal(least.shape)
    in_gaps = np.bincount(step_of(seconds, gaps.seconds.ravel())[::2], journey.unknown_in_gaps()[2], least.shape[1])
    found = Odometer.of_legs(seconds, journey.lengths, least + drift, most + drift)
    return found._replace(most=found.most + np.append(0, np.cumsum(in_gaps)))


def _answer(estimate: float, least: Array, most: Array, prob: float, other_sd: float = 0.0) -> Answer:
    """From draws of a quantity's lower bound and of its upper bound. None of the quantities can be negative."""
    lo, hi = normal_limits(least, prob, other_sd)[0], normal_limits(most, prob, other_sd)[1]
    return Answer(float(estimate), float(np.clip(lo, 0, estimate)), max(hi, float(estimate)))


def _as_lower_bounds(answers: dict[str, Answer], period: tuple[float, float]) -> dict[str, Answer]:
    """Between coarse rows the vehicle may have gone anywhere, and rested for any time."""
    duration, distance = period[1] - period[0], answers["distance"]
    return {
        "distance": distance._replace(hi=np.inf),
        "moving_time": Answer(np.nan, 0.0, duration),
        "mean_speed": Answer(np.nan, distance.lo / duration, np.inf),
        "top_speed": Answer(np.nan, answers["top_speed"].lo, np.inf),
    }
