"""The coordinates in which a sampler moves a ``VSplineLatent``: the normals of ``solvers.kalman.whitening``."""

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.logprob.transforms import Transform

from bayes_vspline.bayes.own_model.ops import Unwhitening
from bayes_vspline.bayes.own_model.variable import Blueprint, Inputs, parameters_of, stack
from bayes_vspline.solvers.kalman.traced.kernels import EXTREME
from bayes_vspline.solvers.kalman.whitening import PseudoTracks
from bayes_vspline.support.inputs import Tensor

_FLAT = np.float64(EXTREME)  # the τ² that stands for an infinite one


class Whitened(Transform):
    """From the normals to the path. ``precondition`` sets the attributes, whose rows are in the caller's order."""

    name = "whitened"

    def __init__(self, blueprint: Blueprint) -> None:
        self._blueprint = blueprint
        self.pseudo: tuple[Tensor, Tensor] | None = None  # the values ỹ and their precisions
        self.derivatives_read: int | None = None  # by the likelihood; the others have only faint pseudo-observations
        self.nudge: Tensor = None  # added to the path, for the slope of the rest of the model in it

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        """PyMC needs this only for a start. The normals can hold more than the path, so that start is their mean."""
        blueprint = self._blueprint
        rows = Inputs(*inputs[2:]).t.shape[0] + (0 if blueprint.diffuse else blueprint.tracks.count)
        return pt.zeros((rows, blueprint.state.size), dtype="float64")

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        own, blueprint = Inputs(*inputs[2:]), self._blueprint
        tracks, place = self._pseudo_tracks(own, value)
        structure = blueprint.for_kernels
        if blueprint.diffuse:  # then the filter may skip the derivatives that the likelihood does not read
            structure = structure._replace(reads=structure.reads[: self.derivatives_read])
        path = Unwhitening(structure)(*tracks)[0]
        if not (blueprint.in_order and blueprint.diffuse):
            path = path[place[own.rank]]
        if blueprint.state.size > blueprint.state.order:
            path = path[:, : blueprint.state.order]
        return path if self.nudge is None else path + self.nudge

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        """The variable's own density has it already."""
        return pt.zeros((), dtype="float64")

    def _pseudo_tracks(self, own: Inputs, normals: Tensor) -> tuple[PseudoTracks, Tensor]:
        """Also the place in them of each of the variable's sorted rows."""
        state, starts, p = self._blueprint.state, np.array(self._blueprint.tracks.starts), parameters_of(own.theta)
        t, (values, precision) = own.t, self._sorted_pseudo(own)
        place, bounds = pt.arange(t.shape[0]), pt.concatenate([starts, t.shape])
        track = pt.searchsorted(starts, place, side="right") - 1
        interval = place + track  # the one before each row; a track has one more than it has rows
        is_prior = pt.zeros(values.shape)

        if not self._blueprint.diffuse:  # each track gets a row at its origin
            origins = pt.as_tensor(np.array(self._blueprint.tracks.origins))
            is_earlier = t < origins[track]
            place, bounds = place + track + 1 - is_earlier, bounds + np.arange(len(starts) + 1)
            anchor = bounds[:-1][track].inc(is_earlier)

            def with_origins(at_rows: Tensor, at_origins: Tensor) -> Tensor:
                room = pt.zeros((bounds[-1], *tuple(at_rows.shape)[1:]), at_rows.dtype)
                return room[place].set(at_rows)[anchor].set(at_origins)

            tau2 = stack([p.tau2, *[p.tau2_slope] * (state.order - 1)])
            t, interval, values = with_origins(t, origins), with_origins(interval, anchor), with_origins(values, 0.0)
            precision = with_origins(precision, 1 / pt.clip(tau2, 1 / _FLAT, _FLAT))
            is_prior = with_origins(is_prior, tau2 < _FLAT)

        gaps = (t - pt.roll(t, 1))[bounds[:-1]].set(0.0)
        numbers = stack([p.beta, pt.log(p.memory) if state.memory else 0.0])
        return PseudoTracks(gaps, values, precision, own.rates[interval, 0], numbers, bounds, is_prior, normals), place

    def _sorted_pseudo(self, own: Inputs) -> tuple[Tensor, Tensor]:
        if self.pseudo is None:
            precision = pt.ones((own.t.shape[0], 1)) * weak_precision(own.t, self._blueprint.state.order)
            return pt.zeros_like(precision), precision
        sort = pt.argsort(own.rank) % self.pseudo[0].shape[0]  # any will do, if the times have changed since
        return self.pseudo[0][sort], self.pseudo[1][sort]


def weak_precision(t: Tensor, order: int) -> Tensor:
    """For each derivative. All the rows together know the level to within one, and far less of the rest."""
    span = pt.switch(t.max() > t.min(), t.max() - t.min(), 1.0)
    return (span / 10) ** (2.0 * np.arange(order)) / t.shape[0]


def density_of_normals(path: Tensor, own: Inputs) -> Tensor | None:
    """The log-density of the normals behind a path, if ``Whitened`` made it."""
    source = path
    while source.owner and source.owner.inputs and not isinstance(source.owner.op, Unwhitening):
        source = source.owner.inputs[0]
    if not (source.owner and isinstance(source.owner.op, Unwhitening)):
        return None
    logp, p = source.owner.outputs[1][0], parameters_of(own.theta)
    in_range = p.beta > 0, own.rates > 0, p.tau2 >= 0, p.tau2_slope >= 0, ~pt.isnan(logp)
    return check_parameters(logp, *in_range, msg="beta, weights and memory > 0, and tau2 >= 0")
