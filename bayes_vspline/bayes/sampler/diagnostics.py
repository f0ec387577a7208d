"""Whether the chains converged: rank-normalised R-hat and effective sample sizes (Vehtari et al., 2021), by ArviZ."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_vspline.bayes.inference_data import Groups, arviz

_MOST_R_HAT, _LEAST_ESS = 1.01, 400  # the limits that Vehtari et al. advise


def summarise(draws: xr.Dataset) -> pd.DataFrame:
    """The mean, standard deviation, quantiles and diagnostics of each scalar variable."""
    frame = pd.DataFrame({name: draws[name].values.ravel() for name in draws})
    quantiles = {f"{share:.1%}": frame.quantile(share) for share in (0.025, 0.5, 0.975)}
    return pd.DataFrame({"mean": frame.mean(), "sd": frame.std(), **quantiles}).join(_diagnostics(draws))


def convergence_notes(groups: Groups, names: list[str]) -> tuple[str, ...]:
    """A sentence for each sign that the draws of these variables cannot be trusted."""
    if not names:
        return ()
    table, notes = _diagnostics(groups["posterior"][names]), []
    if table["r_hat"].max() > _MOST_R_HAT:
        notes.append(
            f"The sampler's chains disagree about {table['r_hat'].idxmax()} (R-hat {table['r_hat'].max():.3f}, above "
            f"{_MOST_R_HAT}), so the bands may change with the seed. Give more draws."
        )
    least_ess = table["ess_bulk"].min(skipna=False)
    if not least_ess >= _LEAST_ESS:
        notes.append(
            f"The sampler's effective sample size (ESS) is only {least_ess:.0f}, below {_LEAST_ESS}, so the "
            "hyperparameters' quantiles are rough. Give more draws."
        )
    if divergences := int(groups["sample_stats"]["diverging"].sum()):
        notes.append(
            f"The sampler had divergences, in {divergences} of the draws, so it may have missed a part of the "
            "posterior. Try target_accept=0.99, or tighter priors."
        )
    return tuple(notes)


def _diagnostics(draws: xr.Dataset) -> pd.DataFrame:
    """The bulk and tail effective sample sizes and R-hat, with a row for each variable."""
    az = arviz()
    with np.errstate(all="ignore"):
        columns = {
            "ess_bulk": az.ess(draws, method="bulk"),
            "ess_tail": az.ess(draws, method="tail"),
            "r_hat": az.rhat(draws) if draws.sizes["chain"] > 1 else dict.fromkeys(draws, np.nan),
        }
    return pd.DataFrame({key: {name: float(column[name]) for name in draws} for key, column in columns.items()})
