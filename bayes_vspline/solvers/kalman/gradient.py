"""The log-likelihood and its gradient, from one pass of the smoother (Koopman and Shephard, 1992).

The likelihood integrates over a flat prior of density one on the diffuse entries, unless the chain has an anchor.
"""

from typing import NamedTuple

import numpy as np

from bayes_vspline.model.parts import MAX_SIZE, describe
from bayes_vspline.model.state import COUNTS, FIRST, INTENSITY, KIND, LOADING, RATE, SHAPE, SIZE, TAU2, WHITE, slot
from bayes_vspline.solvers.codegen.jit import compiled, stage
from bayes_vspline.solvers.kalman import pair, smoother, sweeps
from bayes_vspline.solvers.kalman.chain import Chain, Work, gap_of, rate_of
from bayes_vspline.solvers.kalman.triangle import blank_tape, solve
from bayes_vspline.support.inputs import Array

LOG_2PI = float(np.log(2 * np.pi))
_NUDGE = 1e-5  # of a part's shape, whose matrices are differenced; that leaves an error near 1e-10


class Slopes(NamedTuple):
    """Of the log-likelihood, each shaped like that field of the chain."""

    numbers: Array
    values: Array
    precision: Array
    rates: Array


@compiled
def pair_gradient(t: Array, values: Array, precision: Array, roughness: Array, numbers: Array, slope: Array) -> float:
    """For one axis that suits the two-state filter: return the log-likelihood, and set its slope in the variances."""
    sigma2, v_variance, beta, dof = numbers[WHITE], numbers[WHITE + 1], numbers[slot(0, INTENSITY)], -2
    for row in range(len(t)):
        dof += (precision[row, 0] > 0) + (precision[row, 1] > 0)
    totals = pair.sums(t, values, precision, roughness, beta / sigma2, sigma2 / v_variance, False)
    log_det, misfit, yy, _, vv, free_y, _, _, free_v, _ = totals
    by_y, by_v = (yy / sigma2 - free_y) / 2, (vv / v_variance - free_v) / 2
    slope[WHITE], slope[WHITE + 1] = by_y / sigma2, by_v / v_variance
    slope[slot(0, INTENSITY)] = (
        (misfit / sigma2 - dof) / 2 - by_y - by_v
    ) / beta  # scaling all three has a closed form
    return -(dof * (LOG_2PI + np.log(sigma2)) + log_det + misfit / sigma2) / 2


@compiled
def chain_gradient(chain: Chain, slopes: Slopes) -> float:
    """For any chain: return the log-likelihood, and add to its ``slopes``."""
    n, count = len(chain.gaps), len(chain.layout)
    tape = blank_tape(n, chain.layout[-1, FIRST] + chain.layout[-1, SIZE])
    log_det, misfit, work = sweeps.forward(chain, tape)
    changes, gaps = np.zeros((count, 3, MAX_SIZE, MAX_SIZE)), np.full(count, -1.0)
    by_state, diffuse = np.zeros(work.size), len(chain.prior) // 2
    smoother.turn(work)
    dof = -diffuse * (chain.anchor < 0)
    for row in range(n - 1, -1, -1):
        smoother.step_back(chain, tape, row, work)
        for part in range(count if row + 1 < n else 0):
            if gaps[part] != gap_of(chain, part, row):
                gaps[part] = gap_of(chain, part, row)
                _difference(chain, part, gaps[part], work, changes[part])
            _by_gap(chain, part, row, work, changes[part], by_state, slopes)
        for c in range(2):
            dof += chain.precision[row, c] > 0
            if chain.precision[row, c] > 0 and chain.numbers[WHITE + c] > 0:
                _by_value(chain, row, c, work, slopes)
        for entry in range(diffuse if row == chain.anchor else 0):
            square = (work.mean[entry] - chain.prior[2 * entry]) ** 2 + work.covariance[entry, entry]
            slopes.numbers[TAU2] += (square / chain.prior[2 * entry + 1] - 1) / (2 * chain.numbers[TAU2])
    for part in range(count):
        _difference(chain, part, 0.0, work, changes[part])
        _by_start(chain, part, work, changes[part], by_state, slopes)
    return -(dof * LOG_2PI + log_det + misfit) / 2


@stage
def _difference(chain: Chain, part: int, gap: float, work: Work, change: Array) -> None:
    """Set the derivatives in the part's shape: of T, of Q, and in one row of the logarithms of the steady variances."""
    size, block = chain.layout[part, SIZE], work.block
    for side in (-1.0, 1.0):
        describe(chain.layout[part, KIND], size, gap, chain.numbers[slot(part, SHAPE)] + side * _NUDGE, block)
        kept, weight = side > 0, side / (2 * _NUDGE)
        for a in range(size):
            block.selection[a, a] = 1.0
        for a in range(size):
            steady = np.log(block.steady[a]) if gap == 0 and block.steady[a] < np.inf else 0.0
            change[2, 0, a] = kept * change[2, 0, a] + weight * steady
            for b in range(a, size):
                noise = 0.0
                for k in range(b, size):
                    noise += block.selection[a, k] * block.variance[k] * block.selection[b, k]
                change[0, a, b] = kept * change[0, a, b] + weight * block.transition[a, b]
                change[1, a, b] = change[1, b, a] = kept * change[1, a, b] + weight * noise


