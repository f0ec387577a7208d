"""The ``Posterior`` that ``sample`` returns."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
import xarray as xr

from bayes_vspline.bayes.inference_data import Groups, by_chain_and_draw, groups_of
from bayes_vspline.bayes.results import limit
from bayes_vspline.bayes.results.averaged import Averaged
from bayes_vspline.bayes.results.prior_groups import prior_groups
from bayes_vspline.bayes.results.thinning import representatives
from bayes_vspline.bayes.sampler.diagnostics import convergence_notes, summarise
from bayes_vspline.bayes.sampler.priors import with_fixed
from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.spline import notes, store
from bayes_vspline.spline.curve import Case
from bayes_vspline.spline.spline import Spline, extras
from bayes_vspline.spline.tuning import Tuned, tune_curve
from bayes_vspline.support.atomic import AnyPath
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, Tensor

_MOST_CASES = 256
_NO_MODEL = "built in"  # the attribute "priors" of draws that no PyMC model stands behind


class Posterior(Averaged):
    """The posterior of the path, averaged over draws of the hyperparameters. Made by ``sample``.

    It is read like a ``Spline``, with ``mean``, ``std``, ``band`` and ``draw``. ``summary`` and ``idata`` have the
    hyperparameters, and ``check`` says whether the model suits the data.

    Examples
    --------
    >>> import bayes_vspline as bv
    >>> post = bv.sample(*bv.simulate(200, random_seed=1)[:3], random_seed=1, progressbar=False)
    >>> lower, upper = post.band([10.0, 20.0, 30.0], nu=1)  # of the velocity
    >>> lower.shape, list(post.summary().index)
    ((3,), ['sigma2', 'beta', 'gamma', 'lam'])
    """

    def __init__(
        self, tuned: Tuned, groups: dict[str, xr.Dataset], model: Any = None, priors: dict[str, Tensor] | None = None
    ) -> None:
        super().__init__(tuned.solver, tuned.notes, groups)
        self._tuned, self._model, self._priors = tuned, model, priors or {}

    def __getstate__(self) -> dict[str, Any]:
        """A PyMC model does not pickle, so it is built again from its priors."""
        return self.__dict__ | {"_model": None, "_priors": cloudpickle.dumps(self._priors)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _priors=cloudpickle.loads(state["_priors"]))

    @property
    def model(self) -> Any:
        """The PyMC model of this posterior. On the statespace engine, its "track" is the data less their mean."""
        if self._model is None:
            from bayes_vspline.bayes.sampler import models

            if self._draws_of.attrs["priors"] == _NO_MODEL:
                raise InputError("this posterior was sampled without PyMC, so it has no model; its draws are in idata")
            if self._draws_of.attrs["priors"] != "default" and not self._priors:
                raise InputError(
                    "this posterior had its own priors, and a file holds no code: sample again for a model"
                )
            self._model = models.build(self._tuned, self._draws_of.attrs["engine"], self._priors)
        return self._model

    def summary(self) -> pd.DataFrame:
        """The mean, standard deviation, quantiles and diagnostics of each hyperparameter.

        Whatever the posterior is conditional on has a row too, with its value as the mean and no interval. There is
        then a column ``fixed``, which marks those rows.
        """
        present = [str(name) for name, draws in self._draws_of.items() if draws.ndim == 2]
        if not self._data.has_velocity:
            present.remove("gamma")
        fields = [name for name in Parameters._fields if name in present]
        names = fields + [name for name in present if name not in fields]
        fixed = self._fixed_values()
        if not fixed:
            return summarise(self._draws_of[names])
        sampled = [name for name in names if name not in fixed]
        table = summarise(self._draws_of[sampled]).reindex(list(dict.fromkeys([*names, *fixed])))
        table.loc[list(fixed), "mean"] = list(fixed.values())
        return table.assign(fixed=table.index.isin(fixed))

    def compare_to_limit(self) -> limit.LimitComparison:
        """Compare the sampled mean with the closed form that ``fit`` gives."""
        return limit.compare(self._banded, [case.parameters for case in self._cases], self._tuned.parameters)

    def save(self, path: AnyPath) -> None:
        """Write one netCDF file, which ``load`` reads and ArviZ opens."""
        store.write(path, store.Saved("posterior", self._tuned, groups_of(self.idata)))

    def _fixed_values(self) -> dict[str, float]:
        """What was not sampled, apart from the priors' own numbers. NaN stands for a value in each row."""
        best, draws = self._tuned.parameters, self._draws_of
        values = {name: getattr(best, name) for name in Parameters._fields if name in draws}
        values |= extras(Case(self._solver, best))
        if "v_variance" in self._tuned.fixed:  # then γ follows σ², and has no posterior of its own
            values |= {"gamma": float(draws["gamma"].mean()), "v_variance": best.variance[1]}
        if not self._data.has_velocity:
            del values["gamma"]
        fixed = {name: value for name, value in values.items() if name not in self._sampled}
        return fixed | dict.fromkeys(_learnt_for_each_row(self._data), np.nan)

    def _prior_groups(self) -> Groups:
        """None if the priors are another model's, or were code that a file could not hold."""
        is_known = self._draws_of.attrs["priors"] == "default" or self._priors
        if not is_known or notes.EXACT in self.notes:
            return {}
        return prior_groups(self._tuned, self._priors, self._draws_of)

    def _overview(self) -> pd.DataFrame:
        return self.summary()

    @cached_property
    def _typical(self) -> Case:
        return Case(self._solver, self._parameters(self._draws_of.median())[0])

    @cached_property
    def _cases(self) -> list[Case]:
        if not self._sampled:
            return [Case(self._banded, self._typical.parameters)]
        chosen = representatives(self._draws_of[self._sampled], self._case_count(_MOST_CASES))
        return [Case(self._banded, p) for p in self._parameters(chosen)]

    @cached_property
    def _rivals(self) -> dict[str, Spline]:
        return {
            name: Spline(tune_curve(self._solver, self._tuned.parameters, name)) for name in ("gcv", "loocv", "reml")
        }

    def _cases_at(self, draws: xr.Dataset) -> Iterator[Case]:
        return (Case(self._solver, p) for p in self._parameters(draws))

    def _parameters(self, draws: Mapping[Any, Any]) -> list[Parameters]:
        names = self._sampled or ["sigma2"]  # even a posterior that is a point has a set for each draw
        return with_fixed(self._tuned, {name: np.ravel(draws[name]) for name in names}).each()

    @cached_property
    def _sampled(self) -> list[str]:
        """The fields of ``Parameters`` that vary freely between the draws. The others keep their tuned values."""
        draws = self._draws_of
        names = [name for name in Parameters._fields if name in draws and draws[name].min() < draws[name].max()]
        if "v_variance" in self._tuned.fixed:  # then γ follows σ²
            return [name for name in names if name != "gamma"]
        return names


