"""The posterior under the default priors, in the coordinates that suit a sampler.

Each coordinate u is that of a hyperparameter's ``Prior``: mostly its logarithm, over the prior's scale. The
coordinates x are the same, except that an estimated memory and β have those of ``ridge``. A sampler moves z, where
x = mode + z·root by the Laplace approximation, so that the posterior of z is close to a standard normal.
"""

from typing import Any

import numpy as np

from bayes_vspline.bayes.sampler import native
from bayes_vspline.bayes.sampler.priors import default_priors, sampled_names, with_fixed
from bayes_vspline.bayes.sampler.ridge import Ridge
from bayes_vspline.model.parameters import RHOS, Parameters
from bayes_vspline.solvers import Solver
from bayes_vspline.solvers.kalman.joined import settings_of
from bayes_vspline.solvers.kalman.traced.kernels import Structure
from bayes_vspline.spline.optimisation.search import Search
from bayes_vspline.spline.tuning import Tuned
from bayes_vspline.support.inputs import Array

_SEARCH_BELOW, _SEARCH_ABOVE = 30, 60  # how far from the REML optimum the mode may lie, in each coordinate
_UNLINKED = (
    "memory",
    "v_drift_time",
    "a_drift_time",
    "lag",
)  # the filter takes the logarithm of a timescale, and a lag as it is


def on_sampled_rows(solver: Solver, tuned: Tuned) -> Solver:
    """The rows that say something about the noise. Under a known lag, each lies at the time that it measures."""
    solver = solver.on(solver.data.for_learning())
    return solver if "lag" in sampled_names(tuned) else solver.aligned(tuned.parameters)


class Target:
    """The log-posterior as a function of z, and the hyperparameters at any z."""

    def __init__(self, tuned: Tuned) -> None:
        self._tuned, self._priors = tuned, default_priors(tuned)
        self.names = tuple(self._priors)
        self.solver = on_sampled_rows(tuned.solver, tuned)
        self._ridge: tuple[int, int, float, float] | None = None  # as ``native.Packed`` has it
        if "memory" in self.names:
            ridge, unit = Ridge.of(tuned, self._priors["beta"].scale), self._priors["memory"].scale
            self._ridge = self.names.index("beta"), self.names.index("memory"), ridge.frequency * unit, ridge.end / unit
        start = self._to_x(self._start())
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
            numbers=self._numbers(with_fixed(self._tuned, {})),
            settings=settings_of(data),
            families=np.array([prior.family for prior in self._priors.values()]),
            shapes=np.array([prior.shape for prior in self._priors.values()]),
            links=np.array([self._link(k) for k in range(len(self.names))]),
            mode=self._mode,
            root=self._root,
            ridge=np.array(self._ridge or ()),
            sensors=np.array(len(data.channels)),
        )
        structure = None if self.fast else Structure.of(data.state, data.is_diffuse(self._tuned.parameters))
        return *native.callbacks(structure), packed.as_vector()

    def _numbers(self, p: Parameters) -> Array:
        """As ``solvers.kalman.joined`` takes them."""
        return np.array(np.broadcast_arrays(*self.solver.data.state.numbers(p), p.lag))

    def _link(self, k: int) -> tuple[int, int, float, float]:
        """The one number of the filter that moves with coordinate ``k``, and how: see ``native.Packed.links``."""
        u = np.outer([0.0, 1.0], np.eye(len(self.names))[k])
        before, after = self._numbers(self._batch(u)._replace(tau2=1.0, tau2_slope=1.0)).T
        slot = int(np.argmax(np.abs(after - before) / (np.abs(after) + np.abs(before) + np.finfo(float).tiny)))
        if self.names[k] in RHOS:
            return slot, native.TANH, 0.0, 1.0
        if self.names[k] in _UNLINKED:
            return slot, native.IDENTITY, before[slot], after[slot] - before[slot]
        return slot, native.EXP, np.log(before[slot]), np.log(after[slot] / before[slot])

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
                logp += native.log_prior(prior.family, prior.shape, column)[0]
            if self._ridge:
                _, memory, _, end = self._ridge
                logp += np.log(native.ridge_jacobian(u[:, memory], end))
        return np.where(np.isnan(logp), -np.inf, logp)

    def _start(self) -> Array:
        """The point u of the tuned values, raised to any floors. The coordinate "gamma" is the velocities' variance."""
        p = self._tuned.parameters
        y_variance, v_variance = np.maximum(p.variance[:2], self._tuned.floors)
        values = p._replace(sigma2=y_variance, gamma=v_variance)._asdict()
        return np.array([prior.coordinate(values[name]) for name, prior in self._priors.items()])

    def _batch(self, u: Array) -> Parameters:
        """The hyperparameters at many points u."""
        values = {name: prior.value(column) for (name, prior), column in zip(self._priors.items(), u.T, strict=True)}
        if "gamma" in values:
            sigma2, v_variance = values.get("sigma2", self._tuned.parameters.sigma2), values["gamma"]
            values["gamma"] = sigma2 / v_variance
        return with_fixed(self._tuned, values)
