"""The white noise of a value is a mixture of normals: most values are good, some poor and a few wild.

Each value is judged against what all the others predict for it, as in expectation propagation (Minka, 2001). A fix
that nothing contradicts, such as the first after a gap, therefore keeps its weight. The value then enters the filter
with the one variance that gives the path the mixture's mean.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_vspline.solvers.codegen.jit import compiled, inlined
from bayes_vspline.support.inputs import Array

# The variance of each component over that of a good value. The first two are good and poor, and the rest are wild.
FACTORS = np.array([1, 10, 1e2, 1e3, 1e4, 1e5, 1e6, 1e8, 1e10, 1e12])
_FIRST_WILD = 2
_WILD_SHARES = np.array([0.4, 0.24, 0.14, 0.09, 0.05, 0.04, 0.025, 0.015])
# The prediction is itself in doubt, since the levels are estimated. Its variance may be so much larger,
# with these chances on dense rows and on sparse ones.
_SURPRISE_FACTOR, _SURPRISE_CHANCES = 10.0, (0.02, 0.2)
_SPARSE = 20.0  # memories between rows, at which that chance is halfway
_LEAST_FREEDOM = 1e-9  # below this, the smoother's subtraction has no correct digits
_PRIOR_ROWS = 100  # the weight of the prior on the share of wild values


class Judgement(NamedTuple):
    """For each row of one channel."""

    factor: Array  # by which to multiply the variance of a good value
    wild: Array  # the probability that the value is wild
    square: Array  # the disturbance of the white noise, under the new factor
    freedom: Array


class Mixture(NamedTuple):
    """The prior of one channel's white noise. The arrays have an entry for each row."""

    good: Array  # the variance of a good value, which the factors multiply
    floor: Array  # added to that
    poor_share: float
    wild_share: Array
    surprise: Array  # the chance that the prediction is far worse than it seems


def surprise_chance(step: Array, memory: float) -> Array:
    """On rows that are many memories apart, each gap may hold a manoeuvre of which its neighbours know nothing."""
    on_dense_rows, on_sparse_rows = _SURPRISE_CHANCES
    return on_dense_rows + (on_sparse_rows - on_dense_rows) * step / (step + _SPARSE * memory)


def wild_share(expected: Array, count: Array, prior_mean: float) -> Array:
    """The posterior mean of the share of wild values under a beta prior, if so many of ``count`` are ``expected``."""
    return (expected + _PRIOR_ROWS * prior_mean) / (count + _PRIOR_ROWS)


@compiled
def judge(square: Array, freedom: Array, axes: Array, factor: Array, mixture: Mixture) -> Judgement:
    """From the disturbances of values on so many ``axes``, whose variances had these factors."""
    count = len(square)
    found = Judgement(np.ones(count), np.zeros(count), np.zeros(count), np.zeros(count))
    for i in range(count):
        if axes[i] == 0:
            continue
        # Take the value out of the smoother's result, which leaves its squared miss and the prediction's variance.
        variance = mixture.good[i] * factor[i] + mixture.floor[i]
        own_share = min(max(freedom[i] / axes[i], _LEAST_FREEDOM), 1.0)
        predicted = variance * (1 - own_share) / own_share
        miss = square[i] * variance / own_share**2

        tame = _sum_over(0, _FIRST_WILD, miss, predicted, axes[i], mixture, i)
        wild = _sum_over(_FIRST_WILD, len(FACTORS), miss, predicted, axes[i], mixture, i)
        if miss < axes[i] * (_SURPRISE_FACTOR * predicted + mixture.good[i] * FACTORS[-1] + mixture.floor[i]):
            # The likelier kind counts for more than its probability, since a rare chance does not widen a 95% band.
            chance = wild.density / (tame.density + wild.density)
            pull = (1 - chance) * tame.pull + chance * wild.pull
            found.factor[i] = ((1 - chance) * tame.factor_by_pull + chance * wild.factor_by_pull) / pull
            found.wild[i] = chance
        else:  # a value beyond the widest component gets the variance that it shows
            found.factor[i], found.wild[i] = miss / (axes[i] * mixture.good[i]), 1.0

        noise = mixture.good[i] * found.factor[i]
        whole = predicted + noise + mixture.floor[i]
        found.square[i], found.freedom[i] = noise * miss / whole**2, noise * axes[i] / whole
    return found


class _Sums(NamedTuple):
    """Over some components of one value's mixture, each weighted by its prior share and its likelihood."""

    density: float
    pull: float  # on the path: the precision of the miss
    factor_by_pull: float


@inlined
def _sum_over(first: int, stop: int, miss: float, predicted: float, axes: float, mixture: Mixture, row: int) -> _Sums:
    density, pull, factor_by_pull = 0.0, 0.0, 0.0
    for component in range(first, stop):
        own = mixture.good[row] * FACTORS[component] + mixture.floor[row]
        usual = _density(miss, predicted + own, axes)
        surprising = _density(miss, _SURPRISE_FACTOR * predicted + own, axes)
        likelihood = usual + mixture.surprise[row] * (surprising - usual)
        weight = _share(component, mixture.poor_share, mixture.wild_share[row]) * likelihood
        density += weight
        pull += weight / (predicted + own)
        factor_by_pull += weight / (predicted + own) * FACTORS[component]
    return _Sums(density, pull, factor_by_pull)


@inlined
def _share(component: int, poor: float, wild: float) -> float:
    """The prior probability of a component."""
    if component >= _FIRST_WILD:
        return wild * _WILD_SHARES[component - _FIRST_WILD]
    return (1 - wild) * (poor if component == 1 else 1 - poor)


@inlined
def _density(square: float, variance: float, axes: float) -> float:
    """Of a normal vector, up to a constant. This is the inner loop, so it avoids what powers it can."""
    precision = 1 / variance
    exponent = 0.5 * square * precision
    tail = 1 - exponent * (1 - 0.5 * exponent) if exponent < 0.01 else math.exp(-exponent)
    if axes == 2:
        return tail * precision
    return tail * (math.sqrt(precision) if axes == 1 else precision ** (axes / 2))
