"""What the two kinds of posterior share: draws for ArviZ, and the model checks."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.interpolate import PPoly

from bayes_vspline.bayes.checks.verdict import Checks, run_checks
from bayes_vspline.bayes.inference_data import Groups, InferenceData, arviz, groups_of, to_idata
from bayes_vspline.bayes.results import replicates
from bayes_vspline.solvers import Solver
from bayes_vspline.spline.bands.pieces import derivatives, to_pieces
from bayes_vspline.spline.curve import Case, Curve
from bayes_vspline.support.inputs import Array, whole

_REPLICATED_VALUES = 4_000_000  # draws × rows × axes that ``idata`` holds unasked
_FEWEST_REPLICATES = 100
_SMOOTHED_VALUES = 1_000_000  # cases × rows × axes that a mean or a band averages over


class _MeanOfPolynomials(NamedTuple):
    polynomials: list[PPoly]

    def __call__(self, times: Array, nu: int) -> Array:
        return np.divide(sum(each(times, nu) for each in self.polynomials), len(self.polynomials))


class Averaged(Curve):
    """The posterior of the path, averaged over draws of the hyperparameters."""

    def __init__(self, solver: Solver, notes: tuple[str, ...], groups: dict[str, xr.Dataset]) -> None:
        super().__init__(solver, notes)
        self._groups, self._draws_of = groups, groups["posterior"]

    def __repr__(self) -> str:
        sizes = self._draws_of.sizes
        return f"{type(self).__name__}(n={self._data.n}, chains={sizes['chain']}, draws={sizes['draw']})"

    @cached_property
    def idata(self) -> InferenceData:
        """The draws, the prior, the data, their replicates and the pointwise log-likelihood, for ArviZ.

        On long tracks the last two are thinned, or left out until ``replicate`` is called.
        """
        groups = {"observed_data": replicates.observed_group(self._typical), **self._groups}
        if "prior" not in groups:
            groups = self._prior_groups() | groups
        affordable = _REPLICATED_VALUES // self._data.values[..., 0].size
        if "log_likelihood" not in groups and affordable >= _FEWEST_REPLICATES:
            groups |= self._predictive_groups(affordable)
        return to_idata(groups)

    def replicate(self, draws: int) -> None:
        """Rebuild ``idata`` with replicates and log-likelihoods for about this many of the draws."""
        current = groups_of(self.idata) if "idata" in self.__dict__ else self._groups
        self._groups = current | self._predictive_groups(whole("draws", draws, 1))
        self.__dict__.pop("idata", None)

    def loo(self) -> Any:
        """ArviZ's leave-one-out estimate, which drops a row's ``y`` and ``v`` together."""
        if "log_likelihood" not in groups_of(self.idata):
            self.replicate(_FEWEST_REPLICATES)
        return arviz().loo(self.idata, pointwise=True)

    def check(self) -> Checks:
        """Test for a smoother path, uneven roughness, faulty velocities, and errors that are not white noise."""
        return run_checks(*self._typical[:2])

    def _prior_groups(self) -> Groups:
        """ArviZ's "prior" and "log_prior", where they can be worked out."""
        return {}

    @abstractmethod
    def _cases_at(self, draws: xr.Dataset) -> Iterator[Case]:
        """The case of each of some draws, chain by chain."""

    @cached_property
    def _pieces(self) -> Any:
        """Where the lag varies, so do the knots, and each case has a piecewise polynomial of its own."""
        if len({case.parameters.lag for case in self._cases}) == 1:
            return super()._pieces
        aligned = [(case.solver.aligned(case.parameters), case.parameters) for case in self._cases]
        means = [to_pieces(solver.data, derivatives(solver.data, p.beta, solver.smooth(p))) for solver, p in aligned]
        return _MeanOfPolynomials(means)

    def _case_count(self, most: int) -> int:
        return int(np.clip(_SMOOTHED_VALUES // self._data.values[..., 0].size, 16, most))

    def _evenly(self, count: int) -> xr.Dataset:
        """About ``count`` of the draws."""
        chains, draws = self._draws_of.sizes["chain"], self._draws_of.sizes["draw"]
        return self._draws_of.isel(draw=np.unique(np.linspace(0, draws - 1, -(-count // chains)).round().astype(int)))

    def _predictive_groups(self, count: int) -> dict[str, xr.Dataset]:
        kept = self._evenly(count)
        coords = {name: kept[name].values for name in ("chain", "draw")}
        return replicates.predictive_groups(self._data, self._cases_at(kept), coords, kept.attrs.get("seed", 0))
