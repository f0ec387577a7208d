"""Likelihood-ratio tests of the path's prior: against a smoother path, and against uneven roughness."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from bayes_vspline.bayes.checks.base import Test, refitting, stretch_counts, subsample, typical_sd, untried_rhos
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers import Solver, fastest
from bayes_vspline.support.inputs import Array

_ROUGHNESS_RATIO, _WIDTH_RATIO = 5.0, 1.2  # the least of each that matters
_OUTLYING = 0.2  # a Student-t weight
_ROUGHNESS_FACTORS = np.array([0.01, 0.1, 0.4, 2.5, 10, 100])


class Smoothness(NamedTuple):
    """A test, and the smoother model that it tried."""

    test: Test
    solver: Solver
    parameters: Parameters


class _Refit(NamedTuple):
    deviance: float
    solver: Solver
    parameters: Parameters


def smoothness(solver: Solver, p: Parameters) -> Smoothness | None:
    """The likelihood ratio for a memory, unless the model has one already.

    Correlated errors also look like one. Where they explain the data better, by AIC, the ratio allows for them.
    """
    if solver.data.order != 2 or solver.data.memory is not None or p.by_axis:
        return None
    data = subsample(fastest(solver.data))
    # Weights that were fitted to this path would favour a smoother one, so only the outliers keep theirs.
    if data.row_weights is not None:
        data = data.reweighted(np.where(data.row_weights < _OUTLYING, data.row_weights, 1))

    def refit(memory: bool, rhos: tuple[str, ...] = ()) -> _Refit:
        problem = refitting(replace(data, memory="estimate" if memory else None), p, rhos)
        best = problem.solve()
        return _Refit(problem.solver.evidence(best).deviance, problem.solver, best)

    with_memory = refit(memory=True)
    ratio = refit(memory=False).deviance - with_memory.deviance
    rhos = untried_rhos(data)
    if rhos and ratio > stats.chi2.isf(0.05, 1):
        correlated = refit(memory=False, rhos=rhos)
        if correlated.deviance + 2 * len(rhos) < with_memory.deviance + 2:
            ratio = correlated.deviance - refit(memory=True, rhos=rhos).deviance

    widths = typical_sd(fastest(data), p)[1] / typical_sd(with_memory.solver, with_memory.parameters)[1]
    advice = (
        "The path is smoother than the model expects, so the velocities are noisier than they need be; "
        'try memory="estimate".'
    )
    p_value = stats.chi2.sf(ratio, 1) / 2  # halved, because no memory lies on the edge of the parameter's range
    test = Test("smoothness", max(ratio, 0), p_value, abs(np.log(widths)) / np.log(_WIDTH_RATIO), advice)
    return Smoothness(test, solver.on(replace(solver.data, memory="estimate")), with_memory.parameters)


def even_roughness(solver: Solver, p: Parameters) -> Test:
    """The largest likelihood ratio for another β in one stretch of the track, at three lengths of stretch."""
    data = solver.data
    gaps = np.arange(1, len(data.t))
    stretches = [stretch for count in stretch_counts(len(gaps)) for stretch in np.array_split(gaps, count)]

    def deviance(stretch: Array, factor: float) -> float:
        roughness = data.roughness.copy()
        roughness[stretch] *= factor
        return float(solver.on(replace(data, roughness=roughness)).evidences(p).deviance[0])

    uneven = np.array([[deviance(stretch, factor) for factor in _ROUGHNESS_FACTORS] for stretch in stretches])
    ratios = deviance(gaps, 1) - uneven
    largest = max(ratios.max(), 0)
    # The fault's size is the largest factor among the stretches in which it is beyond doubt, or else in the likeliest.
    clear = ratios.max(axis=1) >= min(largest, stats.chi2.isf(0.005 / len(stretches), 1))
    factors = _ROUGHNESS_FACTORS[ratios.argmax(axis=1)[clear]]
    size = np.abs(np.log(factors)).max(initial=0) / np.log(_ROUGHNESS_RATIO)
    advice = (
        "The path is rougher in some stretches than in others, so the bands are too narrow there and too wide "
        'elsewhere; try weights="estimate".'
    )
    return Test("even roughness", largest, min(1, len(stretches) * stats.chi2.sf(largest, 1)), size, advice)
