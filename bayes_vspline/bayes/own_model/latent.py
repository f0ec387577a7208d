"""The path itself as a PyMC variable, for any likelihood.

A sampler moves standard normals z, not the path. Each row has a *pseudo-observation* ỹ, and z gives the path as a
draw from its Gaussian posterior given those (Durbin and Koopman, 2012, chapter 10). By Bayes's rule the path's prior,
times the Jacobian, is then p(ỹ) N(z) / p(ỹ | path). That holds for any ỹ, so they decide only the speed.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import Transform

from bayes_vspline.bayes.compat import pm
from bayes_vspline.bayes.own_model.ops import NORMALS, PRECISION, VALUES, Unwhitening
from bayes_vspline.bayes.own_model.times import arrange, is_diffuse, path_parameters, theta_of
from bayes_vspline.bayes.own_model.variable import Blueprint, Inputs, TrackRV, log_density, numbers_of, track_rv
from bayes_vspline.model.noise import Noise
from bayes_vspline.model.parts import MAX_SIZE
from bayes_vspline.model.sensors import Sensor
from bayes_vspline.model.state import State
from bayes_vspline.solvers.kalman.joined import pack_settings
from bayes_vspline.solvers.kalman.whitening import spare_rows
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Number, Tensor, Times, whole

_EXACT = 1e60  # the precision with which the variable reads its own path


class VSplineLatent(pm.Continuous):
    """The path f and its derivatives at the times ``t``, shape (n, order), for any use in a model.

    It takes linear time. Call ``precondition`` once the model is complete, and ``posterior_path`` after sampling.

    Parameters
    ----------
    name : str
    t : array or tensor, shape (n,)
        Times, as numbers or datetimes, in any order. They may repeat.
    beta, memory, weights, order, track, origin
        As for ``VSplineNormal``. With ``track``, a hyperparameter may have a value for each track.
    tau2, tau2_slope : float or tensor
        The prior variances of f and of f′ at the origin. The second is the first unless it is given. Where one is
        infinite, draws from the prior start at zero.

    Examples
    --------
    >>> import bayes_vspline as bv
    >>> with pm.Model():
    ...     path = VSplineLatent("path", [0, 1, 2, 3, 4], pm.HalfNormal("beta"))
    ...     counts = pm.Poisson("counts", pm.math.exp(path[:, 0]), observed=[3, 5, 9, 8, 12])
    ...     bv.precondition()
    """

    def __new__(cls, name: str, *args: Any, **kwargs: Any) -> Tensor:
        if kwargs.get("observed") is not None:
            raise InputError("a VSplineLatent is not observed; give it a likelihood, or use VSplineNormal")
        if kwargs.get("initval") is not None:
            raise InputError("a VSplineLatent takes no initval: chains start near what precondition finds")
        return super().__new__(cls, name, *args, **kwargs)

    @classmethod
    def dist(
        cls,
        t: Times,
        beta: Number,
        *,
        tau2: Number = np.inf,
        tau2_slope: Number = None,
        origin: Times | None = None,
        weights: Number = None,
        memory: Number = None,
        order: int = 2,
        track: ArrayLike | None = None,
        shape: Tensor = None,
        rng: Tensor = None,
    ) -> Tensor:
        """The distribution outside a model, for ``pm.logp`` and ``pm.draw``."""
        if whole("order", order, 1) > MAX_SIZE:
            raise InputError(f"VSplineLatent goes up to order {MAX_SIZE}; for more, use VSplineCov in pm.gp.Latent")
        p = path_parameters(beta, tau2, tau2_slope, memory, order)
        rows = arrange(t, track, weights, origin, is_diffuse(p))
        theta, tracks = theta_of(p, rows.tracks), rows.tracks
        if theta.ndim > 2 or (shape is not None and len(tuple(shape)) != 2):
            raise InputError("a VSplineLatent has the shape (n, order), and one beta; for several paths, give track")
        state = State(order, memory is not None, tuple(Sensor(nu, Noise()) for nu in range(order)))
        inputs = Inputs(
            t=rows.times[rows.sort],
            rank=rows.rank,
            precision=pt.full((rows.times.shape[0], order), _EXACT, dtype="float64"),
            rates=rows.rates,
            theta=theta,
            mu=np.zeros((1, 1)),
            settings=pack_settings(tracks.starts, tracks.origins, lagged=False),
        )
        blueprint = Blueprint(state, rows.clock, tracks, fast=False, in_order=rows.in_order, diffuse=is_diffuse(p))
        return track_rv(inputs, blueprint, rng=rng, kind=LatentRV)


class LatentRV(TrackRV):
    """The Op behind ``VSplineLatent``: a track whose sensors read each derivative exactly."""

    name = "vspline_latent"
    _print_name = ("VSplineLatent", r"\operatorname{VSplineLatent}")


class Whitened(Transform):
    """From the normals z to the path. ``precondition`` sets the attributes, whose rows are in the caller's order."""

    name = "whitened"

    def __init__(self, blueprint: Blueprint) -> None:
        self._blueprint = blueprint
        self.pseudo: tuple[Tensor, Tensor] | None = None  # the values ỹ and their precisions
        self.nudge: Tensor = None  # added to the path, for the slope of the rest of the model in it

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        """PyMC needs this only for a start. The normals hold more than the path, so that start is always their mean."""
        blueprint = self._blueprint
        rows = Inputs(*inputs[2:]).t.shape[0] + spare_rows(blueprint.for_kernels) * blueprint.tracks.count
        return pt.zeros((rows, blueprint.state.size), dtype="float64")

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        own, blueprint = Inputs(*inputs[2:]), self._blueprint
        values, precision = self._sorted_pseudo(own)
        numbers = numbers_of(blueprint.state, own.theta)
        arrays = own.t, values[None], precision[None], own.rates, numbers[None], own.settings
        path = Unwhitening(blueprint.for_kernels)(*arrays, value)[0]
        path = path if blueprint.in_order else path[own.rank]
        return path if self.nudge is None else path + self.nudge

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        """The variable's own density has it already."""
        return pt.zeros((), dtype="float64")

    def _sorted_pseudo(self, own: Inputs) -> tuple[Tensor, Tensor]:
        rows = own.t.shape[0]
        if self.pseudo is None:
            precision = pt.ones((rows, 1)) * weak_precision(own.t, self._blueprint.state.order)
            return pt.zeros_like(precision), precision
        sort = pt.argsort(own.rank) % self.pseudo[0].shape[0]  # any will do, if the times have changed since
        return self.pseudo[0][sort], self.pseudo[1][sort]


