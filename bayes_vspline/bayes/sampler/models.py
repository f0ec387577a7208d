"""The PyMC model that ``sample`` samples, on either engine."""

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.distributions.transforms import _default_transform
from pymc.logprob.transforms import LogTransform, Transform

from bayes_vspline.bayes.compat import Model, pm
from bayes_vspline.bayes.own_model.covariance import VSplineCov
from bayes_vspline.bayes.own_model.tracks import Tracks
from bayes_vspline.bayes.own_model.variable import Blueprint, Inputs, stack, track_rv
from bayes_vspline.bayes.sampler.native import CORRELATION, FLOORED_NOISE, LOG_NORMAL, NORMAL
from bayes_vspline.bayes.sampler.priors import Prior, default_priors, varying_names, with_fixed
from bayes_vspline.bayes.sampler.ridge import Ridge
from bayes_vspline.bayes.sampler.target import on_sampled_rows
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.sensors import VELOCITY
from bayes_vspline.solvers import Dense, Solver, solver_for
from bayes_vspline.solvers.kalman.joined import settings_of
from bayes_vspline.spline.tuning import Tuned
from bayes_vspline.support.inputs import Array, Tensor, is_symbolic


def build(tuned: Tuned, engine: str, priors: dict[str, Tensor]) -> Model:
    """Return the model. Parameters that are not sampled keep their tuned values."""
    solver = on_sampled_rows(solver_for(engine, tuned.solver.data), tuned)
    data = solver.data
    with pm.Model() as model:
        p = _add_priors(tuned, priors)
        for name in varying_names(tuned.solver.data):
            if name not in model.named_vars:  # a file of format 1 to 3 has it fixed
                pm.Deterministic(name, pt.as_tensor(getattr(p, name), dtype="float64"))
        p = p if data.has_velocity else p._replace(gamma=1.0)
        pm.Deterministic("lam", p.sigma2 / (tuned.solver.data.n * p.beta))
        if engine == "dense":
            _add_dense(Dense(data), p)
        else:
            _add_statespace(solver, p, tuned)
    return model


def _add_statespace(solver: Solver, p: Parameters, tuned: Tuned) -> None:
    """The variable behind ``VSplineNormal``, on positions less their mean."""
    data = solver.data
    inputs = Inputs(
        t=data.t,
        rank=np.arange(len(data.t)),
        precision=data.precision,
        rates=data.rates,
        theta=stack(p)[None],
        mu=np.zeros((1, 1)),
        settings=settings_of(data),
    )
    diffuse = p.tau2 == np.inf
    blueprint = Blueprint(
        data.state, data.clock, Tracks(), solver.fast and diffuse, in_order=True, diffuse=diffuse, tuned=tuned
    )
    pm.modelcontext(None).register_rv(track_rv(inputs, blueprint), "track", observed=data.centred())


def _add_dense(solver: Dense, p: Parameters) -> None:
    """``VSplineCov`` in ``pm.gp.Marginal``, on standardised positions and times from 0 to 1."""
    data = solver.data
    size, span = data.standard[1], data.span
    breaks, first_row = np.unique((data.t - data.t[0]) / span, return_index=True)
    weights = 1 / data.roughness[np.append(first_row, -1)]
    beta = p.beta * span ** (2 * data.order - 1) / size**2
    cov = VSplineCov(
        beta,
        p.tau2,
        origin=0.0,
        breaks=breaks,
        weights=weights,
        order=data.order,
        memory=None if data.memory is None else p.memory / span,
    )
    for axis in solver.axes:
        is_velocity = 1.0 * (axis.nu == VELOCITY)
        unit, gain = size / span**axis.nu, p.factor**is_velocity
        noise = axis.noise(p) / np.outer(unit, unit)
        X = np.column_stack([axis.s / span, axis.nu])
        if is_symbolic(p.lag):  # a known lag is in the rows already
            X = X - p.lag * np.outer(is_velocity / span, [1, 0])
        as_measured = cov if data.noise[1].factor == 1 else cov * (gain[:, None] * gain)
        pm.gp.Marginal(cov_func=as_measured).marginal_likelihood(
            f"axis_{axis.index}",
            X=X,
            y=axis.pick(data.centred()) / unit,
            sigma=_Matrix(noise),
            jitter=0.0,  # the default would act as extra noise
        )


