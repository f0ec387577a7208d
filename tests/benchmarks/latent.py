"""A latent path under NUTS: how well it mixes, and its speed beside PyMC's HSGP."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_vspline as bv
from tests.benchmarks.timing import best_times, header, once, row


def trend(t):
    return 0.6 * np.sin(9 * t) + 0.3 * np.cos(23 * t)


def data(kind, rows=1000, seed=0):
    """The times, and counts or binary values. The discoveries are real."""
    rng, t = np.random.default_rng(seed), np.linspace(0, 1, rows)
    if kind == "discoveries":
        years, counts = pd.read_csv(Path(os.environ["BAYES_VSPLINE_DATA"]) / "series/discoveries.csv").to_numpy().T[-2:]
        return (years - years[0]) / 100, counts.astype(int)
    if kind == "binary":
        return t, rng.binomial(1, 1 / (1 + np.exp(-2 * trend(t))))
    return t, rng.poisson({"near 1": 1, "near 50": 50}[kind] * np.exp(trend(t)))


def model_of(kind, t, values, hsgp=False):
    """The HSGP has the basis that PyMC advises for its prior's lengthscales, and the better of its two forms."""
    from bayes_vspline.bayes.compat import pm

    with pm.Model() as model:
        if hsgp:
            lengthscale = pm.InverseGamma("beta", mu=0.2, sigma=0.08)
            cov = pm.HalfNormal("amplitude", 1) ** 2 * pm.gp.cov.Matern52(1, lengthscale)
            m, c = pm.gp.hsgp_approx.approx_hsgp_hyperparams([0, 1], [0.08, 0.4], "matern52")
            gp = pm.gp.HSGP(m=[m], c=c, cov_func=cov, parametrization=hsgp)
            f = pm.Deterministic("path", pm.Normal("level", 0, 5) + gp.prior("f", t[:, None]))
        else:
            f = bv.VSplineLatent("path", t, pm.LogNormal("beta", np.log(100), 2))[:, 0]
        if kind == "binary":
            pm.Bernoulli("values", logit_p=f, observed=values)
        else:
            pm.Poisson("values", pm.math.exp(f), observed=values)
        if not hsgp:
            bv.precondition()
    return model


def mixing(model, seed=0, chains=4):
    """For the worst of β and f: gradients for an effective draw, effective draws a second, R-hat, divergences."""
    import nutpie

    from bayes_vspline.bayes.compat import az, without_c

    with without_c():
        compiled = nutpie.compile_pymc_model(model, var_names=["beta", "path"])
    options = {
        "draws": 1000,
        "tune": 500,
        "chains": chains,
        "cores": 1,
        "seed": seed,
        "progress_bar": False,
        "save_warmup": False,
    }
    seconds, idata = once(lambda: nutpie.sample(compiled, **options))
    f = idata.posterior["path"].values.reshape(chains, 1000, len(idata.posterior["path"][0, 0]), -1)[..., 0]
    series = [idata.posterior["beta"].values, *np.moveaxis(f[..., :: max(f.shape[-1] // 200, 1)], -1, 0)]
    ess, r_hat = min(float(az.ess(each)) for each in series), max(float(az.rhat(each)) for each in series)
    stats = idata.sample_stats
    return float(stats["n_steps"].sum()) / ess, ess / seconds, r_hat, int(stats["diverging"].sum())


def ranks(tracks, rows=15, seed=0):
    """For simulation-based calibration: the ranks of the true β, f and f′ among 99 draws, for each track.

    The tracks are independent, so one model samples them all.
    """
    from bayes_vspline.bayes.compat import pm

    rng, t = np.random.default_rng(seed), np.linspace(0, 1, rows)
    beta, h = rng.lognormal(1, 1, tracks), t[1]
    kicks = rng.multivariate_normal([0, 0], [[h**3 / 3, h**2 / 2], [h**2 / 2, h]], (rows - 1, tracks))
    states = [rng.standard_normal((tracks, 2))]
    for kick in kicks:
        states.append(states[-1] @ [[1, 0], [h, 1]] + np.sqrt(beta)[:, None] * kick)
    true_path, middle = np.stack(states, axis=1), rows // 2
    with pm.Model():
        betas, track = pm.LogNormal("beta", 1, 1, shape=tracks), np.repeat(np.arange(tracks), rows)
        path = bv.VSplineLatent("path", np.tile(t, tracks), betas, tau2=1.0, track=track)
        pm.Poisson("counts", 3 * pm.math.exp(path[:, 0]), observed=rng.poisson(3 * np.exp(true_path[..., 0].ravel())))
        bv.precondition()
        idata = pm.sample(990, tune=400, chains=1, nuts_sampler="nutpie", random_seed=seed, progressbar=False)
    drawn_beta, drawn_path = (idata.posterior[name].values[0, ::10] for name in ("beta", "path"))
    below = drawn_path[:, middle::rows] < true_path[:, middle]
    return np.column_stack([(drawn_beta < beta).sum(axis=0), below.sum(axis=0)])


def divergences(seeds=10):
    header("data", f"runs of {seeds} with no divergence", "most gradients an effective draw", "largest R-hat")
    cases = [("near 1", 1000), ("near 50", 1000), ("binary", 2000)]
    for kind, rows in [("discoveries", 100)] * ("BAYES_VSPLINE_DATA" in os.environ) + cases:
        cost, _, r_hat, count = np.transpose(
            [mixing(model_of(kind, *data(kind, rows, seed)), seed) for seed in range(seeds)]
        )
        row(kind, int(np.sum(count == 0)), cost.max(), f"{r_hat.max():.3f}")


def against_hsgp():
    header("data", "gradients an effective draw", "R-hat", "divergences", "effective draws a second", "over HSGP's")
    cases = [("near 1", 1000), ("near 50", 1000), ("binary", 2000), ("near 1", 10_000)]
    for kind, rows in [("discoveries", 100)] * ("BAYES_VSPLINE_DATA" in os.environ) + cases:
        cost, speed, r_hat, divergences = mixing(model_of(kind, *data(kind, rows)))
        peer = max(mixing(model_of(kind, *data(kind, rows), form), chains=2)[1] for form in ("noncentered", "centered"))
        row(f"{kind}, {rows:,} rows", cost, f"{r_hat:.3f}", divergences, speed, speed / peer)


def growth():
    header("rows", "µs a row for a gradient")
    for rows in (1000, 10_000, 100_000):
        model = model_of("near 1", *data("near 1", rows))
        function = model.logp_dlogp_function(ravel_inputs=True, mode="NUMBA")
        function.set_extra_values({})
        point = np.zeros(sum(each.size for each in model.initial_point().values()))
        row(f"{rows:.0e}", 1e6 * best_times(lambda f=function, x=point: f._pytensor_function(x))[0] / rows)
