"""One vehicle's rows as arrays for the model, and fitted curves as a table again."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from bayes_vspline.files.standard import Layout
from bayes_vspline.model.clock import Clock
from bayes_vspline.spline.curve import Curve, columns, typical
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.geodesy import Plane, as_complex, as_pairs, turn_spread
from bayes_vspline.tracks.stale import repeated

_FEWEST_HEIGHTS = 4
_METRES_A_DEGREE = 111e3


class Part(NamedTuple):
    """Axes that share hyperparameters. Arrays have shape (n, axes); None if the file has nothing."""

    y: Array
    v: Array | None
    y_sd: Array | None
    v_sd: Array | None
    names: list[str]
    is_height: bool = False

    def axis(self, i: int) -> "Part":
        """One of the axes. It has no velocities if they are all missing."""
        v, y_sd, v_sd = (None if each is None or np.isnan(each[:, i]).all() else each[:, [i]] for each in self[1:4])
        return Part(self.y[:, [i]], v, y_sd, v_sd, [self.names[i]])


class Fixes:
    """A local track has one part. A geographic one has its plane, and then its height if there is one."""

    def __init__(self, rows: pd.DataFrame, layout: Layout, plane: Plane | None = None) -> None:
        self.rows, self.layout, self.t = rows, layout, rows["time"]
        self.clock, self.seconds = Clock.start(self.t)
        self.distortion = np.ones(len(rows))  # the plane's scale at each row
        self.stale = np.zeros(len(rows), bool)  # repeats of the fix before
        self.rounding = 0.0  # the variance of the positions' rounding error
        self.segment = np.zeros(len(rows), int)  # rises with time; the path breaks where it changes
        self.speed, self.hdop = (rows[name].to_numpy(float) if name in rows else None for name in ("speed", "hdop"))
        if layout.axes:
            self.parts = [self._part(layout.axes, layout.axes)]
            return
        lat, lon = rows["lat"].to_numpy(), rows["lon"].to_numpy()
        if np.isnan(lat).all():
            raise InputError("it has no positions")
        self.plane = plane or Plane(*(each[np.argsort(self.seconds, kind="stable")] for each in (lat, lon)))
        points = self.plane.project(lat, lon)
        stretch = self.plane.stretch(*self.plane.unproject(self._filled(points)))
        self.distortion = np.abs(stretch)
        _, v, y_sd, v_sd, names, _ = self._part(["lat", "lon"], ["east", "north"])
        speed = rows.reindex(columns=["speed"]).to_numpy()[:, 0] if v is None else np.linalg.norm(v, axis=1)
        self.stale, self.rounding = repeated(self.seconds, points, speed), _rounding(lat, lon)
        v = None if v is None else as_pairs(as_complex(v) * stretch)
        y_sd, v_sd = (None if sd is None else turn_spread(sd, stretch / self.distortion) for sd in (y_sd, v_sd))
        self.parts = [Part(as_pairs(points), v, y_sd, v_sd, names)]
        if "height" in rows and self.t[rows["height"].notna().to_numpy()].nunique() >= _FEWEST_HEIGHTS:
            self.parts.append(self._part(["height"], ["up"])._replace(names=["height"], is_height=True))

    def tabulate(self, curves: list[Curve], every: float | None) -> pd.DataFrame:
        """The result at the rows' own times, with their index, or on a grid from the first time."""
        times, index = self.t, self.rows.index
        if every is not None:
            start = self.seconds.min()
            grid = start + every * np.arange(int((self.seconds.max() - start) / every + 1e-9) + 1)
            times = pd.Series(
                pd.DatetimeIndex(self.clock.labels(grid), tz="UTC").round("us" if every >= 1e-3 else "ns")
                if self.clock.dated
                else grid
            )
            index = times.index
        table = {"time": times.array} | (self._local if self.layout.axes else self._geographic)(curves, times)
        if every is None and any(noise.dof for noise in typical(curves[0]).data.noise):
            table["outlier"], table["v_outlier"] = curves[0].outliers.T
        return pd.DataFrame(table, index)

    def _part(self, positions: list[str], axes: list[str]) -> Part:
        def read(names: list[str]) -> Array | None:
            values = np.column_stack([self.rows.get(name, np.full(len(self.rows), np.nan)) for name in names])
            return None if np.isnan(values).all() else values

        v, y_sd, v_sd = (read([prefix + axis for axis in axes]) for prefix in ("v_", "sd_", "sd_v_"))
        return Part(self.rows[positions].to_numpy(float), v, y_sd, v_sd, axes)

    def _filled(self, points: Array) -> Array:
        """Where each row was, near enough to know north, even if its own fix is missing or far off."""
        order = np.argsort(self.seconds, kind="stable")
        known = order[~np.isnan(points[order])]
        t, at = self.seconds[known], points[known]
        if len(known) >= 5:
            middle = median_filter(at.real, 5, mode="mirror") + 1j * median_filter(at.imag, 5, mode="mirror")
            steps = np.abs(np.diff(at, append=at[-2]))
            at = np.where(np.abs(at - middle) > 1000 + 10 * median_filter(steps, 7, mode="mirror"), middle, at)
        filled = np.interp(self.seconds, t, at)
        filled[known] = at
        return filled

    def _local(self, curves: list[Curve], times: pd.Series) -> dict[str, Array]:
        names = [self.layout.axes] if len(curves) == 1 else [[axis] for axis in self.layout.axes]
        return {
            key: x for curve, own in zip(curves, names, strict=True) for key, x in columns(curve, times, own).items()
        }

    def _geographic(self, curves: list[Curve], times: pd.Series) -> dict[str, Array]:
        lat, lon = self.plane.unproject(as_complex(curves[0].mean(times)))
        shrink = 1 / self.plane.stretch(lat, lon)
        v = as_complex(curves[0].mean(times, 1)) * shrink
        sd, v_sd = (turn_spread(_std(curves[0], times, nu), shrink) for nu in range(2))
        table = {
            "lat": lat,
            "lon": lon,
            "east_sd": sd[:, 0],
            "north_sd": sd[:, 1],
            "v_east": v.real,
            "v_north": v.imag,
        }
        table |= {"v_east_sd": v_sd[:, 0], "v_north_sd": v_sd[:, 1], "speed": np.abs(v)}
        table["course"] = np.degrees(np.arctan2(v.real, v.imag)).round(9) % 360
        for curve in curves[1:]:
            for nu, name in enumerate(["height", "v_up"]):
                table[name], table[f"{name}_sd"] = (curve.mean(times, nu)[:, 0], _std(curve, times, nu)[:, 0])
        return table


def _std(curve: Curve, times: pd.Series, nu: int) -> Array:
    """NaN for the velocity of an order-1 spline, which has no band."""
    data = typical(curve).data
    return curve.std(times, nu) if nu < data.derivatives else np.full((len(times), data.axes), np.nan)


def _rounding(lat: Array, lon: Array) -> float:
    """For coordinates with five decimals or fewer, which leave about a metre. Finer steps do not matter."""
    scaled = np.concatenate([lat[:200], lon[:200]]) * 1e5
    on_grid = not np.any(np.abs(scaled - scaled.round()) > 1e-4)
    return _METRES_A_DEGREE**2 * 1e-10 / 12 * on_grid
