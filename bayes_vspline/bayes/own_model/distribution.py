"""The linear-time marginal likelihood as a PyMC distribution."""

from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from bayes_vspline.bayes.compat import pm
from bayes_vspline.bayes.own_model import pitfalls
from bayes_vspline.bayes.own_model.missing import keep_nan
from bayes_vspline.bayes.own_model.times import arrange, checked, is_diffuse, path_parameters, theta_of
from bayes_vspline.bayes.own_model.tracks import Tracks
from bayes_vspline.bayes.own_model.variable import Blueprint, Inputs, stack, track_rv
from bayes_vspline.model.arguments import check_noise, require_determined
from bayes_vspline.model.noise import Noise
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.sensors import VELOCITY, Sensor
from bayes_vspline.model.state import State
from bayes_vspline.solvers.kalman.joined import pack_settings
from bayes_vspline.solvers.kalman.statespace import require_linear_time, suits_pair
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import (
    Array,
    Number,
    Tensor,
    Times,
    floats,
    is_symbolic,
    require,
    to_estimate,
    whole,
)


class VSplineNormal(pm.Continuous):
    """The joint distribution of y and v with the path integrated out, in linear time.

    With finite ``tau2`` it equals ``pm.gp.Marginal`` with ``VSplineCov``. With ``tau2=inf`` it is the REML
    likelihood; the line then has no distribution, so draws start from zero position and velocity.
    ``posterior_path`` gives the path afterwards.

    Parameters
    ----------
    name : str
    t : array or tensor, shape (n,)
        Times, as numbers or datetimes, in any order. As ``pm.Data``, they and their number may change.
    sigma2, beta, gamma, tau2, memory : float or tensor
        The hyperparameters. A tensor with dimensions gives each axis its own. With ``track``, its last dimension
        runs over the tracks instead, and any before that over the axes.
    tau2_slope : float or tensor, optional
        The prior variance of the slope, if it is not ``tau2``. Either of the two may then be zero or infinite.
    observed : array or tensor, shape (…, n, 2)
        The columns y and v, after any dimensions for the axes. NaN marks a missing value, which is integrated out.
    track : array, shape (n,), optional
        A label for each row, so that one variable holds many independent tracks, each with its own times. Their
        rows may be interleaved. The tracks are numbered in the sorted order of their labels.
    mu : array or tensor
        What the measurements have beside the path and the noise, such as a bias. It broadcasts against ``observed``.
    origin : number or datetime, optional
        The time at which a finite ``tau2`` applies: by default 0 for numbers, and each track's first for datetimes.
    weights : array or tensor, optional
        As in ``fit``. With ``track``, there is one for each gap between distinct times, track after track.
    y_noise, v_noise : Noise, optional
        Its ``scale`` may be a tensor. So may its ``rho``, ``factor``, ``lag``, and the size and timescale of one
        ``drift``; these have dimensions as the hyperparameters do, except that the axes share a lag.
    order : {1, 2, 3}

    Examples
    --------
    >>> with pm.Model():
    ...     beta = pm.HalfNormal("beta")
    ...     one = VSplineNormal("one", [0, 1, 2], 0.1, beta, 1.0, observed=[[0, 1], [1, 1], [3, 2]])
    ...     betas = pm.HalfNormal("betas", shape=2)
    ...     rows = [[0, 1], [1, 1], [3, 2], [5, 0], [4, -1]]
    ...     two = VSplineNormal("two", [0, 1, 2, 0, 3], 0.1, betas, 1.0, track=list("aaabb"), observed=rows)
    """

    def __new__(cls, name: str, *args: Any, observed: Number = None, **kwargs: Any) -> Tensor:
        if is_symbolic(observed):
            keep_nan(observed)
        elif observed is not None:
            values = floats("observed", observed)
            if values.ndim < 2 or values.shape[-1] != 2:
                raise InputError(f"observed must have the columns y and v, but its shape is {values.shape}")
            by_row = np.moveaxis(values, -2, 0)
            require("observed", ~np.isinf(by_row), by_row, "finite, or NaN where missing")
            # As a constant, its NaNs are kept from PyMC, which would impute them.
            observed = pt.constant(np.ascontiguousarray(values))
            kwargs["_seen"] = ~np.isnan(values)
        return super().__new__(cls, name, *args, observed=observed, **kwargs)

    @classmethod
    def dist(
        cls,
        t: Times,
        sigma2: Number,
        beta: Number,
        gamma: Number,
        *,
        track: ArrayLike | None = None,
        tau2: Number = np.inf,
        tau2_slope: Number = None,
        origin: Times | None = None,
        weights: Number = None,
        memory: Number = None,
        mu: Number = 0.0,
        y_noise: Noise | None = None,
        v_noise: Noise | None = None,
        order: int = 2,
        shape: Tensor = None,
        size: Tensor = None,
        rng: Tensor = None,
        _seen: Array | None = None,
    ) -> Tensor:
        """The distribution outside a model, for ``pm.logp`` and ``pm.draw``."""
        p = path_parameters(beta, tau2, tau2_slope, memory, whole("order", order, 1))
        diffuse = is_diffuse(p)
        rows = arrange(t, track, weights, origin, diffuse)
        times, sort, tracks = rows.times, rows.sort, rows.tracks
        noise = _noise("y_noise", y_noise, times), _noise("v_noise", v_noise, times)
        require_linear_time(order, noise, "VSplineCov in pm.gp.Marginal")
        p = _with_errors(p, sigma2, gamma, noise)
        state = State(order, memory is not None, tuple(Sensor(nu, _same_parts(each)) for nu, each in enumerate(noise)))
        ignores_v = isinstance(p.gamma, float) and p.gamma == 0
        precision = _precision(noise, times, ignores_v)

        fast = False
        if not is_symbolic(times):
            seen = _seen_by_axis(_seen, sort, ignores_v)
            if order == 1 and seen[..., VELOCITY].any():
                raise InputError("a spline of order 1 has no derivative to match v; use order 2, or leave v out")
            if diffuse:
                _require_each_determined(times[sort], seen, order, tracks)
            if diffuse and is_symbolic(mu) and _seen is not None:
                measured = _seen & [True, not ignores_v]
                pitfalls.of_absorbed_effects(mu, pm.modelcontext(None), times, measured, order, tracks, sort)
            # The two-state filter has no gradient in the values, their precision or the weights.
            fast = diffuse and not any(map(is_symbolic, (mu, precision, weights)))
            fast = fast and all(suits_pair(times[sort[own]], seen[:, own], state) for own in tracks.rows())

        inputs = Inputs(
            t=times[sort],
            rank=rows.rank,
            precision=precision[..., sort, :],
            rates=rows.rates,
            theta=theta_of(p._replace(gamma=1.0) if ignores_v else p, tracks),
            mu=pt.atleast_Nd(pt.as_tensor(mu if is_symbolic(mu) else floats("mu", mu)).astype("float64"), n=2),
            settings=pack_settings(tracks.starts, tracks.origins, noise[VELOCITY].lagged),
        )
        batch = size if shape is None else tuple(shape)[:-2]
        return track_rv(inputs, Blueprint(state, rows.clock, tracks, fast, rows.in_order, diffuse), batch, rng)


