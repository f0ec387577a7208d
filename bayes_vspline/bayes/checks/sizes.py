"""The test of whether a channel's noise has one size all along the track.

Two tests must agree. Fligner and Killeen's (1976) compares the ranks of the innovations' sizes between stretches, so
outliers do not trip it, but uneven roughness does. A likelihood ratio that allows for uneven roughness has the opposite
weakness.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from bayes_vspline.bayes.checks.base import FEWEST, Test, stretch_counts
from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers import Solver
from bayes_vspline.support.inputs import Array

_VARIANCE_RATIO = 1.6  # the least that matters; a band's width goes with the variance to the power 3/8
_ROUNDS = 25
_PRIOR_DOF = 1.0  # with which each stretch's variance leans towards the common one
_ROUGHNESS = -1  # among the sources of variance, after the channels
_WORTH_REFITTING = 0.05  # the rank test's p-value


class EvenNoise(NamedTuple):
    """A test, and the factors on each row's variance that would even the noise out."""

    test: Test
    factors: Array


def applies(data: Observations, p: Parameters, channel: int) -> bool:
    """Each row must have an error of its own. The receiver model has learnt the sizes of those already."""
    noise = data.noise[channel]
    has_own_errors = not noise.linked and noise.precision is None and data.outliers is None
    return has_own_errors and not p.by_axis and _rows(data, channel) > FEWEST


def even_noise(solver: Solver, p: Parameters, channel: int) -> EvenNoise:
    """Compare the stretches of whichever length shows the clearest difference."""
    data, innovations = solver.data, solver.innovations(p, solver.data.values)[..., channel]
    cuts = [_stretch_of_row(data, channel, count) for count in stretch_counts(_rows(data, channel))]
    by_ranks = [stats.fligner(*_grouped(innovations, stretch), center="median") for stretch in cuts]
    clearest = int(np.argmin([each.pvalue for each in by_ranks]))
    statistic, p_value = by_ranks[clearest].statistic, min(len(cuts) * by_ranks[clearest].pvalue, 1.0)
    name, stretch = f"even {data.quantity(channel)} noise", cuts[clearest]
    if not p_value < _WORTH_REFITTING:
        return EvenNoise(Test(name, statistic, p_value, 0.0, ""), np.ones(len(data.t)))

    others = [c for c in data.channels if c != channel and applies(data, p, c)] + [len(data.channels)]  # and the path
    even_deviance, _ = _fit_by_stretch(solver, p, stretch, others)
    uneven = [*others, channel]
    fits = [_fit_by_stretch(solver, p, cut, uneven) for cut in cuts]
    uneven_deviance, factors = fits[clearest]
    p_value = max(p_value, stats.chi2.sf(even_deviance - uneven_deviance, stretch.max()))
    size = np.abs(np.log(factors[channel])).max() / np.log(_VARIANCE_RATIO)
    # Long stretches may show best that the sizes differ, but understate by how much. Akaike's criterion chooses anew.
    deviances, sizes = zip(*fits, strict=True)
    closest = int(np.argmin(np.array(deviances) + 2 * len(uneven) * np.max(cuts, axis=1)))
    advice = _advice(data, channel, cuts[closest], sizes[closest][channel])
    return EvenNoise(Test(name, statistic, p_value, size, advice), sizes[-1][channel])


def rescaled(solver: Solver, factors: Array) -> Solver:
    """The track with its variances multiplied, row by row. The factors have shape (the channels and the path, rows)."""
    data = solver.data
    roughness = data.roughness * np.append(factors[_ROUGHNESS, 0], factors[_ROUGHNESS])
    return solver.on(replace(data, precision=data.precision / factors[:_ROUGHNESS].T, roughness=roughness))


def _rows(data: Observations, channel: int) -> int:
    return int(np.count_nonzero(data.axes_seen[channel]))


def _stretch_of_row(data: Observations, channel: int, count: int) -> Array:
    """Cut the track into stretches with equally many of the channel's rows."""
    so_far = np.cumsum(data.axes_seen[channel] > 0)
    return np.maximum(so_far - 1, 0) * count // so_far[-1]


def _grouped(innovations: Array, stretch: Array) -> list[Array]:
    groups = (innovations[:, stretch == each] for each in np.unique(stretch))
    return [group[np.isfinite(group)] for group in groups]


def _fit_by_stretch(solver: Solver, p: Parameters, stretch: Array, uneven: list[int]) -> tuple[float, Array]:
    """The deviance and the ``rescaled`` factors, when the ``uneven`` sources have a variance for each stretch.

    Each round multiplies a variance by its disturbances' squares over their degrees of freedom (Schall, 1991).
    """
    factors = np.ones((len(solver.data.channels) + 1, len(stretch)))
    for _ in range(_ROUNDS):
        errors, noises = rescaled(solver, factors).disturbances(p)
        squares = np.vstack([errors.square, noises.square[0]])
        freedom = np.vstack([errors.freedom, noises.freedom[0]])
        for source, factor in enumerate(factors):
            group = stretch if source in uneven else 0 * stretch
            total, dof = np.bincount(group, factor * squares[source]), np.bincount(group, freedom[source])
            factor[:] = ((total + _PRIOR_DOF * np.exp(np.log(factor).mean())) / (dof + _PRIOR_DOF))[group]
    return float(rescaled(solver, factors).evidence(p).deviance), factors


def _advice(data: Observations, channel: int, stretch: Array, factors: Array) -> str:
    def times_of(row: np.intp) -> str:
        ends = data.clock.labels(data.t[stretch == stretch[row]][[0, -1]])
        first, last = np.datetime_as_string(ends, "s") if data.clock.dated else (f"{end:.6g}" for end in ends)
        return f"from {first} to {last}"

    ratio = np.sqrt(factors.max() / factors.min())
    return (
        f"The {data.quantity(channel)} errors are of unequal size: about {float(f'{ratio:.2g}'):g} times as large "
        f"{times_of(factors.argmax())} as {times_of(factors.argmin())}. The bands are too narrow where the errors are "
        "large and too wide elsewhere; give each row's relative size with Noise(scale=...) as "
        f"{data.letter(channel)}_noise."
    )
