"""Compile a function of single numbers so that it runs over whole arrays, with neighbouring rows in the lanes."""

from collections.abc import Callable, Sequence

import numpy as np

from bayes_vspline.solvers.codegen.simd import WIDTH
from bayes_vspline.solvers.codegen.tracing import Memory, Trace, traced
from bayes_vspline.support.inputs import Array, Number


def elementwise(name: str, function: Callable[..., Sequence[Number]], takes: int, gives: int) -> Callable[..., Array]:
    """``function`` takes and gives so many numbers, and must follow the rules for code that is traced.

    What is returned takes a vector for each of them, or a number after the first, and gives shape (gives, rows).
    """

    def program(trace: Trace, arguments: Memory, results: Memory) -> None:
        for group in trace.rows(arguments.shape[1], []):
            for i, result in enumerate(function(*(arguments[k, group] for k in range(takes)))):
                results[i, group] = result

    kernel = traced(name, program, WIDTH, [-1, -1])

    def over_rows(*vectors: Number) -> Array:
        rows = len(vectors[0])
        groups = -(-rows // WIDTH)
        arguments, results = np.empty((takes, groups * WIDTH)), np.empty((gives, groups * WIDTH))
        arguments[:, rows:] = 1.0  # the spare lanes of the last group
        for argument, vector in zip(arguments, vectors, strict=True):
            argument[:rows] = vector
        kernel(arguments.reshape(takes, groups, WIDTH), results.reshape(gives, groups, WIDTH))
        return results[:, :rows]

    return over_rows
