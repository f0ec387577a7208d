"""One vehicle's rows as plain arrays for the model."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from bayes_vspline.files.standard import Layout
from bayes_vspline.model.clock import Clock
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.geodesy import Plane, as_complex, as_pairs, turn_spread
from bayes_vspline.tracks.stale import repeated
from bayes_vspline.tracks.timeline import find_segments

Columns = Mapping[str, Any]  # of a standard table: a DataFrame, or its columns as arrays

RECEIVER = "receiver"  # the column that tells several receivers on one mover apart
_FEWEST_HEIGHTS = 4
_FEWEST_ROUND_VALUES = 4  # fewer may be round by chance
_METRES_A_DEGREE = 111e3
_FAR_OFF = 1000.0  # metres; a smaller error does not change which way north is


class AxisGroup(NamedTuple):
    """Axes that share hyperparameters. Arrays have shape (n, axes); None if the file has nothing.

    In the plane, standard deviations that are the same in every direction have shape (n, 1).
    """

    y: Array
    v: Array | None
    y_sd: Array | None
    v_sd: Array | None
    names: list[str]
    is_height: bool = False
    a: Array | None = None

    def axis(self, i: int) -> "AxisGroup":
        """One of the axes. It has no velocities if they are all missing."""

        def column(values: Array | None) -> Array | None:
            return None if values is None or np.isnan(values[:, i]).all() else values[:, [i]]

        return AxisGroup(
            self.y[:, [i]], column(self.v), column(self.y_sd), column(self.v_sd), [self.names[i]], a=column(self.a)
        )


class Receiver(NamedTuple):
    """One of the receivers of a track."""

    name: str
    rows: Array  # where the track has its rows
    columns: Columns


class Fixes:
    """The rows of one track, in their own order.

    Attributes
    ----------
    t, seconds, clock
        The times as numbers or datetimes in UTC; the same as floats; and what converts between the two.
    layout : Layout
        That of the table, less any local axis on which this track has no position.
    segment : array of int
        Rises with time. The path breaks where it changes.
    parts : list of AxisGroup
        A local track has one. A geographic track has its ``plane``, and then its height if there is one.
    speed, hdop : array or None
        As the file reports them.
    distortion : array
        The plane's scale at each row.
    stale : array of bool
        Which rows only repeat the fix before.
    rounding : float
        The variance of the positions' rounding error.
    """

    def __init__(self, rows: Columns, layout: Layout, plane: Plane | None = None, max_gap: float | None = None) -> None:
        if layout.axes:  # in a fleet, one track may lack an axis that others have
            present = [axis for axis in layout.axes if not np.isnan(np.asarray(rows[axis], float)).all()]
            if not present:
                raise InputError("it has no positions")
            layout = layout._replace(axes=present)
        self.rows, self.layout, self.plane = rows, layout, plane
        self.t = plain_times(rows["time"])
        self.clock, self.seconds = Clock.start(self.t)
        self.speed, self.hdop = self.column("speed"), self.column("hdop")
        self.distortion, self.stale, self.rounding = np.ones(len(self.t)), np.zeros(len(self.t), bool), 0.0
        self.parts = [self._part(layout.axes, layout.axes)] if layout.axes else [self._in_plane(), *self._height()]
        located = ~np.isnan(self.parts[0].y).all(axis=1)
        marks = np.asarray(rows["segment"]) if "segment" in rows and "segment" not in layout.axes else None
        self.segment = find_segments(self.seconds, located, marks, max_gap)

    def column(self, name: str) -> Array | None:
        """Any numeric column of the standard table, or None if it has none of this name."""
        return np.asarray(self.rows[name], float) if name in self.rows else None

    def receivers(self) -> list["Receiver"]:
        """Each one's own fixes, on this track's plane. Rows with only an acceleration belong to none."""
        has_values = ~np.isnan(np.hstack([each for part in self.parts for each in part[:2] if each is not None]))
        ids = np.asarray(self.rows[RECEIVER]) if RECEIVER in self.rows else np.zeros(len(self.t))
        found = []
        for name in dict.fromkeys(ids.tolist()):
            rows = np.flatnonzero((ids == name) & (has_values.any(axis=1) | ~np.isnan(self._stacked(["speed"])[:, 0])))
            own = {column: np.asarray(self.rows[column])[rows] for column in self.rows if column != "time"}
            own = {column: values for column, values in own.items() if column[:2] != "a_" or column in self.layout.axes}
            if len(rows):
                found.append(Receiver(str(name), rows, own | {"time": self.t[rows]}))
        return found

    def _stacked(self, names: list[str]) -> Array:
        values = np.full((len(self.t), len(names)), np.nan)
        for i, name in enumerate(names):
            if name in self.rows:
                values[:, i] = self.rows[name]
        return values

    def _part(self, positions: list[str], axes: list[str]) -> AxisGroup:
        def optional(prefix: str) -> Array | None:
            names = [prefix + axis for axis in axes]
            if not any(name in self.rows for name in names):
                return None
            values = self._stacked(names)
            return None if np.isnan(values).all() else values

        return AxisGroup(
            self._stacked(positions), optional("v_"), optional("sd_"), optional("sd_v_"), axes, a=optional("a_")
        )

    def _in_plane(self) -> AxisGroup:
        """Project the positions, and turn and scale the velocities and errors to match."""
        part, order = self._part(["lat", "lon"], ["east", "north"]), np.argsort(self.seconds, kind="stable")
        lat, lon = part.y.T
        if np.isnan(lat).all():
            raise InputError("it has no positions")
        self.plane = self.plane or Plane.about(lat[order], lon[order])
        points = self.plane.project(lat, lon)
        stretch = self.plane.stretch(*self.plane.unproject(_rough_places(self.seconds, points, order)))
        self.distortion = np.abs(stretch)
        speed = self._stacked(["speed"])[:, 0] if part.v is None else np.hypot(*part.v.T)
        self.stale, self.rounding = repeated(self.seconds, points, speed), _rounding(lat, lon)
        v, a = (None if each is None else as_pairs(as_complex(each) * stretch) for each in (part.v, part.a))
        turn = stretch / self.distortion
        y_sd, v_sd = (None if sd is None else _turned(sd, turn) for sd in (part.y_sd, part.v_sd))
        return AxisGroup(as_pairs(points), v, y_sd, v_sd, part.names, a=a)

    def _height(self) -> list[AxisGroup]:
        height = self.column("height")
        if height is None or len(np.unique(self.seconds[~np.isnan(height)])) < _FEWEST_HEIGHTS:
            return []
        return [self._part(["height"], ["up"])._replace(names=["height"], is_height=True)]


def plain_times(column: Any) -> Array:
    """A standard table's times as a NumPy array; datetimes are then in UTC, without a zone."""
    return np.asarray(column, column.dtype.base if getattr(column.dtype, "tz", None) else None)


