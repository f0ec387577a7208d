"""What is known of a receiver from outside its track. ``docs/accuracy.md`` gives the reasons for these constants."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.fixes import Fixes, Part

HEIGHT_FACTOR = 2.0  # satellites are never below the horizon
FAST_TIME, SLOW_TIME, VELOCITY_TIME = 40.0, 5000.0, 20.0  # seconds: reflections, the atmosphere, a chip's filter


class Habits(NamedTuple):
    """Typical sizes for one kind of source, in metres and seconds."""

    accuracy: float  # on each horizontal axis, at an HDOP of one
    speed_error: float
    memory: float  # how long an acceleration lasts
    lag: float  # how late a velocity may be


# A GNSS chip is specified to a circular error probable of 2.5 m, which is 2.1 m on each axis.
HABITS = {"gnss": Habits(2.1, 0.1, 5.0, 0.5), "ais": Habits(5.0, 0.2, 30.0, 2.0), "adsb": Habits(10.0, 1.0, 20.0, 1.0)}


class Origin(Enum):
    """Where an anchor's size came from."""

    REPORTED, OVERRIDING, GIVEN, DEFAULT, HDOP = range(5)


class Anchor(NamedTuple):
    """The size of a position's whole error on each axis. The data cannot tell its slow part from the path."""

    size: float
    origin: Origin
    habits: Habits  # in the track's own units


def anchor_for(track: Fixes, part: Part, accuracy: float | None) -> Anchor:
    """From the file, else from the user, else from the kind of source."""
    habits, reported, hdop = HABITS[track.layout.source], _known(part.y_sd), _hdop(track)
    factor = HEIGHT_FACTOR if part.is_height else 1.0
    if reported is not None:
        size, origin = float(np.median(reported)), Origin.REPORTED if accuracy is None else Origin.OVERRIDING
    elif accuracy is not None:
        size, origin = factor * accuracy, Origin.GIVEN
    elif track.layout.axes:
        raise InputError("the receiver model on local axes needs --accuracy, or a column of accuracies")
    else:
        size = factor * habits.accuracy * (1.0 if hdop is None else float(np.median(hdop)))
        origin = Origin.DEFAULT if hdop is None else Origin.HDOP
    if track.layout.axes:  # whose unit of length is not known
        habits = habits._replace(speed_error=habits.speed_error * size / habits.accuracy)
    return Anchor(size, origin, habits)


def row_scales(track: Fixes, part: Part) -> tuple[Array | None, Array | None]:
    """The relative errors of y and v in the plane: from the reported accuracies, else from the HDOP."""

    def scale(sd: Array | None) -> Array | None:
        sd = _hdop(track) if sd is None else sd
        if sd is None and np.ptp(track.distortion) < 1e-3:
            return None
        in_plane = track.distortion[:, None] * (1.0 if sd is None else sd)
        return np.broadcast_to(in_plane / np.median(in_plane), part.y.shape)

    return scale(_known(part.y_sd)), scale(_known(part.v_sd))


def _hdop(track: Fixes) -> Array | None:
    return None if track.hdop is None else _known(track.hdop[:, None])


def _known(sd: Array | None) -> Array | None:
    """Accuracies, with the median where a row has none. Receivers write zero or less for "unknown"."""
    if sd is None or not (sd > 0).any():
        return None
    return np.where(sd > 0, sd, np.median(sd[sd > 0]))
