"""New measurements from the model, traced for one layout of the state like the passes in ``kernels``."""

from collections.abc import Callable
from functools import cache

import numpy as np

from bayes_vspline.solvers.codegen.tracing import Memory, Trace, traced
from bayes_vspline.solvers.kalman.chain import begin, measurement, predict
from bayes_vspline.solvers.kalman.traced.kernels import Structure


@cache
def simulation(structure: Structure) -> Callable[..., None]:
    """Ancestral sampling, with the diffuse entries starting at zero.

    The function takes ``(gaps, values, precision, steps, rates, numbers, normals, out)`` for one axis. It turns
    ``normals``, shape (rows, state size + sensors), into values, which it adds to ``out``, shape (rows, sensors).
    """

    def program(trace: Trace, *arrays: Memory) -> None:
        (chain, work), normals, out = structure.chain(arrays[:5], arrays[5]), arrays[6], arrays[7]
        size, triangle, exact = work.size, work.state, chain.limits[0]
        begin(chain._replace(limits=(exact, exact)), work)
        for row in trace.rows(chain.gaps.shape[0], [triangle]):
            # The triangle is the distribution of this state given the last one. Draw from it by back-substitution.
            state = np.zeros(size, object)
            for i in reversed(range(size)):
                mean = triangle[i, size] - sum(triangle[i, k] * state[k] for k in range(i + 1, size))
                state[i] = mean + np.sqrt(triangle[i, i]) * normals[row, i]
            for c in range(len(chain.reads)):
                error = np.sqrt(measurement(chain, row, c, work)) * normals[row, size + c]
                out[row, c] = error + sum(work.equation[k] * state[k] for k in range(size))
            triangle[:, :size], triangle[:, size] = 0.0, state  # the state is now known exactly
            predict(chain, row, work, False)

    return traced(structure.name("simulation", 1), program, 1, [None] * 5 + [-1, None, None])
