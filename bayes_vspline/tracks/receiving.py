"""Fit one part of a track under the receiver model, with the guards that keep it from doing harm."""

from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from bayes_vspline.model.noise import Noise
from bayes_vspline.model.observations import Observations, observe
from bayes_vspline.solvers import solver_for
from bayes_vspline.spline.curve import Curve, typical
from bayes_vspline.spline.spline import Spline
from bayes_vspline.spline.tuning import Tuned, tune_curve
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks import velocities
from bayes_vspline.tracks.estimation import DOF, Given, noises, tune_receiver
from bayes_vspline.tracks.plan import Plan
from bayes_vspline.tracks.receivers import Anchor, anchor_for, row_scales
from bayes_vspline.tracks.track import Part, Track

# The path may not stay this many times the position error from most fixes for longer than a run of reflections lasts.
_TOO_FAR, _LONG_SECONDS, _LONG_ROWS = 5.0, 240.0, 21
_SMALL_LAG, _SMALL_LAG_SHARE = 0.5, 0.05  # of the usual lag and of the memory, below which f′ − lag·f″ is near enough
_LEAST_LAG, _MOST_LAG = 0.1, 10.0  # of the usual lag: what is worth rows of its own, and what is credible
_SLOPE_CHANGE = 1e-6  # the least variance that the slope gains in a metre: 1% in 100 m
_SLOPE_SPEEDS = (0.01, 15.0)  # m/s; faster vehicles keep to gentler slopes


class Fallback(Enum):
    """What the last guard had to give up."""

    VELOCITIES, OUTLIERS = range(2)


@dataclass(frozen=True)
class Reception:
    """What was found out about the receiver."""

    anchor: Anchor
    drift_time: float
    error: float  # both drifts together, which may have grown beyond the anchor
    lag: float
    verdict: velocities.Verdict
    stale: int = 0
    used_speed: bool | None = None  # None if there was no speed without a course
    fallback: Fallback | None = None


def receive(track: Track, part: Part, plan: Plan, ground: Curve | None = None) -> tuple[Spline, Tuned, Reception]:
    """The fit, what it was tuned to, and an account of it. A height needs the fit of the plane, its ``ground``."""
    anchor = anchor_for(track, part, plan.accuracy)
    in_plane = anchor._replace(size=anchor.size * float(np.median(track.distortion)))
    y, v = (None if each is None else np.where(track.stale[:, None], np.nan, each) for each in (part.y, part.v))
    assert y is not None
    plane = not (track.layout.axes or part.is_height)
    verdict = velocities.judge(track.seconds, y, None if plan.gamma == 0 else v, in_plane.size, plane)
    y_scale, v_scale = row_scales(track, part)
    if ground is not None:
        y_scale, v_scale = _as_bad_as(typical(ground).data)
    given = Given(plan.lam, plan.gamma or None, plan.drift_time, rounding=track.rounding * plane)

    def fit(
        v: Array | None, v_scale: Array | None, given: Given, dof: float | None = DOF, lag: float = 0.0
    ) -> tuple[Spline, Tuned]:
        y_noise, v_noise = noises(y_scale, v_scale, verdict.factor, lag, dof)
        path: dict[str, Any] = plan.path(receiver=True)
        data = observe(track.t, y, v, y_noise=y_noise, v_noise=v_noise, **path)
        solver_for(plan.engine, data)  # refuses what the engine cannot do, before any work
        data = replace(data, small_lag=data.derivatives > 2 and plan.engine == "statespace" and not lag)
        if ground is not None and data.learns_weights:
            data, given = _on_uneven_ground(data, given, np.linalg.norm(ground.mean(track.t, 1), axis=1))
        tuned = tune_receiver(data, in_plane, given)
        if plan.criterion in ("gcv", "loocv"):
            names = ("lam",) * (plan.lam is None) + ("gamma",) * (plan.gamma is None)
            tuned = tune_curve(tuned.solver, tuned.parameters, plan.criterion, names, nearby=True)._replace(notes=())
        return Spline(tuned._replace(solver=solver_for(plan.engine, tuned.solver.data))), tuned

    # With good velocities the likelihood makes a small lag too small, so a clear one is measured directly.
    lag = 0.0 if verdict.v is None else velocities.clear_lag(track.seconds, y, verdict.v / verdict.factor)
    lag *= _LEAST_LAG < abs(lag) / anchor.habits.lag < _MOST_LAG
    spline, tuned = fit(verdict.v, v_scale, given, lag=lag)
    small = max(_SMALL_LAG * anchor.habits.lag, _SMALL_LAG_SHARE * tuned.parameters.memory)
    if not lag and abs(tuned.parameters.lag) > small:  # give v its own rows
        spline, tuned = fit(verdict.v, v_scale, given, lag=tuned.parameters.lag)
    used_speed, fallback = None, None
    if plane and part.v is None and "speed" in track.rows and plan.gamma != 0 and tuned.solver.data.derivatives > 1:
        speed = np.where(track.stale, np.nan, track.rows["speed"].to_numpy() * track.distortion)
        made = velocities.from_speed(speed, spline.mean(track.t, 1), spline.std(track.t, 1), anchor.habits.speed_error)
        if used_speed := made is not None:
            spline, tuned = fit(*made, given._replace(least_v_variance=1.0))
    if tuned.solver.data.has_velocity and _strays(track, y, spline, tuned):
        (spline, tuned), fallback = fit(None, None, given), Fallback.VELOCITIES
    if _strays(track, y, spline, tuned):
        (spline, tuned), fallback = fit(None, None, given, dof=None), Fallback.OUTLIERS
    p, error = tuned.parameters, _position_error(tuned) * anchor.size / in_plane.size
    reception = Reception(
        anchor, p.y_drift_time, error, p.lag, verdict._replace(v=None), int(track.stale.sum()), used_speed, fallback
    )
    return spline, tuned, reception


