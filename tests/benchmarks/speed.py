"""Speed and memory, as ratios to peers in one run. Name sections as arguments to run only those."""

import os
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_vspline as bv
from tests import paths, real_tracks
from tests.benchmarks import answers, latent, whole_runs
from tests.benchmarks.files import csv_file, short_voyages
from tests.benchmarks.timing import best_times, describe_machine, header, measured, once, row
from tests.receivers import receiver

QUIET = {"random_seed": 0, "progressbar": False}
DATA = os.environ.get("BAYES_VSPLINE_DATA")
# Of ``simulate``. The last two have noise that is too small to measure: in the velocities, and then in both channels.
SETTINGS = [
    {},
    {"sigma2": 4, "beta": 0.05, "gamma": 100},
    {"beta": 1, "gamma": 4},
    {"beta": 1, "gamma": 400},
    {"beta": 1e4},
]
SEEDS = range(20)
RECEIVERS = ["urban", "filtered"]


def track(n):
    return bv.simulate(n, random_seed=0)[:3]


def ratio(what, ours, peer, faster=False):
    row(
        what,
        f"{peer / ours:,.0f}× faster" if faster else f"{ours / peer:.4g}×",
        f"{ours:.3g} s",
        f"{peer:.3g} s",
    )


def celerite_likelihood(t, y):
    import celerite2

    gp = celerite2.GaussianProcess(celerite2.terms.SHOTerm(sigma=1.0, rho=10.0, tau=10.0))
    return lambda: (gp.compute(t, yerr=1.0), gp.log_likelihood(y))


RICHER = {
    "a memory": lambda pm, n: {"memory": pm.LogNormal("memory")},
    "a drift": lambda pm, n: {"y_noise": bv.Noise(drift=(pm.LogNormal("sd"), pm.LogNormal("time")))},
    "a tensor scale": lambda pm, n: {"y_noise": bv.Noise(scale=pm.LogNormal("ratio") * np.linspace(1, 2, n))},
}


def value_and_gradient(t, y, v, dense, options=lambda pm, n: {}):
    """As a user's model would have it, compiled with Numba."""
    from bayes_vspline.bayes.compat import pm

    with pm.Model() as model:
        sigma2, beta, gamma = (pm.LogNormal(name) for name in ("sigma2", "beta", "gamma"))
        if dense:
            nu = np.repeat([0, 1], len(t))
            gp = pm.gp.Marginal(cov_func=bv.VSplineCov(beta, 1e4))
            sigma = pm.math.sqrt(sigma2 / gamma**nu)
            gp.marginal_likelihood("track", np.c_[np.tile(t, 2), nu], np.r_[y, v], sigma=sigma, jitter=0.0)
        else:
            bv.VSplineNormal("track", t, sigma2, beta, gamma, observed=np.c_[y, v], **options(pm, len(t)))
    function = model.logp_dlogp_function(ravel_inputs=True, mode="NUMBA")
    function.set_extra_values({})
    compiled, point = function._pytensor_function, np.zeros(len(model.free_RVs))  # what PyMC's NUTS calls
    compiled.trust_input = True
    return lambda: compiled(point)


def likelihoods():
    t, y, v = track(100_000)
    ratio(
        "logp and gradient, 1e5 rows; celerite2",
        *best_times(value_and_gradient(t, y, v, False), celerite_likelihood(t, y), repeats=20),
    )
    for kind, options in RICHER.items():
        jobs = value_and_gradient(t, y, v, False, options), celerite_likelihood(t, y)
        ratio(f"the same with {kind}; celerite2", *best_times(*jobs, repeats=10))
    ours, dense = (value_and_gradient(*track(500), dense) for dense in (False, True))
    hundred, peer = best_times(lambda: [ours() for _ in range(100)], dense)
    ratio("logp and gradient, 500 rows; Marginal", hundred / 100, peer, faster=True)


def label(settings):
    return "simulate with " + (", ".join(f"{name}={value:g}" for name, value in settings.items()) or "the defaults")


def kinds_of_data(n):
    """Times, positions and velocities of each kind, with ``n`` rows."""
    for settings in SETTINGS:
        yield label(settings), bv.simulate(n, random_seed=0, **settings)[:3]
    yield "a smooth path", paths.wave(n, 10, 3, 0.2, seed=0)[:3]
    if DATA and n <= 1000:
        drive = pd.read_csv(Path(DATA) / "drive_local.csv", parse_dates=["time"])[:n]
        yield "a real drive", (drive["time"], drive["east"], drive["v_east"])


def default_over_reml(data, repeats):
    default, reml = best_times(partial(bv.fit, *data), partial(bv.fit, *data, criterion="reml"), repeats=repeats)
    return default / reml


