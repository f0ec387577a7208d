"""What the tests share: the record of one test, and the refitting of a part of the track."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import RHOS, Parameters
from bayes_vspline.model.scales import measure
from bayes_vspline.solvers import Solver, fastest
from bayes_vspline.spline.optimisation.problem import Problem
from bayes_vspline.spline.optimisation.space import Space
from bayes_vspline.support.inputs import Array

FEWEST = 20  # innovations that a test needs
_ROWS, _ROWS_DENSE = 1500, 100  # of the subsample for the tests that refit
_STRETCH_COUNTS, _SHORTEST_STRETCH = (3, 12, 48), 8


class Test(NamedTuple):
    """One row of the table."""

    name: str
    statistic: float
    p_value: float
    # The fault over the least that matters, which is about what changes a band's width by a fifth, or shifts it by
    # half a standard deviation.
    size: float
    advice: str


def subsample(solver: Solver) -> Observations:
    """Enough rows for a test that must fit the track many times."""
    return solver.data.subsample(_ROWS_DENSE if solver.name == "dense" else _ROWS, blocks=4)


def stretch_counts(rows: int) -> list[int]:
    """Into how many stretches to cut so many rows, for faults of several lengths."""
    return [count for count in _STRETCH_COUNTS if count * _SHORTEST_STRETCH <= rows] or [_STRETCH_COUNTS[0]]


def typical_sd(solver: Solver, p: Parameters) -> Array:
    """The root mean square of the posterior standard deviation, for each derivative."""
    return np.sqrt(np.mean(solver.smooth(p).variance, axis=(0, 1)))


def untried_rhos(data: Observations) -> tuple[str, ...]:
    """The AR(1) correlations that the model could have, and has not."""
    channels = zip(RHOS, data.noise, data.counts, strict=False)
    return tuple(name for name, noise, count in channels if count and noise.independent and not noise.dof)


def refitting(data: Observations, p: Parameters, rhos: tuple[str, ...], with_memory: bool = True) -> Problem:
    """The problem of tuning the path's prior anew, together with the AR(1) correlations of these names."""
    linked = [RHOS[nu] in rhos for nu in data.derivative_of]
    noise = tuple(replace(each, rho="estimate") if linked[c] else each for c, each in enumerate(data.noise))
    data = replace(data, noise=noise)
    names = ["lam"]
    if data.has_velocity:
        names.append("gamma")
    if with_memory and data.memory is not None:
        names.append("memory")
    names += rhos
    if not data.scales_with_sigma2:
        names.append("sigma2")
    return Problem(fastest(data), Space(data, measure(data), tuple(names), p))
