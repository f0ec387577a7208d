"""A path as a function of standard normals, by forward filtering and backward sampling; and that function's gradient.

Given some values, the path has a Gaussian posterior. Backward sampling turns independent standard normals into a draw
of it, smoothly in the hyperparameters. The arrays are those of ``joined``, for one axis, and are followed by the
normals. A track has a row of those for each of its own rows, one for the state after them, and one for any origin.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from bayes_vspline.solvers.codegen.jit import compiled
from bayes_vspline.solvers.kalman import density
from bayes_vspline.solvers.kalman.joined import TRACKS, LaidOut, lay_out
from bayes_vspline.solvers.kalman.traced.draws import draw_rows
from bayes_vspline.solvers.kalman.traced.gradient import conditionals, through_conditionals
from bayes_vspline.solvers.kalman.traced.kernels import Structure
from bayes_vspline.support.inputs import Array

# What ``density.specialised`` gives each copy of a function.
_STRUCTURE: Any = None
_FORWARDS: Any = None
_BACKWARDS: Any = None


def spare_rows(structure: Structure) -> int:
    """How many more rows of normals a track has than rows of its own."""
    return 1 + (structure.proper > 0)


@cache
def paths(structure: Structure) -> Callable[..., tuple[Array, Array]]:
    """Gives the derivative that each sensor reads, shape (rows, sensors), and the log-likelihood, shape (1,)."""
    return density.specialised(_paths, structure, _FORWARDS=conditionals(structure))


@cache
def pulled_back(structure: Structure) -> Callable[..., tuple[Array, Array, Array]]:
    """Also takes the slopes in the two results of ``paths``. Gives those in the rates, the numbers and the normals."""
    kernels = {"_FORWARDS": conditionals(structure), "_BACKWARDS": through_conditionals(structure)}
    return density.specialised(_pulled_back, structure, **kernels)


def _paths(
    t: Array, values: Array, precision: Array, rates: Array, numbers: Array, settings: Array, normals: Array
) -> tuple[Array, Array]:
    layout, reads, proper = _STRUCTURE
    path, logp = np.zeros((len(t), len(reads))), np.zeros(1)
    for track in range(int(settings[TRACKS])):
        chain = lay_out(t, values, precision, rates, numbers, settings, 0, track, proper > 0, 1.0)
        tape, totals, _ = density.room_for(chain, layout)
        triangles = _blank_triangles(chain, normals)
        _FORWARDS((*chain[:6], tape, totals, triangles))
        states = _states(triangles, normals[chain.first + track * (1 + (proper > 0)) :])
        for row in range(len(chain.rows)):
            for nu in range(len(reads)):
                path[chain.first + row, nu] = states[chain.rows[row, 0], nu, 0]
        is_valid = density.in_range(chain, layout, len(reads))
        logp[0] += density.log_likelihood(chain, totals, layout, proper) if is_valid else -np.inf
    return path, logp


def _pulled_back(
    t: Array,
    values: Array,
    precision: Array,
    rates: Array,
    numbers: Array,
    settings: Array,
    normals: Array,
    by_path: Array,
    by_logp: Array,
) -> tuple[Array, Array, Array]:
    layout, _, proper = _STRUCTURE
    found, by_normals = density.blank_densities(values, rates, numbers), np.zeros(normals.shape)
    for track in range(int(settings[TRACKS])):
        chain = lay_out(t, values, precision, rates, numbers, settings, 0, track, proper > 0, 1.0)
        tape, totals, slopes = density.room_for(chain, layout)
        triangles, first = _blank_triangles(chain, normals), chain.first + track * (1 + (proper > 0))
        _FORWARDS((*chain[:6], tape, totals, triangles))
        _reverse(chain, triangles, normals[first:], by_path[chain.first :], by_normals[first:])
        _BACKWARDS((*chain[:6], tape, by_logp.copy(), triangles, *slopes[:]))
        density.gather(chain, slopes, settings, found, 0, track)
    return found[4][0], found[1], by_normals


@compiled
def _blank_triangles(chain: LaidOut, normals: Array) -> Array:
    size = normals.shape[1]
    return np.zeros((len(chain.gaps) + 1, size, 2 * size + 1))


@compiled
def _states(triangles: Array, normals: Array) -> Array:
    """Shape (triangles + 1, size, 1). The last triangle does not depend on the zeros after it."""
    states = np.zeros((len(triangles) + 1, normals.shape[1], 1))
    for row in range(len(triangles)):
        for i in range(normals.shape[1]):
            states[row, i, 0] = normals[row, i]
    draw_rows(triangles, states, 0)
    return states


@compiled
def _reverse(chain: LaidOut, triangles: Array, normals: Array, by_path: Array, by_normals: Array) -> None:
    """Undo the back-substitution from its end. Each entry of the triangles is replaced by the slope in it."""
    states, size = _states(triangles, normals).ravel(), normals.shape[1]
    by_states = np.zeros(len(states))
    for row in range(len(chain.rows)):
        for nu in range(by_path.shape[1]):
            by_states[chain.rows[row, 0] * size + nu] = by_path[row, nu]
    for row in range(len(triangles)):
        for i in range(size):
            slope, sd = by_states[row * size + i], np.sqrt(triangles[row, i, i])
            by_normals[row, i] = slope * sd
            triangles[row, i, i], triangles[row, i, 2 * size] = slope * normals[row, i] / (2 * sd), slope
            for k in range(i + 1, 2 * size):
                by_states[row * size + k] -= slope * triangles[row, i, k]
                triangles[row, i, k] = -slope * states[row * size + k]
