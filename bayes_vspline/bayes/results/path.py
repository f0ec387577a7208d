"""The ``PathPosterior`` that ``posterior_path`` returns."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from functools import cached_property, partial
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from bayes_vspline.bayes.inference_data import Groups, InferenceData, groups_of, to_idata
from bayes_vspline.bayes.results.averaged import Averaged
from bayes_vspline.bayes.sampler.diagnostics import summarise
from bayes_vspline.model.clock import Clock
from bayes_vspline.model.noise import Noise
from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers import solver_for
from bayes_vspline.spline.bands.cases import Case, draws
from bayes_vspline.spline.bands.query import Query
from bayes_vspline.support import archive
from bayes_vspline.support.atomic import AnyPath
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, Number

_CASES_IN_FORMAT_3 = 500
_LATENT_VALUES = 10_000_000  # the most rows that a latent path's draws have together
_NO_MEASUREMENTS = (
    "a latent path has no measurements of its own; use pm.sample_posterior_predictive and pm.compute_log_likelihood"
)


class TrackDraws(NamedTuple):
    """One track of a user's model, with its rows sorted by time."""

    t: Array  # (rows,)
    source_row: Array  # (rows,); where the caller had each row
    observed: Array  # (…, rows, 2)
    order: int
    has_memory: bool
    noise: tuple[Noise, ...]  # these say only which parts there are
    clock: Clock
    origin: float
    variables: list[str]  # those of the model on which the track depends
    # The rest start with the dimensions chain and draw, which have length one in whatever does not vary.
    precision: Array  # (…, rows, 2)
    roughness: Array  # (rows + 1,)
    mu: Array  # (…, rows or 1, 2 or 1)
    parameters: dict[str, Array]  # (…); the fields of Parameters
    mean_at_origin: Array | None = None  # (…, order); the prior mean of f, f′, …, if it is not zero
    most_cases: int = 2000  # draws that a band averages over; a band's limits need that many for their tails


class PathPosterior(Averaged):
    """The posterior of the path, at a user's own draws. Made by ``posterior_path``, and read like a ``Posterior``."""

    _KIND = "path"  # in a file

    def __init__(self, track: TrackDraws, groups: Groups) -> None:
        self._track = track
        self._at_medians = self._case(lambda draws: np.median(draws, axis=(0, 1)))
        super().__init__(self._at_medians.solver, (), groups)
        self._axes = track.observed.shape[:-2]

    def save(self, path: AnyPath) -> None:
        """Write one netCDF file, which ``load`` reads without the model, and ArviZ opens."""
        track = self._track
        plain = track._asdict() | {"noise": [asdict(each) for each in track.noise], "clock": asdict(track.clock)}
        archive.write(path, self._KIND, plain, groups_of(self.idata))

    def _overview(self) -> pd.DataFrame:
        return summarise(self._draws_of[[name for name in self._track.variables if self._draws_of[name].ndim == 2]])

    @property
    def _typical(self) -> Case:
        return self._at_medians

    @cached_property
    def _cases(self) -> list[Case]:
        return list(self._cases_at(self._evenly(self._case_count(self._track.most_cases))))

    def _cases_at(self, draws: xr.Dataset) -> Iterator[Case]:
        for chain in range(draws.sizes["chain"]):
            for draw in self._draws_of.indexes["draw"].get_indexer(draws["draw"].values):
                yield self._case(partial(_one_draw, chain=chain, draw=draw))

    def _case(self, pick: Callable[[Array], Array]) -> Case:
        """The case at the draw that ``pick`` takes from each array of draws."""
        track, shape = self._track, self._track.observed.shape

        def by_axis(x: Array) -> Array:
            return np.broadcast_to(x, shape).reshape(-1, *shape[-2:])

        offset = by_axis(pick(track.mu))
        values = by_axis(track.observed) - offset
        precision = by_axis(pick(track.precision)) * ~np.isnan(values)
        p = _parameters({name: pick(draws) for name, draws in track.parameters.items()}, shape[:-2])
        # A predictive band takes the median of the scales.
        noise = tuple(
            replace(noise, scale=own[own > 0] ** -0.5 if own.any() else None)
            for noise, own in zip(track.noise, np.moveaxis(precision, -1, 0), strict=True)
        )
        start = track.mean_at_origin
        if start is not None:
            start = np.broadcast_to(pick(start), (*shape[:-2], track.order)).reshape(-1, track.order)
        data = Observations(
            t=track.t,
            values=np.ascontiguousarray(np.nan_to_num(values)),
            precision=np.ascontiguousarray(precision),
            roughness=pick(track.roughness),
            source_row=track.source_row,
            noise=noise,
            derivative_of=tuple(range(len(noise))),
            order=track.order,
            clock=track.clock,
            flat=len(shape) == 2,
            memory="estimate" if track.has_memory else None,
            origin=None if np.all(np.minimum(p.tau2, p.tau2_slope) == np.inf) else track.origin,
            mean_at_origin=start,
        )
        return Case(solver_for("statespace", data), p, offset if offset.any() else 0.0)


