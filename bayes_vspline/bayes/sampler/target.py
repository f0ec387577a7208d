"""The posterior under the default priors, in the coordinates that suit a sampler."""

from typing import Any

import numpy as np

from bayes_vspline.bayes.sampler import native
from bayes_vspline.bayes.sampler.priors import default_priors, with_held
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers.kalman.density import settings_of
from bayes_vspline.spline.optimisation.search import Search
from bayes_vspline.spline.tuning import Tuned
from bayes_vspline.support.inputs import Array


class Target:
    """Coordinates z in which the posterior is close to a standard normal.

    They are a linear map of those in ``native``, set by the mode next to the REML optimum and the curvature there.
    """

    def __init__(self, tuned: Tuned) -> None:
        best, self._tuned, self._priors = tuned.parameters, tuned, default_priors(tuned)
        self.solver, self.names = tuned.solver.on(tuned.solver.data.for_learning()).aligned(best), tuple(self._priors)
        values = best._replace(gamma=best.variance[1])._asdict()
        start = np.array(
            [
                np.arctanh(values[name]) if family == native.CORRELATION else np.log(values[name] / scale)
                for name, (family, scale) in self._priors.items()
            ]
        )
        search = Search(lambda u: -self._log_density(u), start - 30, start + 60)
        self._mode = search.descend(start).x
        self._root = search.covariance_root(self._mode, widest=2)

    @property
    def fast(self) -> bool:
        """Whether the two-state filter gives its gradient."""
        return self.solver.fast and self._tuned.parameters.tau2 == np.inf

    def parameters(self, z: Array) -> Parameters:
        """The batch at points of shape (k, len(names))."""
        return self._batch(self._mode + z @ self._root)

    def named(self, z: Array) -> dict[str, Array]:
        """Each sampled hyperparameter, at points of shape (…, len(names))."""
        batch = self.parameters(z.reshape(-1, len(self.names)))
        return {name: getattr(batch, name).reshape(z.shape[:-1]) for name in self.names}

    def log_density(self, z: Array) -> Array:
        """At many points at once, up to a constant."""
        return self._log_density(self._mode + z @ self._root)

    def native(self) -> tuple[Any, Any, Array]:
        """The callbacks for the log-density and for recording z, and the data that they take."""
        data = self.solver.data
        # Each coordinate sets the one number that moves with it.
        nudged = self._batch(np.vstack([0 * self._mode, np.eye(len(self.names))]))._replace(tau2=1.0)
        moved = np.array(np.broadcast_arrays(*data.state.numbers(nudged)))
        change = np.abs(moved[:, 1:] - moved[:, :1]) / (np.abs(moved[:, 1:]) + np.abs(moved[:, :1]) + 1e-300)
        slots = np.argmax(change, axis=0)
        track = data.t, data.centred(), data.precision, data.rates
        model = np.array(data.state.numbers(self._tuned.parameters)), settings_of(data)
        families, scales = np.array(list(self._priors.values())).T
        packed = native.pack(*track, *model, families, scales, slots, self._mode, self._root)
        return *native.callbacks(self.fast), packed

    def _log_density(self, u: Array) -> Array:
        families = (each.family for each in self._priors.values())
        prior = sum(native.log_prior(family, column)[0] for family, column in zip(families, u.T, strict=True))
        with np.errstate(all="ignore"):
            logp = prior - self.solver.evidences(self._batch(u)).deviance / 2
        return np.where(np.isnan(logp), -np.inf, logp)

    def _batch(self, u: Array) -> Parameters:
        values = {
            name: np.tanh(column) if family == native.CORRELATION else scale * np.exp(column)
            for (name, (family, scale)), column in zip(self._priors.items(), u.T, strict=True)
        }
        if "gamma" in values:
            values["gamma"] = values.get("sigma2", self._tuned.parameters.sigma2) / values["gamma"]
        return with_held(self._tuned, values)
