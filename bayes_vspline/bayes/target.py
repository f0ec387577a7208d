"""The posterior under the default priors, in the coordinates that suit a sampler."""

from typing import Any

import numpy as np

from bayes_vspline.bayes.priors import default_scales, sampled_names
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers import Solver, posterior
from bayes_vspline.spline.search import Search
from bayes_vspline.support.inputs import Array


class Target:
    """Coordinates z in which the posterior is close to a standard normal.

    They are a linear map of those in ``solvers.posterior``, set by the mode next to the REML optimum
    and the curvature there.
    """

    def __init__(self, solver: Solver, best: Parameters) -> None:
        self.solver, self.names, self._tau2 = solver, sampled_names(solver.data), best.tau2
        self._scales = default_scales(solver.data)
        free = np.eye(5)[[Parameters._fields.index(name) for name in self.names]]
        start = np.append(np.log([best.sigma2, best.beta, best.variance[1]] / self._scales), np.arctanh(best.rho))

        def loss(steps: Array) -> Array:
            u = start + steps @ free
            deviance = solver.evidences(self._batch(u)).deviance
            return np.nan_to_num(deviance / 2 - [posterior.log_prior(each) for each in u], nan=np.inf)

        search = Search(loss, np.full(len(free), -30.0), np.full(len(free), 60.0))
        step = search.descend(np.zeros(len(free))).x
        self._mode, self._root = start + step @ free, search.covariance_root(step, widest=2) @ free

    def parameters(self, z: Array) -> Parameters:
        """The batch at points of shape (k, len(names))."""
        return self._batch(self._mode + z @ self._root)

    def native(self) -> tuple[Any, Any, Array]:
        """The callbacks for the log-density and for recording z, and the data that they take."""
        packed = posterior.pack(self.solver.data, self._scales, self._tau2, self._mode, self._root)
        return *posterior.callbacks(self.solver.fast and self._tau2 == np.inf), packed

    def _batch(self, u: Array) -> Parameters:
        return Parameters(*np.vstack([posterior.theta_at(each, self._scales, self._tau2) for each in u]).T)
