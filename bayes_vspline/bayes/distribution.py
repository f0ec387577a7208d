"""The linear-time marginal likelihood as a PyMC distribution."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.logprob.abstract import _logprob
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from bayes_vspline.bayes.compat import pm, standard_normal
from bayes_vspline.bayes.ops import ChainDensity, PairDensity, Simulation
from bayes_vspline.model.clock import Clock
from bayes_vspline.model.noise import Noise
from bayes_vspline.model.observations import check_noise, require_determined
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.weights import roughness
from bayes_vspline.solvers.density import pack_settings
from bayes_vspline.solvers.statespace import require_linear_time, suits_pair
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, floats, is_symbolic, positive, require, whole


class _TrackRV(SymbolicRandomVariable):
    """Its inputs are in time order, and its value in the order that ``rank`` gives."""

    name = "vspline_normal"
    extended_signature = "[rng],[size],(n),(k),(n,c),(m),(p),(s)->[rng],(n,c)"
    _print_name = ("VSplineNormal", r"\operatorname{VSplineNormal}")

    def __init__(self, *args: Any, fast: bool, in_order: bool, **kwargs: Any) -> None:
        self.fast, self.in_order = fast, in_order
        super().__init__(*args, **kwargs)

    def rv_op(self, *params: Any, size: Any = None, rng: Any = None) -> Any:
        """PyMC calls this to resize the variable."""
        return track_rv(*params, fast=self.fast, in_order=self.in_order, size=size, rng=rng)


def track_rv(*params: Any, fast: bool, in_order: bool, size: Any = None, rng: Any = None) -> Any:
    """The random variable on prepared arrays: (t, rank, precision, roughness, theta, settings)."""
    rng, size, given = normalize_rng_param(rng), normalize_size_param(size), [pt.as_tensor(p) for p in params]
    inner = t, rank, precision, rough, theta, settings = [each.type() for each in given]
    batch = tuple((precision[..., 0, 0] + theta[..., 0]).shape if rv_size_is_none(size) else size)
    shape = (pt.prod(pt.stack([1, *batch])), t.shape[0] + 1, settings[0].astype("int64") + 2)
    next_rng, normals = standard_normal(shape, rng)
    values = Simulation()(t, normals, _by_axis(precision, batch, 2), rough, _by_axis(theta, batch, 1), settings)
    values = values[:, rank].reshape((*batch, t.shape[0], 2))
    op = _TrackRV(inputs=[rng, size, *inner], outputs=[next_rng, values], fast=fast, in_order=in_order)
    return op(rng, size, *given)


def _by_axis(x: Any, batch: tuple[Any, ...], core: int) -> Any:
    """Give ``x`` one leading dimension, of length one or of the whole batch."""
    if x.ndim == core:
        return x[None]
    if x.ndim == core + 1 and len(batch) == 1:
        return x
    inner = tuple(x.shape)[-core:]
    return pt.broadcast_to(x, (*batch, *inner)).reshape((-1, *inner))


@_support_point.register(_TrackRV)
def _zeros(op: _TrackRV, rv: Any, *inputs: Any) -> Any:
    return pt.zeros(rv.shape)


@_logprob.register(_TrackRV)
def _log_density(op: _TrackRV, values: Any, rng: Any, size: Any, *params: Any, **kwargs: Any) -> Any:
    (value,), (t, rank, precision, rough, theta, settings) = values, params
    # The compiled code does not check its indices.
    value = pt.specify_shape(value, (*[None] * (value.ndim - 2), t.shape[0], 2))
    if not op.in_order:
        value = value[..., pt.argsort(rank), :]
    if theta.ndim > 1 or precision.ndim > value.ndim:
        value = pt.broadcast_arrays(value, precision, theta[..., :1, None])[0]
    batch = tuple(value.shape)[:-2]
    arrays = _by_axis(value, batch, 2), _by_axis(precision, batch, 2), rough, _by_axis(theta, batch, 1)
    logp = (PairDensity() if op.fast else ChainDensity())(t, *arrays, settings)[0]
    return logp.reshape(batch) if batch else logp[0]


class VSplineNormal(pm.Continuous):
    """The joint distribution of y and v with the path integrated out, in linear time.

    With finite ``tau2`` it equals ``pm.gp.Marginal`` with ``VSplineCov``. With ``tau2=inf`` it is the REML
    likelihood; the line then has no distribution, so draws start from zero position and velocity.

    Parameters
    ----------
    name : str
    t : array, shape (n,)
        Times, as numbers or datetimes, in any order.
    sigma2, beta, gamma, tau2 : float or tensor
        The hyperparameters.
    observed : array, shape (n, 2) or (axes, n, 2)
        The columns y and v. NaN marks a missing value, which is integrated out.
    origin : float
        The time at which a finite ``tau2`` applies.
    weights : array or tensor, optional
        As in ``fit``.
    y_noise, v_noise : Noise, optional
        With ``scale``, ``drift``, and a ``rho`` that may be a tensor.
    order : {1, 2, 3}

    Examples
    --------
    >>> with pm.Model():
    ...     beta = pm.HalfNormal("beta")
    ...     track = VSplineNormal("track", [0, 1, 2], 0.1, beta, 1.0, observed=[[0, 1], [1, 1], [3, 2]])
    """

    def __new__(cls, name: str, *args: Any, observed: Any = None, **kwargs: Any) -> Any:
        if observed is not None and not is_symbolic(observed):
            values = floats("observed", observed)
            if values.ndim < 2 or values.shape[-1] != 2:
                raise InputError(f"observed must have the columns y and v, but its shape is {values.shape}")
            by_row = np.moveaxis(values, -2, 0)
            require("observed", ~np.isinf(by_row), by_row, "finite, or NaN where missing")
            observed, kwargs["_seen"] = np.nan_to_num(values), ~np.isnan(values)
        return super().__new__(cls, name, *args, observed=observed, **kwargs)

    @classmethod
    def dist(
        cls,
        t: Any,
        sigma2: Any,
        beta: Any,
        gamma: Any,
        *,
        tau2: Any = np.inf,
        origin: Any = 0.0,
        weights: Any = None,
        y_noise: Noise | None = None,
        v_noise: Noise | None = None,
        order: int = 2,
        shape: Any = None,
        size: Any = None,
        rng: Any = None,
        _seen: Array | None = None,
    ) -> Any:
        """The distribution outside a model, for ``pm.logp`` and ``pm.draw``."""
        if is_symbolic(t):
            raise InputError("t must be an array, not a tensor; VSplineCov takes symbolic times")
        clock, times = Clock.start(t)
        noise = check_noise("y_noise", y_noise, times.shape), check_noise("v_noise", v_noise, times.shape)
        require_linear_time(whole("order", order, 1), noise, "VSplineCov in pm.gp.Marginal")
        if any(each.dof or isinstance(each.rho, str) for each in noise):
            raise InputError("VSplineNormal takes no dof or rho='estimate': give rho a prior, or use sample")
        p = Parameters(
            sigma2=_checked("sigma2", sigma2),
            beta=_checked("beta", beta),
            gamma=_checked("gamma", gamma, zero=True),
            y_rho=noise[0].rho,
            v_rho=noise[1].rho,
            tau2=_checked("tau2", tau2, infinite=True),
        )
        seen = np.ones((len(times), 2), bool) if _seen is None else _seen
        if seen.shape[-2] != len(times):
            raise InputError(f"observed must have {len(times)} rows to match t, not {seen.shape[-2]}")
        if isinstance(p.gamma, float) and p.gamma == 0:
            seen, p = seen & [True, False], p._replace(gamma=1.0)
        scale = np.column_stack([np.ones(len(times)) if each.scale is None else each.scale for each in noise])
        sort = np.argsort(times, kind="stable")
        times, precision = times[sort], (seen / scale**2)[..., sort, :].copy()
        diffuse, by_axis = (isinstance(p.tau2, float) and p.tau2 == np.inf, precision.reshape(-1, len(times), 2))
        if diffuse or order == 1:
            require_determined(times, by_axis, order)
        return track_rv(
            *(times, np.argsort(sort), precision, roughness(weights, times), stack(p)),
            pack_settings(noise, float(clock.seconds(origin, "origin")), np.ones(order)),
            fast=diffuse and not is_symbolic(weights) and suits_pair(times, by_axis, order, noise),
            in_order=bool(np.all(np.diff(sort) > 0)),
            size=size if shape is None else tuple(shape)[:-2],
            rng=rng,
        )


def stack(p: Parameters) -> Any:
    """Parameters as the tensor ``theta``, with the fields along the last dimension."""
    return pt.stack(pt.broadcast_arrays(*(pt.as_tensor(each).astype("float64") for each in p)), axis=-1)


def _checked(name: str, value: Any, **ends: bool) -> Any:
    return value if is_symbolic(value) else positive(name, value, **ends)
