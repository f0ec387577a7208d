"""Tables that are already in memory: those of pandas, polars, GeoPandas and MovingPandas."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_vspline.files.formats.geometry import coordinates_of, with_points
from bayes_vspline.files.formats.parsed import Parsed
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.vocabulary.names import is_spelled
from bayes_vspline.support.errors import InputError


def as_dataframe(given: Any) -> pd.DataFrame | None:
    """A pandas or GeoPandas frame, or None if this is no table in memory."""
    if isinstance(given, pd.DataFrame):
        return given
    if type(given).__module__.startswith("polars"):
        return given.lazy().collect().to_pandas()
    if hasattr(given, "to_point_gdf"):
        trajectories = getattr(given, "trajectories", [given])
        return pd.concat(map(_points_of, trajectories)) if trajectories else pd.DataFrame()
    return None


def from_dataframe(given: pd.DataFrame, options: ReadOptions, summary: Summary) -> Parsed:
    """The columns and any named levels of the index, with the rows numbered from 0."""
    levels = [name for name in given.index.names if name is not None and name not in given.columns]
    frame = given.set_axis([str(name) for name in given.columns], axis=1)
    frame = frame.assign(**{str(name): given.index.get_level_values(name) for name in levels})
    if isinstance(given.index, pd.DatetimeIndex) and not levels and "time" not in frame:
        frame["time"] = given.index
    frame = frame.reset_index(drop=True)
    frame.attrs = {}
    for i in np.flatnonzero(frame.dtypes.map(pd.api.types.is_object_dtype).to_numpy(bool)):
        if pd.api.types.infer_dtype(frame.iloc[:, i]) == "bytes":
            frame.isetitem(i, frame.iloc[:, i].map(_as_text, na_action="ignore"))
    return from_geodataframe(frame, options, summary)


def from_geodataframe(frame: pd.DataFrame, options: ReadOptions, summary: Summary) -> Parsed:
    """Put coordinates in the place of a frame's geometry, if it has one."""
    geometries = [name for name, kind in frame.dtypes.items() if kind.name == "geometry"]
    if not geometries:
        return Parsed(frame)
    active = getattr(frame, "active_geometry_name", None) or geometries[0]
    points = frame[active].array
    plain = pd.DataFrame(frame.drop(columns=geometries))
    return with_points(plain, coordinates_of(points.to_numpy()), points.crs, options, summary)


def _as_text(cell: bytes) -> str:
    """Bytes that are no text, such as a geometry's, are written in hexadecimal."""
    try:
        return cell.decode()
    except UnicodeDecodeError:
        return cell.hex()


def _points_of(trajectory: Any) -> pd.DataFrame:
    """The points of a MovingPandas trajectory, in the time zone that they came with.

    The direction and the speed that MovingPandas adds are worked out from the positions, and so are no measurements.
    """
    points = trajectory.to_point_gdf()
    if getattr(trajectory, "df_orig_tz", None) is not None:
        try:
            points = points.tz_localize(trajectory.df_orig_tz, ambiguous="infer")
        except Exception:  # pandas lets through the errors of whichever zone library it uses
            raise InputError(
                "MovingPandas has dropped the time zone, and these times repeat an hour at a change of the clocks; "
                "convert them to UTC before you make the trajectory"
            ) from None
    derived = ["direction", *([trajectory.speed_col_name] if hasattr(trajectory, "speed_col_name") else [])]
    points = points.rename(columns={name: f"{name}_input" for name in derived})
    if "time" not in points:
        points = points.rename_axis("time")
    own_id = trajectory.get_traj_id_col()
    if is_spelled(own_id, "id"):  # a name such as mmsi also tells the producer
        return points.assign(**{own_id: trajectory.id})
    return points.drop(columns=own_id).assign(trajectory_id=trajectory.id)
