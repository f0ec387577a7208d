"""Passes along a chain: the filter, the smoother, path draws and leave-one-out."""

import numpy as np

from bayes_vspline.solvers.chain import DRIFTING, Chain, begin, cross, hold, measurement, take_in
from bayes_vspline.solvers.jit import compiled, inlined
from bayes_vspline.solvers.triangle import absorb, blank_tape, forget, pack, solve, spread, unpack
from bayes_vspline.support.inputs import Array


@compiled
def forward(chain: Chain, tape: Array, innovations: Array) -> tuple[float, float]:
    """Filter, and return the log-determinant and the quadratic form of the likelihood.

    Unless empty, row i of ``tape`` gets the triangle on the states at rows i and i + 1, given the data
    up to i. The last one gets the final state, beside an empty one.
    """
    size, n = chain.size, len(chain.t)
    state, joint, equation = (np.zeros((size, size + 1)), np.zeros((2 * size, 2 * size + 1)), np.zeros(2 * size + 1))
    begin(chain, state, size)
    log_det, misfit, product = 0.0, 0.0, 1.0
    for row in range(n):
        factor, part = take_in(chain, row, state, equation, innovations, size)
        product, misfit = product * factor, misfit + part
        if row + 1 < n:
            product *= cross(chain, row + 1, state, joint, equation, False, size)
        else:
            forget(joint, 0, 2 * size, 2 * size + 1)
            for i in range(size):
                for k in range(i, size + 1):
                    joint[i, k if k < size else 2 * size] = state[i, k]
        if len(tape):
            pack(joint, tape, row, 2 * size)
        if not 1e-60 < product < 1e60:
            log_det, product = log_det + np.log(product), 1.0
    return log_det + np.log(product), misfit


@inlined
def step_back(tape: Array, row: int, joint: Array, mean: Array, covariance: Array, size: int) -> None:
    """Update the posterior of two successive states, so that the first is the state at ``row``."""
    unpack(joint, tape, row, 2 * size)
    for i in range(size):
        mean[size + i] = mean[i]
        for k in range(size):
            covariance[size + i, size + k] = covariance[i, k]
    solve(joint, mean, size, 2 * size, 2 * size)
    spread(joint, covariance, size, 2 * size)


@inlined
def weigh(joint: Array, x: Array, out: Array, centred: bool, size: int) -> None:
    """Multiply x[size:] by the precision of the predicted state; if ``centred``, take the prediction off first.

    For the smoothed state that gives r, the pull of the later data.
    """
    for i in range(size):
        out[i] = 0.0
    for i in range(size, 2 * size):
        residual = x[i] - centred * joint[i, 2 * size]
        for k in range(i + 1, 2 * size):
            residual += joint[i, k] * x[k]
        residual /= joint[i, i]
        for k in range(i, 2 * size):
            out[k - size] += residual * (1.0 if k == i else joint[i, k])


@inlined
def error_moments(chain: Chain, row: int, c: int, mean: Array, covariance: Array) -> tuple[float, float]:
    """The posterior mean and mean square of a value's error, less its drift."""
    error, variance, drift = chain.values[row, c] - mean[c], covariance[c, c], chain.slots[c, DRIFTING]
    if drift >= 0:
        error -= mean[drift]
        variance += 2 * covariance[c, drift] + covariance[drift, drift]
    return error, error * error + max(variance, 0.0)


@compiled
def smooth(chain: Chain, tape: Array, means: Array, variances: Array, pulls: Array, errors: Array) -> None:
    """Fill one axis of the fields of ``base.Smoothed``, from the tape."""
    size = chain.size
    joint, covariance = np.zeros((2 * size, 2 * size + 1)), np.zeros((2 * size, 2 * size))
    mean, pull = np.zeros(2 * size), np.zeros(size)
    for row in range(len(chain.t) - 1, -1, -1):
        step_back(tape, row, joint, mean, covariance, size)
        weigh(joint, mean, pull, True, size)
        for i in range(chain.order):
            means[row, i], variances[row, i], pulls[row, i] = mean[i], max(covariance[i, i], 0.0), pull[i]
        for c in range(2):
            errors[row, c] = error_moments(chain, row, c, mean, covariance)[1] if chain.precision[row, c] else 0.0


