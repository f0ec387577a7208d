"""The linear-time marginal likelihood as a PyMC distribution."""

from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.raise_op import CheckAndRaise

from bayes_vspline.bayes.compat import pm
from bayes_vspline.bayes.own_model.missing import keep_nan
from bayes_vspline.bayes.own_model.variable import Form, Inputs, stack, track_rv
from bayes_vspline.model.arguments import check_memory, check_noise, require_determined
from bayes_vspline.model.clock import Clock
from bayes_vspline.model.noise import Noise
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.state import State
from bayes_vspline.model.weights import roughness
from bayes_vspline.solvers.kalman.density import pack_settings
from bayes_vspline.solvers.kalman.statespace import require_linear_time, suits_pair
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import (
    Array,
    Number,
    Tensor,
    Times,
    floats,
    is_symbolic,
    positive,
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
        The hyperparameters. A tensor with dimensions gives each axis its own.
    observed : array or tensor, shape (…, n, 2)
        The columns y and v. NaN marks a missing value, which is integrated out.
    mu : array or tensor
        What the measurements have beside the path and the noise, such as a bias. It broadcasts against ``observed``.
    origin : number or datetime, optional
        The time at which a finite ``tau2`` applies: by default 0 for numbers, and the first of datetimes.
    weights : array or tensor, optional
        As in ``fit``.
    y_noise, v_noise : Noise, optional
        With a ``drift`` that is given, and a ``scale``, ``rho`` or ``factor`` that may be a tensor.
    order : {1, 2, 3}

    Examples
    --------
    >>> with pm.Model():
    ...     beta = pm.HalfNormal("beta")
    ...     track = VSplineNormal("track", [0, 1, 2], 0.1, beta, 1.0, observed=[[0, 1], [1, 1], [3, 2]])
    """

    def __new__(cls, name: str, *args: Any, observed: Number = None, **kwargs: Any) -> Tensor:
        if observed is not None and not is_symbolic(observed):
            values = floats("observed", observed)
            if values.ndim < 2 or values.shape[-1] != 2:
                raise InputError(f"observed must have the columns y and v, but its shape is {values.shape}")
            by_row = np.moveaxis(values, -2, 0)
            require("observed", ~np.isinf(by_row), by_row, "finite, or NaN where missing")
            # As a constant, its NaNs are kept from PyMC, which would impute them.
            observed, kwargs["_seen"] = pt.constant(np.ascontiguousarray(values)), ~np.isnan(values)
        elif observed is not None:
            keep_nan(observed)
        return super().__new__(cls, name, *args, observed=observed, **kwargs)

    @classmethod
    def dist(
        cls,
        t: Times,
        sigma2: Number,
        beta: Number,
        gamma: Number,
        *,
        tau2: Number = np.inf,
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
        t = t.data if isinstance(t, Constant) else t
        clock, times = (Clock(), _vector("t", t)) if is_symbolic(t) else Clock.start(t)
        noise = _noise("y_noise", y_noise, times), _noise("v_noise", v_noise, times)
        require_linear_time(whole("order", order, 1), noise, "VSplineCov in pm.gp.Marginal")
        if to_estimate(memory := check_memory(memory, order)):
            raise InputError("VSplineNormal takes no memory='estimate': give memory a prior, or use sample")
        p = Parameters(
            *(_checked("sigma2", sigma2), _checked("beta", beta), _checked("gamma", gamma, zero=True)),
            *(noise[0].rho, noise[1].rho, _checked("tau2", tau2, infinite=True), 0.0 if memory is None else memory),
            factor=noise[1].factor,
        )
        ignores_v = isinstance(p.gamma, float) and p.gamma == 0
        # The state says only which parts there are; their tensors are inputs.
        kinds = [Noise(rho=0.5 * each.linked, drift=each.drift, factor=1.0 if each.direct else 2.0) for each in noise]
        state, precision = State(order, memory is not None, (kinds[0], kinds[1])), _precision(noise, times, ignores_v)
        fixed = not any(map(is_symbolic, (mu, precision, weights)))
        mu = pt.atleast_Nd(pt.as_tensor(mu if is_symbolic(mu) else floats("mu", mu)).astype("float64"), n=2)

        if is_symbolic(times):
            sort = pt.argsort(times, kind="stable")
            rank, rates, fast, in_order = pt.argsort(sort), _roughness(weights, times[sort]), False, False
        else:
            sort = np.argsort(times, kind="stable")
            rank, rates, in_order = np.argsort(sort), roughness(weights, times[sort]), bool(np.all(np.diff(sort) > 0))
            diffuse = isinstance(p.tau2, float) and p.tau2 == np.inf
            seen = _seen_by_axis(_seen, sort, ignores_v)
            if diffuse or order == 1:
                require_determined(times[sort], seen, order)
            fast = diffuse and fixed and suits_pair(times[sort], seen, state)
        if origin is None:
            origin = clock.labels(times.min()) if clock.dated else 0.0
        settings = pack_settings(state, float(clock.seconds(origin, "origin")), np.ones(order))
        theta = stack(p._replace(gamma=1.0) if ignores_v else p)
        inputs = Inputs(times[sort], rank, precision[..., sort, :], rates[:, None], theta, mu, settings)
        return track_rv(inputs, Form(state, clock, fast, in_order), size if shape is None else tuple(shape)[:-2], rng)


def _checked(name: str, value: Number, **ends: bool) -> Number:
    return value if is_symbolic(value) else positive(name, value, **ends)


def _vector(name: str, value: Tensor) -> Tensor:
    if value.ndim != 1:
        raise InputError(f"{name} must be a vector, not a tensor of {value.ndim} dimensions")
    return value.astype("float64")


def _noise(name: str, noise: Noise | None, times: Number) -> Noise:
    if isinstance(noise, Noise) and (is_symbolic(times) or is_symbolic(noise.scale) or np.ndim(noise.scale) != 1):
        check_noise(name, replace(noise, scale=None, precision=None), ())
    else:
        noise = check_noise(name, noise, times.shape)
    if noise.dof or any(to_estimate(each) for each in (noise.rho, noise.drift, noise.factor)):
        raise InputError("VSplineNormal takes no dof, and estimates nothing: give rho or factor a prior, or use sample")
    if noise.lag != 0:
        raise InputError("VSplineNormal takes no lag: give v rows of its own at t − lag, with y as NaN, or use sample")
    return noise


def _precision(noise: tuple[Noise, Noise], times: Number, ignores_v: bool) -> Number:
    """1/scale², shape ([axes,] rows, 2)."""
    symbolic = is_symbolic(times) or any(is_symbolic(each.scale) for each in noise)
    ones = pt.ones_like(times) if symbolic else np.ones(len(times))
    columns = [ones if each.scale is None else ones / each.scale.T**2 for each in noise]
    columns[1] = 0 * ones if ignores_v else columns[1]
    return stack(columns) if symbolic else np.stack(np.broadcast_arrays(*columns), axis=-1)


def _seen_by_axis(seen: Array | None, sort: Array, ignores_v: bool) -> Array:
    if seen is not None and seen.shape[-2] != len(sort):
        raise InputError(f"observed must have {len(sort)} rows to match t, not {seen.shape[-2]}")
    seen = np.ones((len(sort), 2), bool) if seen is None else seen
    return (seen & [True, not ignores_v])[..., sort, :].reshape(-1, len(sort), 2)


def _roughness(weights: Number, t: Tensor) -> Tensor:
    """``model.weights.roughness``, for times that are a tensor."""
    if weights is None or isinstance(weights, str):
        return pt.ones(t.shape[0] + 1) if weights is None else roughness(weights, np.zeros(1))
    weights = _vector("weights", pt.as_tensor(weights))
    interval, count = pt.concatenate([np.array([0, 1]), 1 + pt.cumsum(t[1:] > t[:-1])]), weights.shape[0]
    inner = pt.eq(count, interval[-1] - 1)
    check = CheckAndRaise(InputError, "weights must have one entry for each gap between distinct times, or two more")
    index = pt.switch(inner, pt.clip(interval - 1, 0, count - 1), interval)
    return 1 / weights[check(index, inner | pt.eq(count, interval[-1] + 1))]
