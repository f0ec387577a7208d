"""``read_tracks``: a standard table, and a look at whether its motion makes sense."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_vspline.files.reading import read_table
from bayes_vspline.files.standard import Layout, split
from bayes_vspline.support.atomic import AnyPath
from bayes_vspline.support.errors import warn
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.fixes import Fixes
from bayes_vspline.tracks.guard import disagreements, impossible

_GUARDED_TRACKS, _GUARDED_ROWS = 20, 2048
_HIGHEST = 50e3  # metres


def read_tracks(path: AnyPath | pd.DataFrame, **options: Any) -> pd.DataFrame:
    """Read a file or a DataFrame of one vehicle or many.

    Parameters
    ----------
    path : path or DataFrame
        A table, xlsx, Parquet, JSON, GeoJSON, GPX, TCX, FIT or NMEA file, which may be gzipped;
        or a pandas or polars frame.
    **options
        Overrides for what is guessed, named like the command's flags: ``time``, ``position``, ``velocity``,
        ``id``, ``columns``, ``units``, ``source``, ``format``, ``encoding``, ``delimiter``, ``decimal``,
        ``header_line``, ``sheet``, ``time_format``, ``date_order``, ``date`` and ``timezone``.

    Returns
    -------
    DataFrame
        The usable rows in their order, with ``time``, ``id`` if there is one, and either ``lat``, ``lon``,
        ``v_east``, ``v_north`` and so on in degrees and SI units, or each local axis ``A`` and its ``v_A``.
        ``attrs["summary"]`` says how the input was understood.
    """
    table = read_table(path, **options)
    for sentence in _guard(table, Layout(**table.attrs["layout"])):
        warn(sentence)
    return table


def _guard(tidy: pd.DataFrame, layout: Layout) -> list[str]:
    """Compare velocities with positions on the longest tracks; on a long one, in two stretches."""
    pieces: list[tuple[Array, ...]] = []
    wholes = []
    many = "id" in tidy and len(sizes := tidy["id"].value_counts()) > _GUARDED_TRACKS
    for _, rows in split(tidy[tidy["id"].isin(sizes.index[:_GUARDED_TRACKS])] if many else tidy):
        rows = rows if rows["time"].is_monotonic_increasing else rows.sort_values("time", kind="stable")
        if long := len(rows) > 3 * _GUARDED_ROWS:
            rows = rows.iloc[np.add.outer([len(rows) // 3, 2 * len(rows) // 3], np.arange(_GUARDED_ROWS)).ravel()]
        if layout.axes or rows["lat"].notna().any():
            track = Fixes(rows, layout)
            y, v = track.parts[0][:2]
            y = np.where(track.stale[:, None], np.nan, y)
            wholes += [] if layout.axes else [(track.seconds, y, v)]
            if v is not None:
                moving = ~np.isnan(v).all(axis=0)
                arrays = track.seconds, y * moving, np.where(moving, v, 0)
                pieces += zip(*(np.split(each, 1 + long) for each in arrays), strict=True)
    sentences = disagreements(pieces) + impossible(wholes)
    if "height" in tidy and not layout.axes and tidy["height"].head(_GUARDED_ROWS).abs().median() > _HIGHEST:
        sentences.append("The heights are above 50 km. Check their unit (--unit height=mm).")
    return sentences
