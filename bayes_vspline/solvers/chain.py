"""One axis of the model as a Markov chain, and the linear equations that define it.

The state is f, f′, … up to the order, then one entry for each AR(1) or drifting error.
"""

from typing import NamedTuple

import numpy as np

from bayes_vspline.model.noise import Noise
from bayes_vspline.solvers.jit import compiled, inlined
from bayes_vspline.solvers.triangle import absorb, forget
from bayes_vspline.support.inputs import Array

MAX_ORDER = 3
VARIANCE, RHO, DRIFT_SD, DRIFT_TIME = range(4)  # the columns of Chain.errors
LINKED, DRIFTING = range(2)  # the columns of Chain.slots

# Integrated Brownian motion separates into independent equations, with the Padé coefficients of exp.
# Over a gap h, for the entry that has k more above it (primes mark the next row):
#     Σⱼ PADE[k, j] hʲ ((−1)ʲ x′[j] − x[j]) = 0 ± √(rate · SPREAD[k] · h²ᵏ⁺¹)
PADE = np.array([[1, 0, 0], [1, 1 / 2, 0], [1, 1 / 2, 1 / 12]])
SPREAD = np.array([1, 1 / 12, 1 / 720])


class Chain(NamedTuple):
    """The first four fields are those of ``Observations``, for one axis."""

    t: Array
    values: Array
    precision: Array
    roughness: Array
    is_data: Array  # (rows,); false for inserted times, across which AR(1) errors do not step
    order: int
    size: int  # of the state
    slots: Array  # (2, 2); where each channel's LINKED and DRIFTING errors are in the state, or -1
    beta: float
    errors: Array  # (2, 4); each channel's VARIANCE, RHO, DRIFT_SD and DRIFT_TIME
    anchor: int  # the row at which f, f′, … have a proper prior, or -1 for a diffuse one
    anchor_mean: float  # of f; its derivatives have mean zero
    anchor_variance: Array  # (order,)


def lay_out(order: int, noise: tuple[Noise, Noise]) -> tuple[int, Array]:
    """Return a chain's ``size`` and ``slots``."""
    flags = np.array([(each.linked, each.drift is not None) for each in noise])
    return order + int(flags.sum()), np.where(flags, order - 1 + flags.cumsum().reshape(2, 2), -1)


@compiled
def insert(chain: Chain, times: Array) -> tuple[Chain, Array]:
    """Add an empty row for each of the sorted ``times`` that has none; return the row of each."""
    n, most = len(chain.t), len(chain.t) + len(times)
    t, values, precision = np.empty(most), np.zeros((most, 2)), np.zeros((most, 2))
    roughness, is_data = np.empty(most + 1), np.zeros(most, np.bool_)
    rows, anchor = np.empty(len(times), np.int64), -1
    old = new = count = 0
    while old < n or new < len(times):
        roughness[count] = chain.roughness[old]
        if new == len(times) or (old < n and chain.t[old] <= times[new]):
            t[count], is_data[count] = chain.t[old], chain.is_data[old]
            for c in range(2):
                values[count, c], precision[count, c] = chain.values[old, c], chain.precision[old, c]
            anchor = count if old == chain.anchor else anchor
            old, count = old + 1, count + 1
        else:
            if count == 0 or t[count - 1] != times[new]:
                t[count], count = times[new], count + 1
            rows[new], new = count - 1, new + 1
    roughness[count] = chain.roughness[n]
    columns = t[:count], values[:count], precision[:count], roughness[: count + 1], is_data[:count]
    model = chain.order, chain.size, chain.slots, chain.beta, chain.errors
    return Chain(*columns, *model, anchor, chain.anchor_mean, chain.anchor_variance), rows


