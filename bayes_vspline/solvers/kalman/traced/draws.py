"""Posterior draws of the states, by forward filtering and backward sampling (Carter and Kohn, 1994).

The two passes that depend on the state's layout are traced, which compiles far sooner than the general ``sweeps.draw``.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from bayes_vspline.solvers.codegen.jit import compiled, step
from bayes_vspline.solvers.codegen.tracing import Memory, Trace, traced
from bayes_vspline.solvers.kalman.chain import predict
from bayes_vspline.solvers.kalman.traced import kernels
from bayes_vspline.solvers.kalman.triangle import tape_length, unpack
from bayes_vspline.support.inputs import Array

_BLOCK_ROWS = 4096  # whose conditional distributions are held at one time


def draw(structure: kernels.Structure, columns: tuple[Array, ...], numbers: Array, states: Array) -> None:
    """Turn standard normals, shape (rows, size, draws), into draws. ``columns`` and ``numbers`` are one axis's."""
    count, size = states.shape[:2]
    *per_row, rates = columns
    tape = np.empty((count, tape_length(size), 1))
    kernels.filtered(structure)(*columns, numbers, tape)

    last = np.zeros((1, size, size + 1))
    unpack(last[0], tape[..., 0], count - 1, size)
    draw_rows(last, states, count - 1)
    for stop in range(count - 1, 0, -_BLOCK_ROWS):
        rows = slice(max(stop - _BLOCK_ROWS, 0), stop)
        triangles = np.zeros((stop - rows.start, size, 2 * size + 1))
        block = *(each[rows] for each in per_row), rates[rows.start : stop + 1]
        _given_next_state(structure)(*block, numbers, tape[rows], triangles)
        draw_rows(triangles, states, rows.start)


@step
def draw_row(triangle: Array, width: int, states: Array, row: int) -> None:
    """Back-substitution in a triangle on ``width`` unknowns: this row's state, and then perhaps the next row's."""
    size, draws = states.shape[1], states.shape[2]
    for i in range(size - 1, -1, -1):
        centre, sd = triangle[i, width], np.sqrt(triangle[i, i])
        for j in range(draws):
            states[row, i, j] = centre + sd * states[row, i, j]
        for k in range(i + 1, width):
            weight = triangle[i, k]
            other, entry = (row, k) if k < size else (row + 1, k - size)
            for j in range(draws):
                states[row, i, j] -= weight * states[other, entry, j]


@compiled
def draw_rows(triangles: Array, states: Array, first: int) -> None:
    """``draw_row`` for the rows from ``first`` on, beginning with the last."""
    for i in range(len(triangles) - 1, -1, -1):
        draw_row(triangles[i], triangles.shape[2] - 1, states, first + i)


@cache
def _given_next_state(structure: kernels.Structure) -> Callable[..., None]:
    """From each filtered state on the tape, the triangle of that state given the next one."""

    def program(trace: Trace, *arrays: Memory) -> None:
        (chain, work), tape, out = structure.chain(arrays[:5], arrays[5]), arrays[6], arrays[7]
        for row in trace.rows(chain.gaps.shape[0], []):
            unpack(work.state, tape, row, work.size)  # type: ignore[arg-type]
            predict(chain, row, work, False)
            for i, k in zip(*np.triu_indices(work.size, m=2 * work.size + 1), strict=True):
                out[row, i, k] = work.joint[i, k]

    return traced(structure.name("draw", 1), program, 1, [None] * 5 + [-1, -1, None])
