"""The compiled code as PyTensor Ops. A density takes (t, values, precision, rates, numbers, settings)."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayes_vspline.bayes.compat import DifferentiableOp, when_imported
from bayes_vspline.solvers.codegen.jit import DIGEST
from bayes_vspline.solvers.kalman import density, whitening
from bayes_vspline.solvers.kalman.traced.kernels import Structure
from bayes_vspline.solvers.kalman.triangle import tape_length
from bayes_vspline.solvers.kalman.whitening import PseudoTracks
from bayes_vspline.support.inputs import Array, Tensor

Shape = tuple[Tensor, ...]
VALUES, PRECISION, RATES, NUMBERS = range(1, 5)  # among the inputs
SLOPES = (NUMBERS, VALUES, PRECISION, RATES)  # the inputs in which the outputs after the first are gradients
PULLED_BACK = tuple(map(PseudoTracks._fields.index, whitening.WITH_SLOPES))
_IS_PRIOR = PseudoTracks._fields.index("is_prior")


class Compiled(DifferentiableOp):
    """A function of ``solvers.kalman``, for one structure."""

    __props__ = ("structure",)
    output_dimensions: ClassVar[tuple[int, ...]]

    def __init__(self, structure: Structure) -> None:
        self.structure = structure

    def function(self) -> Callable[..., Any]:
        """The compiled code."""
        raise NotImplementedError

    def make_node(self, *inputs: Tensor) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * ndim) for ndim in self.output_dimensions]
        return Apply(self, [pt.as_tensor(each).astype("float64") for each in inputs], outputs)

    def evaluate(self, *inputs: Array) -> tuple[Array, ...]:
        """The outputs, from arrays."""
        results = self.function()(*(np.require(each, float, ["C", "W"]) for each in inputs))
        return results if len(self.output_dimensions) > 1 else (results,)

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: list[list[Array]]) -> None:
        for output, result in zip(outputs, self.evaluate(*inputs), strict=True):
            output[0] = result


class ChainDensity(Compiled):
    """Each axis's log-likelihood, followed by its gradients in the ``SLOPES``."""

    output_dimensions: ClassVar[tuple[int, ...]] = (1, 3, 3, 3, 3)

    def function(self) -> Callable[..., Any]:
        return density.chain_densities(self.structure)

    def output_shapes(self, shapes: Sequence[Shape]) -> list[Shape]:
        values, axes = tuple(shapes[VALUES]), shapes[VALUES][0]
        every_output = [(axes,), (axes, *tuple(shapes[NUMBERS])[1:]), values, values, (axes, *shapes[RATES])]
        return every_output[: len(self.output_dimensions)]

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        result = [grad_not_implemented(self, i, each) for i, each in enumerate(inputs)]
        if not all(isinstance(each.type, DisconnectedType) for each in cotangents[1:]):
            return result  # there are no second derivatives
        # The two-state filter gives only the first of the slopes. PyTensor prunes the others unless they are wanted.
        slopes, axis_weights = [outputs[1], *ChainDensity(self.structure)(*inputs)[2:]], cotangents[0]
        for i, slope in zip(SLOPES, slopes, strict=True):
            weighted = pt.shape_padright(axis_weights, slope.ndim - 1) * slope
            if i == RATES:
                result[i] = weighted.sum(axis=0)
            else:  # the input has an entry for each axis, or one for all
                entry_of_axis = pt.arange(axis_weights.shape[0]) % inputs[i].shape[0]
                result[i] = pt.zeros_like(inputs[i])[entry_of_axis].inc(weighted)
        return result


class PairDensity(ChainDensity):
    """The first two outputs of ``ChainDensity``, by the faster two-state filter."""

    output_dimensions = (1, 3)

    def function(self) -> Callable[..., Any]:
        return density.pair_densities


class PriorDraw(Compiled):
    """A draw of the values, from standard normals given in place of the values."""

    output_dimensions = (3,)

    def function(self) -> Callable[..., Any]:
        return density.simulations(self.structure)

    def output_shapes(self, shapes: Sequence[Shape]) -> list[Shape]:
        return [(shapes[VALUES][0], shapes[0][0], len(self.structure.reads))]


class Unwhitening(Compiled):
    """From the fields of ``PseudoTracks``: the states, the log-density of the normals, and a tape for the gradient."""

    output_dimensions = (2, 1, 2)

    def function(self) -> Callable[..., Any]:
        return whitening.paths(self.structure)

    def output_shapes(self, shapes: Sequence[Shape]) -> list[Shape]:
        rows, size = PseudoTracks(*shapes).normals
        return [(rows, size), (1,), (rows, tape_length(size))]

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        states, _, tape = outputs
        by_states, by_logp, _ = (
            pt.zeros_like(output) if isinstance(slope.type, DisconnectedType) else slope
            for output, slope in zip(outputs, cotangents, strict=True)
        )
        found = UnwhiteningSlopes(self.structure)(*inputs, tape, states, by_states, by_logp)
        slopes = dict(zip(PULLED_BACK, found, strict=True))
        slopes[_IS_PRIOR] = pt.zeros_like(inputs[_IS_PRIOR])  # a step function of τ²
        return [slopes[i] if i in slopes else grad_not_implemented(self, i, each) for i, each in enumerate(inputs)]


class UnwhiteningSlopes(Compiled):
    """The slopes in the inputs of ``Unwhitening`` that are ``PULLED_BACK``."""

    output_dimensions = (2, 1, 2, 2)

    def function(self) -> Callable[..., Any]:
        return whitening.pulled_back(self.structure)

    def output_shapes(self, shapes: Sequence[Shape]) -> list[Shape]:
        return [tuple(shapes[i]) for i in PULLED_BACK]


@register_funcify_and_cache_key(Compiled)
def _for_numba(op: Compiled, node: Apply | None = None, **options: Any) -> tuple[Callable[..., Any], str]:
    function = op.function()

    @numba_njit(fastmath=False)
    def call(*arrays: Array) -> Any:
        return function(*arrays)

    # Numba compiles anew for each mix of read-only and strided arguments, and copies are neither. That saves far more
    # than it costs, except in the two-state filter and the whitening, which are quick both to compile and to run.
    @numba_njit(fastmath=False)
    def call_on_copies(t: Array, values: Array, precision: Array, rates: Array, numbers: Array, settings: Array) -> Any:
        return function(t.copy(), values.copy(), precision.copy(), rates.copy(), numbers.copy(), settings.copy())

    is_quick = isinstance(op, PairDensity | Unwhitening | UnwhiteningSlopes)
    return call if is_quick else call_on_copies, op.structure.name(type(op).__name__, 1) + DIGEST


when_imported("pytensor.link.jax.dispatch", "bayes_vspline.bayes.own_model.jax_ops")
