"""GCV, LOOCV, REML and the full posterior, side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_vspline.bayes.results.posterior import Posterior, rivals
from bayes_vspline.bayes.sampling import sample
from bayes_vspline.model.observations import Observations
from bayes_vspline.spline.curve import Curve, typical
from bayes_vspline.spline.optimisation.scores import CRITERIA
from bayes_vspline.spline.spline import Spline
from bayes_vspline.spline.tuning import Tuned
from bayes_vspline.support.errors import InputError, collect_warnings, warn
from bayes_vspline.support.inputs import Array, Times, floats

Truth = Sequence[ArrayLike] | None
_HELD_OUT = 5  # every fifth time


def compare_tuning(
    t: Times, y: ArrayLike, v: ArrayLike | None = None, *, truth: Truth = None, **options: Any
) -> pd.DataFrame:
    """Tune one track in four ways.

    Parameters
    ----------
    truth : (position, velocity), optional
        The true values at ``t``, each shaped like ``y``. They add errors and the coverage of 95% bands.
    **options
        As for ``sample``.

    Returns
    -------
    DataFrame
        Rows "gcv", "loocv", "reml" and "posterior", the last at its median hyperparameters. The columns are
        ``lam``, ``gamma``, ``sigma2``, ``edf``, the three scores, and ``heldout_rmse``: the error in ``y``
        at every fifth time, when everything is tuned and fitted again without those rows.

    Examples
    --------
    >>> from bayes_vspline import simulate
    >>> table = compare_tuning(*simulate(200, random_seed=1)[:3], random_seed=1, progressbar=False)
    >>> list(table.index)
    ['gcv', 'loocv', 'reml', 'posterior']
    """
    return compare(t, y, v, truth, options)[0]


def compare(
    t: Times, y: ArrayLike, v: ArrayLike | None, truth: Truth, options: dict[str, Any]
) -> tuple[pd.DataFrame, Posterior]:
    """The table, and the posterior behind its last row."""
    y = floats("y", y)
    truths = [] if truth is None else [floats("truth", each) for each in truth]
    if truth is not None and [each.shape for each in truths] != [y.shape] * 2:
        raise InputError(f"truth must be a pair (position, velocity), each of shape {y.shape}")
    post = sample(t, y, v, **options)
    data, centre = typical(post).data, typical(post).parameters._replace(tau2=np.inf)
    held_out = _held_out(data)
    kept_v = None if v is None else _without(held_out, floats("v", v))
    with collect_warnings():
        again = sample(t, _without(held_out, y), kept_v, **options)

    rows = {}
    for (name, curve), refit in zip(_curves(post).items(), _curves(again).values(), strict=True):
        spline = curve if isinstance(curve, Spline) else Spline(Tuned(typical(post).solver, centre, ()))
        row = {key: getattr(spline, key) for key in ("lam", "gamma", "sigma2", "edf")}
        row |= {criterion: spline.score(criterion) for criterion in CRITERIA}
        row["heldout_rmse"] = _rms((refit.mean(t) - y)[held_out])
        rows[name] = row | _against_truth(curve, t, truths[: data.order])
        if curve is not post:  # whose notes ``sample`` has given
            for note in curve.notes:
                warn(f"Tuning by {name.upper()}: {note}")
    return pd.DataFrame.from_dict(rows, orient="index"), post


def _against_truth(curve: Curve, t: Times, truths: list[Array]) -> dict[str, float]:
    found = {}
    for nu, (quantity, truth) in enumerate(zip(("position", "velocity"), truths, strict=False)):
        lower, upper = curve.band(t, nu)
        inside = (lower <= truth) & (truth <= upper)
        found[f"{quantity}_rmse"] = _rms(curve.mean(t, nu) - truth)
        found[f"{quantity}_coverage"] = float(np.mean(inside[np.isfinite(truth)]))
    return found


def _without(rows: Array, values: Array) -> Array:
    values = values.copy()
    values[rows] = np.nan
    return values


def _curves(post: Posterior) -> dict[str, Curve]:
    return {**rivals(post), "posterior": post}


def _held_out(data: Observations) -> Array:
    """Which of the caller's rows to hold out. The ends stay in, so that no method must extrapolate."""
    knot = np.unique(data.t, return_inverse=True)[1]
    if knot[-1] < _HELD_OUT:
        raise InputError(f"too few rows: comparing tunings needs more than {_HELD_OUT} distinct times in t")
    return ((knot % _HELD_OUT == 2) & (knot < knot[-1]))[np.argsort(data.source_row)]


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.nanmean(errors**2)))
