"""Distance, moving time, speeds and climb, with intervals from joint draws of the path.

A length, a greatest speed and a climb are convex in the path, so that noise only adds to them, and a draw is noisier
than a real vehicle. Each upper limit therefore counts all that a draw does. Each lower limit counts only what it does
along the direction of the mean path, which is the quantity's tangent and so never more than the quantity itself.
"""

from typing import NamedTuple

import numpy as np

from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, Times
from bayes_vspline.tracks.analysis.grid import length, middles, step_of
from bayes_vspline.tracks.analysis.motion import OTHER_SEED, SEED, Motion, normal_limits, probability
from bayes_vspline.tracks.path import Axes
from bayes_vspline.tracks.timeline import Timeline

_DRAWS = 48
TOO_COARSE = (
    "The rows are too far apart to show the movement between them, so the distance and the speeds are only lower "
    "bounds. Record fixes more often to measure them."
)


class Answer(NamedTuple):
    """A quantity, and the limits of its interval."""

    estimate: float
    lo: float
    hi: float


class EmptyPeriodError(InputError):
    """The track has nothing in the period that was asked about."""


class _Legs(NamedTuple):
    """A period as straight legs: one for each step of a movement, and one across each rest or pause."""

    seconds: Array  # the ends of the legs
    moving: Array
    resting: Array
    # The legs that make up an estimate: those that move, and the rests beside them. The first and last moments of a
    # movement are too slow to tell from rest, and what they add is the shift across that rest.
    counted: Array


def stats(motion: Motion, start: Times | None, end: Times | None, prob: float) -> dict[str, Answer]:
    """See ``Track.stats``."""
    prob, period = probability(prob), _period(motion.path.timeline, start, end)
    answers = _over_the_ground(motion, _legs(motion, motion.movement.moving, period), prob)
    if too_coarse(motion):
        answers = _as_lower_bounds(answers, period)
    if motion.path.height is not None:
        answers |= _up_and_down(motion, motion.path.height, _legs(motion, motion.climbing, period), prob)
    return answers


def estimates(motion: Motion) -> dict[str, float]:
    """The whole track's distance, moving time and top speed without their intervals, which takes no draws."""
    journey = _Journey(motion, _legs(motion, motion.movement.moving, (motion.seconds[0], motion.seconds[-1])))
    if too_coarse(motion):
        return {"distance": journey.distance, "moving_time": np.nan, "top_speed": np.nan}
    return {"distance": journey.distance, "moving_time": journey.moving_time, "top_speed": journey.top_speed}


def too_coarse(motion: Motion) -> bool:
    """Whether the track moves, and its rows are too far apart to say how."""
    return motion.path.coarse and bool(motion.movement.moving.any())


def _period(timeline: Timeline, start: Times | None, end: Times | None) -> tuple[float, float]:
    def second(time: Times | None, name: str, default: float) -> float:
        if time is not None and np.ndim(time):
            raise InputError(f"{name} must be one time, not {np.size(time)}")
        return default if time is None else float(timeline.clock.seconds(timeline.read(time, name))[0])

    first, last = second(start, "start", -np.inf), second(end, "end", np.inf)
    if last <= first:
        raise InputError(f"the period is empty: its end, {end!s}, is not after its start, {start!s}")
    if not np.any(np.minimum(timeline.ends, last) > np.maximum(timeline.starts, first)):
        where = "in a pause of" if timeline.starts[0] <= first and last <= timeline.ends[-1] else "outside"
        raise EmptyPeriodError(f"the period is empty: it lies {where} the track, which runs {timeline.span()}")
    return max(first, timeline.starts[0]), min(last, timeline.ends[-1])


def _legs(motion: Motion, moving: Array, period: tuple[float, float]) -> _Legs:
    grid, (first, last) = motion.seconds, period
    margin = 1e-6 * min(last - first, np.median(np.diff(grid)))
    seconds = np.concatenate([[first], grid[(grid > first + margin) & (grid < last - margin)], [last]])
    step = step_of(grid, seconds)
    moving, resting = moving[step], (motion.recorded & ~moving)[step]
    starts_a_leg = ~(resting & np.append(False, resting[:-1]))
    moving, resting = moving[starts_a_leg], resting[starts_a_leg]
    beside_movement = np.append(False, moving[:-1]) | np.append(moving[1:], False)
    return _Legs(seconds[np.append(starts_a_leg, True)], moving, resting, moving | (resting & beside_movement))


