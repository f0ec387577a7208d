"""ArviZ's groups for the data, their replicates and the pointwise log-likelihood."""

from typing import Any

import numpy as np
import xarray as xr

from bayes_vspline.model.observations import CHANNELS, Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers import Solver
from bayes_vspline.support.inputs import Array


def observed_group(data: Observations) -> xr.Dataset:
    """``y`` and ``v`` as the user gave them."""
    return _labelled(data, data.for_caller(data.with_gaps()), {})


def replicate(solver: Solver, p: Parameters, rng: np.random.Generator) -> Array:
    """New measurements of a path drawn from the posterior, shape (axes, rows, 2)."""
    values, seed = solver.simulate(p, rng, path=False), rng.integers(2**63)
    for nu in range(1 + solver.data.has_velocity):
        values[..., nu] += next(solver.draws(p, solver.data.t, nu, 1, np.random.default_rng(seed)))[0]
    return values


def predictive_groups(
    solver: Solver, sets: list[Parameters], coords: dict[str, Any], seed: int
) -> dict[str, xr.Dataset]:
    """Replicates, and each row's log-density given all other rows, for each chain and draw in ``coords``."""
    data, rng = solver.data, np.random.default_rng(seed)
    lead, seen = tuple(map(len, coords.values())), data.precision > 0
    replicates = np.array([data.for_caller(replicate(solver, p, rng)) for p in sets])
    density = np.empty((len(sets), len(data.t)))
    for row, p in zip(density, sets, strict=True):
        row[data.source_row] = solver.influence(p).left_out(seen)[1].sum(axis=0)
    # A row has no such density if it is empty, or if the others do not determine the path without it.
    defined = np.isfinite(density).all(axis=0) & data.used[np.argsort(data.source_row)]
    predictive = _labelled(data, replicates.reshape(*lead, *replicates.shape[1:]), coords)
    pointwise = xr.DataArray(
        density[:, defined].reshape(*lead, -1), {**coords, "time": predictive["time"].values[defined]}
    )
    return {"posterior_predictive": predictive, "log_likelihood": pointwise.to_dataset(name="row")}


def _labelled(data: Observations, values: Array, coords: dict[str, Any]) -> xr.Dataset:
    coords = {**coords, "time": data.clock.labels(data.t[np.argsort(data.source_row)])}
    if not data.flat:
        coords["axis"] = np.arange(data.axes)
    channels = CHANNELS[: 1 + data.has_velocity]
    return xr.Dataset({name: (list(coords), values[..., c]) for c, name in enumerate(channels)}, coords)
