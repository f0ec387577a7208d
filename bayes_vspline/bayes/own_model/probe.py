"""A model's log-density and its slopes, compiled once for any pseudo-observations of its latent paths."""

from typing import Any, NamedTuple

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import compile as compile_for_pymc
from pymc.pytensorf import rewrite_pregrad
from pytensor.graph import Apply, Op, ancestors, graph_replace

from bayes_vspline.bayes.compat import Model, shape_of
from bayes_vspline.support.inputs import Array, Tensor

Point = dict[str, Array]  # values of the model's variables, on the sampler's scale


class Pseudo(NamedTuple):
    """One path's pseudo-observations. Both arrays are shaped like the path."""

    values: Array
    precision: Array


class Evaluation(NamedTuple):
    """The model at one point."""

    logp: float
    rest: float  # the part of it that is not the paths' own
    slopes: Point  # in each continuous variable
    paths: list[Array]
    by_paths: list[Array]  # the slope of the rest


class Probe:
    """Reads the model at ``point``, with the pseudo-observations ``pseudo``. A search may change both."""

    def __init__(self, model: Model, latents: list[Tensor], pseudo: list[Pseudo]) -> None:
        self.point: Point = model.initial_point(random_seed=0)
        self.pseudo = pseudo
        self._continuous = model.continuous_value_vars
        self._slots = [_Slots(*(_Slot(shape_of(rv)) for _ in _Slots._fields)) for rv in latents]

        logp, own, *paths = _graphs(model, latents, self._slots)
        logp, nudges = rewrite_pregrad(logp), [each.nudge.shared for each in self._slots]
        slopes = pt.grad(logp, [*self._continuous, *nudges], disconnected_inputs="ignore")
        outputs = [logp, logp - own, *paths, *slopes]
        self._function = compile_for_pymc(model.value_vars, outputs, mode="FAST_COMPILE", on_unused_input="ignore")

    def read(self, changes: Point | None = None, nudges: dict[int, Array] | None = None) -> Evaluation:
        """With some variables at other values, or with the paths of some indices nudged for the rest of the model."""
        for index, (slots, pseudo) in enumerate(zip(self._slots, self.pseudo, strict=True)):
            slots.values.shared.set_value(pseudo.values)
            slots.precision.shared.set_value(pseudo.precision)
            slots.nudge.shared.set_value((nudges or {}).get(index, np.zeros(pseudo.values.shape)))
        logp, rest, *arrays = self._function(**self.point | (changes or {}))
        count = len(self._slots)
        slopes = {each.name: slope for each, slope in zip(self._continuous, arrays[count:-count], strict=True)}
        return Evaluation(float(logp), float(rest), slopes, arrays[:count], arrays[-count:])

    def named(self, vector: Array, names: list[str]) -> Point:
        """Undo ``joined``."""
        shaped = [self.point[name] for name in names]
        pieces = np.split(vector, np.cumsum([each.size for each in shaped])[:-1])
        return {
            name: piece.reshape(each.shape).astype(each.dtype)
            for name, each, piece in zip(names, shaped, pieces, strict=True)
        }


def joined(point: Point, names: list[str]) -> Array:
    """Some variables, as one vector."""
    return np.concatenate([np.ravel(point[name]) for name in names])


class _Slot(Op):
    """Stands for a shared variable while PyMC builds the log-density, since a transform may bring in no new one."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shared = pytensor.shared(np.ones(shape))

    def make_node(self) -> Apply:
        return Apply(self, [], [self.shared.type()])

    def do_constant_folding(self, *arguments: Any) -> bool:
        return False

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = self.shared.get_value()


class _Slots(NamedTuple):
    """The attributes of one transform."""

    values: _Slot
    precision: _Slot
    nudge: _Slot


def _graphs(model: Model, latents: list[Tensor], slots: list[_Slots]) -> list[Tensor]:
    """The log-density, the paths' own part of it, and the paths, so that one compiled function serves the search."""
    transforms = [model.rvs_to_transforms[rv] for rv in latents]
    before = [vars(transform).copy() for transform in transforms]
    try:
        for transform, each in zip(transforms, slots, strict=True):
            transform.pseudo, transform.nudge = (each.values(), each.precision()), each.nudge()
            transform.derivatives_read = None
        graphs = [model.logp(), model.logp(latents), *model.replace_rvs_by_values(latents)]
    finally:
        for transform, attributes in zip(transforms, before, strict=True):
            vars(transform).update(attributes)
    filled = {x: x.owner.op.shared for x in ancestors(graphs) if x.owner and isinstance(x.owner.op, _Slot)}
    return graph_replace(graphs, filled)
