"""The columns of the result for one track, as plain arrays."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import i0e, i1e, ndtr

from bayes_vspline.solvers.codegen.threads import by_blocks
from bayes_vspline.spline.curve import columns as curve_columns
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, Times
from bayes_vspline.tracks.analysis.journey import distance_so_far
from bayes_vspline.tracks.analysis.motion import Motion
from bayes_vspline.tracks.geodesy import as_complex, turn_spread
from bayes_vspline.tracks.path import FittedPath
from bayes_vspline.tracks.plan import Duration, seconds_of
from bayes_vspline.tracks.timeline import PAUSED, Timeline

_ALONG_THE_TRACK: tuple[str, ...] = ("speed_sd", "course_sd", "acceleration", "turn_rate", "lateral_acceleration")
_ALONG_THE_TRACK += ("acceleration_sd", "lateral_acceleration_sd")
_CLEAR_SPEED = 30.0  # in standard deviations; above it the errors of speed and course are those of a straight line


class When(NamedTuple):
    """The times of a table: given ones, or a grid, or else those of the rows."""

    times: Array | None = None  # like ``Timeline.times``
    every: float | None = None
    origin: Array | None = None  # of a grid that several tracks share

    @classmethod
    def asked(cls, timeline: Timeline, t: Times | None, every: Duration | None, default_step: float | None) -> "When":
        """From the arguments of ``to_dataframe``."""
        if t is not None and every is not None:
            raise InputError("give either the times t or a step every, not both")
        if t is not None:
            return cls(times=timeline.read(t))
        return cls(every=default_step if every is None else seconds_of("every", every))

    @property
    def at_rows(self) -> bool:
        """Whether the table has the input's rows."""
        return self.times is None and self.every is None

    def on(self, timeline: Timeline) -> Array:
        """The times for one track."""
        if self.every is not None:
            return timeline.grid(self.every, self.origin)
        return timeline.times if self.times is None else self.times


class Piece(NamedTuple):
    """One track's share of a table."""

    columns: dict[str, Array]
    timeline: Timeline


def tabulate(path: FittedPath, when: When) -> Piece:
    """The result at these times. Those that fall in a pause have no values."""
    timeline = path.timeline
    times = when.on(timeline)
    seconds = timeline.seconds if when.at_rows else timeline.clock.seconds(times)
    segment = timeline.segment if when.at_rows else timeline.segment_at(seconds)
    recorded = segment != PAUSED
    # The distance comes first, so that the memory that it needs is free again for the other columns.
    distance = distance_so_far(Motion(path), seconds) if path.ground.has_velocity else None
    values_at = _local if path.plane is None else _geographic
    if recorded.all() and len(seconds):
        values = values_at(path, seconds)
    else:
        # The start of the track is added, so that there is always a time from which to learn the columns.
        found = values_at(path, np.append(seconds[recorded], timeline.starts[0]))
        values = {name: with_blanks(column[:-1], recorded) for name, column in found.items()}
    if distance is not None and "distance" not in values:
        values["distance"] = np.where(recorded, distance, np.nan)
    if when.at_rows and path.uses_receiver:
        values["outlier"], values["v_outlier"] = path.outliers.T
    return Piece({"time": times, **values, "segment": segment}, timeline)


def with_blanks(values: Array, recorded: Array) -> Array:
    """Spread values along their last dimension over the times that were recorded, with NaN at the others."""
    spread = np.full((*values.shape[:-1], len(recorded)), np.nan)
    spread[..., recorded] = values
    return spread


def _local(path: FittedPath, seconds: Array) -> dict[str, Array]:
    times = path.timeline.clock.labels(seconds)
    table: dict[str, Array] = {}
    for part in path.parts:
        table |= curve_columns(part.curve, times, part.names)
    return table