def _noise(name: str, noise: Noise | None, times: Number) -> Noise:
    """Check a noise, and put first the drift that has tensors, since only the first has fields in ``Parameters``."""
    if isinstance(noise, Noise) and (is_symbolic(times) or is_symbolic(noise.scale) or np.ndim(noise.scale) != 1):
        check_noise(name, replace(noise, scale=None, precision=None), ())
    else:
        noise = check_noise(name, noise, times.shape)
    if noise.dof:
        raise InputError(
            f"VSplineNormal takes no dof in {name}. For Student-t errors, give the scale w**-0.5, where each row's w "
            "has the prior Gamma(dof/2, dof/2); or use sample"
        )
    for field in ("rho", "drift", "lag", "factor"):
        if to_estimate(getattr(noise, field)):
            raise InputError(f"VSplineNormal estimates nothing itself: give {name}'s {field} a prior, or use sample")
    varying = [drift for drift in noise.drifts if any(map(is_symbolic, drift))]
    known = [drift for drift in noise.drifts if not any(map(is_symbolic, drift))]
    if len(varying) > 1:
        raise InputError(f"only one drift in {name} may have tensors; give the others as numbers")
    return replace(noise, drift=varying + known) if varying else noise


def _same_parts(noise: Noise) -> Noise:
    """A noise with the same parts, whose numbers stand in for those in ``Parameters``."""
    return Noise(
        rho=0.5 if noise.linked else 0.0,
        drift=[(1.0, 1.0), *noise.drifts[1:]] if noise.drifts else None,
        lag=1.0 if noise.lagged else 0.0,
        factor=1.0 if noise.direct else 2.0,
    )


def _with_errors(p: Parameters, sigma2: Number, gamma: Number, noise: tuple[Noise, Noise]) -> Parameters:
    y_noise, v_noise = noise
    y_drift, y_drift_time = y_noise.drifts[0] if y_noise.drifts else (1.0, 1.0)
    v_drift, v_drift_time = v_noise.drifts[0] if v_noise.drifts else (1.0, 1.0)
    return p._replace(
        sigma2=checked("sigma2", sigma2),
        gamma=checked("gamma", gamma, zero=True),
        y_rho=y_noise.rho,
        v_rho=v_noise.rho,
        factor=v_noise.factor,
        lag=v_noise.lag,
        y_drift=y_drift,
        y_drift_time=y_drift_time,
        v_drift=v_drift,
        v_drift_time=v_drift_time,
    )


def _precision(noise: tuple[Noise, Noise], times: Number, ignores_v: bool) -> Number:
    """1/scale², shape ([axes,] rows, 2)."""
    symbolic = is_symbolic(times) or any(is_symbolic(each.scale) for each in noise)
    ones = pt.ones_like(times) if symbolic else np.ones(len(times))
    columns = [ones if each.scale is None else ones / each.scale.T**2 for each in noise]
    if ignores_v:
        columns[1] = 0 * ones
    return stack(columns) if symbolic else np.stack(np.broadcast_arrays(*columns), axis=-1)


def _seen_by_axis(seen: Array | None, sort: Array, ignores_v: bool) -> Array:
    """Which values are observed, shape (axes, sorted rows, 2)."""
    if seen is None:
        seen = np.ones((len(sort), 2), bool)
    if seen.shape[-2] != len(sort):
        raise InputError(f"observed must have {len(sort)} rows to match t, not {seen.shape[-2]}")
    return (seen & [True, not ignores_v])[..., sort, :].reshape(-1, len(sort), 2)


def _require_each_determined(t: Array, seen: Array, order: int, tracks: Tracks) -> None:
    for index, rows in enumerate(tracks.rows()):
        try:
            require_determined(t[rows], seen[:, rows], order)
        except InputError as error:
            if tracks.labels is None:
                raise
            raise InputError(f"track {tracks.labels[index]!r}: {error}; give a finite tau2, or leave it out") from None
