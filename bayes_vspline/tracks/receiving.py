"""Fit one part of a track under the receiver model, with the guards that keep it from doing harm."""

from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from bayes_vspline.model.arguments import observe
from bayes_vspline.model.noise import Noise
from bayes_vspline.model.observations import Observations
from bayes_vspline.solvers import solver_for
from bayes_vspline.spline.curve import Curve, typical
from bayes_vspline.spline.spline import Spline
from bayes_vspline.spline.tuning import Tuned, tune_curve
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks import velocities
from bayes_vspline.tracks.estimation import DOF, Given, noises, tune_receiver
from bayes_vspline.tracks.fixes import Fixes, Part
from bayes_vspline.tracks.plan import Plan
from bayes_vspline.tracks.receivers import Anchor, anchor_for, row_scales

# The path may not stay this many times the position error from most fixes for longer than a run of reflections lasts.
_TOO_FAR, _LONG_SECONDS, _LONG_ROWS = 5.0, 240.0, 21
# Fixes whose own errors are below this share of the anchor were filtered, and velocities can hardly improve on them.
_SMOOTH, _TOO_FAR_IF_SMOOTH, _OFTEN = 0.03, 2.0, 0.05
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
    error: float  # both drifts together, which may have grown beyond the anchor
    verdict: velocities.Verdict  # with the lag that the fit has, and without the velocities
    stale: int = 0
    used_speed: bool | None = None  # None if there was no speed without a course
    fallback: Fallback | None = None


@dataclass(frozen=True)
class _Attempt:
    """One way to fit a part. The guards change it and try again."""

    track: Fixes
    plan: Plan
    anchor: Anchor  # in the plane's units
    given: Given
    ground: Curve | None
    y: Array
    v: Array | None
    scales: tuple[Array | None, Array | None]
    factor: float
    lag: float  # zero leaves a small one to the likelihood
    dof: float | None = DOF

    @cached_property
    def tuned(self) -> Tuned:
        plan, given = self.plan, self.given
        y_noise, v_noise = noises(*self.scales, self.factor, self.lag, self.dof)
        path: dict[str, Any] = plan.path(receiver=True)
        data = observe(self.track.t, self.y, self.v, y_noise=y_noise, v_noise=v_noise, **path)
        solver_for(plan.engine, data)  # refuses what the engine cannot do, before any work
        data = replace(data, small_lag=data.derivatives > 2 and plan.engine == "statespace" and not self.lag)
        if self.ground is not None and data.learns_weights:
            data, given = _on_uneven_ground(data, given, np.linalg.norm(self.ground.mean(self.track.t, 1), axis=1))
        tuned = tune_receiver(data, self.anchor, given)
        if plan.criterion in ("gcv", "loocv"):
            names = ("lam",) * (plan.lam is None) + ("gamma",) * (plan.gamma is None)
            tuned = tune_curve(tuned.solver, tuned.parameters, plan.criterion, names, nearby=True)._replace(notes=())
        return tuned

    @cached_property
    def spline(self) -> Spline:
        return Spline(self.tuned._replace(solver=solver_for(self.plan.engine, self.tuned.solver.data)))

    @property
    def position_error(self) -> float:
        """Both drifts together."""
        drifts = self.tuned.parameters.drifts(0, self.tuned.solver.data.noise[0])
        return float(np.linalg.norm([sd for sd, _ in drifts]))

    @cached_property
    def strays(self) -> bool:
        """Whether the path leaves smooth fixes at all often, or any fixes by more than the model allows for long."""
        track, order = self.track, np.argsort(self.track.seconds, kind="stable")
        miss = ((self.y - self.spline.mean(track.t)) / track.distortion[:, None] * np.median(track.distortion))[order]
        miss = miss[~np.isnan(miss).any(axis=1)]
        smooth = self.v is not None and np.sqrt(self.spline.sigma2) < _SMOOTH * self.anchor.size
        if smooth and np.mean(np.linalg.norm(miss, axis=1) > _TOO_FAR_IF_SMOOTH * self.anchor.size) > _OFTEN:
            return True
        allowed = _TOO_FAR * np.hypot(self.position_error, np.sqrt(self.spline.sigma2))
        step = max(np.median(np.diff(track.seconds[order])), 1e-3)
        window = int(min(max(_LONG_ROWS, _LONG_SECONDS / step), len(miss)))
        if not window or np.count_nonzero(np.abs(miss) > allowed) < window / 2:
            return False
        return any(np.abs(median_filter(axis, window, mode="mirror")).max() > allowed for axis in miss.T)


