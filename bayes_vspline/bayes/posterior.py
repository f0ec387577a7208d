"""``sample``, and the ``Posterior`` that it returns."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_vspline.bayes import limit, models, nuts, replicates
from bayes_vspline.bayes.checks import Checks, run_checks
from bayes_vspline.bayes.compat import az, groups_of, to_idata
from bayes_vspline.bayes.priors import check_priors, sampled_names
from bayes_vspline.bayes.target import Target
from bayes_vspline.bayes.thinning import representatives
from bayes_vspline.model.noise import Noise
from bayes_vspline.model.observations import observe
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.scales import measure
from bayes_vspline.solvers import Solver, fastest, solver_for
from bayes_vspline.spline import store
from bayes_vspline.spline.curve import Curve
from bayes_vspline.spline.spline import Spline
from bayes_vspline.spline.tuning import tune
from bayes_vspline.support.atomic import AnyPath
from bayes_vspline.support.errors import InputError, warn
from bayes_vspline.support.inputs import positive, whole

DENSE_TAU2 = 1e6  # where the error of a finite τ² meets that of rounding
_REPLICATED_VALUES = 4_000_000  # draws × rows × axes that ``idata`` holds unasked
_FEWEST_REPLICATES = 100


class Posterior(Curve):
    """The posterior of the path, averaged over draws of the hyperparameters. Made by ``sample``."""

    def __init__(
        self, solver: Solver, best: Parameters, notes: tuple[str, ...], groups: dict[str, xr.Dataset], model: Any = None
    ) -> None:
        super().__init__(solver, notes)
        self._best, self._groups, self._model = best, groups, model
        self._draws_of = groups["posterior"]

    def __repr__(self) -> str:
        sizes = self._draws_of.sizes
        return f"Posterior(n={self._data.n}, chains={sizes['chain']}, draws={sizes['draw']})"

    @cached_property
    def idata(self) -> Any:
        """The draws, data, replicates and pointwise log-likelihood, for ArviZ.

        On long tracks the last two are thinned, or left out until ``replicate`` is called.
        """
        groups = {"observed_data": replicates.observed_group(self._data), **self._groups}
        affordable = _REPLICATED_VALUES // self._data.values[..., 0].size
        if "log_likelihood" not in groups and affordable >= _FEWEST_REPLICATES:
            groups |= self._predictive_groups(affordable)
        return to_idata(groups)

    @property
    def model(self) -> Any:
        """The PyMC model of this posterior."""
        if self._model is None:
            if self._draws_of.attrs["priors"] != "default":
                raise InputError(
                    "this posterior had its own priors, and a file holds no code: sample again for a model"
                )
            self._model = models.build(solver_for(self._draws_of.attrs["engine"], self._data), self._best, {})
        return self._model

    def summary(self) -> pd.DataFrame:
        """The mean, standard deviation, quantiles and diagnostics of each hyperparameter."""
        names = [*sampled_names(self._data), "lam"]
        draws = self._draws_of[names].to_dataframe()
        table = pd.DataFrame({"mean": draws.mean(), "sd": draws.std()})
        quantiles = {f"{share:.1%}": draws.quantile(share) for share in (0.025, 0.5, 0.975)}
        return table.assign(**quantiles, **nuts.diagnostics(self._draws_of, names))

    def replicate(self, draws: int) -> None:
        """Rebuild ``idata`` with replicates and log-likelihoods for about this many of the draws."""
        self._groups = self._current_groups() | self._predictive_groups(whole("draws", draws, 1))
        self.__dict__.pop("idata", None)

    def loo(self) -> Any:
        """ArviZ's leave-one-out estimate, which drops a row's ``y`` and ``v`` together."""
        if "log_likelihood" not in groups_of(self.idata):
            self.replicate(_FEWEST_REPLICATES)
        return az.loo(self.idata, pointwise=True)

    def compare_to_limit(self) -> limit.LimitComparison:
        """Compare the sampled mean with the closed form that ``fit`` gives."""
        return limit.compare(self._reader, self._sets, self._best)

    def check(self) -> Checks:
        """Test for correlated errors, heavy tails, a velocity at odds with the positions, and uneven roughness."""
        return run_checks(self._solver, self._centre)

    def save(self, path: AnyPath) -> None:
        """Write one netCDF file, which ``load`` reads and ArviZ opens."""
        store.write(path, store.Saved("posterior", self._solver, self._best, self.notes, groups_of(self.idata)))

    @cached_property
    def _sets(self) -> list[Parameters]:
        count = int(np.clip(1_000_000 // self._data.values[..., 0].size, 16, 256))
        return self._parameters(representatives(self._draws_of[list(sampled_names(self._data))], count))

    @cached_property
    def _rivals(self) -> dict[str, Spline]:
        """The same track, tuned by each score."""
        return {name: Spline(*tune(self._solver, criterion=name)) for name in ("gcv", "loocv", "reml")}

    @property
    def _centre(self) -> Parameters:
        return self._parameters(self._draws_of.median())[0]

    def _parameters(self, draws: Any) -> list[Parameters]:
        return self._best._replace(**{name: np.ravel(draws[name]) for name in sampled_names(self._data)}).each()

    def _current_groups(self) -> dict[str, xr.Dataset]:
        return groups_of(self.idata) if "idata" in self.__dict__ else self._groups

    def _predictive_groups(self, count: int) -> dict[str, xr.Dataset]:
        chains, draws = self._draws_of.sizes["chain"], self._draws_of.sizes["draw"]
        kept = self._draws_of.isel(draw=np.unique(np.linspace(0, draws - 1, -(-count // chains)).round().astype(int)))
        coords = {name: kept[name].values for name in ("chain", "draw")}
        return replicates.predictive_groups(self._solver, self._parameters(kept), coords, kept.attrs["seed"])


def sample(
    t: Any,
    y: Any,
    v: Any = None,
    *,
    priors: dict[str, Any] | None = None,
    tau2: float | None = None,
    weights: Any = None,
    y_noise: Noise | None = None,
    v_noise: Noise | None = None,
    order: int = 2,
    engine: str = "statespace",
    draws: int = 1000,
    chains: int = 4,
    random_seed: Any = None,
    progressbar: bool = True,
    **sample_kwargs: Any,
) -> Posterior:
    """Sample σ², β and γ with NUTS, with the path integrated out.

    The data, ``weights``, noise, ``order`` and ``engine`` are as in ``fit``. Under Student-t errors the
    posterior is conditional on the row weights that ``fit`` finds.

    Parameters
    ----------
    priors : dict, optional
        Distributions such as ``pm.LogNormal.dist(0, 1)``, in the data's units, for any of "sigma2", "beta",
        "gamma", "y_rho" and "v_rho".
    tau2 : float, optional
        The prior variance of the line, for standardised positions and times from 0 to 1. By default it
        is infinite on the statespace engine and 1e6 on the dense one.
    draws, chains, random_seed, progressbar, **sample_kwargs
        As for ``pm.sample``. The default ``nuts_sampler`` is "nutpie".

    Examples
    --------
    >>> from bayes_vspline import simulate
    >>> sample(*simulate(100, random_seed=1)[:3], random_seed=1, progressbar=False)
    Posterior(n=100, chains=4, draws=1000)
    """
    data = observe(t, y, v, weights=weights, y_noise=y_noise, v_noise=v_noise, order=order)
    solver_for(engine, data)  # refuses what the engine cannot do, before any work
    given, rng = check_priors(priors, data), np.random.default_rng(random_seed)
    draws, chains, seed = whole("draws", draws, 4), whole("chains", chains, 1), int(rng.integers(2**30))
    if tau2 is None:
        tau2 = DENSE_TAU2 if engine == "dense" else np.inf
    elif engine == "dense" and tau2 == np.inf:
        raise InputError('the dense engine samples with a finite tau2; use engine="statespace" for the limit')
    tau2 = positive("tau2", tau2, infinite=True)

    # Either engine's REML optimum is the same, and so is its path for given hyperparameters.
    solver, best, notes, _ = tune(fastest(data))
    best, names, model = best._replace(tau2=tau2), list(sampled_names(data)), None
    options = {"draws": draws, "chains": chains, "random_seed": seed, "progressbar": progressbar, **sample_kwargs}
    if measure(data).exact:  # the posterior is a point
        coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
        groups = {"posterior": xr.Dataset({k: xr.DataArray(getattr(best, k), coords, list(coords)) for k in names})}
    else:
        if engine == "statespace" and not given and nuts.suits_nutpie(options):
            groups = nuts.sample_target(Target(solver, best), options)
        else:
            model = models.build(solver_for(engine, solver.data), best, given)
            groups = nuts.sample_model(model, Target(solver, best), options)
        notes = nuts.convergence_notes(groups, names)
    posterior = groups["posterior"]
    posterior["lam"] = posterior["sigma2"] / (data.n * posterior["beta"])
    if not data.has_velocity:
        posterior["gamma"] = xr.zeros_like(posterior["beta"])
    posterior.attrs |= {"engine": engine, "priors": "custom" if given else "default", "seed": seed}
    for note in notes:
        warn(note)
    return Posterior(solver, best, notes, groups, model)
