"""Gaps in a recording, which may hold a stop. ``docs/answers.md`` states the model.

The fitted path never rests, so across a gap that a logger left at a stop it draws a loop. Each gap therefore has an
unknown *moving time*, from none of the gap to all of it, and the shift between its ends decides how much. Where a stop
is the likelier, the path is a cubic through the two ends that takes only the moving time, and waits on the way.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from bayes_vspline.support.arrays import length
from bayes_vspline.support.inputs import Array

_USUAL_STEPS, _SHORTEST = 5.0, 10.0  # a gap is over so many of the track's usual steps, and at least so many seconds
_SHARES = np.concatenate([np.geomspace(1e-4, 0.02, 24, endpoint=False), np.linspace(0.02, 1, 197)])  # spent moving
_STOP_PRIOR = 0.5  # the probability of a stop in a long gap. It is half that in a gap of two persistences
_PERSISTENCES = np.array([1.0, 10.0, 100.0])  # equally likely multiples of the source's: from streets to a motorway
_TAIL = 0.025
_FASTER = 0.25  # the share by which the mean speed in a long gap may exceed the one that is expected


class Ends(NamedTuple):
    """The path at the two ends of each gap. Arrays have shape (…, gaps, 2, axes)."""

    position: Array
    velocity: Array

    @property
    def shift(self) -> Array:
        """From the first end to the second."""
        return self.position[..., 1, :] - self.position[..., 0, :]


class Passage(NamedTuple):
    """One way to spend each gap. Arrays have shape (…, gaps)."""

    moving_time: Array
    before: Array  # the share of that time which comes before the stop
    detour: Array  # (…, gaps, axes); how far the middle of the way lies from the cubic's


class Gaps(NamedTuple):
    """The gaps of a track. Each array has a row for each gap, in time order."""

    seconds: Array  # (gaps, 2)
    probability: Array  # (gaps, shares); the posterior of the moving time
    moving_time: Array  # its estimate: the whole gap, unless a stop is the likelier
    speed: Array  # the root mean square speed that is expected while it moves
    persistence: float  # how long a velocity usually lasts
    shift: Array  # the distance between the two ends
    goes_somewhere: Array  # whether that is beyond the errors of the two ends

    @property
    def duration(self) -> Array:
        """Of each gap."""
        return self.seconds[:, 1] - self.seconds[:, 0]

    @property
    def with_stops(self) -> "Gaps":
        """Only the gaps that likelier hold a stop than not."""
        return self.only(self.moving_time < self.duration)

    @property
    def stops(self) -> Array:
        """When the estimated stop of each gap starts and ends, shape (gaps, 2)."""
        return self.seconds + np.outer(self.moving_time, [0.5, -0.5])

    @property
    def moving_time_limits(self) -> tuple[Array, Array]:
        """A central 95% interval, widened to hold the estimate."""
        below = np.cumsum(self.probability, axis=1)
        lo, hi = (self.duration * _SHARES[np.argmax(below >= level, axis=1)] for level in (_TAIL, 1 - _TAIL))
        return np.minimum(lo, self.moving_time), np.maximum(hi, self.moving_time)

    @property
    def longest_way(self) -> Array:
        """An upper limit to the distance in each gap, since the mover may have gone round about."""
        faster = _FASTER * np.sqrt(self.duration / (self.duration + self.persistence))
        return self.moving_time_limits[1] * self.speed * (1 + faster)

    def only(self, chosen: Array) -> "Gaps":
        """Some of the gaps."""
        return self._replace(**{name: x[chosen] for name, x in self._asdict().items() if name != "persistence"})

    def holding(self, seconds: Array) -> Array:
        """The gap that each time lies strictly inside, or -1."""
        if not len(self.seconds):
            return np.full(len(seconds), -1)
        gap = np.searchsorted(self.seconds[:, 0], seconds) - 1
        return np.where(seconds < self.seconds[gap, 1], gap, -1)

    def moving_time_within(self, period: Array) -> tuple[float, float]:
        """Limits to the moving time in the parts of the gaps that lie in a period.

        The model halts and sets off at once. To do so gradually takes up to twice as long over the same way.
        """
        inside, (least, most) = np.diff(np.clip(self.seconds, *period))[:, 0], self.moving_time_limits
        return float(np.maximum(least - (self.duration - inside), 0).sum()), float(np.minimum(2 * most, inside).sum())

    def estimate(self, axes: int) -> Passage:
        """The shortest way, with the stop in its middle."""
        return Passage(self.moving_time, np.full(len(self.seconds), 0.5), np.zeros((len(self.seconds), axes)))

    def draw(self, size: int, axes: int, rng: np.random.Generator) -> Passage:
        """From the posterior. The stop is equally likely anywhere on the way."""
        shape, below = (size, len(self.seconds)), np.cumsum(self.probability[:, :-1], axis=1)
        shares = np.array([np.searchsorted(each, rng.random(size)) for each in below]).T
        moving_time = self.duration * _SHARES[shares]
        spread = np.sqrt(_shift_variance(moving_time, self.speed, self.persistence)) / 4
        return Passage(moving_time, rng.random(shape), spread[..., None] * rng.standard_normal((*shape, axes)))

    def path(self, ends: Ends, passage: Passage, seconds: Array, nu: int) -> Array:
        """Derivative ``nu`` at times inside the gaps, shape (…, times, axes)."""
        gap = self.holding(seconds)
        moving_time, before = passage.moving_time[..., gap, None], passage.before[..., gap, None]
        since, until = (seconds - self.seconds[gap, 0])[:, None], (self.seconds[gap, 1] - seconds)[:, None]
        arriving, leaving = since / moving_time, 1 - until / moving_time
        share = np.clip(before, leaving, arriving)  # of the way
        first, second = (moving_time * ends.velocity[..., gap, end, :] for end in range(2))
        shift, detour = ends.shift[..., gap, :], 16 * passage.detour[..., gap, :]
        powers = [  # Hermite's cubic, and a bump that leaves the ends alone
            ends.position[..., gap, 0, :],
            first,
            3 * shift - 2 * first - second + detour,
            first + second - 2 * shift - 2 * detour,
            detour,
        ]
        coefficients = np.polynomial.polynomial.polyder(np.array(np.broadcast_arrays(*powers)), nu)
        values = np.polynomial.polynomial.polyval(share, coefficients, tensor=False)
        return values if nu == 0 else values / moving_time**nu * (share != before)


def find(measured: Array, segment: Array) -> Array:
    """The two ends of each gap between these rising times, shape (gaps, 2). A pause is no gap."""
    steps = np.diff(measured)
    if not len(steps):
        return np.zeros((0, 2))
    is_gap = (steps > _USUAL_STEPS * np.median(steps)) & (steps >= _SHORTEST) & (np.diff(segment) == 0)
    return np.column_stack([measured[:-1][is_gap], measured[1:][is_gap]])


def weigh(seconds: Array, ends: Ends, ends_sd: Ends, usual_speed: float, persistence: float) -> Gaps:
    """The posterior of each gap's moving time, given the shift between its ends.

    While it moves, the mover's velocity is an Ornstein–Uhlenbeck process that is tied to the velocities at both ends.
    """
    duration = seconds[:, 1] - seconds[:, 0]
    speed = np.sqrt((np.mean(length(ends.velocity) ** 2, axis=1) + usual_speed**2) / 2)
    position_variance, velocity_variance = (np.sum(np.mean(sd**2, axis=-1), axis=-1) for sd in ends_sd)
    time, lasting = _SHARES[:, None] * duration, persistence * _PERSISTENCES[:, None, None]
    carry = lasting * np.tanh(time / (2 * lasting))  # of each end's velocity into the shift
    miss = ends.shift - carry[..., None] * ends.velocity.sum(axis=1)
    variance = _shift_variance(time, speed, lasting) + position_variance + carry**2 * velocity_variance
    log_likelihood = logsumexp(-(length(miss) ** 2) / (2 * variance) - np.log(variance), axis=0).T

    widths = np.diff(_SHARES, prepend=0)
    if_stopped = (widths / widths.sum() + (widths / _SHARES) / np.sum(widths / _SHARES)) / 2  # even, or so in the log
    has_stop = (_STOP_PRIOR * duration / (duration + 2 * persistence))[:, None]
    prior = has_stop * if_stopped + (1 - has_stop) * (_SHARES == 1)
    probability = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True)) * prior
    probability /= probability.sum(axis=1, keepdims=True)
    share = np.where(probability[:, -1] > 0.5, 1.0, _SHARES[np.argmax(log_likelihood, axis=1)])
    goes_somewhere = length(ends.shift) > 3 * np.sqrt(position_variance)
    return Gaps(seconds, probability, share * duration, speed, persistence, length(ends.shift), goes_somewhere)


def _shift_variance(time: Array, speed: Array, persistence: Array | float) -> Array:
    """On each axis, given the velocities at both ends."""
    return np.maximum(speed**2 * persistence * (time - 2 * persistence * np.tanh(time / (2 * persistence))), 0)


NO_GAPS = Gaps(
    np.zeros((0, 2)), np.zeros((0, len(_SHARES))), np.zeros(0), np.zeros(0), 1.0, np.zeros(0), np.zeros(0, bool)
)
