"""Speed and memory, as ratios to peers in one run. Name sections as arguments to run only those."""

import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_vspline as bv
from tests import real_tracks
from tests.benchmarks import answers, releases
from tests.benchmarks.timing import best_times, csv_file, describe_machine, header, measured, once, row
from tests.receivers import receiver

QUIET = {"random_seed": 0, "progressbar": False}
DATA = os.environ.get("BAYES_VSPLINE_DATA")
SETTINGS = [{}, {"sigma2": 4, "beta": 0.05, "gamma": 100}, {"beta": 1, "gamma": 4}, {"beta": 1, "gamma": 400}]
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


def value_and_gradient(t, y, v, dense):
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
            bv.VSplineNormal("track", t, sigma2, beta, gamma, observed=np.c_[y, v])
    function = model.logp_dlogp_function(ravel_inputs=True, mode="NUMBA")
    function.set_extra_values({})
    compiled, point = function._pytensor_function, np.zeros(3)  # what PyMC's NUTS calls
    compiled.trust_input = True
    return lambda: compiled(point)


def likelihoods():
    t, y, v = track(100_000)
    ratio(
        "logp and gradient, 1e5 rows; celerite2",
        *best_times(value_and_gradient(t, y, v, False), celerite_likelihood(t, y), repeats=20),
    )
    ours, dense = (value_and_gradient(*track(500), dense) for dense in (False, True))
    hundred, peer = best_times(lambda: [ours() for _ in range(100)], dense)
    ratio("logp and gradient, 500 rows; Marginal", hundred / 100, peer, faster=True)


def kinds_of_data(n):
    """Times, positions and velocities of each kind, with ``n`` rows."""
    for settings in SETTINGS:
        label = ", ".join(f"{name}={value:g}" for name, value in settings.items()) or "the defaults"
        yield f"simulate with {label}", bv.simulate(n, random_seed=0, **settings)[:3]
    rng, t = np.random.default_rng(0), np.arange(float(n))
    yield "a smooth path", (t, rng.normal(5 * t - 50 * np.sin(t / 10), 3), rng.normal(5 - 5 * np.cos(t / 10), 0.2))
    if DATA and n <= 1000:
        drive = pd.read_csv(Path(DATA) / "drive_local.csv")[:n]
        yield "a real drive", tuple(drive.iloc[:, column].to_numpy() for column in (0, 1, 3))


def fits():
    from csaps import csaps
    from scipy.interpolate import make_smoothing_spline

    for n in (1000, 10_000):
        for kind, data in kinds_of_data(n):
            jobs = [partial(bv.fit, *data, criterion=criterion) for criterion in (None, "reml", "gcv")]
            default, reml, gcv = best_times(*jobs)
            ratio(f"default fit, {n:.0e} rows, {kind}; REML", default, reml)
            if n == 10_000:
                peer = once(partial(make_smoothing_spline, *data[:2]))[0]
                ratio(f"default fit, {n:.0e} rows, {kind}; SciPy", default, peer, faster=True)
                ratio(f"GCV, {n:.0e} rows, {kind}; SciPy", gcv, peer, faster=True)
    for kind, (t, y, v) in kinds_of_data(1_000_000):
        jobs = lambda t=t, y=y, v=v: bv.fit(t, y, v).mean(t), partial(csaps, t, y, t, smooth=0.5)
        ratio(f"default fit and mean, 1e6 rows, {kind}; csaps", *best_times(*jobs, repeats=3))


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
        for n in (10**5, 10**6):
            path = csv_file(folder, n)
            jobs = lambda p=path: bv.read_tracks(p), lambda p=path: pd.read_csv(p, parse_dates=["time"])
            ratio(f"read_tracks, {n:.0e} rows; read_csv", *best_times(*jobs, repeats=10))


def starts():
    header("command", "cold, s", "warm, s")
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(dict(zip("tyv", track(1000), strict=True))).to_csv(path := f"{folder}/in.csv", index=False)
        files = {"local": path, "geographic": str(csv_file(folder, 1000))}
        jobs = {f"{name}, {kind}": [name, file] for name in ("fit", "sample") for kind, file in files.items()}
        for i, (label, args) in enumerate(({"--help": ["--help"]} | jobs).items()):
            options = {"env": os.environ | {"NUMBA_CACHE_DIR": f"{folder}/{i}"}, "capture_output": True, "check": True}
            command = [sys.executable, "-m", "bayes_vspline", *args]
            row(label, *(once(lambda c=command, o=options: subprocess.run(c, **o))[0] for _ in range(2)))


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
        scaling,
        starts,
        answers.cost_of_stats,
        releases.last_release,
    ):
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            section()