@inlined
def transition(chain: Chain, row: int, entry: int, equation: Array, before: int, after: int, size: int) -> float:
    """Write the equation that carries one entry of the state into ``row``, and return its variance.

    The states before and after the gap start at those offsets of ``equation``.
    """
    for k in range(2 * size + 1):
        equation[k] = 0.0
    h = chain.t[row] - chain.t[row - 1]
    if entry < chain.order:
        above, power = chain.order - 1 - entry, 1.0
        for j in range(above + 1):
            power = power * h if j else 1.0
            equation[before + entry + j] = -PADE[above, j] * power
            equation[after + entry + j] = PADE[above, j] * (-power if j % 2 else power)
        return chain.beta * chain.roughness[row] * SPREAD[above] * power * power * h

    # An error decays by some factor, and gains what keeps its variance steady.
    c = 0 if entry == chain.slots[0, LINKED] or entry == chain.slots[0, DRIFTING] else 1
    if entry == chain.slots[c, LINKED]:
        loss = 1 - chain.errors[c, RHO] if chain.is_data[row] else 0.0
    else:
        loss = -np.expm1(-h / chain.errors[c, DRIFT_TIME])
    equation[before + entry], equation[after + entry] = loss - 1, 1.0
    return steady_variance(chain, entry) * loss * (2 - loss)


@inlined
def steady_variance(chain: Chain, entry: int) -> float:
    """The marginal variance of an error in the state."""
    c = 0 if entry == chain.slots[0, LINKED] or entry == chain.slots[0, DRIFTING] else 1
    return chain.errors[c, VARIANCE] if entry == chain.slots[c, LINKED] else chain.errors[c, DRIFT_SD] ** 2


@inlined
def measurement(chain: Chain, row: int, c: int, equation: Array, size: int) -> float:
    """Write the equation of an observed value in channel ``c``, and return its variance."""
    for k in range(size):
        equation[k] = 1.0 if (k == c and k < chain.order) or k == chain.slots[c, DRIFTING] else 0.0
    equation[size] = chain.values[row, c]
    if chain.slots[c, LINKED] < 0:
        return chain.errors[c, VARIANCE] / chain.precision[row, c]
    equation[chain.slots[c, LINKED]] = chain.precision[row, c] ** -0.5
    return 0.0


@inlined
def begin(chain: Chain, state: Array, size: int) -> None:
    """Set the triangle for the first row: a diffuse path, and errors in their steady state."""
    forget(state, 0, size, size + 1)
    for entry in range(chain.order, size):
        state[entry, entry] = steady_variance(chain, entry)


@inlined
def cross(chain: Chain, row: int, state: Array, joint: Array, equation: Array, backwards: bool, size: int) -> float:
    """Carry ``state`` over the gap before ``row``, and return the determinant's factor.

    ``joint`` is left as the triangle on the state that was left behind, followed by the new one.
    """
    forget(joint, 0, 2 * size, 2 * size + 1)
    for i in range(size):
        for k in range(i, size):
            joint[i, k] = state[i, k]
        joint[i, 2 * size] = state[i, size]
    factor = 1.0
    for entry in range(size):
        variance = transition(chain, row, entry, equation, size * backwards, size * (not backwards), size)
        factor *= absorb(joint, equation, variance, 2 * size, 2 * size + 1)[1]
    for i in range(size):
        for k in range(i, size + 1):
            state[i, k] = joint[size + i, size + k]
    return factor


@inlined
def hold(chain: Chain, row: int, state: Array, equation: Array, size: int) -> tuple[float, float]:
    """Absorb the proper prior if ``row`` is the anchor; return the determinant's factor and the misfit."""
    factor, misfit = 1.0, 0.0
    if row == chain.anchor:
        for entry in range(chain.order):
            for k in range(size):
                equation[k] = k == entry
            equation[size] = 0.0 if entry else chain.anchor_mean
            variance, part = absorb(state, equation, chain.anchor_variance[entry], size, size + 1)
            factor, misfit = factor * part, misfit + equation[size] ** 2 / variance
    return factor, misfit


@inlined
def take_in(
    chain: Chain, row: int, state: Array, equation: Array, innovations: Array, size: int
) -> tuple[float, float]:
    """Absorb all that is known at ``row``; return the determinant's factor and the misfit.

    Standardised innovations are written to ``innovations`` unless it is empty.
    """
    factor, misfit = hold(chain, row, state, equation, size)
    for c in range(2):
        if chain.precision[row, c] > 0:
            variance, part = absorb(state, equation, measurement(chain, row, c, equation, size), size, size + 1)
            factor, misfit = factor * part, misfit + equation[size] ** 2 / variance
            if len(innovations) and variance < np.inf:
                innovations[row, c] = equation[size] / np.sqrt(variance)
    return factor, misfit
