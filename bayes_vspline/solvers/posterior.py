"""The log-posterior under the default priors, as C callbacks that a sampler calls without the GIL.

Its coordinates u are the logarithms of σ², β and σ²/γ over their prior scales, then the inverse tanh of
the two correlations. The sampler moves z, where u = mode + z·root.
"""

from functools import cache
from typing import Any

import numpy as np
from numba import carray, types
from numba.extending import register_jitable

from bayes_vspline.model.observations import Observations
from bayes_vspline.solvers.density import chain_density, pack_settings, pair_density
from bayes_vspline.solvers.gradient import BETA, GAMMA, SIGMA2, Y_RHO
from bayes_vspline.solvers.jit import callback, compiled
from bayes_vspline.support.inputs import Array

_T, _VALUES, _PRECISION, _ROUGHNESS, _SETTINGS, _SCALES, _TAU2, _MODE, _ROOT = range(9)
_DOUBLES = types.CPointer(types.float64)


@compiled
def theta_at(u: Array, scales: Array, tau2: float) -> Array:
    """The fields of ``Parameters``, shape (1, 6)."""
    sigma2, beta, v_variance = scales[0] * np.exp(u[0]), scales[1] * np.exp(u[1]), scales[2] * np.exp(u[2])
    return np.array([[sigma2, beta, sigma2 / v_variance, np.tanh(u[3]), np.tanh(u[4]), tau2]])


@compiled
def log_prior(u: Array) -> float:
    """Half-normal standard deviations and uniform correlations, with their Jacobians."""
    total = 0.0
    for k in range(len(u)):
        total += (u[k] - np.exp(u[k])) / 2 - _barrier(u, k) if k < Y_RHO else -2 * np.log(np.cosh(u[k]))
    return total


@register_jitable
def _barrier(u: Array, k: int) -> float:
    """Keeps the noise above rounding error. A channel with none would have no proper posterior."""
    return 0.0 if k == BETA else 1e-28 * np.exp(-u[k])


def pack(data: Observations, scales: Array, tau2: float, mode: Array, root: Array) -> Array:
    """All that the callbacks need, as one vector that starts with the offsets of its parts."""
    settings = pack_settings(data.noise, data.t[0], data.start_variance(1.0))
    parts: Any = data.t, data.centred(), data.precision, data.roughness, settings, scales, tau2, mode, root
    return np.concatenate([np.cumsum([len(parts) + 1, *map(np.size, parts)]), *map(np.ravel, parts)])


@cache
def callbacks(fast: bool) -> tuple[Any, Any]:
    """nutpie's two functions, for the log-density and for what to record. Each returns 0 on success."""
    log_density = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _DOUBLES)
    return callback(_by_pair if fast else _by_chain, log_density), _recorder()


@cache
def _recorder() -> Any:
    return callback(_record, types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, _DOUBLES))


def _by_pair(size: int, z: Any, gradient: Any, logp: Any, packed: Any) -> int:
    u, arguments = _arguments(z, packed)
    return _report(u, arguments[4][0], pair_density(*arguments), packed, gradient, logp)


def _by_chain(size: int, z: Any, gradient: Any, logp: Any, packed: Any) -> int:
    u, arguments = _arguments(z, packed)
    return _report(u, arguments[4][0], chain_density(*arguments)[:2], packed, gradient, logp)


def _record(size: int, recorded: int, z: Any, out: Any, packed: Any) -> int:
    for i in range(size):
        out[i] = z[i]
    return 0


@register_jitable
def _part(packed: Any, which: int) -> Array:
    return carray(packed, int(packed[which + 1]))[int(packed[which]) :]


@register_jitable
def _arguments(z: Any, packed: Any) -> Any:
    u, root, t = _part(packed, _MODE).copy(), _part(packed, _ROOT), _part(packed, _T)
    for i in range(len(root)):
        u[i % len(u)] += z[i // len(u)] * root[i]
    values, precision = (
        _part(packed, _VALUES).reshape(-1, len(t), 2),
        _part(packed, _PRECISION).reshape(-1, len(t), 2),
    )
    theta = theta_at(u, _part(packed, _SCALES), _part(packed, _TAU2)[0])
    return u, (t, values, precision, _part(packed, _ROUGHNESS), theta, _part(packed, _SETTINGS))


@register_jitable
def _report(u: Array, theta: Array, likelihood: Any, packed: Any, gradient: Any, logp: Any) -> int:
    """Add the prior to the axes' likelihoods, and carry the gradient from θ to u to z."""
    by_u, root = np.zeros(len(u)), _part(packed, _ROOT).reshape(-1, len(u))
    for k in range(len(u)):
        slope = likelihood[1][:, k].sum()
        if k >= Y_RHO:
            by_u[k] = slope * (1 - theta[k] ** 2) - 2 * theta[k]
        else:
            by_u[k] = (1 - np.exp(u[k])) / 2 + _barrier(u, k) + slope * theta[k] * (-1 if k == GAMMA else 1)
            by_u[SIGMA2] += slope * theta[k] * (k == GAMMA)
    logp[0] = likelihood[0].sum() + log_prior(u)
    for i in range(len(root)):
        gradient[i] = (root[i] * by_u).sum()
    return 0 if np.isfinite(logp[0] + by_u.sum()) else 4  # which nutpie takes as a divergence
