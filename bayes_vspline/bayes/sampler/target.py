"""The posterior under the default priors, in the coordinates that suit a sampler.

Each coordinate u is the logarithm of a variance or a timescale over its prior's scale, or the inverse tanh of a
correlation. The coordinates x are the same, except that an estimated memory and β have those of ``ridge``. A sampler
moves z, where x = mode + z·root by the Laplace approximation, so that the posterior of z is close to a standard normal.
"""

from typing import Any

import numpy as np

from bayes_vspline.bayes.sampler import native
from bayes_vspline.bayes.sampler.priors import default_priors, with_fixed
from bayes_vspline.bayes.sampler.ridge import Ridge
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers.kalman.density import settings_of
from bayes_vspline.spline.optimisation.search import Search
from bayes_vspline.spline.tuning import Tuned
from bayes_vspline.support.inputs import Array

_SEARCH_BELOW, _SEARCH_ABOVE = 30, 60  # how far from the REML optimum the mode may lie, in each coordinate


class Target:
    """The log-posterior as a function of z, and the hyperparameters at any z."""

    def __init__(self, tuned: Tuned) -> None:
        self._tuned, self._priors = tuned, default_priors(tuned)
        self.names = tuple(self._priors)
        self.solver = tuned.solver.on(tuned.solver.data.for_learning()).aligned(tuned.parameters)
        self._ridge: tuple[int, int, float, float] | None = None  # as ``native.Packed`` has it
        if "memory" in self.names:
            ridge, unit = Ridge.of(tuned, self._priors["beta"].scale), self._priors["memory"].scale
            self._ridge = self.names.index("beta"), self.names.index("memory"), ridge.frequency * unit, ridge.end / unit
        start = self._to_x(self._coordinates(tuned.parameters))
        search = Search(lambda x: -self._log_density(x), start - _SEARCH_BELOW, start + _SEARCH_ABOVE)
        self._mode = search.descend(start).x
        self._root = search.covariance_root(self._mode, widest=2)

    @property
    def fast(self) -> bool:
        """Whether the two-state filter gives its gradient."""
        return self.solver.fast and self._tuned.parameters.tau2 == np.inf

    def parameters(self, z: Array) -> Parameters:
        """The batch at points of shape (k, len(names))."""
        return self._batch(self._to_u(self._mode + z @ self._root))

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
        packed = native.Packed(
            t=data.t,
            values=data.centred(),
            precision=data.precision,
            rates=data.rates,
            numbers=np.array(data.state.numbers(self._tuned.parameters)),
            settings=settings_of(data),
            families=np.array([prior.family for prior in self._priors.values()]),
            scales=np.array([prior.scale for prior in self._priors.values()]),
            slots=self._slots(),
            mode=self._mode,
            root=self._root,
            ridge=np.array(self._ridge or ()),
        )
        return *native.callbacks(self.fast), packed.as_vector()

    def _slots(self) -> Array:
        """For each coordinate, the index of the one number of the filter that moves with it."""
        size = len(self.names)
        nudged = self._batch(np.vstack([np.zeros(size), np.eye(size)]))._replace(tau2=1.0)
        numbers = np.array(np.broadcast_arrays(*self.solver.data.state.numbers(nudged)))
        before, after = numbers[:, :1], numbers[:, 1:]
        relative_change = np.abs(after - before) / (np.abs(after) + np.abs(before) + np.finfo(float).tiny)
        return np.argmax(relative_change, axis=0)

    def _to_u(self, x: Array) -> Array:
        """For points of shape (k, len(names))."""
        u = x.copy()
        if self._ridge:
            beta, memory, frequency, end = self._ridge
            u[:, beta], u[:, memory] = native.from_ridge(x[:, beta], x[:, memory], frequency, end)
        return u

    def _to_x(self, u: Array) -> Array:
        """Undo ``_to_u``, for one point."""
        x = u.copy()
        if self._ridge:
            beta, memory, frequency, end = self._ridge
            timescale = np.exp(u[memory])
            x[beta] -= np.log1p((frequency * timescale) ** 2)
            x[memory] = timescale / end + np.log(-np.expm1(-timescale / end))
        return x

    def _log_density(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            u = self._to_u(x)
            logp = -self.solver.evidences(self._batch(u)).deviance / 2
            for prior, column in zip(self._priors.values(), u.T, strict=True):
                logp += native.log_prior(prior.family, column)[0]
            if self._ridge:
                _, memory, _, end = self._ridge
                logp += np.log(native.ridge_jacobian(u[:, memory], end))
        return np.where(np.isnan(logp), -np.inf, logp)

    def _coordinates(self, p: Parameters) -> Array:
        """The point u of one set of hyperparameters. The coordinate named "gamma" is the velocities' variance."""
        values = p._replace(gamma=p.variance[1])._asdict()
        return np.array(
            [
                np.arctanh(values[name]) if family == native.CORRELATION else np.log(values[name] / scale)
                for name, (family, scale) in self._priors.items()
            ]
        )

    def _batch(self, u: Array) -> Parameters:
        """Undo ``_coordinates``, for many points."""
        values = {
            name: np.tanh(column) if family == native.CORRELATION else scale * np.exp(column)
            for (name, (family, scale)), column in zip(self._priors.items(), u.T, strict=True)
        }
        if "gamma" in values:
            sigma2, v_variance = values.get("sigma2", self._tuned.parameters.sigma2), values["gamma"]
            values["gamma"] = sigma2 / v_variance
        return with_fixed(self._tuned, values)
