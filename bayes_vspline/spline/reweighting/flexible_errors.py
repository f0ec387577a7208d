"""A model of the errors that can hold what white Gaussian noise cannot: outliers, and a size that varies.

Each error is Gaussian or, with an estimated probability, from a wider Cauchy distribution: a contaminated normal
(Box and Tiao, 1968). Its variance may also wander along the track, under the prior in ``levels``.
Errors that the user made Student-t keep those tails, and only their scale may wander.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from bayes_vspline.model.observations import Observations
from bayes_vspline.solvers.base import Disturbances
from bayes_vspline.spline.floors.differences import divided_differences, local_variance
from bayes_vspline.spline.innovations import autocorrelation_score
from bayes_vspline.spline.reweighting import levels, robust, screening
from bayes_vspline.support.inputs import Array

_OUTLIER_SCALE = 3.0  # of the Cauchy errors, in standard deviations of the Gaussian ones
_SURELY = 0.99  # the probability at which a row counts as an outlier
_SHARE_ROUNDS = 10
_VARIANCE_PRIOR = levels.RandomWalk(step=0.02, sd=3.0)  # the variance may change e-fold over about fifty rows
_CLEARLY_VARYING = 1.2  # the variance's arithmetic mean over its geometric mean
_LEAST_SHARE = 1e-5  # of the mean variance, at the start; a repeated value has none
_DIFFERENCE_ORDER = 4
_SPELLS_CRITICAL_VALUE = 2.3  # one track in a hundred exceeds it by chance, which only costs time


class _Contaminated(NamedTuple):
    """One channel's errors. Each array has an entry for each row."""

    log_density: Array
    weights: Array  # of the Gaussian errors that stand in for them
    outlier_probability: Array


class FlexibleErrors:
    """The errors of those ``channels`` that the user left independent, as EM learns them."""

    def __init__(self, data: Observations) -> None:
        self.channels = [c for c in data.channels if _is_independent(data, c)]
        self.may_vary = [c for c in self.channels if _size_may_vary(data, c)]
        self._may_be_outlier = data.axes_seen > 0
        if data.has_velocity:  # with no row on its far side, a wild velocity cannot be told from a manoeuvre
            self._may_be_outlier[1, np.flatnonzero(data.axes_seen[1])[[0, -1]]] = False
        self._log_variance = np.zeros(data.axes_seen.shape)  # relative to the channel's, with a mean of zero
        for c in self.may_vary:
            variance = local_variance(data, c)
            logarithms = np.log(variance + _LEAST_SHARE * variance.mean())
            self._log_variance[c] = logarithms - logarithms.mean()
        self._levels: dict[int, levels.LevelPosterior] = {}

    def starting_weights(self, data: Observations) -> Array:
        """Low for rows that look like outliers, and for spells that look noisy. The shape is (rows, channels)."""
        screened = np.where(self._may_be_outlier.T, screening.starting_weights(data, self.channels), 1.0)
        return screened * np.exp(-self._log_variance.T)

    def reweigh(self, data: Observations, errors: Disturbances) -> Observations:
        """One update of how the variance varies, and then of the rows' weights."""
        for c in self.may_vary:
            level = self._log_variance[c]
            self._levels[c] = levels.improve(level, errors.square[c], errors.freedom[c], _VARIANCE_PRIOR.near(level))
            self._log_variance[c] = self._levels[c].mode - self._levels[c].mode.mean()
        return self.reweigh_outliers(data, errors)

    def reweigh_outliers(self, data: Observations, errors: Disturbances) -> Observations:
        """One update of the rows' weights alone. Under an even stiffness, the noise of a quiet spell does not show."""
        weights = np.ones(data.values.shape[1:])
        for c in self.channels:
            weights[:, c] = self._mixture(data, errors, c).weights
        return data.reweighted(weights)

    def log_density(self, data: Observations, errors: Disturbances, channel: int) -> float:
        """Of a channel's errors, in the terms of ``robust.student_log_density``, less the prior's penalty.

        A variance that clearly varies pays no penalty. It tends to rise and fall with the roughness, whose own penalty
        is counted, and to charge for one pattern twice would favour the fit that calls the velocities exact.
        """
        penalty = self._levels[channel].penalty if channel in self._levels and not self.varies(channel) else 0.0
        return float(self._mixture(data, errors, channel).log_density.sum() - penalty)

    def has_outliers(self, data: Observations, errors: Disturbances, channel: int) -> bool:
        """Whether some row of the channel is surely an outlier."""
        return bool(np.any(self._mixture(data, errors, channel).outlier_probability > _SURELY))

    def varies(self, channel: int) -> bool:
        """Whether the channel's variance was found to differ enough along the track to matter."""
        return bool(np.mean(np.exp(self._log_variance[channel])) > _CLEARLY_VARYING)

    def single_variance(self, data: Observations, errors: Disturbances, channel: int) -> float:
        """The one variance that suits the whole channel under the user's errors, as a multiple of its present one."""
        if data.noise[channel].dof is not None:
            return float(np.mean(np.exp(self._log_variance[channel])))
        return float(robust.expected_squares(data, errors, channel).sum() / data.counts[channel])

    def _mixture(self, data: Observations, errors: Disturbances, channel: int) -> _Contaminated:
        """Estimate the share of outliers by EM, and weigh each row by its probability of being one."""
        axes, log_variance = data.axes_seen[channel], self._log_variance[channel]
        squares = robust.expected_squares(data, errors, channel) * np.exp(-log_variance)
        if (dof := data.noise[channel].dof) is not None:
            log_density = robust.student_log_density(squares, axes, dof) - axes * log_variance / 2
            weights = (dof + axes) / (dof + squares) * np.exp(-log_variance)
            return _Contaminated(log_density, np.maximum(weights, robust.LEAST_WEIGHT), np.zeros(len(axes)))

        outlier_squares = squares / _OUTLIER_SCALE**2
        if_good = -squares / 2
        if_outlier = robust.student_log_density(outlier_squares, axes, 1.0) - axes * np.log(_OUTLIER_SCALE)

        eligible, share = self._may_be_outlier[channel], 0.05
        for _ in range(_SHARE_ROUNDS):
            probability = np.where(eligible, expit(if_outlier - if_good + np.log(share / (1 - share))), 0.0)
            share = (probability.sum() + 0.5) / (eligible.sum() + 1)  # under Jeffreys's prior

        outlier_weights = (1 + axes) / (1 + outlier_squares) / _OUTLIER_SCALE**2
        weights = (1 - probability + probability * outlier_weights) * np.exp(-log_variance)
        either = np.logaddexp(np.log1p(-share) + if_good, np.log(share) + if_outlier)
        log_density = np.where(eligible, either, if_good) - axes * log_variance / 2
        return _Contaminated(log_density, np.maximum(weights, robust.LEAST_WEIGHT), probability)


def _is_independent(data: Observations, channel: int) -> bool:
    noise = data.noise[channel]
    return data.counts[channel] > 0 and noise.precision is None and not noise.linked


def _size_may_vary(data: Observations, channel: int) -> bool:
    """Whether large differences between rows come in spells. Only differences that share no row are compared."""
    sizes = np.abs(divided_differences(data, channel, _DIFFERENCE_ORDER)[:: _DIFFERENCE_ORDER + 1])
    if len(sizes) < 2 or not np.ptp(sizes):
        return False
    logarithms = np.log(sizes + 0.01 * sizes.mean())
    return autocorrelation_score(logarithms - logarithms.mean(), 0.5) > _SPELLS_CRITICAL_VALUE
