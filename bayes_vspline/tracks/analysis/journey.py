"""The way over the ground in some period: the length of each leg, on the mean path and in draws."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_vspline.spline.curve import typical
from bayes_vspline.support.arrays import length
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.analysis.grid import middles, step_of
from bayes_vspline.tracks.analysis.legs import CLEAR, DRAWS, legs_of, mean_at, shift_around
from bayes_vspline.tracks.analysis.motion import OTHER_SEED, SEED, Motion
from bayes_vspline.tracks.analysis.odometer import Odometer, so_far

# Of a velocity's posterior variance, the share that is noise in its mean. The rest is detail that the mean has lost.
# It is a quarter for the cubic spline, and a half for a path with a memory.
_NOISE_IN_THE_MEAN = 0.5
_DRIFT_PIECES = 60  # in the timescale of the unseen error; it changes steadily within each


class Drawn(NamedTuple):
    """How far each draw goes in each leg, shape (draws, legs)."""

    along: Array  # in the mean path's direction
    whole: Array


class Journey:
    """Lengths are in metres on the ground, and the period is by default the whole track.

    Attributes
    ----------
    straight, lengths : array
        For each leg of the mean path: the distance between its ends, and what it adds to the distance travelled.
    shows_speed : array of bool
        The legs that count for the top speed.
    """

    def __init__(self, motion: Motion, period: tuple[float, float] | None = None) -> None:
        self.motion = motion
        self.legs = legs = legs_of(motion, motion.movement.moving, period or motion.period)
        self.duration = np.diff(legs.seconds)
        ground, scale = motion.path.ground, np.interp(legs.seconds, motion.seconds, motion.scale)
        self._scale = middles(scale)[:, None]
        self._position = mean_at(motion, ground, motion.states.position, legs.seconds, 0)
        step = np.diff(self._position, axis=0) / self._scale
        self.straight = length(step)

        if motion.path.coarse:  # only the average over each leg is known
            average = self._greatest = self.straight / self.duration
        else:
            speed = length(mean_at(motion, ground, motion.states.velocity, legs.seconds, 1)) / scale
            average, self._greatest = middles(speed), np.maximum(speed[:-1], speed[1:])
        self._gap = motion.path.gaps.holding(middles(legs.seconds))
        self._at_jump = legs.within(motion.path.parts[0].jumps)
        onward = np.maximum(np.sum(step * self._direction, axis=1), 0)  # a sideways shift during a rest is drift
        self.lengths = np.where(legs.moving, self.duration * average, onward) * legs.counted
        measured = legs.moving & (self._gap < 0) & ~self._at_jump
        self.shows_speed = measured if measured.any() else legs.moving

    @property
    def distance(self) -> float:
        """Along the mean path."""
        return float(self.lengths.sum())

    @property
    def moving_time(self) -> float:
        """Of the mean path."""
        return float(self.duration @ self.legs.moving)

    @property
    def mean_speed(self) -> float:
        """While moving. The shifts across rests must not lift it above every speed that there was."""
        if not self.moving_time:
            return 0.0
        return min(self.distance / self.moving_time, float(self._greatest[self.legs.moving].max()))

    @property
    def top_speed(self) -> float:
        """Of the mean path."""
        return float(np.max(self._greatest, where=self.shows_speed, initial=self.mean_speed))

    @cached_property
    def least_speed(self) -> Array:
        """For each leg, the speed that would just count as moving."""
        return self._on_legs(self.motion.movement.least_speed / self.motion.scale)

    @cached_property
    def drawn(self) -> Drawn:
        """A draw is read at the ends of the legs."""
        along, whole, direction = [], [], self._certain_direction()
        for positions in self.motion.path.ground.draws(self.legs.seconds, 0, self.motion.draw_count(DRAWS), SEED):
            steps = np.diff(positions, axis=1) / self._scale
            along.append(np.einsum("dla,la->dl", steps, direction))
            whole.append(length(steps))
        return Drawn(np.concatenate(along), np.concatenate(whole))

    def odometer(self) -> Odometer:
        """The distance so far."""
        legs, (along, whole) = self.legs, self.drawn
        bends = (self.lengths - self.straight) * legs.moving  # what straight legs lose
        noise = _NOISE_IN_THE_MEAN * np.mean(whole - along, axis=0) * legs.moving
        beyond_drift = self.straight > CLEAR * self._position_sd
        certain = legs.moving | (legs.counted & beyond_drift)
        certain |= np.append(self.motion.path.gaps.goes_somewhere, False)[self._gap]  # wherever a draw stops in it
        least = (along + np.where(self._gap < 0, bends - noise, 0)) * (certain & ~self._at_jump)
        most = (whole + bends) * (legs.moving | legs.resting) + self._doubtful_lengths()
        odometer = Odometer.of_legs(legs.seconds, self.lengths, least, most)
        if self.motion.path.uses_receiver:
            for least_so_far, most_so_far, drift in zip(odometer.least, odometer.most, self._drifts(), strict=False):
                least_so_far += drift
                most_so_far += drift
        return odometer

    def moving_time_bounds(self) -> tuple[Array, float]:
        """The least for each draw: where it makes way. And the most, with the doubtful ends of the rests."""
        motion, period = self.motion, self.legs.seconds[[0, -1]]
        measured = self.legs.moving & (self._gap < 0)
        makes_way = measured & (self.drawn.along > self.least_speed * self.duration)
        doubtful = motion.movement.doubtful & (motion.path.gaps.holding(middles(motion.seconds)) < 0)
        most = measured @ self.duration + doubtful @ np.diff(np.clip(motion.seconds, *period))
        least_in_gaps, most_in_gaps = motion.path.gaps.moving_time_within(period)
        return makes_way @ self.duration + least_in_gaps, float(most + most_in_gaps)

    def _doubtful_lengths(self) -> Array:
        """What each leg may hold besides: the first and last moments of a movement, and a longer way in a gap."""
        motion, gaps = self.motion, self.motion.path.gaps
        speed = middles(length(motion.states.velocity) / motion.scale) * motion.movement.doubtful
        detours = np.maximum(gaps.longest_way - gaps.shift * gaps.goes_somewhere, 0)
        speed += np.append(detours / gaps.duration, 0)[gaps.holding(middles(motion.seconds))]
        return np.diff(np.interp(self.legs.seconds, motion.seconds, so_far(speed * np.diff(motion.seconds))))

    def _drifts(self) -> Iterator[Array]:
        """Draws of the error in the distance so far, from a receiver's unseen error changing faster than it is drawn.

        No fit can tell how it changes. So it may be a random walk, as a Gauss–Markov error of its timescale is at
        first, and may wander by its own size even over a short movement.
        """
        motion, moving, seconds = self.motion, self.motion.movement.moving, self.legs.seconds
        timescale = typical(motion.path.parts[0].curve).data.offset[2]
        movement = np.cumsum(np.diff(moving, prepend=False))  # a number for each movement and each rest
        lasts = np.bincount(movement, np.diff(motion.seconds))[movement]
        sd, fixes = motion.states.position_sd.max(axis=1) / motion.scale, motion.path.measured_seconds
        size = np.interp(middles(motion.seconds), fixes, np.interp(fixes, motion.seconds, sd))  # also across a gap
        rate = moving * size**2 / np.minimum(lasts, timescale / 2)
        variance = so_far(rate * np.diff(motion.seconds))

        pieces = motion.seconds * _DRIFT_PIECES // timescale
        knots = np.unique(np.append(variance[np.diff(pieces, prepend=-np.inf) > 0], variance[-1]))
        on_legs, rng = np.interp(seconds, motion.seconds, variance), np.random.default_rng(OTHER_SEED)
        while True:
            walk = np.interp(on_legs, knots, so_far(rng.normal(0, np.sqrt(np.diff(knots)))))
            yield walk - walk[0]

    @cached_property
    def _position_sd(self) -> Array:
        """For each leg, on its least certain axis."""
        return self._on_legs(self.motion.states.position_sd.max(axis=1))

    @cached_property
    def _direction(self) -> Array:
        """A unit vector for each leg: its own if it is clearly moving, else that of the path around it."""
        path, sd = self.motion.path, self._position_sd
        noise = sd if path.coarse else self.least_speed * self.duration
        is_clear = self.legs.moving & (self.straight > CLEAR * noise)
        vector = np.where(is_clear[:, None], np.diff(self._position, axis=0), shift_around(self._position, sd))
        return _unit(vector)

    def _certain_direction(self) -> Array:
        """The same, but in a gap straight from one end to the other, since only so much of the way is certain."""
        path, direction = self.motion.path, self._direction.copy()
        if (in_gap := self._gap >= 0).any():
            direction[in_gap] = _unit(path.ground.ends(path.gaps.seconds).shift)[self._gap[in_gap]]
        return direction

    def _on_legs(self, on_grid: Array) -> Array:
        return np.interp(middles(self.legs.seconds), self.motion.seconds, on_grid)


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(length(vectors), 1e-100)[:, None]


def shows_speed(motion: Motion) -> Array:
    """The steps of the grid that count for the top speed."""
    journey = Journey(motion)
    return journey.shows_speed[step_of(journey.legs.seconds, motion.seconds)]


def distance_so_far(motion: Motion, seconds: Array) -> Array:
    """The estimate alone, which takes no draws."""
    journey = Journey(motion)
    return np.interp(seconds, journey.legs.seconds, so_far(journey.lengths))
