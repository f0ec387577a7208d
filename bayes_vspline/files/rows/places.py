"""The rows of a standard table as points and seconds, for judging how they move."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_vspline.files.vocabulary.timescales import is_dated
from bayes_vspline.files.vocabulary.units import EARTH_RADIUS
from bayes_vspline.support.arrays import length
from bayes_vspline.support.inputs import Array


def points_of(rows: pd.DataFrame, axes: Sequence[str]) -> Array:
    """The local axes; or else places on a spherical Earth, in metres from its centre. The shape is (n, axes)."""
    if axes:
        return rows[list(axes)].to_numpy(float)
    lat, lon = np.radians(rows["lat"].to_numpy()), np.radians(rows["lon"].to_numpy())
    return EARTH_RADIUS * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def ground_moves(lat: Array, lon: Array) -> Array:
    """From each place to the next, in metres east + i·north. Good for steps of up to some hundred kilometres."""
    lat, lon = np.radians(lat), np.radians(lon)
    turn = np.diff(lon)
    turn -= 2 * np.pi * np.round(turn / (2 * np.pi))
    return EARTH_RADIUS * (turn * np.cos((lat[1:] + lat[:-1]) / 2) + 1j * np.diff(lat))


def seconds_of(rows: pd.DataFrame) -> Array:
    """The times; or if they are datetimes, the seconds since the first row's."""
    if not is_dated(rows["time"]):
        return rows["time"].to_numpy(float)
    times = rows["time"].to_numpy("datetime64[ns]")
    return (times - times[:1]).astype(np.int64) / 1e9


def advances_within_ticks(points: Array, is_shared: Array) -> bool:
    """Whether the fixes that share a time move on evenly, as under a coarse clock.

    ``is_shared`` marks each step from one row to the next that takes no time. For one receiver those steps are like
    the steps beside them. From one receiver to another, they go sideways.
    """
    moves = np.diff(points, axis=0)
    change = length(np.diff(moves, axis=0))[is_shared[:-1]]
    size = ((length(moves[1:]) + length(moves[:-1])) / 2)[is_shared[:-1]]
    return bool(len(change) and np.mean(change < size) > 0.7)
