"""``precondition``: pseudo-observations for each latent path, from the model's own log-density.

Two steps alternate. Newton's method moves the paths to their mode, where the slope and the curvature of the rest of the
model give each row its pseudo-observation. Then the other variables climb the log-density, averaged over a few fixed
draws of the paths. At the mode alone, a noise variance would shrink with each round.
"""

from typing import Any, NamedTuple

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import compile as compile_for_pymc
from pymc.pytensorf import rewrite_pregrad
from pytensor.graph import Apply, Op, ancestors, graph_replace
from scipy.optimize import Bounds, minimize

from bayes_vspline.bayes.compat import Model, interpreted, pm, shape_of
from bayes_vspline.bayes.own_model.latent import Whitened, weak_precision
from bayes_vspline.bayes.own_model.variable import Inputs
from bayes_vspline.support.errors import InputError, warn
from bayes_vspline.support.inputs import Array, Tensor

_ROUNDS, _NEWTON_STEPS, _CLIMBING_STEPS, _JOINT_STEPS, _HALVINGS = 12, 60, 15, 300, 50
_PLAIN_STEPS = 8  # of Newton, before a quasi-Newton search helps them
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
        with np.errstate(all="ignore"):
            found = _Approximation(model, latents).find()
    except (_NoModeError, NotImplementedError, pytensor.gradient.NullTypeGradError) as error:
        warn(
            f"precondition found no mode: {error}. The model is unchanged and still samples, but may mix slowly. "
            "If the data leave the path's level or slope open, as when all the counts are zero, give a finite tau2."
        )
        return
    for rv, (values, precision) in zip(latents, found, strict=True):
        model.rvs_to_transforms[rv].pseudo = pt.constant(values), pt.constant(precision)


class _NoModeError(Exception):
    """The message says why."""


class _Slot(Op):
    """Stands for a shared variable while PyMC builds the log-density, since a transform may bring in no new one."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shared = pytensor.shared(np.ones(shape))

    def make_node(self) -> Apply:
        return Apply(self, [], [self.shared.type()])

    def do_constant_folding(self, *arguments: Any) -> bool:
        return False

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = self.shared.get_value()


class _Slots(NamedTuple):
    """The attributes of one transform."""

    values: _Slot
    precision: _Slot
    nudge: _Slot


def _graphs(model: Model, latents: list[Tensor], slots: list[_Slots]) -> list[Tensor]:
    """The log-density, the paths' own part of it, and the paths, so that one compiled function serves the search."""
    transforms = [model.rvs_to_transforms[rv] for rv in latents]
    before = [transform.pseudo for transform in transforms]
    try:
        for transform, each in zip(transforms, slots, strict=True):
            transform.pseudo, transform.nudge = (each.values(), each.precision()), each.nudge()
        graphs = [model.logp(), model.logp(latents), *model.replace_rvs_by_values(latents)]
    finally:
        for transform, pseudo in zip(transforms, before, strict=True):
            transform.pseudo, transform.nudge = pseudo, None
    filled = {x: x.owner.op.shared for x in ancestors(graphs) if x.owner and isinstance(x.owner.op, _Slot)}
    return graph_replace(graphs, filled)


class _Evaluation(NamedTuple):
    """The model at one point."""

    logp: float
    rest: float  # the part of it that is not the paths' own
    slopes: dict[str, Array]  # in each continuous variable, on the sampler's scale
    paths: list[Array]
    by_paths: list[Array]  # the slope of the rest


