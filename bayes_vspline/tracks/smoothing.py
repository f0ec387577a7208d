"""Smooth one vehicle's rows, by a plan that serves the whole fleet."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_vspline.files.options import NOISE_MODELS
from bayes_vspline.files.standard import Layout
from bayes_vspline.model.noise import Noise
from bayes_vspline.spline.curve import Curve
from bayes_vspline.spline.spline import fit
from bayes_vspline.support.errors import InputError, collect_warnings
from bayes_vspline.support.inputs import one_of, positive
from bayes_vspline.tracks.receivers import errors_for
from bayes_vspline.tracks.track import Part, Track


@dataclass(frozen=True)
class Plan:
    """How to smooth each track."""

    every: float | None = None
    noise: str | None = None
    accuracy: float | None = None
    drift_time: float | None = None
    rho: float | str | None = None
    method: Callable[..., Curve] = fit
    options: dict[str, Any] = field(default_factory=dict)  # for `method`

    def __post_init__(self) -> None:
        if self.noise is not None:
            one_of("noise", self.noise, NOISE_MODELS)
        for name in ("accuracy", "drift_time"):
            if getattr(self, name) is not None:
                positive(name, getattr(self, name))
                if self.noise == "white" or self.rho is not None:
                    raise InputError(f"{name} belongs to the receiver model, not to white or AR(1) noise")
        if self.rho is not None and self.noise == "receiver":
            raise InputError("rho replaces the receiver model; give one of them")

    def keywords(self, track: Track, part: Part) -> tuple[dict[str, Any], str]:
        """The options of ``method`` for one part of a track, and a description of its noise."""
        if self.rho is not None:
            linked = Noise(rho=self.rho)
            return {**self.options, "y_noise": linked, "v_noise": linked}, f"AR(1) and Gaussian, rho = {self.rho}"
        errors = errors_for(track, part, self.noise, self.accuracy, self.drift_time)
        return {**self.options, **errors.options}, errors.description


class Outcome(NamedTuple):
    """What became of one track."""

    table: pd.DataFrame | None
    noise: str
    notes: list[str]  # if there is no table, why not
    curves: list[Curve]


def seconds_of(every: Any) -> float | None:
    """A grid step, given as a number or a duration."""
    if every is None:
        return None
    try:
        seconds = pd.Timedelta(every).total_seconds() if isinstance(every, np.timedelta64) else float(every)
    except (TypeError, ValueError):
        try:
            seconds = pd.Timedelta(every) / pd.Timedelta(1, "s")
        except (TypeError, ValueError):
            raise InputError(f"every must be a number or a duration such as 1s or 500ms, not {every!r}") from None
    return positive("every", seconds)


def smooth_one(rows: pd.DataFrame, layout: Layout, plan: Plan) -> Outcome:
    """Smooth one vehicle's rows."""
    if rows["time"].nunique() < 3:
        raise InputError("the track is too short: too few rows, where 3 distinct times are needed")
    track, curves, noise, notes = Track(rows, layout), [], [], []
    for part in track.parts:
        keywords, description = plan.keywords(track, part)
        with collect_warnings() as said:
            curves.append(plan.method(track.t, part.y, part.v, **keywords))
        noise.append(description)
        notes += said if part is track.parts[0] else [f"Height: {note}" for note in said]
    if np.all(np.nanmax(track.parts[0].y, axis=0) == np.nanmin(track.parts[0].y, axis=0)):
        notes = ["The track never moves."]
    return Outcome(track.tabulate(curves, plan.every), noise[0], notes, curves)