def receive(track: Fixes, part: Part, plan: Plan, ground: Curve | None = None) -> tuple[Spline, Tuned, Reception]:
    """The fit, what it was tuned to, and an account of it. A height needs the fit of the plane, its ``ground``."""
    anchor, stretch = anchor_for(track, part, plan.accuracy), float(np.median(track.distortion))
    in_plane, plane = anchor._replace(size=anchor.size * stretch), not (track.layout.axes or part.is_height)
    y = np.where(track.stale[:, None], np.nan, part.y)
    v = None if part.v is None or plan.gamma == 0 else np.where(track.stale[:, None], np.nan, part.v)
    verdict = velocities.judge(track.seconds, y, v, in_plane.size, plane)
    given = Given(plan.lam, plan.gamma or None, plan.drift_time, rounding=track.rounding * plane)
    scales = row_scales(track, part) if ground is None else _as_bad_as(typical(ground).data)
    # With good velocities the likelihood makes a lag too small, so one that the verdict measured comes first.
    lag = verdict.lag * (_LEAST_LAG < abs(verdict.lag) / anchor.habits.lag < _MOST_LAG)
    attempt = _Attempt(track, plan, in_plane, given, ground, y, verdict.v, scales, verdict.factor, lag)

    p = attempt.tuned.parameters
    if not lag and abs(p.lag) > max(_SMALL_LAG * anchor.habits.lag, _SMALL_LAG_SHARE * p.memory):
        attempt = replace(attempt, lag=p.lag)
    used_speed = None
    if plane and part.v is None and track.speed is not None and plan.gamma != 0 and plan.order != 1:
        attempt = _with_speed(attempt)
        used_speed = attempt.v is not None
    attempt, fallback = _kept_to_the_fixes(attempt)

    p, error = attempt.tuned.parameters, attempt.position_error / stretch
    found = verdict._replace(v=None, lag=p.lag)
    return attempt.spline, attempt.tuned, Reception(anchor, error, found, int(track.stale.sum()), used_speed, fallback)


def _with_speed(attempt: _Attempt) -> _Attempt:
    """Give a speed without a course the direction of a fit to the positions, if that adds to the fit."""
    track, first = attempt.track, attempt.spline
    speed = np.where(track.stale, np.nan, np.asarray(track.speed) * track.distortion)
    made = velocities.from_speed(
        speed, first.mean(track.t, 1), first.std(track.t, 1), attempt.anchor.habits.speed_error
    )
    if made is None:
        return attempt
    given = attempt.given._replace(least_v_variance=1.0)  # the scales that were made are whole errors
    return replace(attempt, v=made[0], scales=(attempt.scales[0], made[1]), given=given)


def _kept_to_the_fixes(attempt: _Attempt) -> tuple[_Attempt, Fallback | None]:
    """The last guard: give up the velocities, and then the heavy tails, while the path strays."""
    fallback = None
    if attempt.v is not None and attempt.strays:
        attempt, fallback = replace(attempt, v=None, lag=0.0), Fallback.VELOCITIES
    if attempt.strays:
        attempt, fallback = replace(attempt, dof=None), Fallback.OUTLIERS
    return attempt, fallback


def as_keywords(tuned: Tuned) -> tuple[Array, Array | None, dict[str, Any]]:
    """The y, v and keywords that give ``fit`` this noise and stiffness, but for how the drifts vary along the track."""
    data, p = tuned.solver.data, tuned.parameters
    values = data.for_caller(data.with_gaps())
    scales = data.for_caller(np.where(data.precision > 0, data.precision, 1) ** -0.5)
    keywords = {
        "y_noise": Noise(scales[..., 0], drift=p.drifts(0, data.noise[0])),
        "v_noise": Noise(scales[..., 1], drift=p.drifts(1, data.noise[1]) or None, factor=p.factor, lag=p.lag),
        "weights": Spline(tuned).weights,
        "order": data.order,
        "memory": p.memory or None,
    }
    return values[..., 0], values[..., 1] if data.has_velocity else None, keywords


def _as_bad_as(plane: Observations) -> tuple[Array, Array]:
    """Row scales for the height. Where the fixes or velocities are worse than usual in the plane, so are its own."""

    def scale(precision: Array) -> Array:
        seen = precision > 0
        usual = np.median(precision[seen]) if seen.any() else 0.0
        return np.sqrt(np.maximum(np.divide(usual, precision, out=np.ones(len(seen)), where=seen), 1))

    y, v = plane.for_caller(plane.precision).mean(axis=1).T
    return scale(y), scale(v)


def _on_uneven_ground(data: Observations, given: Given, speed: Array) -> tuple[Observations, Given]:
    """A vehicle that moves meets slopes. Without that knowledge its climbs would all pass for drift."""
    speed = np.clip(speed[data.source_row], *_SLOPE_SPEEDS)
    least = _SLOPE_CHANGE * np.concatenate([speed[:1], np.maximum(speed[1:], speed[:-1]), speed[-1:]]) ** 3
    level = float(np.exp(np.log(least).mean()))
    return replace(data, roughness=least / level), given._replace(least_beta=level)
