"""A mark on the matrix of a ``VSplineCov``, by which ``posterior_path`` finds the covariance in a model's graph."""

from collections.abc import Sequence
from typing import NamedTuple

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.rewriting.basic import node_rewriter
from pytensor.graph.traversal import ancestors

from bayes_vspline.bayes.compat import DifferentiableOp, Model, early_rewrite
from bayes_vspline.model.clock import Clock
from bayes_vspline.support.inputs import Array, Tensor


class Mark(NamedTuple):
    """What is known of the covariance when it is made. Times are by the clock."""

    order: int
    has_memory: bool
    clock: Clock
    origin: float
    breaks: tuple[float, ...]


class Marked(NamedTuple):
    """The marker's inputs: the matrix, and all that it was made from."""

    matrix: Tensor
    times: Tensor
    derivatives: Tensor
    beta: Tensor
    tau2: Tensor
    tau2_slope: Tensor
    memory: Tensor
    roughness: Tensor  # 1/w on each side of each break


class Marker(DifferentiableOp):
    """The identity on its first input. Unlike a tag it survives the cloning of a model, and compiling removes it."""

    __props__ = ("mark",)

    def __init__(self, mark: Mark) -> None:
        self.mark = mark

    def make_node(self, *inputs: Tensor) -> Apply:
        tensors = [pt.as_tensor(each) for each in inputs]
        return Apply(self, tensors, [tensors[0].type()])

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: list[list[Array]]) -> None:
        outputs[0][0] = inputs[0].copy()

    def output_shapes(self, shapes: Sequence[Tensor]) -> list[Tensor]:
        return [shapes[0]]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[i == 0] for i in range(len(node.inputs))]

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        return [cotangents[0], *(DisconnectedType()() for _ in inputs[1:])]


def marked_matrices(variable: Tensor, model: Model) -> list[Tensor]:
    """Those in an observed variable's own distribution, as opposed to the priors above it."""
    above = ancestors(variable.owner.inputs, blockers=model.basic_RVs)
    return [each for each in above if each.owner and isinstance(each.owner.op, Marker)]


@early_rewrite(turn=2)
@node_rewriter([Marker])
def remove_vspline_marker(graph: FunctionGraph, node: Apply) -> list[Tensor]:
    """Leave only the matrix."""
    return [node.inputs[0]]
