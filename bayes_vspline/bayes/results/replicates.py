"""ArviZ's groups for the data, their replicates and the pointwise log-likelihood."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from bayes_vspline.model.observations import Observations
from bayes_vspline.spline.curve import Case
from bayes_vspline.support.inputs import Array


def observed_group(case: Case) -> xr.Dataset:
    """The values as the user gave them."""
    return _labelled(case.data, case.data.for_caller(case.data.with_gaps() + case.offset), {})


def predictive_groups(
    data: Observations, cases: Iterable[Case], coords: dict[str, Array], seed: int
) -> dict[str, xr.Dataset]:
    """Replicates and log-likelihoods, for each chain and draw in ``coords``.

    ``row`` is each row's density given all other rows, which is exact for LOO. ``y`` and ``v`` are each value's
    density about its replicate's path, which is what LOO-PIT must weigh that replicate by; NaN where missing.
    They are coordinates, so that ``az.loo`` and ``az.compare`` find a single variable.
    """
    rng, seen = np.random.default_rng(seed), data.precision > 0
    lead = len(coords["chain"]), len(coords["draw"])
    replicates, about_path = np.empty((2, np.prod(lead), *data.for_caller(data.values).shape))
    density = np.empty((np.prod(lead), len(data.t)))
    for i, case in enumerate(cases):
        solver, p, offset = case
        signal, variance = solver.draw_fitted(p, rng), _error_variance(case)
        replicates[i] = data.for_caller(offset + signal + solver.simulate(p, rng, path=False))
        squares = (case.data.values - signal) ** 2 / variance
        about_path[i] = data.for_caller(np.where(seen, -(squares + np.log(2 * np.pi * variance)) / 2, np.nan))
        density[i, data.source_row] = solver.influence(p).left_out(seen)[1].sum(axis=0)
    predictive, values = (
        _labelled(data, each.reshape(*lead, *each.shape[1:]), coords) for each in (replicates, about_path)
    )

    # A row has no density given the others if it is empty, or if they do not determine the path without it.
    defined = np.isfinite(density).all(axis=0) & data.used[np.argsort(data.source_row)]
    times = {"time" if defined.all() else "used_time": predictive["time"].values[defined]}
    rows = xr.DataArray(density[:, defined].reshape(*lead, -1), coords | times)
    return {
        "posterior_predictive": predictive,
        "log_likelihood": values.set_coords(list(values)).assign(row=rows.variable).assign_coords(times),
    }


def _error_variance(case: Case) -> Array:
    data, p = case.data, case.parameters
    variance = 1 / np.where(data.precision > 0, data.precision, 1)
    for c, own in enumerate(data.state.calibrations(p)):
        variance[..., c] = variance[..., c] * own.variance + sum(sd**2 for sd, _ in own.drifts)
    return variance


def _labelled(data: Observations, values: Array, coords: dict[str, Array]) -> xr.Dataset:
    coords = {**coords, "time": data.clock.labels(data.t[np.argsort(data.source_row)])}
    if not data.flat:
        coords["axis"] = np.arange(data.axes)
    values = data.by_derivative(values)
    measured = {data.letter(c): values[..., data.derivative_of[c]] for c in data.channels if data.counts[c]}
    return xr.Dataset({name: (list(coords), each) for name, each in measured.items()}, coords)