class _Matrix(pm.gp.cov.BaseCovariance):
    """A given noise covariance."""

    def __init__(self, matrix: Tensor) -> None:
        self.matrix = pt.as_tensor(matrix)

    def full(self, X: Tensor, Xs: Tensor = None) -> Tensor:
        return self.matrix


def _add_priors(tuned: Tuned, given: dict[str, Tensor]) -> Parameters:
    """Add a variable for each sampled name to the current model."""
    model, priors = pm.modelcontext(None), default_priors(tuned)
    variables: dict[str, Tensor] = {}
    ridge = Ridge.of(tuned, priors["beta"].scale) if "memory" in priors else None
    for name in sorted(priors, key=lambda name: name != "memory"):  # β's transform needs the memory
        if name == "gamma" and name not in given:
            variables[name] = _gamma(priors[name], with_fixed(tuned, variables).sigma2)
            continue
        prior = given[name].owner.clone().default_output() if name in given else _distribution(priors[name])
        on_log_scale = isinstance(_default_transform(prior.owner.op, prior), LogTransform)
        if ridge and on_log_scale and name == "beta":
            variables[name] = _along_the_ridge(prior, variables["memory"], ridge.frequency)
        elif ridge and on_log_scale and name == "memory" and "beta" not in given:
            variables[name] = model.register_rv(prior, name, default_transform=_Softplus(ridge.end))
        else:
            variables[name] = model.register_rv(prior, name)
    return with_fixed(tuned, variables)


def _distribution(prior: Prior) -> Tensor:
    if prior.family == CORRELATION:
        return pm.Uniform.dist(-1, 1)
    if prior.family == LOG_NORMAL:
        return pm.LogNormal.dist(np.log(prior.scale), prior.shape)
    if prior.family == NORMAL:
        return pm.Normal.dist(0, prior.scale)
    if prior.family == FLOORED_NOISE:
        return pm.InverseGamma.dist(prior.shape, prior.scale)
    return pm.Gamma.dist(0.5, 1 / (2 * prior.scale))  # the square of a half-normal


def _gamma(prior: Prior, sigma2: Tensor) -> Tensor:
    """γ given σ², such that the velocities' variance σ²/γ has this prior."""
    if prior.family == FLOORED_NOISE:
        return pm.Gamma("gamma", prior.shape, prior.scale / sigma2, default_transform=_LogOverScale())
    return pm.InverseGamma("gamma", 0.5, sigma2 / (2 * prior.scale), default_transform=_LogOverScale())


def _along_the_ridge(prior: Tensor, memory: Tensor, frequency: float) -> Tensor:
    """β with this prior, sampled as log β/(1 + ω²T²). The divisor is a parameter only for the transform to see."""

    def logp(value: Tensor, height: Tensor) -> Tensor:
        return pm.logp(prior, value)

    def random(height: Array, rng: np.random.Generator, size: tuple[int, ...] | None) -> Array:
        shape = np.shape(height) if size is None else tuple(size)
        return np.reshape(pm.draw(prior, int(np.prod(shape)), random_seed=rng, mode="FAST_COMPILE"), shape)

    def start(rv: Tensor, size: Tensor, height: Tensor) -> Tensor:
        return support_point(prior)

    height = 1 + (frequency * memory) ** 2
    return pm.CustomDist(
        "beta", height, logp=logp, random=random, support_point=start, default_transform=_LogOverScale()
    )


class _Softplus(Transform):
    """The memory's coordinate on the ridge: T = end · log(1 + eˣ)."""

    name = "softplus"

    def __init__(self, end: float) -> None:
        self._end = end

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return value / self._end + pt.log1mexp(-value / self._end)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._end * pt.softplus(value)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return np.log(self._end) - pt.softplus(-value)


class _LogOverScale(Transform):
    """The logarithm of a variable over its last parameter.

    For γ that is the logarithm of the velocities' precision, which unlike log γ is almost independent of log σ².
    """

    name = "logratio"

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(value / inputs[-1])

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.exp(value) * inputs[-1]

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return value + pt.log(inputs[-1])
