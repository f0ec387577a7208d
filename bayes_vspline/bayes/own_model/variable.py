"""Tracks as a symbolic random variable: its draws, and its log-density."""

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
from bayes_vspline.bayes.own_model.ops import ChainDensity, PairDensity, PriorDraw
from bayes_vspline.bayes.own_model.tracks import Tracks
from bayes_vspline.model.clock import Clock
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.state import State
from bayes_vspline.solvers.kalman.traced.kernels import Structure
from bayes_vspline.spline.tuning import Tuned
from bayes_vspline.support.inputs import Tensor


class Blueprint(NamedTuple):
    """What is known of the variable when it is made, and so needs no tensor."""

    state: State
    clock: Clock
    tracks: Tracks
    fast: bool  # whether the two-state filter will do
    in_order: bool  # whether the caller's rows are known to be sorted
    diffuse: bool  # whether τ² is known to be infinite
    tuned: Tuned | None = None  # in the model of ``sample``, the track before it was centred and its rows were split

    @property
    def for_kernels(self) -> Structure:
        """What the compiled code depends on."""
        return Structure.of(self.state, self.diffuse)


class Inputs(NamedTuple):
    """The variable's tensors. Rows are sorted by track and time, except in ``mu``, which is in the caller's order."""

    t: Tensor
    rank: Tensor  # the sorted place of each of the caller's rows
    precision: Tensor  # (…, rows, sensors)
    rates: Tensor  # (rows + tracks, columns)
    theta: Tensor  # (…, tracks, the fields of Parameters)
    mu: Tensor  # (…, rows or 1, sensors or 1)
    settings: Tensor  # see solvers.kalman.joined


class TrackRV(SymbolicRandomVariable):
    """The Op behind ``VSplineNormal``."""

    name = "vspline_normal"
    extended_signature = "[rng],[size],(n),(k),(n,c),(m,r),(q,p),(a,b),(s)->[rng],(n,c)"
    _print_name = ("VSplineNormal", r"\operatorname{VSplineNormal}")

    def __init__(self, *args: Tensor, blueprint: Blueprint, **kwargs: Tensor) -> None:
        self.blueprint = blueprint
        super().__init__(*args, **kwargs)

    def rv_op(self, *params: Tensor, size: Tensor = None, rng: Tensor = None) -> Tensor:
        """PyMC calls this to resize the variable."""
        return track_rv(Inputs(*params), self.blueprint, size, rng, type(self))

    def infer_shape(self, *arguments: Tensor) -> list[Tensor]:
        """From the inputs alone. The node comes second to last in each generation of PyTensor."""
        _, size, *params = arguments[-2].inputs
        inputs = Inputs(*params)
        return [None, (*_batch_of(inputs, size), inputs.t.shape[0], pt.constant(len(self.blueprint.state.sensors)))]


def _batch_of(inputs: Inputs, size: Tensor) -> tuple[Tensor, ...]:
    if rv_size_is_none(size):
        return tuple((inputs.precision[..., 0, 0] + inputs.theta[..., 0, 0] + inputs.mu[..., 0, 0]).shape)
    return tuple(size)


def track_rv(
    inputs: Inputs, blueprint: Blueprint, size: Tensor = None, rng: Tensor = None, kind: type[TrackRV] = TrackRV
) -> Tensor:
    """The random variable."""
    rng, size = normalize_rng_param(rng), normalize_size_param(size)
    given = [pt.as_tensor(each) for each in inputs]
    inner = Inputs(*(each.type() for each in given))
    batch = _batch_of(inner, size)
    axes, rows = pt.prod(pt.stack([1, *batch])), inner.t.shape[0]
    sensors = len(blueprint.state.sensors)
    next_rng, normals = standard_normal((axes, 2 * rows + blueprint.tracks.count, blueprint.state.size + sensors), rng)
    precision, numbers = _by_axis(inner.precision, batch), _by_axis(numbers_of(blueprint.state, inner.theta), batch)
    values = PriorDraw(blueprint.for_kernels)(inner.t, normals, precision, inner.rates, numbers, inner.settings)
    values = values[:, inner.rank].reshape((*batch, rows, sensors)) + inner.mu
    return kind(inputs=[rng, size, *inner], outputs=[next_rng, values], blueprint=blueprint)(rng, size, *given)


def stack(values: Parameters | list[Tensor]) -> Tensor:
    """Broadcast numbers and tensors together, and stack them along a new last dimension."""
    tensors = [pt.as_tensor(np.float64(x) if isinstance(x, float) else x).astype("float64") for x in values]
    return pt.stack(pt.broadcast_arrays(*tensors), axis=-1)


def parameters_of(theta: Tensor) -> Parameters:
    """The fields of ``Inputs.theta``, by name."""
    return Parameters(*(theta[..., i] for i in range(len(Parameters._fields))))


def numbers_of(state: State, theta: Tensor) -> Tensor:
    """As ``solvers.kalman.joined`` takes them."""
    p = parameters_of(theta)
    return stack([*state.numbers(p), p.lag])


def _by_axis(x: Tensor, batch: tuple[Tensor, ...]) -> Tensor:
    """Give ``x`` one dimension before its last two, of length one or of the whole batch."""
    if x.ndim == 2:
        return x[None]
    if x.ndim == 3 and len(batch) == 1:
        return x
    last_two = tuple(x.shape)[-2:]
    return pt.broadcast_to(x, (*batch, *last_two)).reshape((-1, *last_two))


@_support_point.register(TrackRV)
def _zeros(op: TrackRV, rv: Tensor, *inputs: Tensor) -> Tensor:
    return pt.zeros(rv.shape)


@_logprob.register(TrackRV)
def log_density(
    op: TrackRV, values: list[Tensor], rng: Tensor, size: Tensor, *params: Tensor, **kwargs: Tensor
) -> Tensor:
    """With the path integrated out."""
    (value,), inputs, blueprint = values, Inputs(*params), op.blueprint
    keep_nan(value)
    # The compiled code does not check its indices.
    value = (
        pt.specify_shape(value, (*[None] * (value.ndim - 2), inputs.t.shape[0], len(blueprint.state.sensors)))
        - inputs.mu
    )
    if not blueprint.in_order:
        value = value[..., pt.argsort(inputs.rank), :]
    if inputs.theta.ndim > 2 or inputs.precision.ndim > value.ndim:
        value = pt.broadcast_arrays(value, inputs.precision, inputs.theta[..., :1, :1])[0]

    batch = tuple(value.shape)[:-2]
    value, precision = _by_axis(value, batch), _by_axis(inputs.precision, batch)
    numbers = _by_axis(numbers_of(blueprint.state, inputs.theta), batch)
    density = (PairDensity if blueprint.fast else ChainDensity)(blueprint.for_kernels)
    logp = density(inputs.t, value, precision, inputs.rates, numbers, inputs.settings)[0]
    return logp.reshape(batch) if batch else logp[0]
