"""Fit one part of a track under the receiver model, and hand the result to the engines as a spline."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_vspline.model.arguments import check_memory
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.parts import MAX_SIZE
from bayes_vspline.solvers import solver_for
from bayes_vspline.spline.spline import Spline
from bayes_vspline.spline.tuning import Tuned, tune_curve
from bayes_vspline.support.inputs import Array, whole
from bayes_vspline.tracks.fixes import Fixes, Part
from bayes_vspline.tracks.plan import Plan
from bayes_vspline.tracks.receiver import contradictions, gaussian, speeds
from bayes_vspline.tracks.receiver.estimation import likelihood
from bayes_vspline.tracks.receiver.estimation.rows import ROUGHNESS
from bayes_vspline.tracks.receiver.estimation.search import Estimate, Problem, estimate
from bayes_vspline.tracks.receiver.hyperparameters import Choices, Hyperparameters, Values, shared_model
from bayes_vspline.tracks.receiver.measurements import POSITION, VELOCITY, Given, Measurements, Origin, gather

_OUTLIER = 5.0  # a value is marked when it misses the path by this many times its channel's usual error
_WITHIN_CLAIMS = 4.0  # nominal accuracies


class ReceiverFit(NamedTuple):
    """A part as it was given, what was estimated, and the spline that this makes."""

    given: Given  # without the velocities that were set aside
    set_aside: Array  # those rows of the measurements
    model: Hyperparameters
    estimate: Estimate
    misses: Array  # (channels, rows); how far each value is from the path
    outliers: Array  # likewise; whether it is marked
    tuned: Tuned
    from_speeds: bool = False  # whether the velocities were made from speeds without a course


def fit_receivers(parts: list[tuple[Fixes, Part]], plan: Plan) -> list[ReceiverFit]:
    """Fit each part. Speeds without a course are then used too, along the direction of that first fit."""
    givens = [gather(fixes, part, plan.accuracy, plan.gamma != 0, _order(plan)) for fixes, part in parts]
    fits = _fit([fixes for fixes, _ in parts], givens, plan)

    again = [i for i, (fixes, part) in enumerate(parts) if speeds.are_usable(fixes, part, plan)]
    with_speeds = [speeds.as_velocities(parts[i][0], givens[i], Spline(fits[i].tuned)) for i in again]
    for i, fit in zip(again, _fit([parts[i][0] for i in again], with_speeds, plan), strict=True):
        fits[i] = fit._replace(from_speeds=True)
    return fits


def parameters_of(values: Values, data: Measurements, choices: Choices) -> Parameters:
    """Hyperparameters as a spline has them. Its variances include the floors, and its velocities have no lag."""
    variance, v_variance = (values.noise[c] + data.row_floor[c].min() for c in (POSITION, VELOCITY))
    return values.parameters._replace(
        sigma2=variance,
        gamma=(choices.gamma or variance / v_variance) * data.has_velocity,
        beta=variance / choices.n_lam if choices.n_lam else values.parameters.beta,
        lag=0.0,
    )


def _fit(tracks: list[Fixes], givens: list[Given], plan: Plan) -> list[ReceiverFit]:
    problems = [
        _problem(given, plan, geographic=not fixes.layout.axes) for fixes, given in zip(tracks, givens, strict=True)
    ]
    return [_as_spline(*each, plan) for each in zip(tracks, givens, problems, estimate(problems), strict=True)]


def _problem(given: Given, plan: Plan, geographic: bool) -> Problem:
    data, priors, accuracy = given.measurements, given.priors, given.accuracy.size
    can_turn = geographic and data.axes == 2
    agreement = contradictions.compare(data, priors, accuracy, can_turn)
    if len(agreement.contradicted):
        data = data.without_velocities(agreement.contradicted)
    model = shared_model(priors, _choices(plan, len(data.t)), data.axes, data.has_velocity, can_turn)
    return Problem(data, accuracy, model, agreement)


def _as_spline(fixes: Fixes, given: Given, problem: Problem, found: Estimate, plan: Plan) -> ReceiverFit:
    given, model = given._replace(measurements=problem.data), problem.model
    misses = _misses(problem, found)
    outliers = _outliers(given, found, misses)
    parameters = Parameters(*map(float, parameters_of(found.values, problem.data, model.choices)))
    data = gaussian.observations(fixes, given, model, found, parameters, outliers)
    if beyond_the_filter := _order(plan) > MAX_SIZE:
        data = replace(data, order=_order(plan))
    solver = solver_for(plan.engine, data)
    if plan.criterion in ("gcv", "loocv") or beyond_the_filter:
        names = tuple(name for name in ("lam", "gamma") if getattr(plan, name) is None)
        parameters = tune_curve(solver, parameters, plan.criterion or "reml", names, not beyond_the_filter).parameters
    set_aside = problem.agreement.contradicted
    return ReceiverFit(given, set_aside, model, found, misses, outliers, Tuned(solver, parameters, ()))


def _order(plan: Plan) -> int:
    return 2 if plan.order is None else whole("order", plan.order, 1)


def _choices(plan: Plan, rows: int) -> Choices:
    """The dense engine has no damped path. An order that only it has is estimated as the highest of the others."""
    path, order = plan.path(receiver=True), _order(plan)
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


def _misses(problem: Problem, found: Estimate) -> Array:
    """How far each row's values are from the path, shape (channels, rows)."""
    data, model, path = problem.data, problem.model, found.rows.path
    loadings: Array = np.array(model.state.reading(found.values.parameters))[:, : path.shape[-1]]
    errors = likelihood.corrected(data.values, found.values.bias, found.values.turn)
    errors -= path @ loadings.T
    errors *= data.seen
    return np.sqrt(np.einsum("arc,arc->cr", errors, errors))


def _outliers(given: Given, found: Estimate, misses: Array) -> Array:
    """Values that the fit has given a large variance, and that miss the path by far.

    A miss that the nominal accuracy allows is never an outlier, however smooth the other values are.
    """
    data, p = given.measurements, found.values.parameters
    drift = np.array([[p.y_drift], [p.v_drift]])
    usual = np.sqrt(found.values.noise[:, None] * data.row_scale + drift**2 + data.row_floor)
    claimed = 0.0 if given.accuracy.origin is Origin.TRACK else given.accuracy.size
    least = _WITHIN_CLAIMS * np.array([[claimed], [given.priors.v_noise.median]])
    distrusted = found.rows.factor * np.exp(found.rows.level[:ROUGHNESS]) > _OUTLIER
    return distrusted & (misses > np.maximum(_OUTLIER * usual, least))
