"""The path itself as a PyMC variable, for any likelihood."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import _logprob

from bayes_vspline.bayes.compat import pm
from bayes_vspline.bayes.own_model.times import arrange, is_diffuse, path_parameters, theta_of
from bayes_vspline.bayes.own_model.variable import Blueprint, Inputs, TrackRV, log_density, track_rv
from bayes_vspline.bayes.own_model.whitened import Whitened, density_of_normals
from bayes_vspline.model.noise import Noise
from bayes_vspline.model.parts import MAX_SIZE
from bayes_vspline.model.sensors import Sensor
from bayes_vspline.model.state import State
from bayes_vspline.solvers.kalman.joined import pack_settings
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


@_default_transform.register(LatentRV)
def _whitened(op: LatentRV, rv: Tensor) -> Whitened:
    return Whitened(op.blueprint)


@_logprob.register(LatentRV)
def _density(op: LatentRV, values: list[Tensor], rng: Tensor, size: Tensor, *params: Tensor, **kwargs: Any) -> Tensor:
    """In a model, that of the normals behind the path. For given values, that of the path at its distinct times."""
    own = Inputs(*params)
    if (in_a_model := density_of_normals(values[0], own)) is not None:
        return in_a_model
    is_new = pt.neq(own.t, pt.roll(own.t, 1))[list(op.blueprint.tracks.starts)].set(np.array(True))
    return log_density(op, values, rng, size, *own._replace(precision=own.precision * is_new[:, None]))