class _Journey:
    """The mean path over the ground along some legs, in metres on the ground."""

    def __init__(self, motion: Motion, legs: _Legs) -> None:
        ground, self.legs, self.duration = motion.path.ground, legs, np.diff(legs.seconds)
        scale = np.interp(legs.seconds, motion.seconds, motion.scale)
        self.scale = middles(scale)[:, None]
        self.least_speed = np.interp(middles(legs.seconds), motion.seconds, motion.movement.least_speed / motion.scale)
        step = np.diff(_mean_at(motion, ground, motion.states.position, legs.seconds, 0), axis=0) / self.scale
        straight = length(step)
        self.direction = step / np.maximum(straight, 1e-100)[:, None]

        speed = length(_mean_at(motion, ground, motion.states.velocity, legs.seconds, 1)) / scale
        self.distance = float(np.where(legs.moving, self.duration * middles(speed), straight) @ legs.counted)
        self.moving_time = float(self.duration @ legs.moving)
        step_times = np.diff(np.clip(motion.seconds, legs.seconds[0], legs.seconds[-1]))
        self.longest_time = self.moving_time + step_times @ motion.movement.doubtful
        self.top_speed = float(np.max(np.maximum(speed[:-1], speed[1:]), where=legs.moving, initial=0))
        self.mean_speed = min(self.distance / self.moving_time, self.top_speed) if self.moving_time else 0.0

        # A draw is read along straight legs, which lose a little of its length and of its peak of speed.
        leg_speed = np.where(legs.moving, straight / self.duration, 0)
        self.fastest_leg = np.argmax(leg_speed)
        self.lost = np.array([[self.distance - straight @ legs.counted], [0], [self.top_speed - leg_speed.max()]])

    def bounds(self, positions: Array) -> Array:
        """Lower and upper bounds on each draw's distance, moving time and top speed; shape (2, 3, draws)."""
        legs, duration = self.legs, self.duration
        steps = np.diff(positions, axis=1) / self.scale
        whole, along = length(steps), np.einsum("dla,la->dl", steps, self.direction)
        clearly_moving = legs.moving & (along > self.least_speed * duration)
        speed_at_peak = along[:, self.fastest_leg] / duration[self.fastest_leg]
        lower = [along @ legs.counted, clearly_moving @ duration, speed_at_peak]

        greatest_speed = np.max(np.where(legs.moving, whole / duration, 0), axis=1)
        upper = [whole @ (legs.moving | legs.resting), np.full(len(steps), self.longest_time), greatest_speed]
        return np.array([lower, upper]) + self.lost


def _over_the_ground(motion: Motion, legs: _Legs, prob: float) -> dict[str, Answer]:
    journey = _Journey(motion, legs)
    batches = motion.path.ground.draws(legs.seconds, 0, motion.draw_count(_DRAWS), SEED)
    lower, upper = np.concatenate([journey.bounds(batch) for batch in batches], axis=-1)
    distance = _answer(journey.distance, lower[0], upper[0], prob)
    time = _answer(journey.moving_time, lower[1], upper[1], prob)
    if journey.moving_time:
        top_speed = _answer(journey.top_speed, lower[2], upper[2], prob)
        fastest_mean = min(distance.hi / time.lo, top_speed.hi) if time.lo else top_speed.hi
        mean_speed = Answer(journey.mean_speed, min(distance.lo / time.hi, journey.mean_speed), fastest_mean)
    else:
        mean_speed = top_speed = Answer(0.0, 0.0, float(np.max(journey.least_speed[legs.resting])))
    return {"distance": distance, "moving_time": time, "mean_speed": mean_speed, "top_speed": top_speed}


def _mean_at(motion: Motion, axes: Axes, on_grid: Array, seconds: Array, nu: int) -> Array:
    """The mean of derivative ``nu``, given that on the grid. Only the ends of a period can lie off the grid."""
    index = np.searchsorted(motion.seconds, seconds)
    values, off_grid = on_grid[index], motion.seconds[index] != seconds
    if off_grid.any():
        values[off_grid] = axes.mean(seconds[off_grid], nu)
    return values


def _up_and_down(motion: Motion, height: Axes, legs: _Legs, prob: float) -> dict[str, Answer]:
    def up_and_down(rises: Array) -> Array:
        return np.array([rises, -rises])

    mean = up_and_down(np.diff(_mean_at(motion, height, motion.height_states.position, legs.seconds, 0)[:, 0]))
    counted = legs.counted & (mean > 0)
    least, most = [], []
    for drawn in height.draws(legs.seconds, 0, motion.draw_count(_DRAWS), OTHER_SEED):
        changes = up_and_down(np.diff(drawn[..., 0], axis=1))
        least.append(np.sum(changes, axis=-1, where=counted[:, None]))
        most.append(np.maximum(changes, 0) @ (legs.moving | legs.resting))
    each_way = zip(np.sum(mean, axis=-1, where=counted), np.hstack(least), np.hstack(most), strict=True)
    ascent, descent = (_answer(estimate, lo, hi, prob) for estimate, lo, hi in each_way)
    return {"ascent": ascent, "descent": descent}


def _answer(estimate: float, least: Array, most: Array, prob: float) -> Answer:
    """From draws of a quantity's lower bound and of its upper bound. None of the quantities can be negative."""
    lo, hi = normal_limits(least, prob)[0], normal_limits(most, prob)[1]
    return Answer(float(estimate), float(np.clip(lo, 0, estimate)), max(hi, float(estimate)))


def _as_lower_bounds(answers: dict[str, Answer], period: tuple[float, float]) -> dict[str, Answer]:
    """Between coarse rows the vehicle may have gone anywhere, and rested for any time."""
    duration, distance = period[1] - period[0], answers["distance"]
    return {
        "distance": distance._replace(hi=np.inf),
        "moving_time": Answer(np.nan, 0.0, duration),
        "mean_speed": Answer(np.nan, distance.lo / duration, np.inf),
        "top_speed": Answer(np.nan, distance.lo / duration, np.inf),
    }