@compiled
def draw(tape: Array, states: Array) -> None:
    """Turn standard normals, shape (rows, size, draws), into posterior draws of the states."""
    n, size, draws = states.shape
    joint = np.zeros((2 * size, 2 * size + 1))
    for row in range(n - 1, -1, -1):
        unpack(joint, tape, row, 2 * size)
        for i in range(size - 1, -1, -1):
            centre, sd = joint[i, 2 * size], np.sqrt(joint[i, i])
            for j in range(draws):
                states[row, i, j] = centre + sd * states[row, i, j]
            for k in range(i + 1, 2 * size if row + 1 < n else size):
                weight, other, entry = joint[i, k], row + (k >= size), k - size * (k >= size)
                for j in range(draws):
                    states[row, i, j] -= weight * states[other, entry, j]


@compiled
def draw_prior(chain: Chain, normals: Array) -> Array:
    """Turn standard normals, shape (rows, size + 2), into new values wherever the chain has one, else NaN.

    A chain with a path needs an anchor.
    """
    size, n = chain.size, len(chain.t)
    unseen = Chain(chain.t, chain.values, np.zeros((n, 2)), *chain[3:])
    tape, states = blank_tape(n, 2 * size), normals[:, :size].copy()
    forward(unseen, tape, np.zeros((0, 2)))
    draw(tape, states.reshape(n, size, 1))
    values, equation = np.full((n, 2), np.nan), np.zeros(size + 1)
    for row in range(n):
        for c in range(2):
            if chain.precision[row, c] > 0:
                values[row, c] = np.sqrt(measurement(chain, row, c, equation, size)) * normals[row, size + c]
                for k in range(size):
                    values[row, c] += equation[k] * states[row, k]
    return values


@compiled
def leave_one_out(chain: Chain, ahead: Array, pulls: Array, precisions: Array, hats: Array) -> None:
    """Fill one axis of the fields of ``base.Influence``, which start as zeros.

    A filter from each end gives a row's state without that row, with no subtraction. The row is then
    absorbed with two more right-hand sides, which follow a unit change in y and in v.
    """
    size, n = chain.size, len(chain.t)
    state, joint = np.zeros((size, size + 1)), np.zeros((2 * size, 2 * size + 1))
    both, equation, response = np.zeros((size, size + 3)), np.zeros(2 * size + 3), np.zeros(size)
    unwanted = np.zeros((0, 2))
    begin(chain, state, size)
    for row in range(n):
        pack(state, ahead, row, size)
        take_in(chain, row, state, equation, unwanted, size)
        if row + 1 < n:
            cross(chain, row + 1, state, joint, equation, False, size)

    forget(state, 0, size, size + 1)
    for row in range(n - 1, -1, -1):
        forget(both, 0, size, size + 3)
        unpack(both, ahead, row, size)
        for i in range(size):
            if state[i, i] < np.inf:
                for k in range(size + 1):
                    equation[k] = state[i, k] if k > i else k == i
                absorb(both, equation, state[i, i], size, size + 1)
        hold(chain, row, both, equation, size)
        for c in range(2):
            if chain.precision[row, c] > 0:
                variance = measurement(chain, row, c, equation, size)
                equation[size + 1], equation[size + 2] = c == 0, c == 1
                variance = absorb(both, equation, variance, size, size + 3)[0]
                for i in range(2):
                    pulls[row, i] += equation[size + 1 + i] * equation[size] / variance
                    for k in range(2):
                        precisions[row, i, k] += equation[size + 1 + i] * equation[size + 1 + k] / variance
        for c in range(2):
            solve(both, response, size, size, size + 1 + c)
            for i in range(min(chain.order, 2)):
                hats[row, i, c] = response[i]
        take_in(chain, row, state, equation, unwanted, size)
        if row:
            cross(chain, row, state, joint, equation, True, size)
