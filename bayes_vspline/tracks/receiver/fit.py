"""Fit one part of a track under the receiver model, and hand the result to the engines as a spline."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_vspline.model.arguments import check_memory, require_determined
from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.parts import MAX_SIZE
from bayes_vspline.solvers import solver_for
from bayes_vspline.spline.spline import Spline
from bayes_vspline.spline.tuning import Tuned, tune_curve
from bayes_vspline.support.inputs import Array, whole
from bayes_vspline.tracks.fixes import Fixes, Part
from bayes_vspline.tracks.plan import Plan
from bayes_vspline.tracks.receiver import contradictions, likelihood, unseen
from bayes_vspline.tracks.receiver.estimation import ROUGHNESS, Estimate, estimate
from bayes_vspline.tracks.receiver.hyperparameters import Choices, Hyperparameters, Values
from bayes_vspline.tracks.receiver.measurements import POSITION, VELOCITY, Given, Measurements, gather

_OUTLIER = 5.0  # a value is marked when it misses the path by this many times its channel's usual error
_LASTING = 2.0  # a fit's errors last for some rows, so each says as little as one that is this much larger


class ReceiverFit(NamedTuple):
    """A part as it was given, what was estimated, and the spline that this makes."""

    given: Given  # without the velocities that were set aside
    set_aside: Array  # those rows of the measurements
    model: Hyperparameters
    estimate: Estimate
    outliers: Array  # (channels, rows)
    tuned: Tuned
    from_speeds: bool = False  # whether the velocities were made from speeds without a course


def fit_receiver(fixes: Fixes, part: Part, plan: Plan) -> ReceiverFit:
    """Fit a part. Speeds without a course are then used too, along the direction of that first fit."""
    given = gather(fixes, part, plan.accuracy, use_velocities=plan.gamma != 0)
    found = _fit(fixes, part, plan, given)
    is_plane = not fixes.layout.axes and not part.is_height
    if is_plane and part.v is None and fixes.speed is not None and plan.gamma != 0 and plan.order != 1:
        with_speeds = _with_speeds(given.measurements, fixes.speed * fixes.distortion, given.rows, fixes, found)
        if with_speeds.has_velocity:
            return _fit(fixes, part, plan, given._replace(measurements=with_speeds))._replace(from_speeds=True)
    return found


def parameters_of(values: Values, data: Measurements, choices: Choices) -> Parameters:
    """Hyperparameters as a spline has them. Its variances include the floors, and its velocities have no lag."""
    variance, v_variance = (values.noise[c] + data.row_floor[c].min() for c in (POSITION, VELOCITY))
    return values.parameters._replace(
        sigma2=variance,
        gamma=(choices.gamma or variance / v_variance) * data.has_velocity,
        beta=variance / choices.n_lam if choices.n_lam else values.parameters.beta,
        lag=0.0,
    )


def _fit(fixes: Fixes, part: Part, plan: Plan, given: Given) -> ReceiverFit:
    data, priors, accuracy = given.measurements, given.priors, given.accuracy.size
    order = 2 if plan.order is None else whole("order", plan.order, 1)
    require_determined(data.t, data.seen, order)
    can_turn = data.axes == 2 and not fixes.layout.axes
    agreement = contradictions.compare(data, priors, accuracy, can_turn)
    if len(agreement.contradicted):
        data = data.without_velocities(agreement.contradicted)
        given = given._replace(measurements=data)

    choices = _choices(plan, order, len(data.t))
    model = Hyperparameters(priors, choices, accuracy, data.axes, data.has_velocity, can_turn)
    found = estimate(data, model, agreement)

    outliers = _outliers(data, model, found)
    parameters = Parameters(*map(float, parameters_of(found.values, data, choices)))
    observations = _observations(fixes, given, model, found, parameters, outliers)
    tuned = Tuned(solver_for(plan.engine, replace(observations, order=order)), parameters, ())
    if plan.criterion in ("gcv", "loocv") or order > MAX_SIZE:
        names = tuple(name for name in ("lam", "gamma") if getattr(plan, name) is None)
        retuned = tune_curve(tuned.solver, parameters, plan.criterion or "reml", names, nearby=order <= MAX_SIZE)
        tuned = tuned._replace(parameters=retuned.parameters)
    return ReceiverFit(given, agreement.contradicted, model, found, outliers, tuned)


def _choices(plan: Plan, order: int, rows: int) -> Choices:
    """The dense engine has no damped path. An order that only it has is estimated as the highest of the others."""
    path = plan.path(receiver=True)
    memory, weights = check_memory(path["memory"], order), path["weights"]
    return Choices(
        order=min(order, MAX_SIZE),
        memory=memory,
        damped=memory is not None and plan.engine == "statespace",
        weights=None if weights is None else str(weights),
        drift_time=plan.drift_time,
        n_lam=None if plan.lam is None else rows * plan.lam,
        gamma=plan.gamma or None,
    )


def _with_speeds(data: Measurements, speed: Array, rows: Array, fixes: Fixes, first: ReceiverFit) -> Measurements:
    """Across the track, such a velocity knows no more than the first fit did. That becomes its floor."""
    curve, speed = Spline(first.tuned), speed[rows]
    velocity, sd = (read(fixes.t, 1)[rows].T for read in (curve.mean, curve.std))
    size, size_sd = np.maximum(np.hypot(*velocity), 1e-9), np.hypot(*sd)
    direction = velocity / size
    across = speed * np.minimum(_LASTING * size_sd / size, 1)
    sureness = size**2 / (size**2 + (_LASTING * size_sd) ** 2)  # of the direction

    values, seen, floor = data.values.copy(), data.seen.copy(), data.floor.copy()
    seen[..., VELOCITY] = ~np.isnan(speed)
    values[..., VELOCITY] = np.nan_to_num(speed * direction)
    floor[..., VELOCITY] += np.nan_to_num(across**2 * (1 - sureness * direction**2))
    return replace(data, values=values, seen=seen, floor=floor)


def misses(data: Measurements, model: Hyperparameters, found: Estimate) -> Array:
    """How far each row's values are from the path, shape (channels, rows)."""
    path = found.rows.path
    loadings: Array = np.array(model.state.reading(found.values.parameters))[:, : path.shape[-1]]
    errors = (likelihood.corrected(data.values, found.values) - path @ loadings.T) * data.seen
    return np.sqrt((errors**2).sum(axis=0)).T


