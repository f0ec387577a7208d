"""The receiver model's priors: one record for each kind of source. ``docs/receiver.md`` gives their reasons in full."""

from typing import NamedTuple

import numpy as np

from bayes_vspline.support.inputs import Array


class LogNormal(NamedTuple):
    """A positive quantity. The spreads are standard deviations of its natural logarithm."""

    median: float
    spread: float
    spread_above: float | None = None  # above the median, if that differs

    @property
    def root_mean_square(self) -> float:
        """For a prior with one spread."""
        return float(self.median * np.exp(self.spread**2))

    def times(self, factor: float) -> "LogNormal":
        """The same prior in another unit."""
        return self._replace(median=self.median * factor)


class Level(NamedTuple):
    """The logarithm of a variance that wanders along the track. Its timescale is the sum of the last two fields."""

    spread: float
    seconds: float
    rows: float


class Priors(NamedTuple):
    """In metres and seconds, for each horizontal axis. The defaults are for a satellite receiver on land."""

    is_height: bool = False

    # The path.
    speed: LogNormal = LogNormal(3.0, 2.5)  # from parked to airborne
    memory: LogNormal = LogNormal(2.0, 0.3, 1.2)  # how long braking or a turn lasts; a jitter is no motion
    persistence: LogNormal = LogNormal(60.0, 2.0)  # how much longer a velocity lasts
    roughness: Level = Level(1.8, 100.0, 30.0)  # stops, cruises and turns

    # The errors of positions. Sizes are multiples of the nominal accuracy.
    accuracy: float = 2.1  # nominal, if none is stated: chips are specified to a circular error probable of 2.5 m
    noise: LogNormal = LogNormal(0.25, 1.2)  # next to none if the receiver filters its fixes
    drift: LogNormal = LogNormal(0.2, 0.5)  # reflections
    drift_time: LogNormal = LogNormal(8.0, 1.0, 0.2)  # narrow above, since a longer drift would pass for the path
    slow_drift: float = 0.5  # the atmosphere and the orbits
    slow_drift_time: float = 3000.0
    own_offset: LogNormal | None = None  # the size of the slow drift, and of a steady one; see ``among_others``
    resolution: float = 0.002  # no fix is exact

    # The errors of velocities.
    v_noise: LogNormal = LogNormal(0.05, 1.0)  # Doppler measurements are good to a few centimetres a second
    v_drift: LogNormal = LogNormal(0.04, 1.0)  # the receiver's own filter
    v_drift_time: LogNormal = LogNormal(15.0, 1.5, 0.3)  # narrow above, since a longer drift would pass for the bias
    v_resolution: float = 0.004
    # The scales of Student-t priors about none. Most receivers have none of these faults, and a few have large ones.
    gain: float = 0.002  # the logarithm of the measured speed over the true one
    turn: float = 0.002  # radians
    bias: float = 0.01
    lag: float = 0.15
    y_lag: float = 0.005  # of the positions, beside other receivers. Most are stamped by the satellites' own clock

    # The errors of accelerations.
    a_noise: LogNormal = LogNormal(0.2, 1.5)  # mostly vibration
    a_drift: LogNormal = LogNormal(0.1, 1.5)  # a tilt of half a degree lets in this much of gravity
    a_drift_time: LogNormal = LogNormal(100.0, 1.5)
    a_resolution: float = 0.001

    # Of every kind of measurement.
    reception: Level = Level(1.5, 100.0, 20.0)  # open sky, streets and tunnels
    poor_share: float = 0.08  # of the values, which have ten times the variance
    wild_share: float = 0.003  # the mean of the prior on the share that have a hundred times or more

    # The unseen error, which positions and velocities share, so that it passes for motion.
    # ``tests/benchmarks/band_priors.py`` fits these sizes to the reference tracks.
    offset: LogNormal = LogNormal(0.89, 0.7)  # times the nominal accuracy, when that is only the source's default
    stated_offset: LogNormal = LogNormal(0.55, 0.5)  # the same, when the file or the user states it
    offset_per_scatter: float = 0.5  # fixes that scatter widely are also further off
    reflected_per_scatter: float = 2.46  # much further under reflections, which a default accuracy leaves out
    reflected_scatter: float = 30.0  # metres; the most that reflections explain, since they come from nearby walls
    offset_time: float = 600.0  # the time over which the offset changes
    sway: float = 0.022  # a quick error in the velocity; this much of it is there even at rest
    sway_per_noise: float = 0.5  # some of what looks like the velocities' noise is real motion, and the reverse
    sway_per_drift: float = 0.98  # and some of their drift is the positions', which the path then follows
    sway_per_scatter: float = 0.031  # over its timescale. Without velocities, motion within the scatter goes unseen
    sway_per_speed: float = 0.0048
    sway_per_acceleration: float = 0.12  # seconds: a receiver's filter runs a little behind a manoeuvre
    sway_time: float = 1.0


