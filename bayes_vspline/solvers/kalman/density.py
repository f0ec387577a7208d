"""The model of one track as compiled functions of plain arrays, which a sampler or a tensor library can call.

All take ``(t, values, precision, rates, numbers, settings)``. NaN in ``values`` is missing. Numbers out of range give
a log-likelihood of −∞.
"""

import numpy as np

from bayes_vspline.model.parts import AUTOREGRESSIVE
from bayes_vspline.model.state import COUNTS, FIRST, INTENSITY, KIND, RATE, SHAPE, SIZE, TAU2, WHITE, State, slot
from bayes_vspline.solvers.codegen.jit import compiled
from bayes_vspline.solvers.kalman import sweeps
from bayes_vspline.solvers.kalman.chain import Chain
from bayes_vspline.solvers.kalman.gradient import Slopes, chain_gradient, pair_gradient
from bayes_vspline.solvers.kalman.triangle import blank_tape
from bayes_vspline.support.inputs import Array

ORIGIN, _EVERY_ROW_STEPS, _ORDER, _REST = range(4)  # of the settings


def pack_settings(state: State, origin: float, start_unit: Array, every_row_steps: bool = False) -> Array:
    """What has no gradient, as one vector. The prior variances at ``origin`` are τ²·``start_unit``."""
    return np.concatenate([[origin, every_row_steps, state.order], start_unit, np.ravel(state.layout)])


@compiled
def pair_axis(
    t: Array, values: Array, precision: Array, rates: Array, numbers: Array, settings: Array, slopes: Array
) -> float:
    """Return one axis's log-likelihood by the two-state filter, and set its ``slopes`` in the numbers."""
    logp = pair_gradient(t, values, precision, rates.ravel(), numbers, slopes)
    if np.isnan(logp):  # which is how a missing value shows, at no cost to a track without one
        values, precision = values.copy(), precision.copy()
        for row in range(len(t)):
            for c in range(2):
                if np.isnan(values[row, c]):
                    values[row, c] = precision[row, c] = 0.0
        logp = pair_gradient(t, values, precision, rates.ravel(), numbers, slopes)
    if np.isfinite(logp) and _numbers_in_range(numbers, _layout(settings)):
        return logp
    slopes[:] = 0.0
    return -np.inf


@compiled
def chain_axis(
    t: Array, values: Array, precision: Array, rates: Array, numbers: Array, settings: Array
) -> tuple[float, Slopes]:
    """One axis's log-likelihood under any model, and its slopes, each shaped like that argument."""
    n, columns = len(t), rates.shape[1]
    chain, added = _chain(t, values, precision, rates, numbers, settings, False)
    found = _blank_slopes(len(numbers), n + 1, columns)
    logp = chain_gradient(chain, found)
    slopes = _blank_slopes(len(numbers), n, columns)
    if not (np.isfinite(logp) and _in_range(chain)):
        return -np.inf, slopes
    # Take out the row that the chain has at the origin.
    for row in range(n):
        for c in range(2):
            slopes.values[row, c] = found.values[row + (row >= added), c]
            slopes.precision[row, c] = found.precision[row + (row >= added), c]
    for interval in range(n + 2):
        for column in range(columns):
            slopes.rates[interval - (interval > added), column] += found.rates[interval, column]
    return logp, Slopes(found.numbers, slopes.values, slopes.precision, slopes.rates)


@compiled
def chain_deviance(t: Array, values: Array, precision: Array, rates: Array, numbers: Array, settings: Array) -> float:
    """Minus twice one axis's log-likelihood, up to a constant, from the filter alone."""
    chain = _chain(t, values, precision, rates, numbers, settings, False)[0]
    tape = blank_tape(len(chain.gaps), chain.layout[-1, FIRST] + chain.layout[-1, SIZE])
    log_det, misfit, _ = sweeps.forward(chain, tape)
    return log_det + misfit


@compiled
def simulate_axis(
    t: Array, values: Array, precision: Array, rates: Array, numbers: Array, settings: Array, normals: Array
) -> Array:
    """Turn standard normals, shape (rows + 1, state size + 2), into one axis's y and v."""
    chain, added = _chain(t, values, precision, rates, numbers, settings, True)
    drawn, out = sweeps.draw_prior(chain, normals), np.zeros((len(t), 2))
    for row in range(len(t)):
        for c in range(2):
            out[row, c] = drawn[row + (row >= added), c]
    return out


@compiled
def _blank_slopes(numbers: int, rows: int, columns: int) -> Slopes:
    return Slopes(np.zeros(numbers), np.zeros((rows, 2)), np.zeros((rows, 2)), np.zeros((rows + 1, columns)))


@compiled
def _layout(settings: Array) -> Array:
    return settings[_REST + int(settings[_ORDER]) :].astype(np.int64).reshape(-1, RATE + 1)


@compiled
def _chain(
    t: Array, values: Array, precision: Array, rates: Array, numbers: Array, settings: Array, pinned: bool
) -> tuple[Chain, int]:
    """A chain with an empty row added at the origin, and the number of that row.

    With a diffuse start that row is the first. If ``pinned``, the path then starts at zero.
    """
    n, order, diffuse = len(t), int(settings[_ORDER]), numbers[TAU2] == np.inf
    origin = t[0] if diffuse else settings[ORIGIN]
    added = np.searchsorted(t, origin)

    times = np.full(n + 2, origin)
    own_values, own_precision, steps = np.zeros((n + 1, 2)), np.zeros((n + 1, 2)), np.zeros((n + 1, 2), np.bool_)
    for row in range(n):
        at = row + 1 if row >= added else row
        times[at] = t[row]
        for c in range(2):
            if not np.isnan(values[row, c]):
                own_values[at, c], own_precision[at, c] = values[row, c], precision[row, c]
            steps[at, c] = own_precision[at, c] > 0 or settings[_EVERY_ROW_STEPS] > 0
    times[n + 1] = times[n]  # the last row has no gap after it

    own_rates = np.empty((n + 2, rates.shape[1]))
    for interval in range(n + 2):
        for column in range(rates.shape[1]):
            own_rates[interval, column] = rates[interval - 1 if interval > added else interval, column]

    prior = np.zeros(2 * order)
    if not diffuse:
        for entry in range(order):
            prior[2 * entry + 1] = numbers[TAU2] * settings[_REST + entry]
    prior_row = -1 if diffuse and not pinned else added
    columns = times[1:] - times[:-1], own_values, own_precision, steps, own_rates
    return Chain(*columns, _layout(settings), numbers, prior_row, prior, (0.0, np.inf)), added


@compiled
def _numbers_in_range(numbers: Array, layout: Array) -> bool:
    ok = numbers[TAU2] > 0
    for c in range(2):
        autoregressive = False  # such a channel has no white noise
        for part in range(len(layout)):
            autoregressive |= layout[part, COUNTS] == c
        ok &= autoregressive or numbers[WHITE + c] > 0
    for part in range(len(layout)):
        ok &= numbers[slot(part, INTENSITY)] > 0
        ok &= abs(numbers[slot(part, SHAPE)]) < (1 if layout[part, KIND] == AUTOREGRESSIVE else np.inf)
    return ok


@compiled
def _in_range(chain: Chain) -> bool:
    ok = _numbers_in_range(chain.numbers, chain.layout)
    for rate in chain.rates.ravel():
        ok &= rate > 0
    for precision in chain.precision.ravel():
        ok &= precision >= 0
    return ok
