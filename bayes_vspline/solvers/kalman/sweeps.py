"""Passes along a chain of any layout: the filter, path draws and leave-one-out.

Draws are by forward filtering and backward sampling (Carter and Kohn, 1994). Leave-one-out is a two-filter smoother.
"""

import numpy as np

from bayes_vspline.model.state import SIZE
from bayes_vspline.solvers.codegen.jit import compiled, stage
from bayes_vspline.solvers.kalman.chain import Chain, Work, apply_prior, begin, measurement, predict, update, workspace
from bayes_vspline.solvers.kalman.traced.draws import draw_row
from bayes_vspline.solvers.kalman.triangle import absorb, blank_tape, forget, pack, solve, unpack
from bayes_vspline.support.inputs import Array


@stage
def _update_row(chain: Chain, row: int, work: Work) -> None:
    """Absorb all that is known at ``row``."""
    for entry in range(len(chain.prior) // 2 if row == chain.anchor else 0):
        apply_prior(chain, row, entry, work.state, work)
    for c in range(len(chain.reads)):
        if chain.precision[row, c] > 0:
            update(chain, row, c, work)


@compiled
def _forward(chain: Chain, tape: Array) -> Work:
    """Filter, and return the last prediction. ``tape`` gets the filtered states."""
    work = workspace(chain, np.float64)
    begin(chain, work)
    for row in range(len(chain.gaps)):
        _update_row(chain, row, work)
        pack(work.state, tape, row, work.size)
        predict(chain, row, work, False)
    return work


@compiled
def draw(chain: Chain, states: Array) -> None:
    """Turn standard normals, shape (rows, size, draws), into posterior draws of the states."""
    n, size, _ = states.shape
    tape = blank_tape(n, size)
    work = _forward(chain, tape)
    for row in range(n - 1, -1, -1):
        unpack(work.state, tape, row, size)
        if row + 1 < n:
            predict(chain, row, work, False)
            draw_row(work.joint, 2 * size, states, row)
        else:
            draw_row(work.state, size, states, row)


@compiled
def draw_prior(chain: Chain, normals: Array) -> Array:
    """Turn standard normals, shape (rows, size + sensors), into new values wherever the chain has one, else NaN.

    A chain with a path needs an anchor.
    """
    work, n = workspace(chain, np.float64), len(chain.gaps)
    states = normals[:, : work.size].copy()
    draw(Chain(chain.gaps, chain.values, np.zeros(chain.values.shape), *chain[3:]), states.reshape(n, work.size, 1))
    values = np.full(chain.values.shape, np.nan)
    for row in range(n):
        for c in range(len(chain.reads)):
            if chain.precision[row, c] > 0:
                values[row, c] = np.sqrt(measurement(chain, row, c, work)) * normals[row, work.size + c]
                for k in range(work.size):
                    values[row, c] += work.equation[k] * states[row, k]
    return values


@compiled
def leave_one_out(chain: Chain, u: Array, precisions: Array, hats: Array) -> None:
    """Fill one axis of the fields of ``base.Influence``, which start as zeros.

    A filter from each end gives a row's state without that row, with no subtraction. The row is then
    absorbed with a further right-hand side for each sensor, which follows a unit change in its value.
    """
    work, n = workspace(chain, np.float64), len(chain.gaps)
    size, state, equation = work.size, work.state, work.equation
    sensors = len(chain.reads)
    width = size + 1 + sensors
    ahead, both = blank_tape(n, size), np.zeros((size, width))
    begin(chain, work)
    for row in range(n):
        pack(state, ahead, row, size)
        _update_row(chain, row, work)
        predict(chain, row, work, False)

    forget(state, 0, size, size + 1)
    for row in range(n - 1, -1, -1):
        forget(both, 0, size, width)
        unpack(both, ahead, row, size)
        for i in range(size):
            if state[i, i] < np.inf:
                for k in range(size + 1):
                    equation[k] = state[i, k] if k > i else 0.0
                equation[i] = 1.0  # the triangle keeps the variance in its place
                absorb(both, equation, state[i, i], size, size + 1)
        for entry in range(len(chain.prior) // 2 if row == chain.anchor else 0):
            apply_prior(chain, row, entry, both, work)
        for c in range(len(chain.reads)):
            if chain.precision[row, c] > 0:
                variance = measurement(chain, row, c, work)
                for i in range(sensors):
                    equation[size + 1 + i] = i == c
                variance = absorb(both, equation, variance, size, width)[0]
                for i in range(sensors):
                    u[row, i] += equation[size + 1 + i] * equation[size] / variance
                    for k in range(sensors):
                        precisions[row, i, k] += equation[size + 1 + i] * equation[size + 1 + k] / variance
        for c in range(len(chain.reads)):
            solve(both, work.mean, size, size, size + 1 + c)
            for i in range(sensors):
                measurement(chain, row, i, work)
                for k in range(chain.layout[0, SIZE]):
                    hats[row, i, c] += equation[k] * work.mean[k]
        _update_row(chain, row, work)
        if row:
            predict(chain, row - 1, work, True)