def _learnt_for_each_row(data: Observations) -> list[str]:
    learnt = {
        "weights": data.learns_weights,
        "noise_levels": data.drift_rates is not None,
        "student_weights": data.row_weights is not None,
        "outliers": data.outliers is not None,
        "repeats": data.tuning_weights is not None,
    }
    return [name for name, is_learnt in learnt.items() if is_learnt]


def from_draws(tuned: Tuned, draws: Mapping[str, Array], statistics: Mapping[str, Array], seed: int) -> Posterior:
    """Wrap the draws of a model that has its own priors and sampler, and add notes on their convergence.

    ``draws`` has an array of shape (chains, draws) for any fields of ``Parameters``; the other fields keep their values
    in ``tuned``. Other names may be given too, and appear in the summary. ``statistics`` are the sampler's.
    """
    groups = {"posterior": by_chain_and_draw(draws), "sample_stats": by_chain_and_draw(statistics)}
    tuned = tuned._replace(notes=(*tuned.notes, *convergence_notes(groups, list(draws))))
    complete(groups, tuned, ("sigma2", "beta", "gamma"))
    groups["posterior"].attrs |= {"engine": tuned.solver.name, "priors": _NO_MODEL, "seed": seed}
    return Posterior(tuned, groups)


def complete(groups: Groups, tuned: Tuned, names: Sequence[str]) -> None:
    """Add λ to the draws, and whichever of ``names`` were not sampled."""
    posterior = groups["posterior"]
    p = with_fixed(tuned, {name: posterior[name] for name in Parameters._fields if name in posterior})
    zeros = 0.0 * posterior["chain"] * posterior["draw"]
    posterior.update({name: zeros + getattr(p, name) for name in names})
    posterior["lam"] = posterior["sigma2"] / (tuned.solver.data.n * posterior["beta"])


def rivals(post: Posterior) -> dict[str, Spline]:
    """The same track, tuned by each plain score."""
    return post._rivals


def draws_of(post: Posterior, name: str) -> Array:
    """All the draws of one hyperparameter."""
    return post._draws_of[name].values.ravel()
