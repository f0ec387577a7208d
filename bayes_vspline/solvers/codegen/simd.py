"""A Numba number type that is several floats side by side, in the lanes of one SIMD register.

A filter is a chain of dependent divisions, which leaves the vector units idle. Code written for floats
compiles unchanged for this type, and then runs a parameter set in each lane in about the time of one.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

# The floats in a register of the processor that Numba compiles for. A wider vector would spill into memory.
_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
WIDTH = 8 if "+avx512f" in _FEATURES.split(",") else 4
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    first = builder.insert_element(_VECTOR(None), context.cast(builder, value, kind, types.float64), _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))


def _define(operation: Any, instruction: str) -> None:
    """Teach Numba one arithmetic operation between lanes, or between lanes and a number."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = [_as_vector(context, builder, *pair) for pair in zip(args, signature.args, strict=True)]
        return getattr(builder, instruction)(*operands, flags=("contract",))

    type_callable(operation)(lambda context: lambda a, b: _LANES if _LANES in (a, b) else None)
    for kinds in [(_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)]:
        lower_builtin(operation, *kinds)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, "i" + _name), _instruction)


def _address(context: Any, builder: Any, signature: Any, args: Any, kind: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(builder.bitcast(data, context.get_value_type(kind).as_pointer()), [args[1]])


def _reader(kind: Any, array: Any, *more: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, kind), align=8)

    return kind(array, types.intp, *more), lower


@intrinsic
def get_lanes(typing: Any, array: Any, slot: Any) -> Any:
    """Read group ``slot`` of WIDTH floats from a contiguous array."""
    return _reader(_LANES, array)


@intrinsic
def get(typing: Any, array: Any, slot: Any, like: Any) -> Any:
    """Read ``slot`` of a contiguous array that holds numbers of the same type as ``like``."""
    return _reader(like, array, like)


@intrinsic
def put(typing: Any, array: Any, slot: Any, values: Any) -> Any:
    """Write a tuple of floats or of lanes to a contiguous array, from ``slot`` on."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        start = _address(context, builder, signature, args, values.dtype)
        for i, value in enumerate(cgutils.unpack_tuple(builder, args[2])):
            builder.store(value, builder.gep(start, [_INDEX(i)]), align=8)

    return types.void(array, types.intp, values), lower


@intrinsic
def log(typing: Any, x: Any) -> Any:
    """The natural logarithm of a float, or of each lane."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, name = args[0].type, f"llvm.log.v{WIDTH}f64" if x == _LANES else "llvm.log.f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name), args)

    return x(x), lower


@intrinsic
def exceeds(typing: Any, x: Any, limit: Any) -> Any:
    """Whether a float, or any lane, is greater than ``limit``."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if x != _LANES:
            return builder.fcmp_ordered(">", *args)
        greater = builder.fcmp_ordered(">", args[0], _as_vector(context, builder, args[1], types.float64))
        return builder.icmp_unsigned("!=", builder.bitcast(greater, ir.IntType(WIDTH)), ir.IntType(WIDTH)(0))

    return types.boolean(x, types.float64), lower
