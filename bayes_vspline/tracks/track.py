"""One vehicle's rows as arrays for the model, and fitted curves as a table again."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from bayes_vspline.files.standard import Layout
from bayes_vspline.model.clock import Clock
from bayes_vspline.spline.curve import Curve
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.geodesy import Plane, as_complex, as_pairs, turn_spread

_FEWEST_HEIGHTS = 4


class Part(NamedTuple):
    """Axes that share hyperparameters. Arrays have shape (n, axes); None if the file has nothing."""

    y: Array
    v: Array | None
    y_sd: Array | None
    v_sd: Array | None
    names: list[str]


class Track:
    """A local track has one part. A geographic one has its plane, and then its height if there is one."""

    def __init__(self, rows: pd.DataFrame, layout: Layout, plane: Plane | None = None) -> None:
        self.rows, self.layout, self.t = rows, layout, rows["time"]
        self.clock, self.seconds = Clock.start(self.t)
        self.distortion = np.ones(len(rows))  # the plane's scale at each row
        if layout.axes:
            self.parts = [self._part(layout.axes, layout.axes)]
            return
        lat, lon = rows["lat"].to_numpy(), rows["lon"].to_numpy()
        if np.isnan(lat).all():
            raise InputError("it has no positions")
        self.plane = plane or Plane(lat, lon)
        points = self.plane.project(lat, lon)
        stretch = self.plane.stretch(*self.plane.unproject(self._filled(points)))
        self.distortion = np.abs(stretch)
        _, v, y_sd, v_sd, names = self._part(["lat", "lon"], ["east", "north"])
        v = None if v is None else as_pairs(as_complex(v) * stretch)
        y_sd, v_sd = (None if sd is None else turn_spread(sd, stretch / self.distortion) for sd in (y_sd, v_sd))
        self.parts = [Part(as_pairs(points), v, y_sd, v_sd, names)]
        if "height" in rows and self.t[rows["height"].notna().to_numpy()].nunique() >= _FEWEST_HEIGHTS:
            self.parts.append(self._part(["height"], ["up"])._replace(names=["height"]))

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
        columns = {"time": times.array} | (self._local if self.layout.axes else self._geographic)(curves, times)
        if every is None and any(noise.dof for noise in curves[0]._data.noise):
            columns["outlier"], columns["v_outlier"] = curves[0].outliers.T
        return pd.DataFrame(columns, index)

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
        (curve,) = curves
        found = {}
        for nu, prefix in enumerate(["", "v_", "a_"][: max(curve._data.order, 2)]):
            found[prefix, ""] = curve.mean(times, nu)
            found[prefix, "_sd"] = _std(curve, times, nu)
            limits = curve.band(times, nu) if nu < curve._data.order else (found[prefix, "_sd"],) * 2
            found[prefix, "_lo"], found[prefix, "_hi"] = limits
        axes = enumerate(self.layout.axes)
        return {prefix + axis + suffix: x[:, i] for i, axis in axes for (prefix, suffix), x in found.items()}

    def _geographic(self, curves: list[Curve], times: pd.Series) -> dict[str, Array]:
        lat, lon = self.plane.unproject(as_complex(curves[0].mean(times)))
        shrink = 1 / self.plane.stretch(lat, lon)
        v = as_complex(curves[0].mean(times, 1)) * shrink
        sd, v_sd = (turn_spread(_std(curves[0], times, nu), shrink) for nu in range(2))
        columns = {
            "lat": lat,
            "lon": lon,
            "east_sd": sd[:, 0],
            "north_sd": sd[:, 1],
            "v_east": v.real,
            "v_north": v.imag,
        }
        columns |= {"v_east_sd": v_sd[:, 0], "v_north_sd": v_sd[:, 1], "speed": np.abs(v)}
        columns["course"] = np.degrees(np.arctan2(v.real, v.imag)).round(9) % 360
        for curve in curves[1:]:
            for nu, name in enumerate(["height", "v_up"]):
                columns[name], columns[f"{name}_sd"] = (curve.mean(times, nu)[:, 0], _std(curve, times, nu)[:, 0])
        return columns


def _std(curve: Curve, times: pd.Series, nu: int) -> Array:
    """NaN for the velocity of an order-1 spline, which has no band."""
    return curve.std(times, nu) if nu < curve._data.order else np.full((len(times), curve._data.axes), np.nan)