class LatentPath(PathPosterior):
    """The posterior of a ``VSplineLatent`` at any times. Its likelihood is the user's own, so PyMC checks it."""

    _KIND = "latent path"

    @cached_property
    def idata(self) -> InferenceData:
        """The draws."""
        return to_idata(self._groups)

    def replicate(self, draws: int) -> NoReturn:
        """A latent path has no measurements of its own."""
        raise InputError(_NO_MEASUREMENTS)

    def check(self) -> NoReturn:
        """A latent path has no measurements of its own."""
        raise InputError(_NO_MEASUREMENTS)

    @property
    def _measurements(self) -> Array:
        return np.full(self._data.values.shape, np.nan)

    @cached_property
    def _cases(self) -> list[Case]:
        """Each case is a single draw at the rows, so it takes far more than where the path is integrated out."""
        count = int(np.clip(_LATENT_VALUES // len(self._data.t), 200, self._track.most_cases))
        return list(self._cases_at(self._evenly(count)))

    def _predictive_limits(self, query: Query, prob: float, scale: Number, mu: Number) -> NoReturn:
        raise InputError(_NO_MEASUREMENTS)

    def _pointwise_limits(self, query: Query, prob: float) -> Array:
        """The quantiles of seeded draws, since at the rows the mixture has no density."""
        paths = np.concatenate(list(draws(self._cases, query, len(self._cases), np.random.default_rng(0))))
        return np.quantile(paths, [(1 - prob) / 2, (1 + prob) / 2], axis=0)


def from_archive(saved: archive.Archive) -> PathPosterior:
    """Undo ``PathPosterior.save``."""
    plain = saved.content
    noise = tuple(Noise(**each) for each in plain["noise"])
    track = TrackDraws(**plain)._replace(noise=noise, clock=Clock(**plain["clock"]))
    if saved.version == 3:
        track = track._replace(most_cases=_CASES_IN_FORMAT_3)
    track.parameters.setdefault("tau2_slope", track.parameters["tau2"])  # format 3 has one τ² for both
    return (LatentPath if saved.kind == LatentPath._KIND else PathPosterior)(track, saved.groups)


def _one_draw(draws: Array, chain: int, draw: int) -> Array:
    varies = draws.shape[:2] != (1, 1)
    return draws[chain, draw] if varies else draws[0, 0]


def _parameters(values: dict[str, Array], axes: tuple[int, ...]) -> Parameters:
    """One set of hyperparameters; if any differs between the axes, each has the shape (axes, 1), but for the lag."""
    if all(np.all(each == each.flat[0]) for each in values.values()):
        return Parameters(**{name: float(each.flat[0]) for name, each in values.items()})
    by_axis = Parameters(**{name: np.broadcast_to(each, axes).reshape(-1, 1) for name, each in values.items()})
    return by_axis._replace(lag=float(values["lag"].flat[0]))