def floors():
    """What the default's search for floors adds to REML. A false alarm of the score tests shows as the worst seed."""
    header(f"default fit over REML, {len(SEEDS)} seeds", "median", "worst", "share above 2")
    for n in (1000, 10_000):
        for settings in SETTINGS:
            ratios = np.array([default_over_reml(bv.simulate(n, random_seed=s, **settings)[:3], 3) for s in SEEDS])
            row(f"{n:.0e} rows, {label(settings)}", np.median(ratios), ratios.max(), np.mean(ratios > 2))
        for kind, data in list(kinds_of_data(n))[len(SETTINGS) :]:
            row(f"{n:.0e} rows, {kind}", default_over_reml(data, 5), "", "")


def fits():
    from csaps import csaps
    from scipy.interpolate import make_smoothing_spline

    for kind, data in kinds_of_data(10_000):
        default, gcv = best_times(partial(bv.fit, *data), partial(bv.fit, *data, criterion="gcv"))
        peer = once(partial(make_smoothing_spline, *data[:2]))[0]
        ratio(f"default fit, 1e4 rows, {kind}; SciPy", default, peer, faster=True)
        ratio(f"GCV, 1e4 rows, {kind}; SciPy", gcv, peer, faster=True)
    for kind, (t, y, v) in kinds_of_data(1_000_000):
        jobs = lambda t=t, y=y, v=v: bv.fit(t, y, v).mean(t), partial(csaps, t, y, t, smooth=0.5)
        ratio(f"default fit and mean, 1e6 rows, {kind}; csaps", *best_times(*jobs, repeats=5))


def tracks():
    from tests.benchmarks.kalman import kalman_smoother

    kinds = {f"{kind}, {n:.0e} rows": receiver(kind, 0, seconds=n)[0] for n in (1000, 10_000) for kind in RECEIVERS}
    if DATA:
        kinds |= {name: real_tracks.load(Path(DATA), name).fixes for name in ("drive", "phone_a", "xuzhou")}
    for kind, fixes in kinds.items():
        plane = fixes.drop(columns=["height", "v_up"], errors="ignore")  # the peer fits no heights
        jobs = partial(bv.fit_tracks, plane), partial(kalman_smoother, plane)
        ratio(f"fit_tracks, {kind}; statsmodels", *best_times(*jobs, repeats=2))


def samples():
    def cost(**options):
        """Seconds for each effective draw."""
        seconds, post = once(lambda: bv.sample(*track(200), **QUIET, **options))
        return seconds / post.summary()["ess_bulk"].min()

    cost()
    ours = min(cost() for _ in range(3))
    cost(engine="dense", draws=10, tune=10)
    ratio("an effective draw, 200 rows; dense", ours, cost(engine="dense"), faster=True)
    t, y, v = track(100_000)
    seconds, post = once(lambda: bv.sample(t, y, v, **QUIET))
    what = f"sample, 1e5 rows, ESS {post.summary()['ess_bulk'].min():.0f}; celerite2"
    ratio(what, seconds, *best_times(celerite_likelihood(t, y), repeats=20))
    band, peak = measured(
        setup=f"post = bv.sample(*bv.simulate(100_000, random_seed=0)[:3], draws=100, **{QUIET})",
        job="post.band(np.linspace(0, 1e5, 100_000))",
    )
    ratio(f"band at 1e5 times, {peak / 1e6:.0f} MB; sample", band, seconds)


def scaling():
    header("job", "rows", "seconds", "growth", "bytes a row")
    with tempfile.TemporaryDirectory() as folder:
        jobs = [
            ("fit and mean", n, f"t, y, v = bv.simulate({n}, random_seed=0)[:3]", "bv.fit(t, y, v).mean(t)")
            for n in (10**5, 10**6, 10**7)
        ]
        warm_up, *fits = (f"bv.fit_tracks({str(csv_file(folder, n))!r})" for n in (5000, 10**5, 10**6))
        jobs += [("fit_tracks on a file", n, warm_up, job) for n, job in zip((10**5, 10**6), fits, strict=True)]
        last = {}
        for name, n, setup, job in jobs:
            seconds, peak = measured(setup, job)
            row(name, f"{n:.0e}", seconds, f"{seconds / last[name]:.1f}×" if name in last else "", round(peak / n))
            last[name] = seconds


def reading():
    with tempfile.TemporaryDirectory() as folder:
        files = {f"a drive of {n:.0e} rows": (csv_file(folder, n), ["time"]) for n in (10**5, 10**6)}
        files["AIS, 20,000 vessels of 6 rows"] = short_voyages(Path(folder) / "ais.csv", vessels=20_000), None
        for kind, (path, dates) in files.items():
            jobs = partial(bv.read_tracks, path), partial(pd.read_csv, path, parse_dates=dates)
            ratio(f"read_tracks, {kind}; read_csv", *best_times(*jobs, repeats=10))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    describe_machine("numba", "pymc", "nutpie", "scipy", "pandas", "celerite2", "csaps")
    header("ours; the peer", "measured", "ours", "peer")
    for section in (
        likelihoods,
        fits,
        tracks,
        samples,
        reading,
        floors,
        scaling,
        answers.cost_of_stats,
        whole_runs.files,
        whole_runs.encounters,
        whole_runs.starts,
        latent.against_hsgp,
        latent.growth,
    ):
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            section()
