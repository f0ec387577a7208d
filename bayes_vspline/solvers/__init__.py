"""The two engines, behind the interface in ``base``."""

from bayes_vspline.model.observations import Observations
from bayes_vspline.solvers.base import Solver
from bayes_vspline.solvers.dense import Dense
from bayes_vspline.solvers.kalman.statespace import StateSpace
from bayes_vspline.solvers.lagged import Lagged
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import one_of

_ENGINES: dict[str, type[Solver]] = {"statespace": StateSpace, "dense": Dense}


def solver_for(engine: str, data: Observations) -> Solver:
    """Put a track on the engine of that name."""
    solver = _ENGINES[one_of("engine", engine, _ENGINES)](data)
    return solver if data.noise[1].lag == 0 or data.small_lag else Lagged(solver)


def fastest(data: Observations) -> Solver:
    """Put a track on the statespace engine if that can take it."""
    try:
        return solver_for("statespace", data)
    except InputError:
        return solver_for("dense", data)