def as_keywords(tuned: Tuned) -> tuple[Array, Array | None, dict[str, Any]]:
    """The y, v and keywords that give ``fit`` this noise and stiffness, but for how the drifts vary along the track."""
    data, p = tuned.solver.data, tuned.parameters
    values, scales = (
        data.for_caller(data.with_gaps()),
        data.for_caller(np.where(data.precision > 0, data.precision, 1) ** -0.5),
    )
    keywords = {
        "y_noise": Noise(scales[..., 0], drift=p.drifts(0, data.noise[0])),
        "v_noise": Noise(scales[..., 1], drift=p.drifts(1, data.noise[1]) or None, factor=p.factor, lag=p.lag),
        "weights": Spline(tuned).weights,
    }
    return (
        values[..., 0],
        values[..., 1] if data.has_velocity else None,
        keywords | {"order": data.order, "memory": p.memory or None},
    )


def _as_bad_as(plane: Observations) -> tuple[Array, Array]:
    """Row scales for the height. Where the fixes or velocities are worse than usual in the plane, so are its own."""
    y, v = (np.where(each > 0, each, np.nan) for each in plane.for_caller(plane.precision).mean(axis=1).T)
    y, v = (
        np.fmax(np.nanmedian(each) / each, 1) ** 0.5 if each[each > 0].size else np.ones(len(each)) for each in (y, v)
    )
    return y, v


def _on_uneven_ground(data: Observations, given: Given, speed: Array) -> tuple[Observations, Given]:
    """A vehicle that moves meets slopes. Without that knowledge its climbs would all pass for drift."""
    speed = np.clip(speed[data.source_row], *_SLOPE_SPEEDS)
    least = _SLOPE_CHANGE * np.concatenate([speed[:1], np.maximum(speed[1:], speed[:-1]), speed[-1:]]) ** 3
    level = float(np.exp(np.log(least).mean()))
    return replace(data, roughness=least / level), given._replace(least_beta=level)


def _position_error(tuned: Tuned) -> float:
    return float(np.linalg.norm([sd for sd, _ in tuned.parameters.drifts(0, tuned.solver.data.noise[0])]))


def _strays(track: Track, y: Array, spline: Spline, tuned: Tuned) -> bool:
    """Whether the path keeps to one side of the fixes, by more than the model allows, over a long stretch."""
    order = np.argsort(track.seconds, kind="stable")
    miss = ((y - spline.mean(track.t)) / track.distortion[:, None] * np.median(track.distortion))[order]
    miss, allowed = (
        miss[~np.isnan(miss).any(axis=1)],
        _TOO_FAR * np.hypot(_position_error(tuned), np.sqrt(spline.sigma2)),
    )
    window = int(max(_LONG_ROWS, min(_LONG_SECONDS / max(np.median(np.diff(track.seconds[order])), 1e-3), len(miss))))
    if np.count_nonzero(np.abs(miss) > allowed) < min(window, len(miss)) / 2 or not len(miss):
        return False
    return any(np.abs(median_filter(axis, min(window, len(axis)), mode="mirror")).max() > allowed for axis in miss.T)