def _outliers(data: Measurements, model: Hyperparameters, found: Estimate) -> Array:
    """Values that the fit has given a large variance, and that miss the path by far.

    A miss within the nominal accuracy is never an outlier, however smooth the other values are.
    """
    p = found.values.parameters
    drift = np.array([[p.y_drift], [p.v_drift]])
    usual = np.sqrt(found.values.noise[:, None] * data.row_scale + drift**2 + data.row_floor)
    least = np.array([[model.accuracy], [_OUTLIER * model.priors.v_noise.median]])
    distrusted = found.rows.factor * np.exp(found.rows.level[:ROUGHNESS]) > _OUTLIER
    return distrusted & (misses(data, model, found) > np.maximum(_OUTLIER * usual, least))


def _on_time(data: Measurements, found: Estimate) -> Array:
    """The values, with each velocity carried along the path from the time that it measures to the time of its row."""
    values = likelihood.corrected(data.values, found.values)
    p = found.values.parameters
    for axis, path in zip(values, found.rows.path, strict=True) if data.has_velocity else []:
        axis[:, VELOCITY] += p.factor * (np.interp(data.t + p.lag, data.t, path[:, 1]) - path[:, 1])
    values *= data.seen
    return values


def _observations(
    fixes: Fixes, given: Given, model: Hyperparameters, found: Estimate, p: Parameters, outliers: Array
) -> Observations:
    """The Gaussian model at the estimate, on all the track's rows. An empty row splits the gap that it lies in."""
    data, choices = given.measurements, model.choices
    variances = found.rows.variances(data, averaged=True)
    precision = data.seen * np.array(p.variance) / (variances.noise * found.values.noise + variances.floor)

    source_row = np.argsort(fixes.seconds, kind="stable")
    has_value = np.zeros(len(source_row), bool)
    has_value[given.rows] = True
    has_value = has_value[source_row]
    rows_before = np.concatenate([[0], np.cumsum(has_value)])  # each interval

    def on_all_rows(per_row: Array) -> Array:
        if has_value.all():
            return per_row
        longer = np.zeros((len(per_row), len(has_value), *per_row.shape[2:]), per_row.dtype)
        longer[:, has_value] = per_row
        return longer

    error = unseen.error(given, model, found)
    observations = Observations(
        t=fixes.seconds[source_row],
        values=on_all_rows(_on_time(data, found)),
        precision=on_all_rows(precision),
        roughness=variances.rates[rows_before, 0],
        drift_rates=variances.rates[rows_before, 1:],
        source_row=source_row,
        noise=(model.noises[POSITION], replace(model.noises[VELOCITY], factor=p.factor)),
        order=choices.order,
        clock=fixes.clock,
        flat=False,
        memory=choices.memory,
        damped=choices.damped,
        learns_weights=choices.weights == "estimate",
        outliers=on_all_rows(outliers).T,
        offset=error.offset,
        sway=error.sway[np.maximum(rows_before[1:] - 1, 0)],
        sway_time=given.priors.sway_time,
    )
    return observations.broken_between(fixes.segment[source_row])
