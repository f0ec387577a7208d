"""Smooth one vehicle's rows, by a plan that serves the whole fleet."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_vspline.files.standard import Layout
from bayes_vspline.model.noise import Noise
from bayes_vspline.model.observations import observe
from bayes_vspline.solvers import fastest, solver_for
from bayes_vspline.spline.curve import Curve
from bayes_vspline.spline.notes import UNLIKE_AXES
from bayes_vspline.spline.spline import Spline
from bayes_vspline.spline.tuning import Tuned, tune
from bayes_vspline.support.errors import InputError, collect_warnings
from bayes_vspline.tracks.fixes import Fixes, Part
from bayes_vspline.tracks.plan import Plan
from bayes_vspline.tracks.receivers import row_scales
from bayes_vspline.tracks.receiving import Reception, receive

FEWEST_TIMES = 3
TOO_SHORT = f"the track is too short: too few rows, where {FEWEST_TIMES} distinct times are needed"


class Fitted(NamedTuple):
    """One part of a track."""

    names: list[str]
    curve: Curve | None  # a fleet's are not kept
    notes: tuple[str, ...]
    reception: Reception | None  # None without the receiver model
    scaled: bool  # whether its rows have their own accuracies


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
    parts = _fit(track, track.parts[0], plan)
    for height in track.parts[1:]:
        parts += _fit(track, height, plan, parts[0].curve)
    still = np.all(np.nanmax(track.parts[0].y, axis=0) == np.nanmin(track.parts[0].y, axis=0))
    return Outcome(track.tabulate([each.curve for each in parts if each.curve], plan.every), parts, still=bool(still))


def plain_keywords(track: Fixes, part: Part, plan: Plan) -> dict[str, Any]:
    """The model's keywords for ``fit`` and ``sample``, without the receiver model."""
    if plan.rho is not None:
        noise = [Noise(rho=plan.rho)] * 2
    else:
        noise = [Noise(scale) for scale in ((None, None) if plan.noise == "white" else row_scales(track, part))]
    return {"y_noise": noise[0], "v_noise": noise[1], **plan.path(receiver=False)}


def _fit(track: Fixes, part: Part, plan: Plan, ground: Curve | None = None) -> list[Fitted]:
    curve: Curve
    if plan.uses_receiver(geographic=not track.layout.axes):
        curve, tuned, reception = receive(track, part, plan, ground)
    else:
        data = observe(track.t, part.y, part.v, use_v=plan.gamma != 0, **plain_keywords(track, part, plan))
        solver = solver_for(plan.engine, data)
        tuned = tune(fastest(data) if plan.sampling else solver, plan.lam, plan.gamma or None, plan.criterion)
        if UNLIKE_AXES in tuned.notes and track.layout.axes:
            return [fitted for i in range(data.axes) for fitted in _fit(track, part.axis(i), plan)]
        tuned = tuned._replace(notes=tuple(note for note in tuned.notes if note != UNLIKE_AXES))
        curve, reception = Spline(tuned), None
    if plan.sampling:
        curve = _sample(tuned, plan)
    return [Fitted(part.names, curve, curve.notes, reception, part.y_sd is not None)]


def _sample(tuned: Tuned, plan: Plan) -> Curve:
    from bayes_vspline.bayes.sampling import sample_tuned

    assert plan.sampling is not None
    with collect_warnings():
        return sample_tuned(tuned, {}, engine=plan.engine, **plan.sampling._asdict())
