"""Pool the roughness β over a fleet, so that a vessel with few reports borrows from the others.

Give an AIS file with positions, speeds and courses as the argument. Without one, the fleet is simulated.
docs/tutorial-pymc.md walks through the model.
"""

import sys

import numpy as np
import pandas as pd
import pymc as pm

import bayes_vspline as bv

METRES_PER_DEGREE = 111_200


def simulated_fleet():
    """Thirty vessels with 5 to 150 reports each, whose β scatter about 0.1."""
    rng, tables = np.random.default_rng(0), []
    for vessel, rows in enumerate(np.geomspace(5, 150, 30).astype(int)):
        t, y, v, *_ = bv.simulate(rows, beta=rng.lognormal(np.log(0.1), 1), axes=2, random_seed=rng)
        table = pd.DataFrame(np.hstack([y, v]), columns=["east", "north", "v_east", "v_north"])
        tables.append(table.assign(id=vessel, time=t))
    return pd.concat(tables)


def fleet_in(path):
    """The vessels that are under way, in metres on a plane, which is good enough for one harbour."""
    table = bv.read_tracks(path).dropna(subset=["lat", "lon"])
    lat, lon = table["lat"].median(), table["lon"].median()
    table["east"] = METRES_PER_DEGREE * (table["lon"] - lon) * np.cos(np.radians(lat))
    table["north"] = METRES_PER_DEGREE * (table["lat"] - lat)
    under_way = table[np.hypot(table["v_east"], table["v_north"]) > 1]
    return under_way.groupby("id").filter(lambda vessel: vessel["time"].nunique() >= 5)


fleet = fleet_in(sys.argv[1]) if len(sys.argv) > 1 else simulated_fleet()
reports = fleet.groupby("id").size()  # sorted by label, as VSplineNormal numbers the tracks
observed = np.stack([fleet[["east", "v_east"]], fleet[["north", "v_north"]]])  # shape (axes, rows, 2)

with pm.Model(coords={"vessel": reports.index}):
    # The logarithm of each vessel's β is drawn from one normal distribution, whose centre and spread are learnt too.
    centre, spread = pm.Normal("centre", -3, 3), pm.HalfNormal("spread", 2)
    beta = pm.LogNormal("beta", centre, spread, dims="vessel")
    sigma2, gamma = pm.LogNormal("sigma2", 2, 3), pm.LogNormal("gamma", 3, 3)
    bv.VSplineNormal("fleet", fleet["time"], sigma2, beta, gamma, track=fleet["id"], observed=observed)
    idata = pm.sample(500, tune=400, chains=4, nuts_sampler="nutpie", random_seed=0)
    paths = bv.posterior_path("fleet", idata)  # a path for each vessel, by its label

posterior = idata.posterior
typical_beta, spread = float(np.exp(posterior["centre"].mean())), float(posterior["spread"].mean())
print(f"{len(reports)} vessels: a typical β is {typical_beta:.2g}, varying by a factor of {np.exp(spread):.1f}")
betas = posterior["beta"].quantile([0.025, 0.5, 0.975], ["chain", "draw"]).to_pandas().T
print(betas.assign(reports=reports).sort_values("reports").iloc[[0, 1, -2, -1]])
print(paths[reports.idxmin()].to_dataframe().filter(["y0", "y0_sd", "y1", "y1_sd"]).round(1))