def _turned(sd: Array, turn: Array) -> Array:
    """Most receivers report one accuracy for both axes, which no turn changes."""
    east, north = sd.T
    return sd[:, :1].copy() if np.array_equal(east, north, equal_nan=True) else turn_spread(sd, turn)


def _rough_places(seconds: Array, points: Array, order: Array) -> Array:
    """Where each row was, near enough to know north, even if its own fix is missing or far off."""
    known = order[~np.isnan(points[order])]
    places = points[known]
    if len(known) >= 5 and np.abs(places - places[0]).max() > _FAR_OFF / 2:
        median = median_filter(places.real, 5, mode="mirror") + 1j * median_filter(places.imag, 5, mode="mirror")
        usual_step = median_filter(np.abs(np.diff(places, append=places[-2])), 7, mode="mirror")
        far_off = np.abs(places - median) > _FAR_OFF + 10 * usual_step
        places = np.where(far_off, median, places)
    filled = np.interp(seconds, seconds[known], places)
    filled[known] = places
    return filled


def _rounding(lat: Array, lon: Array) -> float:
    """For coordinates with five decimals or fewer, which leave a metre or more. Finer steps do not matter."""
    degrees = np.concatenate([lat[:200], lon[:200]])
    moves = len(np.unique(degrees[~np.isnan(degrees)])) > _FEWEST_ROUND_VALUES
    for decimals in (2, 3, 4, 5) if moves else (5,):
        scaled = degrees * 10**decimals
        if not np.any(np.abs(scaled - scaled.round()) > 1e-4):
            return (_METRES_A_DEGREE / 10**decimals) ** 2 / 12
    return 0.0
