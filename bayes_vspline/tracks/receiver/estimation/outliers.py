"""The white noise of a value is a mixture of normals: most values are good, some poor and a few wild.

Each value is judged against what all the others predict for it, as in expectation propagation (Minka, 2001). A fix
that nothing contradicts, such as the first after a gap, therefore keeps its weight. The value then enters the filter
with the one variance that gives the path the mixture's mean.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from bayes_vspline.solvers.codegen.elementwise import elementwise
from bayes_vspline.support.inputs import Array, Number

# The variance of each component over that of a good value. The first two are good and poor, and the rest are wild.
FACTORS = (1.0, 10.0, 1e2, 1e3, 1e4, 1e5, 1e6, 1e8, 1e10, 1e12)
_FIRST_WILD = 2
_WILD_SHARES = (0.4, 0.24, 0.14, 0.09, 0.05, 0.04, 0.025, 0.015)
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


def judge(square: Array, freedom: Array, axes: Array, factor: Array, mixture: Mixture) -> Judgement:
    """From the disturbances of values on so many ``axes``, whose variances had these factors."""
    return Judgement(*_judge_rows(square, freedom, axes, factor, *mixture))


def _judge_value(square: Number, freedom: Number, axes: Number, factor: Number, *prior: Number) -> Judgement:
    """This is traced, so it chooses between two results by multiplying them by one and zero."""
    mixture, present = Mixture(*prior), 1.0 * (axes > 0)
    axes = np.maximum(axes, 1)

    # Take the value out of the smoother's result, which leaves its squared miss and the prediction's variance.
    variance = mixture.good * factor + mixture.floor
    own_share = np.minimum(np.maximum(freedom / axes, _LEAST_FREEDOM), 1)
    predicted = variance * (1 - own_share) / own_share
    miss = square * variance / (own_share * own_share)

    factor, wild = _by_the_mixture(miss, predicted, axes, mixture)
    # A value beyond the widest component gets the variance that it shows.
    within = 1.0 * (miss < axes * (_SURPRISE_FACTOR * predicted + mixture.good * FACTORS[-1] + mixture.floor))
    factor = within * factor + (1 - within) * miss / (axes * mixture.good)
    wild = within * wild + (1 - within)

    noise = mixture.good * factor
    whole = predicted + noise + mixture.floor
    share = present * noise / whole
    return Judgement(present * factor + (1 - present), present * wild, share * miss / whole, share * axes)


def _by_the_mixture(miss: Number, predicted: Number, axes: Number, mixture: Mixture) -> tuple[Number, Number]:
    """The factor that gives the path the mixture's mean, and the probability that the value is wild."""
    noises = [mixture.good * factor + mixture.floor for factor in FACTORS]
    weights = _component_weights(miss, predicted, noises, axes, mixture)
    wild = sum(weights[_FIRST_WILD:]) / sum(weights)

    # The likelier kind counts for more than its probability, since a rare chance does not widen a 95% band.
    pull = factor_by_pull = 0.0
    for component, (weight, noise) in enumerate(zip(weights, noises, strict=True)):
        own_pull = (wild if component >= _FIRST_WILD else 1 - wild) * weight / (predicted + noise)
        pull, factor_by_pull = pull + own_pull, factor_by_pull + own_pull * FACTORS[component]
    return factor_by_pull / pull, wild


def _component_weights(
    miss: Number, predicted: Number, noises: list[Number], axes: Number, mixture: Mixture
) -> list[Number]:
    """Each component's prior share times its likelihood, up to one factor."""

    def log_density(variance: Number) -> Number:
        return -0.5 * (miss / variance + axes * np.log(variance))

    usual = [log_density(predicted + noise) for noise in noises]
    surprising = [log_density(_SURPRISE_FACTOR * predicted + noise) for noise in noises]
    largest = reduce(np.maximum, usual + surprising)  # taken off, so that not all the densities underflow

    tame = 1 - mixture.wild_share
    shares = [tame * (1 - mixture.poor_share), tame * mixture.poor_share]
    shares += [mixture.wild_share * share for share in _WILD_SHARES]
    return [
        share * ((1 - mixture.surprise) * np.exp(if_usual - largest) + mixture.surprise * np.exp(if_not - largest))
        for share, if_usual, if_not in zip(shares, usual, surprising, strict=True)
    ]


_judge_rows = elementwise("judge", _judge_value, takes=4 + len(Mixture._fields), gives=len(Judgement._fields))