def weak_precision(t: Tensor, order: int) -> Tensor:
    """For each derivative. All the rows together know the level to within one, and far less of the rest."""
    span = pt.switch(t.max() > t.min(), t.max() - t.min(), 1.0)
    return (span / 10) ** (2.0 * np.arange(order)) / t.shape[0]


@_default_transform.register(LatentRV)
def _whitened(op: LatentRV, rv: Tensor) -> Whitened:
    return Whitened(op.blueprint)


@_logprob.register(LatentRV)
def _density(op: LatentRV, values: list[Tensor], rng: Tensor, size: Tensor, *params: Tensor, **kwargs: Any) -> Tensor:
    """In a model, that of the normals behind the path. For given values, that of the path at its distinct times."""
    source = values[0]
    while source.owner and source.owner.inputs and not isinstance(source.owner.op, Unwhitening):
        source = source.owner.inputs[0]
    if source.owner and isinstance(source.owner.op, Unwhitening):
        (path, marginal), inputs = source.owner.outputs, source.owner.inputs
        pseudo, precision, normals = inputs[VALUES][0], inputs[PRECISION][0], inputs[NORMALS]
        given_the_path = pm.logp(pm.Normal.dist(path, precision**-0.5), pseudo).sum()
        return marginal[0] + pm.logp(pm.Normal.dist(), normals).sum() - given_the_path

    own = Inputs(*params)
    is_new = pt.neq(own.t, pt.roll(own.t, 1))[list(op.blueprint.tracks.starts)].set(np.array(True))
    return log_density(op, values, rng, size, *own._replace(precision=own.precision * is_new[:, None]))
