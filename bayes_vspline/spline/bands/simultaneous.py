"""Bands that hold a whole path at once, by simulation (Ruppert, Wand and Carroll, 2003, Semiparametric Regression)."""

import numpy as np

from bayes_vspline.spline.bands.cases import Case, draws
from bayes_vspline.spline.bands.query import Query
from bayes_vspline.support.inputs import Array

_MOST_DRAWS = 4000
_MOST_NUMBERS = 20_000_000  # in all the draws together, so that a long track gets fewer of them
_FEWEST_BEYOND = 10  # draws that should lie beyond the quantile


def critical_value(cases: list[Case], query: Query, mean: Array, sd: Array, prob: float) -> float:
    """The ``prob`` quantile of a path's largest distance from the mean, in standard deviations. Draws are seeded."""
    data = cases[0].data
    numbers_per_draw = data.axes * (len(data.t) + len(query.times))
    affordable = min(_MOST_DRAWS, _MOST_NUMBERS / numbers_per_draw)
    size = int(max(affordable, _FEWEST_BEYOND / (1 - prob)))
    sd = np.where(sd > 0, sd, np.inf)
    batches = draws(cases, query, size, np.random.default_rng(0))
    largest = np.concatenate([np.abs((batch - mean) / sd).max(axis=(1, 2), initial=0) for batch in batches])
    return float(np.quantile(largest, prob, method="weibull"))