GNSS = Priors()
SOURCES = {
    "gnss": GNSS,
    # Ships are slow to turn. Their reports are rounded to 0.1 knot, and timed only to the second.
    "ais": GNSS._replace(
        memory=LogNormal(20.0, 1.2),
        persistence=LogNormal(1000.0, 2.0),
        roughness=Level(1.8, 300.0, 30.0),
        accuracy=5.0,
        reflected_per_scatter=0.0,
        noise=LogNormal(0.4, 1.0),
        v_noise=LogNormal(0.1, 1.0),
        v_drift=LogNormal(0.05, 1.0),
        v_resolution=0.015,
        bias=0.02,
        lag=0.75,
        sway=0.03,
        sway_time=5.0,
    ),
    # An aircraft covers tens of metres within the timing error of a report, whose speed is rounded to a knot.
    "adsb": GNSS._replace(
        speed=LogNormal(100.0, 1.5),
        memory=LogNormal(15.0, 1.2),
        persistence=LogNormal(2000.0, 2.0),
        roughness=Level(1.8, 200.0, 30.0),
        accuracy=10.0,
        reflected_per_scatter=0.0,
        noise=LogNormal(1.0, 1.2),
        v_noise=LogNormal(0.4, 1.0),
        v_drift=LogNormal(0.3, 1.0),
        v_resolution=0.1,
        bias=0.1,
        lag=0.5,
        sway=0.1,
        sway_time=5.0,
    ),
    # Each Argos fix comes from its own pass of a satellite, so errors hardly last. Stated ellipses are too small.
    "argos": GNSS._replace(
        speed=LogNormal(0.5, 1.5),
        memory=LogNormal(600.0, 1.0),
        persistence=LogNormal(20_000.0, 1.5),
        roughness=Level(1.5, 86_400.0, 10.0),
        accuracy=1500.0,
        noise=LogNormal(1.5, 0.5),
        drift=LogNormal(0.05, 0.5),
        drift_time=LogNormal(600.0, 0.3),
        slow_drift=0.02,
        slow_drift_time=86_400.0,
        reception=Level(1.0, 86_400.0, 20.0),
        wild_share=0.02,
        offset=LogNormal(0.1, 0.7),
        stated_offset=LogNormal(0.1, 0.7),
        offset_per_scatter=0.1,
        reflected_per_scatter=0.0,
        offset_time=86_400.0,
        sway_time=600.0,
    ),
}

SHARED_OFFSET = 0.4  # the variance of the slow error that receivers on one mover share, over that of each one's own


def among_others(priors: Priors, offset: float) -> Priors:
    """A receiver's own slow errors show beside those of others, so they are learnt, and may be large.

    ``offset`` is the median size of the one that it is allowed by itself, in nominal accuracies.
    """
    own_share = 1 / np.sqrt(2 * (1 + SHARED_OFFSET))  # half of its variance is steady, and half wanders
    size = float(own_share * np.hypot(priors.slow_drift, offset))
    return priors._replace(
        drift=LogNormal(size / 2, 0.5, 1.0),  # a receiver that is far off also wanders widely
        drift_time=LogNormal(2 * priors.drift_time.median, 1.0),
        own_offset=LogNormal(size, 0.5, 1.5),
    )


def with_usual_errors(priors: Priors) -> Priors:
    """For fixes that can only be motion: their errors are held at the source's usual sizes."""
    return priors._replace(noise=LogNormal(priors.noise.median, 0.01), drift=LogNormal(priors.drift.median, 0.01))


