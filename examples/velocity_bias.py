"""From a model of your own to its path, a forecast and a comparison. docs/tutorial-pymc.md walks through it."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import bayes_vspline as bv

t, y, v, position, velocity = bv.simulate(130, random_seed=5)
observed = np.column_stack([y, v + 0.7])[:115]  # the speedometer reads 0.7 too high; the rest is the future
observed[40:55] = np.nan  # a tunnel


def path_of(with_bias):
    with pm.Model():
        sigma2, beta, gamma = (pm.LogNormal(name, 0, 2) for name in ("sigma2", "beta", "gamma"))
        mu = pm.Normal("bias") * np.array([0, 1]) if with_bias else 0.0
        bv.VSplineNormal("track", t[:115], sigma2, beta, gamma, mu=mu, observed=observed)
        return bv.posterior_path("track", pm.sample(500, tune=300, chains=4, nuts_sampler="nutpie", random_seed=0))


path, plain = path_of(with_bias=True), path_of(with_bias=False)
bias = path.idata.posterior["bias"].values
print(f"The bias is {bias.mean():.2f} ± {bias.std():.2f}")
comparison = az.compare({"with a bias": path.idata, "without": plain.idata})
print(comparison, path.to_dataframe(t[115::5]).round(1), sep="\n\n")

figure, axes = plt.subplots(2, sharex=True, figsize=(8, 5.5), layout="constrained")
for nu, (panel, truth, label) in enumerate(
    zip(axes, (position, velocity), ("position (m)", "velocity (m/s)"), strict=True)
):
    panel.plot(t[:115], observed[:, nu], ".", color="grey", ms=4, label="data")
    panel.fill_between(t, *path.band(t, nu), alpha=0.3, lw=0, label="95% band")
    panel.plot(t, path.mean(t, nu), label="mean")
    panel.plot(t, truth, "--", color="#D55E00", lw=1.2, label="truth")
    panel.axvline(t[114], color="black", lw=0.6)
    panel.set_ylabel(label)
axes[1].set_xlabel("time (s); the forecast is right of the line")
axes[0].legend()
figure.savefig("forecast.png", dpi=90)
