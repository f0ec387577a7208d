"""The Ops under JAX. They call back into the compiled code, which also gives their gradients."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from pytensor.link.jax.dispatch import jax_funcify

from bayes_vspline.bayes.own_model.ops import (
    PULLED_BACK,
    RATES,
    SLOPES,
    ChainDensity,
    Compiled,
    Unwhitening,
    UnwhiteningSlopes,
)
from bayes_vspline.solvers.kalman.whitening import PseudoTracks


def _call(op: Compiled, *inputs: jax.Array) -> tuple[jax.Array, ...]:
    if not jax.config.read("jax_enable_x64"):
        raise ValueError("the V-spline needs 64-bit floats; leave PyTensor's floatX at float64")
    shapes = tuple(
        jax.ShapeDtypeStruct(shape, jnp.float64) for shape in op.output_shapes([jnp.shape(x) for x in inputs])
    )
    return jax.pure_callback(op.evaluate, shapes, *inputs, vmap_method="sequential")


@jax_funcify.register(Compiled)
def _plain(op: Compiled, **options: Any) -> Callable[..., Any]:
    return lambda *inputs: _call(op, *inputs)[0 if len(op.output_dimensions) == 1 else slice(None)]


@jax_funcify.register(Unwhitening)
def _reversible(op: Unwhitening, **options: Any) -> Callable[..., tuple[jax.Array, ...]]:
    path = jax.custom_vjp(lambda *inputs: _call(op, *inputs))

    def forwards(*inputs: jax.Array) -> tuple[tuple[jax.Array, ...], tuple[jax.Array, ...]]:
        states, logp, tape = _call(op, *inputs)
        return (states, logp, tape), (*inputs, tape, states)

    def backwards(kept: tuple[jax.Array, ...], cotangents: tuple[jax.Array, ...]) -> tuple[jax.Array | None, ...]:
        found = _call(UnwhiteningSlopes(op.structure), *kept, *cotangents[:2])
        slopes = dict(zip(PULLED_BACK, found, strict=True))
        return tuple(slopes.get(i) for i in range(len(PseudoTracks._fields)))

    path.defvjp(forwards, backwards)
    return path


@jax_funcify.register(ChainDensity)
def _differentiable(op: ChainDensity, **options: Any) -> Callable[..., tuple[jax.Array, ...]]:
    density = jax.custom_jvp(lambda *inputs: _call(op, *inputs))

    def with_tangents(inputs: tuple[jax.Array, ...], tangents: tuple[Any, ...]) -> tuple[Any, Any]:
        moving = [i for i in SLOPES if not isinstance(tangents[i], jax.custom_derivatives.SymbolicZero)]
        outputs = _call(op if moving == list(SLOPES[:1]) else ChainDensity(op.structure), *inputs)
        change = jnp.zeros_like(outputs[0])
        for i in moving:
            slope = outputs[1 + SLOPES.index(i)]
            change += (slope * (tangents[i][None] if i == RATES else tangents[i])).reshape(len(slope), -1).sum(axis=1)
        outputs = outputs[: len(op.output_dimensions)]
        return outputs, (change, *(jnp.zeros_like(each) for each in outputs[1:]))

    density.defjvp(with_tangents, symbolic_zeros=True)
    return density
