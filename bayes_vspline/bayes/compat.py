"""Everything that differs between PyMC 5 and PyMC 6. Import ArviZ and PyMC from here."""

import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any, TypeAlias

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)  # a daily notice about ArviZ 1
    import arviz as az
    import pymc as pm

import pytensor
import pytensor.tensor as pt
from pytensor.graph.op import Op
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.traversal import ancestors

from bayes_vspline.support.inputs import Tensor

__all__ = ["az", "pm"]

Model: TypeAlias = Any  # pm.Model
_OLD = pm.__version__.startswith("5.")
_EARLY = -30  # a place among the rewrites; PyMC opens its symbolic variables at -20


class DifferentiableOp(Op):
    """An Op whose subclass defines ``pullback`` and ``output_shapes``."""

    if _OLD:

        def L_op(self, inputs: Any, outputs: Any, cotangents: Any) -> Any:
            return self.pullback(inputs, outputs, cotangents)

    def infer_shape(self, *args: Any) -> Any:
        return self.output_shapes(args[-1])  # PyTensor 2 passes the graph first


@contextmanager
def without_c() -> Iterator[None]:
    """While compiling for Numba, keep PyTensor 2 from running a C compiler and warning about its BLAS."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        with pytensor.config.change_flags(cxx="" if _OLD else pytensor.config.cxx):
            yield


def interpreted(inputs: Sequence[Tensor], outputs: Tensor) -> Callable[..., Any]:
    """A function of a small graph, for which compiling would take longer than running."""
    mode = pytensor.compile.Mode(linker="py", optimizer=None)
    return pytensor.function(list(inputs), outputs, mode=mode, on_unused_input="ignore")


def free_variables(tensors: Sequence[Tensor], model: Model) -> list[Tensor]:
    """Those of the model's free variables on which the tensors depend directly."""
    above = set(ancestors(tensors, blockers=model.free_RVs))
    return [rv for rv in model.free_RVs if rv in above]


def shape_of(variable: Tensor) -> tuple[int, ...]:
    """Worked out without drawing from it."""
    lengths = pm.pytensorf.constant_fold(tuple(variable.shape), raise_not_constant=False)
    return tuple(int(interpreted([], pt.as_tensor(each))()) for each in lengths)


def when_imported(trigger: str, ours: str) -> None:
    """Import ``ours`` as soon as ``trigger`` has been, so that JAX is loaded only by those who use it."""

    class Finder(MetaPathFinder):
        def find_spec(
            self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
        ) -> ModuleSpec | None:
            spec = PathFinder.find_spec(name, path) if name == trigger else None
            if spec is not None and spec.loader is not None:
                run = spec.loader.exec_module
                spec.loader.exec_module = lambda module: (run(module), import_module(ours))  # type: ignore[method-assign, assignment]
            return spec

    if trigger in sys.modules:
        import_module(ours)
    else:
        sys.meta_path.insert(0, Finder())


def standard_normal(size: Tensor, rng: Tensor) -> tuple[Tensor, Tensor]:
    """The generator's next state, and symbolic draws."""
    if _OLD:
        return pt.random.normal(size=size, rng=rng).owner.outputs
    return pt.random.normal(size=size, rng=rng, return_next_rng=True)


def early_rewrite(turn: int) -> Callable[[Any], Any]:
    """Register a rewrite of single nodes, for every mode, to run before PyMC opens its symbolic variables."""

    def register(rewrite: Any) -> Any:
        tags = "fast_run", "fast_compile"
        pytensor.compile.optdb.register(rewrite.__name__, in2out(rewrite), *tags, position=_EARLY + turn)
        return rewrite

    return register
