"""A posterior as an equal mixture of Gaussian processes, one for each set of hyperparameters."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers import Solver
from bayes_vspline.spline.bands import mixture
from bayes_vspline.spline.bands.query import Query
from bayes_vspline.support.inputs import Array

_MOST_NUMBERS_KEPT = 4_000_000  # beyond this, the components of a mixture are computed again each time they are read


class Case(NamedTuple):
    """A track with one set of hyperparameters, which together make the path a Gaussian process."""

    solver: Solver
    parameters: Parameters
    offset: Array | float = 0.0  # the known mean of the measurements, which the solver's values are without

    @property
    def data(self) -> Observations:
        """The track."""
        return self.solver.data


def components(
    cases: list[Case], query: Query, moments: Callable[[Case], tuple[Array, Array]] | None = None
) -> mixture.Components:
    """The mean and variance of each case at the query's times: those of the path, unless ``moments`` gives others."""

    def compute() -> Iterator[tuple[Array, Array]]:
        for case in cases:
            yield moments(case) if moments else case.solver.moments(case.parameters, query.times, query.nu)

    if len(cases) * cases[0].data.axes * len(query.times) > _MOST_NUMBERS_KEPT:
        return compute
    return list(compute()).copy


def draws(cases: list[Case], query: Query, size: int, rng: np.random.Generator) -> Iterator[Array]:
    """Draw ``size`` paths in batches of shape (paths, axes, times), sharing them evenly among the cases."""
    case_of_draw = rng.permutation(len(cases))[np.arange(size) % len(cases)]
    counts = np.bincount(case_of_draw)
    for i in np.flatnonzero(counts):
        yield from cases[i].solver.draws(cases[i].parameters, query.times, query.nu, counts[i], rng)
