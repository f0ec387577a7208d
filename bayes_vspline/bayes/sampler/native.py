"""The log-posterior under the default priors, as C callbacks that a sampler calls without the GIL.

Each coordinate u is the logarithm of a variance or timescale over its prior's scale, or the inverse tanh
of a correlation, and sets one of the model's numbers. The sampler moves z, where u = mode + z·root.
"""

from functools import cache
from typing import Any

import numpy as np
from numba import carray, types
from numba.extending import register_jitable

from bayes_vspline.solvers.codegen.jit import callback
from bayes_vspline.solvers.kalman.density import chain_density, pair_density
from bayes_vspline.support.inputs import Array, Number

NOISE, ROUGHNESS, CORRELATION, TIMESCALE = range(4)  # the families of default prior
MEMORY_SD = 2.0  # of its logarithm
# The parts of the packed vector: the arguments of the densities, then what describes the coordinates.
_T, _VALUES, _PRECISION, _RATES, _NUMBERS, _SETTINGS, _FAMILIES, _SCALES, _SLOTS, _MODE, _ROOT = range(11)
_DOUBLES = types.CPointer(types.float64)
_DIVERGED = 4  # the status that nutpie takes as a divergence
Pointer = Any


@register_jitable
def log_prior(family: int, u: Number) -> tuple[Number, Number]:
    """The log-density of a coordinate, and its slope."""
    if family == CORRELATION:
        return -2 * np.log(np.cosh(u)), -2 * np.tanh(u)
    if family == TIMESCALE:
        return -((u / MEMORY_SD) ** 2) / 2, -u / MEMORY_SD**2
    # The barrier keeps the noise above rounding error. A channel with none would have no proper posterior.
    barrier = (family == NOISE) * 1e-28 * np.exp(-u)
    return (u - np.exp(u)) / 2 - barrier, (1 - np.exp(u)) / 2 + barrier


def pack(*parts: Array) -> Array:
    """All that the callbacks need, as one vector that starts with the offsets of its parts."""
    return np.concatenate([np.cumsum([len(parts) + 1, *map(np.size, parts)]), *map(np.ravel, parts)])


@cache
def callbacks(fast: bool) -> tuple[Any, Any]:
    """nutpie's two functions, for the log-density and for what to record. Each returns 0 on success."""
    log_density = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _DOUBLES)
    return callback(_by_pair if fast else _by_chain, log_density), _recorder()


@cache
def _recorder() -> Any:
    return callback(_record, types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, _DOUBLES))


def _by_pair(size: int, z: Pointer, gradient: Pointer, logp: Pointer, packed: Pointer) -> int:
    u, by_u, arguments = _arguments(z, packed)
    return _report(u, by_u, pair_density(*arguments), packed, gradient, logp)


def _by_chain(size: int, z: Pointer, gradient: Pointer, logp: Pointer, packed: Pointer) -> int:
    u, by_u, arguments = _arguments(z, packed)
    return _report(u, by_u, chain_density(*arguments)[:2], packed, gradient, logp)


def _record(size: int, recorded: int, z: Pointer, out: Pointer, packed: Pointer) -> int:
    for i in range(size):
        out[i] = z[i]
    return 0


@register_jitable
def _part(packed: Pointer, which: int) -> Array:
    return carray(packed, int(packed[which + 1]))[int(packed[which]) :]


@register_jitable
def _arguments(z: Pointer, packed: Pointer) -> tuple[Array, Array, tuple[Array, ...]]:
    """The coordinates, the slope in each of the number that it sets, and the arguments of a density."""
    u, root, t = _part(packed, _MODE).copy(), _part(packed, _ROOT), _part(packed, _T)
    for i in range(len(root)):
        u[i % len(u)] += z[i // len(u)] * root[i]
    numbers, slopes = _part(packed, _NUMBERS).copy(), np.ones(len(u))
    for k in range(len(u)):
        family, scale, slot = _part(packed, _FAMILIES)[k], _part(packed, _SCALES)[k], int(_part(packed, _SLOTS)[k])
        if family == CORRELATION:
            numbers[slot], slopes[k] = np.tanh(u[k]), 1 - np.tanh(u[k]) ** 2
        elif family == TIMESCALE:
            numbers[slot] = np.log(scale) + u[k]
        else:
            numbers[slot] = slopes[k] = scale * np.exp(u[k])
    values, precision = _part(packed, _VALUES).reshape(-1, len(t), 2), _part(packed, _PRECISION).reshape(-1, len(t), 2)
    rates = _part(packed, _RATES).reshape(len(t) + 1, -1)
    return u, slopes, (t, values, precision, rates, numbers.reshape(1, -1), _part(packed, _SETTINGS))


@register_jitable
def _report(
    u: Array, by_u: Array, likelihood: tuple[Array, ...], packed: Pointer, gradient: Pointer, logp: Pointer
) -> int:
    """Add the prior to the axes' likelihoods, and carry the gradient from the numbers to u to z."""
    logp[0], root = likelihood[0].sum(), _part(packed, _ROOT)
    for k in range(len(u)):
        value, slope = log_prior(int(_part(packed, _FAMILIES)[k]), u[k])
        logp[0] += value
        by_u[k] = slope + by_u[k] * likelihood[1][:, int(_part(packed, _SLOTS)[k])].sum()
    for i in range(len(u)):
        gradient[i] = 0.0
        for k in range(len(u)):
            gradient[i] += root[i * len(u) + k] * by_u[k]
    return 0 if np.isfinite(logp[0] + by_u.sum()) else _DIVERGED