def _geographic(path: FittedPath, seconds: Array) -> dict[str, Array]:
    assert path.plane is not None
    ground = path.ground
    table = dict(zip(["lat", "lon"], path.plane.unproject(as_complex(ground.mean(seconds))), strict=True))
    to_ground = 1 / path.plane.stretch(table["lat"], table["lon"])
    table["east_sd"], table["north_sd"] = turn_spread(ground.std(seconds), to_ground).T

    velocity, plane_v_sd = as_complex(ground.mean(seconds, 1)) * to_ground, ground.std(seconds, 1)
    table["v_east"], table["v_north"] = velocity.real, velocity.imag
    table["v_east_sd"], table["v_north_sd"] = turn_spread(plane_v_sd, to_ground).T
    table |= speed_and_course(velocity)
    if (height := path.height) is not None:
        for nu, name in enumerate(["height", "v_up"]):
            table[name], table[f"{name}_sd"] = height.mean(seconds, nu)[:, 0], height.std(seconds, nu)[:, 0]

    needed = velocity, to_ground, plane_v_sd, as_complex(ground.mean(seconds, 2)), ground.std(seconds, 2)
    along_track = by_blocks(lambda rows: _along_the_track(*(each[rows] for each in needed)), len(seconds))
    table |= dict(zip(_ALONG_THE_TRACK, along_track, strict=True))
    if not ground.has(2):  # without a memory, an acceleration has a mean but an infinite variance
        del table["acceleration_sd"], table["lateral_acceleration_sd"]
    return table


def _along_the_track(
    velocity: Array, to_ground: Array, plane_v_sd: Array, plane_acceleration: Array, plane_a_sd: Array
) -> Array:
    """The columns ``_ALONG_THE_TRACK``."""
    speed = np.abs(velocity)
    to_track = to_ground * np.exp(-1j * np.angle(velocity))  # to components along the track, and to its left
    along_sd, across_sd = turn_spread(plane_v_sd, to_track).T
    # Near rest the direction of travel is unknown, and both rates fade to zero instead of growing without bound.
    acceleration = plane_acceleration * to_track
    rms_speed = np.maximum(np.hypot(speed, np.nan_to_num(across_sd)), 1e-100)
    speeding_up = acceleration.real * speed / rms_speed
    turning = -np.degrees(acceleration.imag * speed / rms_speed**2)
    to_the_right = -acceleration.imag * speed / rms_speed
    a_sd = turn_spread(plane_a_sd, to_track).T
    return np.array(
        [speed_sd(speed, along_sd), _course_sd(speed, across_sd), speeding_up, turning, to_the_right, *a_sd]
    )


def speed_and_course(velocity: Array) -> dict[str, Array]:
    """For velocities east + i·north. The course is in degrees, clockwise from north."""
    return {"speed": np.abs(velocity), "course": np.degrees(np.arctan2(velocity.real, velocity.imag)).round(9) % 360}


def speed_sd(speed: Array, sd: Array) -> Array:
    """The standard deviation of the length of a Gaussian vector in a plane, which has the Rice distribution."""
    return sd * np.interp(_in_sds(speed, sd), *_rice_sds())


def _course_sd(speed: Array, sd: Array) -> Array:
    """The root mean square of the course's error in degrees. At rest all courses are alike, which gives 104."""
    ratio = _in_sds(speed, sd)
    when_clear = 1 / np.maximum(ratio, _CLEAR_SPEED)
    return np.degrees(np.where(ratio > _CLEAR_SPEED, when_clear, np.interp(ratio, *_phase_sds())))


def _in_sds(speed: Array, sd: Array) -> Array:
    return speed / np.maximum(sd, 1e-100)


def _ratios() -> Array:
    return _CLEAR_SPEED * np.linspace(0, 1, 400) ** 2


@cache
def _rice_sds() -> tuple[Array, Array]:
    """A table over the ratio of the mean's length to the standard deviation on each axis."""
    ratio = _ratios()
    half_square = ratio**2 / 2
    laguerre = (1 + half_square) * i0e(half_square / 2) + half_square * i1e(half_square / 2)
    return ratio, np.sqrt(2 + ratio**2 - np.pi / 2 * laguerre**2)


@cache
def _phase_sds() -> tuple[Array, Array]:
    """The same for the angle in radians, which has the projected normal distribution."""
    ratio, angle = _ratios(), np.pi * (np.arange(300) + 0.5) / 300
    along, across = np.outer(ratio, np.cos(angle)), np.outer(ratio, np.sin(angle))
    density = np.exp(-(across**2) / 2) * (np.exp(-(along**2) / 2) / np.sqrt(2 * np.pi) + along * ndtr(along))
    return ratio, np.sqrt(density @ angle**2 / density.sum(axis=1))
