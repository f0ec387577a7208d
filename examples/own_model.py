"""A latent path under two likelihoods. docs/tutorial-latent.md has more such models.

A source's log-brightness f is seen through photon counts, and its rate of change f′ by a second instrument.
"""

import numpy as np
import pymc as pm

import bayes_vspline as bv

rng = np.random.default_rng(0)
t = np.linspace(0, 1, 15)
f, slope = 2 + np.sin(5 * t), 5 * np.cos(5 * t)
counts, measured_slope = rng.poisson(np.exp(f)), rng.normal(slope, 2.0)

with pm.Model():
    path = bv.VSplineLatent("path", t, pm.LogNormal("beta", np.log(100), 1), tau2=25.0)
    pm.Poisson("counts", pm.math.exp(path[:, 0]), observed=counts)
    pm.Normal("slope", path[:, 1], 2.0, observed=measured_slope)
    bv.precondition()
    idata = pm.sample(500, tune=500, nuts_sampler="nutpie", random_seed=0)
    estimate = bv.posterior_path("path", idata).mean(t)

error, raw_error = (np.sqrt(np.mean((each - f) ** 2)) for each in (estimate, np.log(counts + 0.5)))
print(f"RMS error in f: {error:.2f}, against {raw_error:.2f} for the logarithm of the counts")