HEIGHT_FACTOR = 2.0  # of the errors: satellites are never below the horizon
SLOPE = 0.05  # the usual vertical speed over the horizontal one


def for_heights(priors: Priors) -> Priors:
    """The priors of a source's heights and vertical velocities.

    Vertical velocities drift more, so less of a disagreement with them is laid on the heights' own drifts.
    """
    return priors._replace(
        speed=priors.speed.times(SLOPE),
        persistence=LogNormal(priors.persistence.median / 2, 0.7, priors.persistence.spread),
        v_noise=priors.v_noise.times(HEIGHT_FACTOR),
        v_drift=LogNormal(priors.v_drift.median * 2 * HEIGHT_FACTOR, 0.6),
        drift=LogNormal(priors.drift.median / 2, 0.5, 1.5),
        drift_time=LogNormal(4 * priors.drift_time.median, 1.0, 0.7),
        is_height=True,
        slow_drift=priors.slow_drift * 0.4,
        sway=priors.sway * HEIGHT_FACTOR,
        reflected_per_scatter=0.0,
    )


_LEGS = 30  # into which a local track is cut to measure its speed, so that noise adds little to it
_ACCURACY_PER_SCATTER, _ACCURACY_PER_EXTENT = 5.0, 0.1


def for_local_axes(t: Array, y: Array, step: float, scatter: float, accuracy: float | None) -> Priors:
    """Local axes may have any units, so the track gives the scales: its positions ``y`` at ``t``, ``step`` apart.

    Nobody logs mostly noise. The nominal accuracy is therefore well below the extent of the track, and the noise is
    unlikely to be far above its median. That keeps a to-and-fro motion on few rows from passing for noise.
    """
    extent = float(np.sqrt(y.var(axis=0).mean())) or accuracy or float(np.abs(y).max()) * 1e-6 or 1.0
    leg = max(len(t) // _LEGS, 1)
    durations = np.maximum(t[leg:] - t[:-leg], step)
    squares = ((y[leg:] - y[:-leg]) / durations[:, None]) ** 2
    speed = float(np.sqrt(squares.mean())) if squares.any() else extent / step
    crossing_time = extent / speed
    shown = 1 / (1 / (_ACCURACY_PER_SCATTER * max(scatter, 1e-6 * extent)) + 1 / (_ACCURACY_PER_EXTENT * extent))
    second = 4 * step  # what a second is to a satellite receiver
    metre_a_second = (accuracy or shown) / GNSS.accuracy / second
    return GNSS._replace(
        speed=GNSS.speed._replace(median=speed),
        memory=LogNormal(1 / (1 / (2 * second) + 3 / crossing_time), 1.2),
        persistence=GNSS.persistence._replace(median=crossing_time),
        roughness=Level(GNSS.roughness.spread, 0.0, 150.0),
        accuracy=shown,
        noise=GNSS.noise._replace(spread_above=0.5),
        drift=LogNormal(0.25, 0.7),
        drift_time=LogNormal(20 * step, 0.8),
        slow_drift_time=GNSS.slow_drift_time * second,
        v_noise=LogNormal(0.2 * metre_a_second, 2.0),
        v_drift=LogNormal(0.1 * metre_a_second, 1.5),
        v_drift_time=GNSS.v_drift_time.times(step),
        v_resolution=GNSS.v_resolution * metre_a_second,
        bias=GNSS.bias * metre_a_second,
        a_noise=LogNormal(0.1 * speed / crossing_time, 3.0),
        a_drift=LogNormal(0.05 * speed / crossing_time, 2.5),
        a_drift_time=GNSS.a_drift_time.times(step),
        a_resolution=1e-4 * speed / crossing_time,
        lag=GNSS.lag * step,
        y_lag=GNSS.y_lag * step,
        reception=Level(GNSS.reception.spread, 0.0, 300.0),
        offset=GNSS.offset.times(0),
        reflected_per_scatter=0.0,
        offset_time=GNSS.offset_time * second,
        sway=GNSS.sway * metre_a_second,
        sway_per_acceleration=GNSS.sway_per_acceleration * step,
        sway_time=step / 2,
    )
