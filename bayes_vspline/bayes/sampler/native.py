"""The log-posterior under the default priors, as C callbacks that a sampler calls without the GIL.

The coordinates z and u are those of ``target``. C can pass only one pointer, so all the data are packed in one vector.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import carray, types
from numba.extending import register_jitable

from bayes_vspline.solvers.codegen.jit import callback, with_constants
from bayes_vspline.solvers.kalman import density
from bayes_vspline.solvers.kalman.traced.kernels import Structure
from bayes_vspline.support.inputs import Array, Number

NOISE, FLOORED_NOISE, ROUGHNESS, CORRELATION, LOG_NORMAL, NORMAL = range(6)  # the families of default prior
EXP, IDENTITY, TANH = range(3)  # the links: a number of the filter is link(offset + slope·u)
_DOUBLES = types.CPointer(types.float64)
_DIVERGED = 4  # the status that nutpie takes as a divergence
Pointer = Any
_DENSITIES: Any = None  # ``callbacks`` sets it in each copy of the log-density


class Packed(NamedTuple):
    """All that the callbacks need: first the arguments of the densities, then what describes the coordinates."""

    t: Array
    values: Array
    precision: Array
    rates: Array
    numbers: Array
    settings: Array
    families: Array  # of each coordinate's prior
    shapes: Array  # likewise
    links: Array  # for each coordinate: which of the numbers it sets, by which link, and that link's offset and slope
    mode: Array
    root: Array
    ridge: Array  # empty, or the indices of β and the memory, and the ridge's frequency and end
    sensors: Array  # their number

    def as_vector(self) -> Array:
        """The offsets of the fields, followed by the fields."""
        offsets = np.cumsum([len(self) + 1, *map(np.size, self)])
        return np.concatenate([offsets, *map(np.ravel, self)])


_T, _VALUES, _PRECISION, _RATES, _NUMBERS, _SETTINGS, _FAMILIES, _SHAPES, _LINKS, _MODE, _ROOT, _RIDGE = range(12)
_SENSORS = 12


@register_jitable
def log_prior(family: int, shape: float, u: Number) -> tuple[Number, Number]:
    """The log-density of a coordinate, and its slope."""
    if family == CORRELATION:
        return -2 * np.log(np.cosh(u)), -2 * np.tanh(u)
    if family in (LOG_NORMAL, NORMAL):
        return -((u / shape) ** 2) / 2, -u / shape**2
    if family == FLOORED_NOISE:
        return -shape * u - np.exp(-u), np.exp(-u) - shape
    # The barrier keeps the noise above rounding error. A channel with none would have no proper posterior.
    barrier = (1e-28 if family == NOISE else 0.0) * np.exp(-u)
    return (u - np.exp(u)) / 2 - barrier, (1 - np.exp(u)) / 2 + barrier


@register_jitable
def from_ridge(x_beta: Number, x_memory: Number, frequency: float, end: float) -> tuple[Number, Number]:
    """The coordinates u of β and the memory, from those of ``ridge``. Time is in units of the memory's prior scale."""
    memory = end * np.logaddexp(0.0, x_memory)
    return x_beta + np.log1p((frequency * memory) ** 2), np.log(memory)


@register_jitable
def ridge_jacobian(u_memory: Number, end: float) -> Number:
    """That of ``from_ridge``, which is the slope of the memory's u in its x."""
    share = np.exp(u_memory) / end
    return -np.expm1(-share) / share


@cache
def callbacks(structure: Structure | None) -> tuple[Any, Any]:
    """nutpie's two functions, for the log-density and for what to record. Each returns 0 on success.

    Without a ``structure`` they are for the two-state filter.
    """
    log_density = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _DOUBLES)
    densities = density.pair_densities if structure is None else density.chain_densities(structure)
    name = "pair_target" if structure is None else structure.name("chain_target", 1)
    return callback(with_constants(_log_density, name, _DENSITIES=densities), log_density), _recorder()