class _Approximation:
    """The search. The other variables are at ``_point``, on the sampler's scale."""

    def __init__(self, model: Model, latents: list[Tensor]) -> None:
        self._slots = [_Slots(*(_Slot(shape_of(rv)) for _ in _Slots._fields)) for rv in latents]
        self._rng = np.random.default_rng(0)
        self._normals = [model.rvs_to_values[rv].name for rv in latents]
        self._continuous = model.continuous_value_vars
        self._others = [each.name for each in self._continuous if each.name not in self._normals]
        self._weak = [
            interpreted([], weak_precision(Inputs(*rv.owner.inputs[2:]).t, shape_of(rv)[1]))() + np.zeros(shape_of(rv))
            for rv in latents
        ]
        self._set([(0 * weak, weak) for weak in self._weak])
        self._point = model.initial_point(random_seed=0)

        logp, own, *paths = _graphs(model, latents, self._slots)
        logp, nudges = rewrite_pregrad(logp), [each.nudge.shared for each in self._slots]
        slopes = pt.grad(logp, [*self._continuous, *nudges], disconnected_inputs="ignore")
        outputs = [logp, logp - own, *paths, *slopes]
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
        for slots, (values, precision) in zip(self._slots, pseudo, strict=True):
            slots.values.shared.set_value(values)
            slots.precision.shared.set_value(precision)
            slots.nudge.shared.set_value(np.zeros(values.shape))

    def _read(self, **changes: Array) -> _Evaluation:
        logp, rest, *arrays = self._function(**self._point | changes)
        count = len(self._slots)
        slopes = {each.name: slope for each, slope in zip(self._continuous, arrays[count:-count], strict=True)}
        return _Evaluation(float(logp), float(rest), slopes, arrays[:count], arrays[-count:])

    def _move_paths_to_their_mode(self) -> None:
        """Each step is halved until it gains."""
        here = self._read()
        if not np.isfinite(here.logp):
            raise _NoModeError("the model's log-density is not finite at its start")
        for step in range(_NEWTON_STEPS):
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
            here = there if step < _PLAIN_STEPS else self._move_rows_together()
            if expected / length < _AT_THE_MODE:
                return self._require_a_peak(here)
        raise _NoModeError("the path does not settle")

    def _move_rows_together(self) -> _Evaluation:
        """Newton's step takes each row's likelihood by itself, which is slow where rows or paths trade off."""
        best = self._read(**self._maximise(self._normals, [{}], _JOINT_STEPS))
        parts = zip(best.paths, best.by_paths, self._pseudo, strict=True)
        self._set([(path + slope / precision, precision) for path, slope, (_, precision) in parts])
        return self._read()

    def _gains(
        self, here: _Evaluation, there: _Evaluation, prior_slopes: list[Array], slopes: list[Array]
    ) -> tuple[float, float]:
        """What a step gained, and what the slope promised. A prior is quadratic, so its mean slope gives its change."""
        gain, expected = there.rest - here.rest, 0.0
        for index, (values, precision) in enumerate(self._pseudo):
            step = there.paths[index] - here.paths[index]
            gain += np.sum(step * (prior_slopes[index] + precision * (there.paths[index] - values))) / 2
            expected += np.sum(step * slopes[index])
        return gain, expected

    def _curvature(self, index: int, here: _Evaluation) -> Array:
        """The diagonal, by random signs (Hutchinson, 1990). That is exact where each row has its own likelihood."""
        nudge, slope = self._slots[index].nudge.shared, here.by_paths[index]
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

    def _require_a_peak(self, here: _Evaluation) -> None:
        """A path that runs off for ever, as on counts that are all zero, also stops gaining in the end.

        At a true mode, the rows pull against each other or against the prior, by about a standard deviation each.
        """
        for (_, precision), slope in zip(self._pseudo, here.by_paths, strict=True):
            hardly_pulls = slope.any() and np.sum(slope**2 / precision) < 10 * _AT_THE_MODE
            if hardly_pulls and np.sum(precision[:, 0]) < 10 * _AT_THE_MODE:
                raise _NoModeError("the likelihood rises for ever")

    def _climb(self, draws: list[dict[str, Array]]) -> float:
        """Move the other variables, and return how far."""
        before, end = dict(self._point), self._maximise(self._others, draws, _CLIMBING_STEPS, _REACH)
        self._point |= end
        return max(float(np.abs(end[name] - before[name]).max()) for name in end)

    def _maximise(
        self, names: list[str], draws: list[dict[str, Array]], steps: int, reach: float = np.inf
    ) -> dict[str, Array]:
        """The values of these variables at which the log-density, averaged over the draws, is highest."""
        starts = [self._point[name] for name in names]
        start = np.concatenate([np.ravel(each) for each in starts])

        def named(x: Array) -> dict[str, Array]:
            pieces = zip(names, starts, np.split(x, np.cumsum([each.size for each in starts])[:-1]), strict=True)
            return {name: piece.reshape(each.shape).astype(each.dtype) for name, each, piece in pieces}

        def loss(x: Array) -> tuple[float, Array]:
            readings = [self._read(**named(x), **normals) for normals in draws]
            value = -np.mean([each.logp for each in readings])
            slope = -np.mean([np.concatenate([each.slopes[name].ravel() for name in names]) for each in readings], 0)
            return (float(value), slope) if np.isfinite(value + slope.sum()) else (np.finfo(float).max / 1e10, 0 * x)

        bounds = Bounds(start - reach - np.abs(start) / 2, start + reach + np.abs(start) / 2)
        options = {"maxiter": steps, "ftol": 1e-9}
        return named(minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x)
