"""The two engines, behind the interface in ``base``."""

from bayes_vspline.model.observations import Observations
from bayes_vspline.solvers.base import Solver
from bayes_vspline.solvers.dense import Dense
from bayes_vspline.solvers.statespace import StateSpace
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import one_of

_ENGINES: dict[str, type[Solver]] = {"statespace": StateSpace, "dense": Dense}


def solver_for(engine: str, data: Observations) -> Solver:
    """Put a track on the engine of that name."""
    return _ENGINES[one_of("engine", engine, _ENGINES)](data)


def fastest(data: Observations) -> Solver:
    """Put a track on the statespace engine if that can take it."""
    try:
        return StateSpace(data)
    except InputError:
        return Dense(data)