@stage
def _by_intensity(chain: Chain, part: int, interval: int, by_logarithm: float, slopes: Slopes) -> None:
    slopes.numbers[slot(part, INTENSITY)] += by_logarithm / chain.numbers[slot(part, INTENSITY)]
    column = chain.layout[part, RATE]
    if column >= 0:
        slopes.rates[interval, column] += by_logarithm / chain.rates[interval, column]


@stage
def _by_gap(chain: Chain, part: int, row: int, work: Work, change: Array, by_state: Array, slopes: Slopes) -> None:
    """The slope in Q is (rrᵀ − N)/2, and that in T is r·x̂ᵀ − N·T·P, for the filtered covariance P."""
    first, count, size = chain.layout[part, FIRST], chain.layout[part, SIZE], work.size
    square, freedom = smoother.disturbance(chain, part, row, work)
    _by_intensity(chain, part, row + 1, (square - freedom) / 2, slopes)
    for a in range(count):
        r = work.r[first + a]
        for k in range(size):
            work.direction[size + k] = k == first + a
        solve(work.joint, work.direction, size, 2 * size, -1)  # a column of the smoother's gain
        for k in range(size):
            by_state[k] = r * work.mean[k] - work.direction[k]
            for j in range(size):
                by_state[k] += work.weighed[a, j] * work.covariance[size + j, k]
        for b in range(count):
            by_noise = rate_of(chain, part, row + 1) * (r * work.r[first + b] - work.n[a, b]) / 2
            slopes.numbers[slot(part, SHAPE)] += by_state[first + b] * change[0, a, b] + by_noise * change[1, a, b]
        if chain.layout[part, COUNTS] >= 0:
            _by_exact_value(chain, part, row, work.equations[first, first], r, by_state, slopes)
            for k in range(size):
                by_state[k] = r * work.mean[size + k] - (k == first)
                for j in range(size):
                    by_state[k] += work.weighed[a, j] * work.covariance[size + j, size + k]
            _by_exact_value(chain, part, row + 1, 1.0, r, by_state, slopes)


@stage
def _by_start(chain: Chain, part: int, work: Work, change: Array, by_state: Array, slopes: Slopes) -> None:
    """The steady state in which a part starts."""
    first = chain.layout[part, FIRST]
    for a in range(chain.layout[part, SIZE]):
        variance, entry = work.block.steady[a] * np.exp(-_NUDGE * change[2, 0, a]) * rate_of(chain, part, 0), first + a
        if variance < np.inf:
            by_logarithm = ((work.mean[entry] ** 2 + work.covariance[entry, entry]) / variance - 1) / 2
            _by_intensity(chain, part, 0, by_logarithm, slopes)
            slopes.numbers[slot(part, SHAPE)] += by_logarithm * change[2, 0, a]
        if chain.layout[part, COUNTS] >= 0:
            for k in range(work.size):
                by_state[k] = (work.mean[entry] * work.mean[k] + work.covariance[entry, k]) / variance - (k == entry)
            _by_exact_value(chain, part, 0, 1.0, work.mean[entry] / variance, by_state, slopes)


@stage
def _by_value(chain: Chain, row: int, c: int, work: Work, slopes: Slopes) -> None:
    """Fisher's identity: the slope in the log-variance of an error is (E[error²]/variance − 1)/2."""
    (error, variance), white = smoother.residual(chain, row, c, work), chain.numbers[WHITE + c]
    weight = chain.precision[row, c] / white
    by_logarithm = ((error * error + variance) * weight - 1) / 2
    slopes.numbers[WHITE + c] += by_logarithm / white
    slopes.precision[row, c] -= by_logarithm / chain.precision[row, c]
    slopes.values[row, c] -= error * weight
    for k in range(chain.layout[0, SIZE]):
        slopes.numbers[slot(0, LOADING) + MAX_SIZE * c + k] += (error * work.mean[k] - work.direction[k]) * weight


@stage
def _by_exact_value(chain: Chain, part: int, row: int, sign: float, r: float, by_state: Array, slopes: Slopes) -> None:
    """A channel without white noise has an entry of the state to itself, through which its slopes follow.

    Zᵀu is the r before the row less Tᵀ times the r after it, and likewise for the slope in Z. This adds one of the two.
    """
    c = chain.layout[part, COUNTS]
    if chain.precision[row, c] > 0:
        weight = sign * np.sqrt(chain.precision[row, c])
        slopes.values[row, c] -= weight * r
        slopes.precision[row, c] -= sign * by_state[chain.layout[part, FIRST]] / (2 * chain.precision[row, c])
        for k in range(chain.layout[0, SIZE]):
            slopes.numbers[slot(0, LOADING) + MAX_SIZE * c + k] += weight * by_state[k]
