"""The V-spline's covariance in PyMC, from the prior to the checks. docs/tutorial-main.md walks through it.

Give a CSV file with the columns time, east and v_east, or nothing for a simulated track.
"""

import sys

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm

import bayes_vspline as bv

ROWS = 60  # the dense covariance takes cubic time
NAMES = ["sigma2", "beta", "gamma"]

if len(sys.argv) > 1:
    track = pd.read_csv(sys.argv[1], parse_dates=["time"], nrows=ROWS)
    t = (track["time"] - track["time"][0]).dt.total_seconds().to_numpy()
    y, v = track["east"].to_numpy(), track["v_east"].to_numpy()
else:
    t, y, v, *_ = bv.simulate(ROWS, random_seed=3)
X, values = bv.stack(t, y, v)


def model_with(tau2):
    with pm.Model() as model:
        sigma2, beta, gamma = (pm.LogNormal(name, 0, 2) for name in NAMES)
        gp = pm.gp.Marginal(cov_func=bv.VSplineCov(beta, tau2, origin=t[0]))
        sigma = pm.math.sqrt(pm.math.where(X[:, 1] == 0, sigma2, sigma2 / gamma))
        gp.marginal_likelihood("track", X, values, sigma=sigma, jitter=0)
    return model


def save(panels, name):
    np.ravel(panels)[0].figure.savefig(f"{name}.png", dpi=80)


# What the priors expect, with a line that is small enough to show the bends.
prior = pm.sample_prior_predictive(20, model_with(tau2=1.0), random_seed=0).prior_predictive["track"].values[0]
_, panel = plt.subplots(figsize=(8, 3), layout="constrained")
panel.plot(t, prior[:, X[:, 1] == 0].T, color="grey", lw=0.7)
panel.plot(t, y - y[0], ".", label="data")
panel.set(xlabel="time", ylabel="position", title="Twenty tracks from the prior")
panel.legend()
save(panel, "main-prior")

# The posterior and its bands.
with model_with(tau2=1e6):
    idata = pm.sample(500, tune=300, nuts_sampler="nutpie", random_seed=0)
    path = bv.posterior_path("track", idata)
print(az.summary(idata))
save(path.plot(), "main-path")

# Checks.
replicates = path.idata.posterior_predictive["y"].values.reshape(-1, len(t))
_, panel = plt.subplots(figsize=(8, 3), layout="constrained")
panel.plot(t, (replicates[::40] - path.mean(t)).T, ".", color="grey", alpha=0.25, mew=0)
panel.plot(t, y - path.mean(t), "o", label="data")
panel.set(xlabel="time", ylabel="position − posterior mean", title="The data among their replicates")
panel.legend()
save(panel, "main-replicates")
print(path.loo(), path.check(), sep="\n\n")

# The limit, and GCV beside marginal likelihood.
priors = {name: pm.LogNormal.dist(0, 2) for name in NAMES}
post = bv.sample(t, y, v, priors=priors, random_seed=0)
gap = np.abs((path.mean(t) - post.mean(t)) / post.std(t)).max()
print(f"The two posterior means differ by at most {gap:.2f} standard deviations.", post.compare_to_limit(), sep="\n\n")
save(post.plot(kind="limit"), "main-limit")
print(bv.compare_tuning(t, y, v, random_seed=0).T)
save(post.plot(kind="scores"), "main-scores")
