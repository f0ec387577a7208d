"""The ``Posterior`` that ``sample`` returns."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
import xarray as xr

from bayes_vspline.bayes.compat import Model, groups_of
from bayes_vspline.bayes.results import limit
from bayes_vspline.bayes.results.averaged import Averaged
from bayes_vspline.bayes.results.thinning import representatives
from bayes_vspline.bayes.sampler import models, samplers
from bayes_vspline.bayes.sampler.priors import sampled_names, varying_names, with_held
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.spline import store
from bayes_vspline.spline.curve import Case
from bayes_vspline.spline.spline import Spline
from bayes_vspline.spline.tuning import Tuned, tune_curve
from bayes_vspline.support.atomic import AnyPath
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, Tensor


class Posterior(Averaged):
    """The posterior of the path, averaged over draws of the hyperparameters. Made by ``sample``."""

    def __init__(
        self, tuned: Tuned, groups: dict[str, xr.Dataset], model: Model = None, priors: dict[str, Tensor] | None = None
    ) -> None:
        super().__init__(tuned.solver, tuned.notes, groups)
        self._tuned, self._model, self._priors = tuned, model, priors or {}

    def __getstate__(self) -> dict[str, Any]:
        """A PyMC model does not pickle, so it is built again from its priors."""
        return self.__dict__ | {"_model": None, "_priors": cloudpickle.dumps(self._priors)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _priors=cloudpickle.loads(state["_priors"]))

    @property
    def model(self) -> Model:
        """The PyMC model of this posterior."""
        if self._model is None:
            if self._draws_of.attrs["priors"] != "default" and not self._priors:
                raise InputError(
                    "this posterior had its own priors, and a file holds no code: sample again for a model"
                )
            self._model = models.build(self._tuned, self._draws_of.attrs["engine"], self._priors)
        return self._model

    def summary(self) -> pd.DataFrame:
        """The mean, standard deviation, quantiles and diagnostics of each hyperparameter."""
        return samplers.summarise(self._draws_of[[*varying_names(self._data), "lam"]])

    def compare_to_limit(self) -> limit.LimitComparison:
        """Compare the sampled mean with the closed form that ``fit`` gives."""
        return limit.compare(self._banded, [case.parameters for case in self._cases], self._tuned.parameters)

    def save(self, path: AnyPath) -> None:
        """Write one netCDF file, which ``load`` reads and ArviZ opens."""
        store.write(path, store.Saved("posterior", self._tuned, groups_of(self.idata)))

    def _overview(self) -> pd.DataFrame:
        return self.summary()

    @cached_property
    def _typical(self) -> Case:
        return Case(self._solver, self._parameters(self._draws_of.median())[0])

    @cached_property
    def _cases(self) -> list[Case]:
        chosen = representatives(self._draws_of[list(sampled_names(self._tuned))], self._case_count(256))
        return [Case(self._banded, p) for p in self._parameters(chosen)]

    @cached_property
    def _rivals(self) -> dict[str, Spline]:
        return {
            name: Spline(tune_curve(self._solver, self._tuned.parameters, name)) for name in ("gcv", "loocv", "reml")
        }

    def _cases_at(self, draws: xr.Dataset) -> Iterator[Case]:
        return (Case(self._solver, p) for p in self._parameters(draws))

    def _parameters(self, draws: Mapping[Any, Any]) -> list[Parameters]:
        return with_held(self._tuned, {name: np.ravel(draws[name]) for name in sampled_names(self._tuned)}).each()


def rivals(post: Posterior) -> dict[str, Spline]:
    """The same track, tuned by each plain score."""
    return post._rivals


def draws_of(post: Posterior, name: str) -> Array:
    """All the draws of one hyperparameter."""
    return post._draws_of[name].values.ravel()
