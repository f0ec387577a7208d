"""The model as compiled functions of plain arrays, which a tensor library can call.

All take the arrays of ``Observations``, then ``theta`` and ``settings``. ``precision`` and ``theta`` have
one entry for each axis, or one for all. Parameters out of range give a log-likelihood of −∞.
"""

import numpy as np

from bayes_vspline.model.noise import Noise
from bayes_vspline.solvers.chain import Chain, insert, lay_out
from bayes_vspline.solvers.gradient import BETA, GAMMA, SIGMA2, TAU2, V_RHO, Y_RHO, chain_gradient, pair_gradient
from bayes_vspline.solvers.jit import compiled
from bayes_vspline.solvers.sweeps import draw_prior
from bayes_vspline.support.inputs import Array


def pack_settings(noise: tuple[Noise, Noise], origin: float, start_unit: Array) -> Array:
    """What is never symbolic, as one vector. The prior variances at ``origin`` are τ²·``start_unit``."""
    size, slots = lay_out(len(start_unit), noise)
    drifts = [each.drift or (0, 1) for each in noise]
    return np.concatenate([[size, origin], slots.ravel(), np.ravel(drifts), start_unit])


@compiled
def _chain(
    t: Array, values: Array, precision: Array, roughness: Array, theta: Array, settings: Array, pinned: bool
) -> Chain:
    """Undo ``pack_settings``. If ``pinned``, a diffuse start gives way to a path that starts at zero."""
    origin, drifts, start_unit = settings[1], settings[6:10], settings[10:]
    errors = np.array(
        [
            [theta[SIGMA2], theta[Y_RHO], drifts[0], drifts[1]],
            [theta[SIGMA2] / theta[GAMMA], theta[V_RHO], drifts[2], drifts[3]],
        ]
    )
    columns = t.copy(), values.copy(), precision.copy(), roughness.copy(), np.ones(len(t), np.bool_)
    model = (len(start_unit), int(settings[0]), settings[2:6].astype(np.int64).reshape(2, 2), theta[BETA], errors)
    if theta[TAU2] == np.inf:
        return Chain(*columns, *model, int(pinned) - 1, 0.0, 0 * start_unit)
    chain, rows = insert(Chain(*columns, *model, -1, 0.0, 0 * start_unit), np.array([origin]))
    longer = chain.t, chain.values, chain.precision, chain.roughness, chain.is_data
    return Chain(*longer, *model, rows[0], 0.0, theta[TAU2] * start_unit)


@compiled
def _own(per_axis: Array, axis: int) -> Array:
    return np.ascontiguousarray(per_axis[min(axis, len(per_axis) - 1)])


@compiled
def _finish(theta: Array, value: float, slope: Array, roughness: Array) -> float:
    """Turn slopes in log θ into slopes in θ, and a failure into −∞."""
    ok = np.isfinite(value) and abs(theta[Y_RHO]) < 1 and abs(theta[V_RHO]) < 1
    for k in (SIGMA2, BETA, GAMMA, TAU2):
        ok &= theta[k] > 0
        slope[k] /= theta[k]
    for each in roughness:
        ok &= each > 0
    if not ok:
        slope[:] = 0.0
    return value if ok else -np.inf


@compiled
def pair_density(
    t: Array, values: Array, precision: Array, roughness: Array, theta: Array, settings: Array
) -> tuple[Array, Array]:
    """Each axis's log-likelihood and its gradient in θ, by the two-state filter."""
    logp, slopes = np.empty(len(values)), np.zeros((len(values), theta.shape[1]))
    t, roughness = np.ascontiguousarray(t), np.ascontiguousarray(roughness)
    for axis in range(len(values)):
        own = _own(theta, axis)
        value = pair_gradient(t, _own(values, axis), _own(precision, axis), roughness, own, slopes[axis])
        logp[axis] = _finish(own, value, slopes[axis], roughness)
    return logp, slopes


@compiled
def chain_density(
    t: Array, values: Array, precision: Array, roughness: Array, theta: Array, settings: Array
) -> tuple[Array, Array, Array, Array]:
    """Each axis's log-likelihood and its gradients in θ, the values and the roughness, for any model."""
    logp, slopes = np.empty(len(values)), np.zeros((len(values), theta.shape[1]))
    by_values, by_roughness = np.zeros(values.shape), np.zeros((len(values), len(roughness)))
    for axis in range(len(values)):
        own = _own(theta, axis)
        chain = _chain(t, values[axis], _own(precision, axis), roughness, own, settings, False)
        own_values, own_roughness = np.zeros(chain.values.shape), np.zeros(len(chain.roughness))
        logp[axis] = _finish(
            own, chain_gradient(chain, slopes[axis], own_roughness, own_values), slopes[axis], roughness
        )
        row = 0
        for i in range(len(chain.t)):  # the origin may have added a row
            by_roughness[axis, row] += own_roughness[i] / roughness[row]
            if chain.is_data[i]:
                by_values[axis, row, 0], by_values[axis, row, 1] = own_values[i, 0], own_values[i, 1]
                row += 1
    return logp, slopes, by_values, by_roughness


@compiled
def simulation(t: Array, normals: Array, precision: Array, roughness: Array, theta: Array, settings: Array) -> Array:
    """Turn standard normals, shape (axes, rows + 1, state size + 2), into y and v."""
    out = np.zeros((len(normals), len(t), 2))
    for axis in range(len(normals)):
        chain = _chain(t, out[axis], _own(precision, axis), roughness, _own(theta, axis), settings, True)
        values = draw_prior(chain, normals[axis, : len(chain.t)].copy())
        for row, i in enumerate(np.flatnonzero(chain.is_data)):
            out[axis, row, 0], out[axis, row, 1] = values[i, 0], values[i, 1]
    return out
