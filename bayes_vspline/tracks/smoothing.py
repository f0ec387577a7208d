"""Smooth one vehicle's rows, by a plan that serves the whole fleet."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_vspline.files.standard import Layout
from bayes_vspline.support.errors import InputError
from bayes_vspline.tracks.fitting import Fitted, fit_part
from bayes_vspline.tracks.fixes import Fixes
from bayes_vspline.tracks.plan import Plan

FEWEST_TIMES = 3
TOO_SHORT = f"the track is too short: too few rows, where {FEWEST_TIMES} distinct times are needed"


class Outcome(NamedTuple):
    """What became of one track."""

    table: pd.DataFrame | None
    parts: list[Fitted]
    failure: str = ""  # if there is no table, why not
    still: bool = False


def smooth_one(rows: pd.DataFrame, layout: Layout, plan: Plan) -> Outcome:
    """Smooth one vehicle's rows."""
    if rows["time"].nunique() < FEWEST_TIMES:
        raise InputError(TOO_SHORT)
    track = Fixes(rows, layout)
    parts = fit_part(track, track.parts[0], plan)
    for height in track.parts[1:]:
        parts += fit_part(track, height, plan, parts[0].curve)
    still = np.all(np.nanmax(track.parts[0].y, axis=0) == np.nanmin(track.parts[0].y, axis=0))
    return Outcome(track.tabulate([each.curve for each in parts], plan.every), parts, still=bool(still))
