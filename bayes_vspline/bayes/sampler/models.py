"""The PyMC model that ``sample`` samples, on either engine."""

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayes_vspline.bayes.compat import Model, pm
from bayes_vspline.bayes.own_model.covariance import VSplineCov
from bayes_vspline.bayes.own_model.variable import Form, Inputs, stack, track_rv
from bayes_vspline.bayes.sampler.native import CORRELATION, MEMORY_SD, TIMESCALE
from bayes_vspline.bayes.sampler.priors import default_priors, varying_names, with_held
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers import Dense, solver_for
from bayes_vspline.solvers.kalman.density import settings_of
from bayes_vspline.spline.tuning import Tuned
from bayes_vspline.support.inputs import Tensor


def build(tuned: Tuned, engine: str, priors: dict[str, Tensor]) -> Model:
    """Return the model. Parameters that are not sampled keep their tuned values."""
    solver = solver_for(engine, tuned.solver.data.for_learning()).aligned(tuned.parameters)
    data = solver.data
    with pm.Model() as model:
        p = _add_priors(tuned, priors)
        for name in varying_names(tuned.solver.data):
            if name not in model.named_vars:  # it is held
                pm.Deterministic(name, pt.as_tensor(getattr(p, name), dtype="float64"))
        p = p if data.has_velocity else p._replace(gamma=1.0)
        pm.Deterministic("lam", p.sigma2 / (tuned.solver.data.n * p.beta))
        if isinstance(solver, Dense):
            _add_dense(solver, p)
        else:
            inputs = Inputs(
                data.t,
                np.arange(len(data.t)),
                data.precision,
                data.rates,
                stack(p),
                np.zeros((1, 1)),
                settings_of(data),
            )
            form = Form(data.state, data.clock, fast=solver.fast and p.tau2 == np.inf, in_order=True)
            model.register_rv(track_rv(inputs, form), "track", observed=data.centred())
    return model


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
        breaks=breaks,
        weights=weights,
        order=data.order,
        memory=None if data.memory is None else p.memory / span,
    )
    for axis in solver.axes:
        unit = size * (p.factor / span) ** axis.nu
        noise = axis.noise(p) / np.outer(unit, unit)
        pm.gp.Marginal(cov_func=cov).marginal_likelihood(
            f"axis_{axis.index}",
            X=np.column_stack([axis.s / span, axis.nu]),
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
    """Add a variable for each sampled name to the current model. The square of a half-normal is a Gamma(½)."""
    variables: dict[str, Tensor] = {}
    for name, (family, scale) in default_priors(tuned).items():
        if name in given:
            variables[name] = pm.modelcontext(None).register_rv(given[name].owner.clone().default_output(), name)
        elif family == CORRELATION:
            variables[name] = pm.Uniform(name, -1, 1)
        elif family == TIMESCALE:
            variables[name] = pm.LogNormal(name, np.log(scale), MEMORY_SD)
        elif name == "gamma":
            sigma2 = with_held(tuned, variables).sigma2
            variables[name] = pm.InverseGamma(name, 0.5, sigma2 / (2 * scale), default_transform=_LogOverScale())
        else:
            variables[name] = pm.Gamma(name, 0.5, 1 / (2 * scale))
    return with_held(tuned, variables)


class _LogOverScale(Transform):
    """Sample log(γ/σ²), the velocity's precision, which unlike log γ is almost independent of log σ²."""

    name = "logratio"

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(value / inputs[-1])

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.exp(value) * inputs[-1]

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return value + pt.log(inputs[-1])
