"""A track as a symbolic random variable: its draws, and its log-density."""

from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.logprob.abstract import _logprob
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from bayes_vspline.bayes.compat import standard_normal
from bayes_vspline.bayes.own_model.missing import keep_nan
from bayes_vspline.bayes.own_model.ops import ChainDensity, PairDensity, Simulation
from bayes_vspline.model.clock import Clock
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.state import State
from bayes_vspline.support.inputs import Tensor


class Form(NamedTuple):
    """What is known of a track when its variable is made."""

    state: State
    clock: Clock
    fast: bool  # whether the two-state filter will do
    in_order: bool  # whether the rows are known to be in time order


class Inputs(NamedTuple):
    """The tensors of a track. All but ``mu`` are in time order; the value is in the order that ``rank`` gives."""

    t: Tensor
    rank: Tensor
    precision: Tensor  # (…, rows, 2)
    rates: Tensor
    theta: Tensor  # (…, the fields of Parameters)
    mu: Tensor  # (…, rows or 1, 2 or 1)
    settings: Tensor


class TrackRV(SymbolicRandomVariable):
    """The Op behind ``VSplineNormal``."""

    name = "vspline_normal"
    extended_signature = "[rng],[size],(n),(k),(n,c),(m,r),(p),(a,b),(s)->[rng],(n,c)"
    _print_name = ("VSplineNormal", r"\operatorname{VSplineNormal}")

    def __init__(self, *args: Tensor, form: Form, **kwargs: Tensor) -> None:
        self.form = form
        super().__init__(*args, **kwargs)

    def rv_op(self, *params: Tensor, size: Tensor = None, rng: Tensor = None) -> Tensor:
        """PyMC calls this to resize the variable."""
        return track_rv(Inputs(*params), self.form, size, rng)


def track_rv(inputs: Inputs, form: Form, size: Tensor = None, rng: Tensor = None) -> Tensor:
    """The random variable."""
    rng, size, given = normalize_rng_param(rng), normalize_size_param(size), [pt.as_tensor(each) for each in inputs]
    inner = t, rank, precision, rates, theta, mu, settings = [each.type() for each in given]
    batch = tuple((precision[..., 0, 0] + theta[..., 0] + mu[..., 0, 0]).shape if rv_size_is_none(size) else size)
    next_rng, normals = standard_normal((pt.prod(pt.stack([1, *batch])), t.shape[0] + 1, form.state.size + 2), rng)
    numbers = _by_axis(_numbers(form.state, theta), batch, 1)
    values = Simulation()(t, normals, _by_axis(precision, batch, 2), rates, numbers, settings)
    values = values[:, rank].reshape((*batch, t.shape[0], 2)) + mu
    return TrackRV(inputs=[rng, size, *inner], outputs=[next_rng, values], form=form)(rng, size, *given)


def stack(values: Parameters | list[Tensor]) -> Tensor:
    """Along a new last dimension."""
    tensors = [pt.as_tensor(np.float64(x) if isinstance(x, float) else x).astype("float64") for x in values]
    return pt.stack(pt.broadcast_arrays(*tensors), axis=-1)


def _numbers(state: State, theta: Tensor) -> Tensor:
    return stack(state.numbers(Parameters(*(theta[..., i] for i in range(len(Parameters._fields))))))


def _by_axis(x: Tensor, batch: tuple[Tensor, ...], core: int) -> Tensor:
    """Give ``x`` one leading dimension, of length one or of the whole batch."""
    if x.ndim == core:
        return x[None]
    if x.ndim == core + 1 and len(batch) == 1:
        return x
    inner = tuple(x.shape)[-core:]
    return pt.broadcast_to(x, (*batch, *inner)).reshape((-1, *inner))


@_support_point.register(TrackRV)
def _zeros(op: TrackRV, rv: Tensor, *inputs: Tensor) -> Tensor:
    return pt.zeros(rv.shape)


@_logprob.register(TrackRV)
def _log_density(
    op: TrackRV, values: list[Tensor], rng: Tensor, size: Tensor, *params: Tensor, **kwargs: Tensor
) -> Tensor:
    (value,), (t, rank, precision, rates, theta, mu, settings) = values, params
    keep_nan(value)
    # The compiled code does not check its indices.
    value = pt.specify_shape(value, (*[None] * (value.ndim - 2), t.shape[0], 2)) - mu
    if not op.form.in_order:
        value = value[..., pt.argsort(rank), :]
    if theta.ndim > 1 or precision.ndim > value.ndim:
        value = pt.broadcast_arrays(value, precision, theta[..., :1, None])[0]
    batch = tuple(value.shape)[:-2]
    arrays = _by_axis(value, batch, 2), _by_axis(precision, batch, 2), rates
    numbers = _by_axis(_numbers(op.form.state, theta), batch, 1)
    logp = (PairDensity() if op.form.fast else ChainDensity())(t, *arrays, numbers, settings)[0]
    return logp.reshape(batch) if batch else logp[0]
