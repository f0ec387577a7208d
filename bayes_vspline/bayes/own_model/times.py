"""What ``VSplineNormal`` and ``VSplineLatent`` share: their rows in order, and the prior of their paths."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.graph.basic import Constant
from pytensor.raise_op import CheckAndRaise

from bayes_vspline.bayes.own_model import pitfalls
from bayes_vspline.bayes.own_model.tracks import Tracks, sort_rows
from bayes_vspline.bayes.own_model.variable import stack
from bayes_vspline.model.arguments import check_memory
from bayes_vspline.model.clock import Clock
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.weights import roughness
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, Number, Tensor, Times, is_symbolic, positive, positives, to_estimate


class Arrangement(NamedTuple):
    """The caller's rows by track and time. The arrays are tensors if the times are."""

    clock: Clock
    times: Number  # by that clock, in the caller's order
    sort: Number  # the caller's row at each sorted place
    rank: Number  # the reverse
    rates: Number  # 1/w in each interval
    tracks: Tracks

    @property
    def in_order(self) -> bool:
        """Whether the caller's rows are known to be sorted."""
        return not is_symbolic(self.sort) and bool(np.all(np.diff(self.sort) > 0))


def arrange(t: Times, track: ArrayLike | None, weights: Number, origin: Times | None, diffuse: bool) -> Arrangement:
    """Check the times, and give each track the origin at which its τ² applies."""
    t = t.data if isinstance(t, Constant) else t
    clock, times = (Clock(), _vector("t", t)) if is_symbolic(t) else Clock.start(t)
    if is_symbolic(times):
        if track is not None:
            raise InputError("with track, t must be an array, not a tensor")
        sort, tracks = pt.argsort(times, kind="mergesort"), Tracks()
        rank, rates = pt.argsort(sort), _roughness_at_tensor_times(weights, times[sort])
    else:
        if not len(times):
            raise InputError("too few rows: t has none")
        sort, tracks = sort_rows(times, track)
        rank, rates = np.argsort(sort), _roughness(weights, times[sort], tracks)

    if origin is None and clock.dated:
        origins = tuple(times[sort[list(tracks.starts)]].tolist())
    else:
        origins = (0.0 if origin is None else float(clock.seconds(origin, "origin")),) * tracks.count
        known_times = t.get_value() if hasattr(t, "get_value") else times
        if origin is None and not diffuse and not is_symbolic(known_times):
            pitfalls.of_origin(known_times)
    return Arrangement(clock, times, sort, rank, rates[:, None], replace(tracks, origins=origins))


def checked(name: str, value: Number, **ends: bool) -> Number:
    """A tensor, or positive numbers. A single number may also be at the ``ends`` that ``positive`` takes."""
    if is_symbolic(value):
        return value
    return positives(name, value) if np.ndim(value) else positive(name, value, **ends)


def path_parameters(beta: Number, tau2: Number, tau2_slope: Number, memory: Number, order: int) -> Parameters:
    """Those of the path, with unit noise."""
    if to_estimate(memory := check_memory(memory, order)):
        raise InputError("a PyMC variable takes no memory='estimate': give memory a prior, or use sample")
    tau2 = checked("tau2", tau2, zero=tau2_slope is not None, infinite=True)
    tau2_slope = tau2 if tau2_slope is None else checked("tau2_slope", tau2_slope, zero=True, infinite=True)
    memory = 0.0 if memory is None else memory
    return Parameters(1.0, checked("beta", beta), 1.0, tau2=tau2, tau2_slope=tau2_slope, memory=memory)


def is_diffuse(p: Parameters) -> bool:
    """Whether both the level and the slope are known to have a flat prior."""
    return all(isinstance(each, float) and each == np.inf for each in (p.tau2, p.tau2_slope))


def theta_of(p: Parameters, tracks: Tracks) -> Tensor:
    """The fields of ``p`` as one tensor, shape (…, tracks, fields)."""
    if np.ndim(p.lag) > (0 if tracks.labels is None else 1):
        raise InputError("the axes share a lag, so it must be a scalar or, with track, have one entry for each track")
    if tracks.labels is None:
        return stack(p)[..., None, :]
    for name, value in p._asdict().items():
        shape = value.type.shape if is_symbolic(value) else np.shape(value)
        if shape and shape[-1] not in (None, 1, tracks.count):
            raise InputError(
                f"with track, the last dimension of {name} runs over the {tracks.count} tracks, but its length is "
                f"{shape[-1]}; for one value for each axis, give it the shape (axes, 1)"
            )
    return stack(p) + np.zeros((tracks.count, 1))


def _vector(name: str, value: Tensor) -> Tensor:
    if value.ndim != 1:
        raise InputError(f"{name} must be a vector, not a tensor of {value.ndim} dimensions")
    return value.astype("float64")


def _roughness(weights: Number, t: Array, tracks: Tracks) -> Number:
    """1/w before each row of each track, and after its last."""
    if tracks.labels is None or isinstance(weights, str):
        return roughness(weights, t)
    if weights is None:
        return np.ones(len(t) + tracks.count)
    indices, gaps = [], 0
    for rows in tracks.rows():
        gaps_so_far = np.cumsum(np.diff(t[rows]) > 0)
        own_gaps = int(gaps_so_far.max(initial=1))
        indices.append(gaps + np.minimum(np.r_[0, 0, gaps_so_far], own_gaps - 1))
        gaps += own_gaps
    weights = _vector("weights", weights) if is_symbolic(weights) else positives("weights", weights)
    shape = weights.type.shape if is_symbolic(weights) else weights.shape
    if shape not in [(gaps,), (None,)]:
        raise InputError(f"weights must have {gaps} entries, one for each gap between the distinct times of a track")
    return 1 / (pt.specify_shape(weights, gaps) if is_symbolic(weights) else weights)[np.concatenate(indices)]


def _roughness_at_tensor_times(weights: Number, t: Tensor) -> Tensor:
    """``model.weights.roughness``, for times that are a tensor."""
    if weights is None:
        return pt.ones(t.shape[0] + 1)
    if isinstance(weights, str):
        return roughness(weights, np.zeros(1))  # which refuses them
    weights = _vector("weights", pt.as_tensor(weights))
    interval = pt.concatenate([np.array([0, 1]), 1 + pt.cumsum(t[1:] > t[:-1])])
    count, distinct_times = weights.shape[0], interval[-1]
    without_outer, with_outer = pt.eq(count, distinct_times - 1), pt.eq(count, distinct_times + 1)
    index = pt.switch(without_outer, pt.clip(interval - 1, 0, count - 1), interval)
    check = CheckAndRaise(InputError, "weights must have one entry for each gap between distinct times, or two more")
    return 1 / weights[check(index, without_outer | with_outer)]
