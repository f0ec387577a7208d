"""The model as compiled functions of plain arrays, which a tensor library can call.

All take ``(t, values, precision, rates, numbers, settings)``. ``precision`` and ``numbers`` have one entry
for each axis, or one for all. NaN in ``values`` is missing. Numbers out of range give a log-likelihood of −∞.
"""

import numpy as np

from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parts import AUTOREGRESSIVE
from bayes_vspline.model.state import COUNTS, INTENSITY, KIND, RATE, SHAPE, TAU2, WHITE, State, slot
from bayes_vspline.solvers.codegen.jit import compiled
from bayes_vspline.solvers.kalman.chain import Chain
from bayes_vspline.solvers.kalman.gradient import Slopes, chain_gradient, pair_gradient
from bayes_vspline.solvers.kalman.sweeps import draw_prior
from bayes_vspline.support.inputs import Array

ORIGIN, _EVERY_ROW_STEPS, _ORDER, _REST = range(4)  # of the settings


def pack_settings(state: State, origin: float, start_unit: Array, every_row_steps: bool = False) -> Array:
    """What has no gradient, as one vector. The prior variances at ``origin`` are τ²·``start_unit``."""
    return np.concatenate([[origin, every_row_steps, state.order], start_unit, np.ravel(state.layout)])


def settings_of(data: Observations) -> Array:
    """The settings of a track, whose τ² applies at its first time."""
    return pack_settings(data.state, data.t[0], data.start_variance(1.0), data.step_rows is not None)


@compiled
def _own(per_axis: Array, axis: int) -> Array:
    return np.ascontiguousarray(per_axis[min(axis, len(per_axis) - 1)])


@compiled
def _layout(settings: Array) -> Array:
    return settings[_REST + int(settings[_ORDER]) :].astype(np.int64).reshape(-1, RATE + 1)


@compiled
def _chain(
    t: Array, values: Array, precision: Array, rates: Array, numbers: Array, settings: Array, pinned: bool
) -> tuple[Chain, int]:
    """A chain with an empty row at the origin, and the number of that row.

    With a diffuse start that row is the first. If ``pinned``, the path then starts at zero.
    """
    n, order, diffuse = len(t), int(settings[_ORDER]), numbers[TAU2] == np.inf
    origin = t[0] if diffuse else settings[ORIGIN]
    added = np.searchsorted(t, origin)
    times, longer = np.full(n + 2, origin), np.empty((n + 2, rates.shape[1]))
    own_values, own_precision, steps = np.zeros((n + 1, 2)), np.zeros((n + 1, 2)), np.zeros((n + 1, 2), np.bool_)
    for row in range(n):
        at = row + (row >= added)
        times[at] = t[row]
        for c in range(2):
            if not np.isnan(values[row, c]):
                own_values[at, c], own_precision[at, c] = values[row, c], precision[row, c]
            steps[at, c] = own_precision[at, c] > 0 or settings[_EVERY_ROW_STEPS] > 0
    times[n + 1] = times[n]
    for interval in range(n + 2):
        for column in range(rates.shape[1]):
            longer[interval, column] = rates[interval - (interval > added), column]
    prior = np.zeros(1 + order)
    for entry in range(0 if diffuse else order):
        prior[1 + entry] = numbers[TAU2] * settings[_REST + entry]
    columns, anchor = (times[1:] - times[:-1], own_values, own_precision, steps, longer), added
    if diffuse and not pinned:
        anchor = -1
    return Chain(*columns, _layout(settings), numbers, anchor, prior, (0.0, np.inf)), added


@compiled
def _in_range(numbers: Array, layout: Array, precision: Array, rates: Array) -> bool:
    ok = numbers[TAU2] > 0
    for c in range(2):
        linked = False
        for part in range(len(layout)):
            linked |= layout[part, COUNTS] == c
        ok &= linked or numbers[WHITE + c] > 0
    for part in range(len(layout)):
        ok &= numbers[slot(part, INTENSITY)] > 0
        ok &= abs(numbers[slot(part, SHAPE)]) < (1 if layout[part, KIND] == AUTOREGRESSIVE else np.inf)
    for rate in rates.ravel():
        ok &= rate > 0
    for each in precision.ravel():
        ok &= each >= 0
    return ok


@compiled
def pair_density(
    t: Array, values: Array, precision: Array, rates: Array, numbers: Array, settings: Array
) -> tuple[Array, Array]:
    """Each axis's log-likelihood and its gradient in the numbers, by the two-state filter."""
    logp, slopes = np.empty(len(values)), np.zeros((len(values), numbers.shape[1]))
    t, roughness = np.ascontiguousarray(t), np.ascontiguousarray(rates).ravel()
    for axis in range(len(values)):
        own, measured, weights = _own(numbers, axis), _own(values, axis), _own(precision, axis)
        logp[axis] = pair_gradient(t, measured, weights, roughness, own, slopes[axis])
        if np.isnan(logp[axis]):  # which is how a missing value shows, at no cost to a track without one
            measured, weights = measured.copy(), weights.copy()
            for i in range(measured.size):
                if np.isnan(measured.flat[i]):
                    measured.flat[i] = weights.flat[i] = 0.0
            logp[axis] = pair_gradient(t, measured, weights, roughness, own, slopes[axis])
        if not (np.isfinite(logp[axis]) and _in_range(own, _layout(settings), weights[:0], rates[:0])):
            logp[axis], slopes[axis] = -np.inf, 0.0
    return logp, slopes


@compiled
def chain_density(
    t: Array, values: Array, precision: Array, rates: Array, numbers: Array, settings: Array
) -> tuple[Array, Array, Array, Array, Array]:
    """Each axis's log-likelihood and its gradients in the numbers, values, precision and rates, for any model."""
    axes, n = len(values), len(t)
    logp, by_numbers = np.full(axes, -np.inf), np.zeros((axes, numbers.shape[1]))
    by_values, by_precision = np.zeros((axes, n, 2)), np.zeros((axes, n, 2))
    by_rates = np.zeros((axes, n + 1, rates.shape[1]))
    for axis in range(axes):
        chain, added = _chain(t, values[axis], _own(precision, axis), rates, _own(numbers, axis), settings, False)
        own = Slopes(
            np.zeros(numbers.shape[1]), np.zeros((n + 1, 2)), np.zeros((n + 1, 2)), np.zeros(chain.rates.shape)
        )
        value = chain_gradient(chain, own)
        if np.isfinite(value) and _in_range(chain.numbers, chain.layout, chain.precision, chain.rates):
            logp[axis] = value
            for k in range(len(own.numbers)):
                by_numbers[axis, k] = own.numbers[k]
            for row in range(n):
                for c in range(2):
                    by_values[axis, row, c] = own.values[row + (row >= added), c]
                    by_precision[axis, row, c] = own.precision[row + (row >= added), c]
            for interval in range(n + 2):
                for column in range(rates.shape[1]):
                    by_rates[axis, interval - (interval > added), column] += own.rates[interval, column]
    return logp, by_numbers, by_values, by_precision, by_rates


@compiled
def simulation(t: Array, normals: Array, precision: Array, rates: Array, numbers: Array, settings: Array) -> Array:
    """Turn standard normals, shape (axes, rows + 1, state size + 2), into y and v."""
    out = np.zeros((len(normals), len(t), 2))
    for axis in range(len(normals)):
        chain, added = _chain(t, out[axis], _own(precision, axis), rates, _own(numbers, axis), settings, True)
        values = draw_prior(chain, normals[axis].copy())
        for row in range(len(t)):
            for c in range(2):
                out[axis, row, c] = values[row + (row >= added), c]
    return out
