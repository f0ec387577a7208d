"""``precondition``: pseudo-observations for each latent path, from the model's own log-density.

Two steps alternate. Newton's method moves the paths to their mode, where the slope and the curvature of the rest of the
model give each row its pseudo-observation. Then the other variables climb the log-density, averaged over a few fixed
draws of the paths. At the mode alone, a noise variance would shrink with each round.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import compile as compile_for_pymc
from pymc.pytensorf import rewrite_pregrad
from scipy.optimize import minimize

from bayes_vspline.bayes.compat import Model, interpreted, pm, shape_of
from bayes_vspline.bayes.own_model.latent import Whitened, weak_precision
from bayes_vspline.bayes.own_model.variable import Inputs
from bayes_vspline.support.errors import InputError, warn
from bayes_vspline.support.inputs import Array, Tensor

_ROUNDS, _NEWTON_STEPS, _CLIMBING_STEPS, _HALVINGS = 12, 60, 15, 50
_SETTLED = 0.05  # the change in every other variable, on the sampler's scale, that ends the rounds
_AT_THE_MODE = 1e-3  # the gain in log-density that Newton's method still expects
_REACH = 2.0  # how far another variable may move in a round, beyond its own size
_PROBES, _PROBE_SIZE = 4, 0.01  # for the curvature; in standard deviations of a pseudo-observation
_LEAST_CURVATURE = 0.01  # of the squared slope, where the likelihood is not log-concave
_DRAWS = 2  # pairs of opposite ones
_FAINT = 1e-9  # times the weak precision, for what the likelihood does not read

Pseudo = list[tuple[Array, Array]]  # for each path, the values and their precisions


def precondition(model: Model = None) -> None:
    """Fit the coordinates of each ``VSplineLatent`` to the model, so that NUTS mixes well.

    Call it before ``pm.sample``. It changes only the speed, never the posterior. After ``pm.set_data`` the posterior is
    still right, and calling it again restores the speed. If it finds no mode it warns, and leaves the model as it was.

    Parameters
    ----------
    model : pm.Model, optional
        By default, that of the enclosing ``with``.
    """
    model = model or pm.Model.get_context(error_if_none=False)
    if model is None:
        raise InputError("precondition needs the model: give it, or call it inside the model's with block")
    latents = [rv for rv in model.free_RVs if isinstance(model.rvs_to_transforms[rv], Whitened)]
    if not latents:
        raise InputError("the model has no VSplineLatent to precondition")
    try:
        with _open_to_change(model, latents) as transforms, np.errstate(all="ignore"):
            found = _Approximation(model, latents, transforms).find()
    except (_NoModeError, NotImplementedError, pytensor.gradient.NullTypeGradError) as error:
        warn(
            f"precondition found no mode: {error}. The model is unchanged and still samples, but may mix slowly. "
            "If the data leave the path's level or slope open, as when all the counts are zero, give a finite tau2."
        )
        return
    for transform, (values, precision) in zip(transforms, found, strict=True):
        transform.pseudo = pt.constant(values), pt.constant(precision)


class _NoModeError(Exception):
    """The message says why."""


@contextmanager
def _open_to_change(model: Model, latents: list[Tensor]) -> Iterator[list[Whitened]]:
    """Give the transforms shared variables for a while, so that one compiled function serves the whole search."""
    transforms = [model.rvs_to_transforms[rv] for rv in latents]
    before = [transform.pseudo for transform in transforms]
    try:
        for rv, transform in zip(latents, transforms, strict=True):
            values, precision, nudge = (pytensor.shared(np.ones(shape_of(rv))) for _ in range(3))
            transform.pseudo, transform.nudge = (values, precision), nudge
        yield transforms
    finally:
        for transform, pseudo in zip(transforms, before, strict=True):
            transform.pseudo, transform.nudge = pseudo, None


class _Reading(NamedTuple):
    """The model at one point."""

    logp: float
    rest: float  # the part of it that is not the paths' own
    by_others: Array  # the slope in the other continuous variables, as one vector
    paths: list[Array]
    by_paths: list[Array]  # the slope of the rest


class _Approximation:
    """The search. The other variables are at ``_point``, on the sampler's scale."""

    def __init__(self, model: Model, latents: list[Tensor], transforms: list[Whitened]) -> None:
        self._transforms, self._rng = transforms, np.random.default_rng(0)
        self._normals = [model.rvs_to_values[rv].name for rv in latents]
        self._others = [each for each in model.continuous_value_vars if each.name not in self._normals]
        self._weak = [
            interpreted([], weak_precision(Inputs(*rv.owner.inputs[2:]).t, shape_of(rv)[1]))() + np.zeros(shape_of(rv))
            for rv in latents
        ]
        self._set([(0 * weak, weak) for weak in self._weak])
        self._point = model.initial_point(random_seed=0)

        logp, own = rewrite_pregrad(model.logp()), model.logp(latents)
        slopes = pt.grad(logp, [*self._others, *(each.nudge for each in transforms)], disconnected_inputs="ignore")
        outputs = [logp, logp - own, *model.replace_rvs_by_values(latents), *slopes]
        self._function = compile_for_pymc(model.value_vars, outputs, mode="FAST_COMPILE", on_unused_input="ignore")

    def find(self) -> Pseudo:
        """The pseudo-observations at a rough mode of the other variables."""
        draws = [
            {name: self._rng.standard_normal(self._point[name].shape) for name in self._normals} for _ in range(_DRAWS)
        ]
        draws += [{name: -normals for name, normals in each.items()} for each in draws]
        for _ in range(_ROUNDS if self._others else 0):
            self._move_paths_to_their_mode()
            if self._climb(draws) < _SETTLED:
                break
        self._move_paths_to_their_mode()
        return self._pseudo

    def _set(self, pseudo: Pseudo) -> None:
        self._pseudo = pseudo
        for transform, arrays in zip(self._transforms, pseudo, strict=True):
            for shared, array in zip(transform.pseudo or (), arrays, strict=True):
                shared.set_value(array)
            transform.nudge.set_value(np.zeros(arrays[0].shape))

    def _read(self, **changes: Array) -> _Reading:
        logp, rest, *arrays = self._function(**self._point | changes)
        count = len(self._transforms)
        by_others = np.concatenate([[], *map(np.ravel, arrays[count:-count])])
        return _Reading(float(logp), float(rest), by_others, arrays[:count], arrays[-count:])

    def _move_paths_to_their_mode(self) -> None:
        """Each step is halved until it gains. With several paths, each goes as if the others stood still."""
        here = self._read()
        if not np.isfinite(here.logp):
            raise _NoModeError("the model's log-density is not finite at its start")
        for _ in range(_NEWTON_STEPS):
            prior_slopes = [
                precision * (path - values) for path, (values, precision) in zip(here.paths, self._pseudo, strict=True)
            ]
            slopes = [own + prior for own, prior in zip(here.by_paths, prior_slopes, strict=True)]
            precisions = [self._curvature(index, here) for index in range(len(slopes))]
            for length in 0.5 ** np.arange(_HALVINGS):
                # With a length of zero the paths would stay, and with one they take Newton's step.
                parts = zip(here.paths, prior_slopes, slopes, precisions, strict=True)
                self._set([(path + (length * slope - prior) / each, each) for path, prior, slope, each in parts])
                there = self._read()
                gain, expected = self._gains(here, there, prior_slopes, slopes)
                if np.isfinite(there.logp) and gain > expected / 10 - _AT_THE_MODE:
                    break
            here = there
            if expected / length < _AT_THE_MODE:
                return self._require_a_peak(here)
        raise _NoModeError("the path does not settle")

    def _gains(
        self, here: _Reading, there: _Reading, prior_slopes: list[Array], slopes: list[Array]
    ) -> tuple[float, float]:
        """What a step gained, and what the slope promised. A prior is quadratic, so its mean slope gives its change."""
        gain, expected = there.rest - here.rest, 0.0
        for index, (values, precision) in enumerate(self._pseudo):
            step = there.paths[index] - here.paths[index]
            gain += np.sum(step * (prior_slopes[index] + precision * (there.paths[index] - values))) / 2
            expected += np.sum(step * slopes[index])
        return gain, expected

    def _curvature(self, index: int, here: _Reading) -> Array:
        """The diagonal, by random signs (Hutchinson, 1990). That is exact where each row has its own likelihood."""
        nudge, slope = self._transforms[index].nudge, here.by_paths[index]
        size = _PROBE_SIZE / np.sqrt(self._pseudo[index][1] + slope**2 + self._weak[index] * len(slope))
        total, rng = np.zeros(slope.shape), np.random.default_rng(0)
        for column in np.flatnonzero(slope.any(axis=0)):
            for _ in range(_PROBES):
                move = np.zeros(slope.shape)
                move[:, column] = size[:, column] * rng.choice([-1, 1], len(slope))
                nudge.set_value(move)
                total[:, column] += (slope - self._read().by_paths[index])[:, column] / move[:, column]
        nudge.set_value(np.zeros(slope.shape))
        return np.fmax(total / _PROBES, _LEAST_CURVATURE * slope**2 * (total <= 0) + _FAINT * self._weak[index])

    def _require_a_peak(self, here: _Reading) -> None:
        """A path that runs off for ever, as on counts that are all zero, also stops gaining in the end.

        At a true mode, the rows pull against each other or against the prior, by about a standard deviation each.
        """
        for (_, precision), slope in zip(self._pseudo, here.by_paths, strict=True):
            hardly_pulls = slope.any() and np.sum(slope**2 / precision) < 10 * _AT_THE_MODE
            if hardly_pulls and np.sum(precision[:, 0]) < 10 * _AT_THE_MODE:
                raise _NoModeError("the likelihood rises for ever")

    def _climb(self, draws: list[dict[str, Array]]) -> float:
        """Move the other variables, and return how far."""
        start = np.concatenate([np.ravel(self._point[each.name]) for each in self._others])

        def named(x: Array) -> dict[str, Array]:
            ends = np.cumsum([self._point[each.name].size for each in self._others])
            pieces = zip(self._others, np.split(x, ends[:-1]), strict=True)
            return {each.name: piece.reshape(self._point[each.name].shape).astype(each.dtype) for each, piece in pieces}

        def loss(x: Array) -> tuple[float, Array]:
            readings = [self._read(**named(x), **normals) for normals in draws]
            value, slope = (
                -np.mean([each.logp for each in readings]),
                -np.mean([each.by_others for each in readings], 0),
            )
            return (float(value), slope) if np.isfinite(value + slope.sum()) else (np.finfo(float).max / 1e10, 0 * x)

        reach = _REACH + np.abs(start) / 2
        bounds, options = np.column_stack([start - reach, start + reach]), {"maxiter": _CLIMBING_STEPS, "ftol": 1e-6}
        end = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        self._point |= named(end)
        return float(np.abs(end - start).max())
