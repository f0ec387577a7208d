"""A latent path under NUTS: how well it mixes, and its speed beside PyMC's HSGP. Run as a module, it prints both."""

import os
import time
import tracemalloc
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import bayes_vspline as bv
from tests.benchmarks.timing import best_times, describe_machine, header, row

CASES = [("near 1", 1000), ("near 50", 1000), ("binary", 2000)]
RUNS = {  # beside HSGP; as long as a few minutes allow
    ("near 1", 1000): {"chains": 4},
    ("near 50", 1000): {"chains": 1},
    ("binary", 2000): {"chains": 1},
    ("near 1", 10_000): {"chains": 1, "draws": 300, "tune": 300},
}


class Mixing(NamedTuple):
    """For the worst of β and f."""

    cost: float  # gradients for an effective draw, after the warm-up
    speed: float  # effective draws for a second of processor time, the warm-up included
    r_hat: float
    divergences: int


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
    """The HSGP has the basis that PyMC advises for its prior's lengthscales. ``hsgp`` names its form."""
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


def for_nutpie(model):
    import nutpie

    from bayes_vspline.bayes.compat import without_c

    with without_c():
        return nutpie.compile_pymc_model(model, var_names=["beta", "path"])


def mixing(compiled, seed=0, chains=4, **options):
    import nutpie

    from bayes_vspline.bayes.compat import az

    start, options = time.process_time(), {"draws": 1000, "tune": 400} | options
    idata = nutpie.sample(compiled, chains=chains, cores=1, seed=seed, progress_bar=False, save_warmup=False, **options)
    seconds, stats, f = time.process_time() - start, idata.sample_stats, idata.posterior["path"].values
    f = f[..., 0] if f.ndim == 4 else f
    series = [idata.posterior["beta"].values, *np.moveaxis(f[..., :: max(f.shape[-1] // 200, 1)], -1, 0)]
    ess = min(float(az.ess(each)) for each in series)
    r_hat = max(float(az.rhat(each)) for each in series) if chains > 1 else np.nan
    return Mixing(float(stats["n_steps"].sum()) / ess, ess / seconds, r_hat, int(stats["diverging"].sum()))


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
    real = [("discoveries", 100)] if "BAYES_VSPLINE_DATA" in os.environ else []
    for kind, rows in real + CASES:
        runs = [mixing(for_nutpie(model_of(kind, *data(kind, rows, seed))), seed) for seed in range(seeds)]
        worst = Mixing(*np.max(runs, axis=0))
        row(kind, sum(run.divergences == 0 for run in runs), worst.cost, f"{worst.r_hat:.3f}")


def against_hsgp(cases=tuple(RUNS)):
    """HSGP counts in the better of its two forms: with nutpie's defaults, and then with any of its mass matrices."""
    header("data", "gradients an effective draw", "effective draws a second", "over HSGP's", "over a tuned HSGP's")
    for kind, rows in cases:
        track, run = data(kind, rows), RUNS[kind, rows]
        ours = mixing(for_nutpie(model_of(kind, *track)), **run)
        peers = [for_nutpie(model_of(kind, *track, form)) for form in ("noncentered", "centered")]
        plain, low_rank = (
            max(mixing(peer, adaptation=adaptation, **run).speed for peer in peers)
            for adaptation in ("diag", "low_rank")
        )
        ratios = ours.speed / plain, ours.speed / max(plain, low_rank)
        row(f"{kind}, {rows:,} rows", ours.cost, ours.speed, *ratios)


def growth():
    """Of the whole model's log-density and gradient. The memory is the peak of what one call allocates."""
    header("rows", "µs a row for a gradient", "bytes a row")
    for rows in (1000, 10_000, 100_000):
        model = model_of("near 1", *data("near 1", rows))
        function = model.logp_dlogp_function(ravel_inputs=True, mode="NUMBA")
        function.set_extra_values({})
        gradient = partial(function._pytensor_function, np.zeros(1 + 2 * rows))
        (seconds,) = best_times(gradient, repeats=20)
        tracemalloc.start()
        gradient()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        row(f"{rows:,}", 1e6 * seconds / rows, round(peak / rows))


if __name__ == "__main__":
    describe_machine("pymc", "nutpie")
    against_hsgp()
    growth()