@cache
def _recorder() -> Any:
    return callback(_record, types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, _DOUBLES))


def _log_density(size: int, z: Pointer, gradient: Pointer, logp: Pointer, packed: Pointer) -> int:
    u, number_slopes, arguments = _arguments(z, packed)
    return _report(u, number_slopes, _DENSITIES(*arguments)[:2], packed, gradient, logp)


def _record(size: int, recorded: int, z: Pointer, out: Pointer, packed: Pointer) -> int:
    for i in range(size):
        out[i] = z[i]
    return 0


@register_jitable
def _field(packed: Pointer, which: int) -> Array:
    start, end = int(packed[which]), int(packed[which + 1])
    return carray(packed, end)[start:]


@register_jitable
def _arguments(z: Pointer, packed: Pointer) -> tuple[Array, Array, tuple[Array, ...]]:
    """The coordinates u, the slope in each of the number that it sets, and the arguments of a density."""
    u, root, ridge = _field(packed, _MODE).copy(), _field(packed, _ROOT), _field(packed, _RIDGE)
    size = len(u)
    for i in range(size):
        for k in range(size):
            u[k] += z[i] * root[i * size + k]
    if len(ridge):
        beta, memory, frequency, end = int(ridge[0]), int(ridge[1]), ridge[2], ridge[3]
        u[beta], u[memory] = from_ridge(u[beta], u[memory], frequency, end)

    numbers, slopes = _field(packed, _NUMBERS).copy(), np.ones(size)
    for k in range(size):
        slot, link, offset, slope = _field(packed, _LINKS)[4 * k : 4 * k + 4]
        number = offset + slope * u[k]
        if link == EXP:
            number = np.exp(number)
            slope *= number
        elif link == TANH:
            number = np.tanh(number)
            slope *= 1 - number**2
        numbers[int(slot)], slopes[k] = number, slope

    t, sensors = _field(packed, _T), int(_field(packed, _SENSORS)[0])
    values = _field(packed, _VALUES).reshape(-1, len(t), sensors)
    precision = _field(packed, _PRECISION).reshape(-1, len(t), sensors)
    rates = _field(packed, _RATES).reshape(len(t) + 1, -1)
    return u, slopes, (t, values, precision, rates, numbers.reshape(1, 1, -1), _field(packed, _SETTINGS))


@register_jitable
def _report(
    u: Array, number_slopes: Array, likelihood: tuple[Array, Array], packed: Pointer, gradient: Pointer, logp: Pointer
) -> int:
    """Add the prior to the likelihood, and carry the gradient from the numbers to u to z."""
    log_likelihoods, by_numbers = likelihood  # of each axis
    root, ridge, size = _field(packed, _ROOT), _field(packed, _RIDGE), len(u)
    logp[0] = log_likelihoods.sum()
    by_u = np.ones(size)
    for k in range(size):
        prior, by_u[k] = log_prior(int(_field(packed, _FAMILIES)[k]), _field(packed, _SHAPES)[k], u[k])
        logp[0] += prior
        for axis in range(len(by_numbers)):
            by_u[k] += number_slopes[k] * by_numbers[axis, 0, int(_field(packed, _LINKS)[4 * k])]
    if len(ridge):
        beta, memory, frequency, end = int(ridge[0]), int(ridge[1]), ridge[2], ridge[3]
        jacobian, timescale = ridge_jacobian(u[memory], end), np.exp(u[memory])
        ridge_slope = 2 - 2 / (1 + (frequency * timescale) ** 2)
        log_jacobian_slope = np.exp(-timescale / end) - jacobian
        logp[0] += np.log(jacobian)
        by_u[memory] = (by_u[memory] + by_u[beta] * ridge_slope) * jacobian + log_jacobian_slope
    for i in range(size):
        gradient[i] = 0.0
        for k in range(size):
            gradient[i] += root[i * size + k] * by_u[k]
    return 0 if np.isfinite(logp[0] + by_u.sum()) else _DIVERGED
