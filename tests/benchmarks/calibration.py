"""Are the bands, the posterior and the checks calibrated? The tests run the same functions on fewer tracks."""

import warnings
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import stats

import bayes_vspline as bv
from tests.benchmarks import latent
from tests.benchmarks.timing import header, row
from tests.faults import FAULTS, faulty_track

NAMES = ["sigma2", "beta", "gamma"]


def coverage(tracks, n=100):
    """The share of true values inside 95% pointwise bands, and of tracks wholly inside simultaneous ones."""
    records = []
    for seed in range(tracks):
        t, y, v, *truths = bv.simulate(n, beta=10 ** np.random.default_rng(seed).uniform(-3, 0), random_seed=seed)
        for name, curve in [
            ("fit", bv.fit(t, y, v)),
            ("fit, both estimated", bv.fit(t, y, v, memory="estimate", weights="estimate")),
            ("sample", bv.sample(t, y, v, draws=400, random_seed=seed, progressbar=False)),
        ]:
            record = {"method": name}
            for nu, quantity in enumerate(["position", "velocity"]):
                for kind, share in [("pointwise", np.mean), ("simultaneous", np.all)]:
                    lower, upper = curve.band(t, nu, simultaneous=kind == "simultaneous")
                    record[f"{quantity}, {kind}"] = float(share((lower < truths[nu]) & (truths[nu] < upper)))
            records.append(record)
    return pd.DataFrame(records).groupby("method").mean()


def ranks(tracks, n=30, kept=99):
    """Simulation-based calibration: the rank of each true value among thinned posterior draws.

    The default priors take their scales from the data, which this method cannot allow, so the scales are fixed.
    """
    scales, rng, found = np.array([1.0, 0.1, 0.25]), np.random.default_rng(0), []
    with patch("bayes_vspline.bayes.sampler.priors.default_scales", return_value=scales):
        for seed in range(tracks):
            sigma2, beta, v_variance = scales * rng.standard_normal(3) ** 2
            truth = {"sigma2": sigma2, "beta": beta, "gamma": sigma2 / v_variance}
            post = bv.sample(
                *bv.simulate(n, **truth, random_seed=seed)[:3],
                draws=5 * kept,
                chains=2,
                random_seed=seed,
                progressbar=False,
            )
            found.append([np.sum(post._draws_of[name].values.ravel()[::10] < truth[name]) for name in NAMES])
    return np.array(found)


def uniformity(found):
    """Counts of the ranks in ten bins, and the chi-squared p-value, for each hyperparameter."""
    counts = [np.bincount(column // 10, minlength=10) for column in found.T]
    return counts, [stats.chisquare(each).pvalue for each in counts]


def failures(fault, tracks):
    """The share of tracks that fail ``check``, and that fail the test named for their fault."""
    posts = (
        bv.sample(*faulty_track(fault, seed), draws=200, random_seed=seed, progressbar=False) for seed in range(tracks)
    )
    failed = [table.index[~table["ok"]] for table in (post.check().table for post in posts)]
    return np.mean([len(each) > 0 for each in failed]), np.mean(
        [any(str(fault) in name for name in each) for each in failed]
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    table = coverage(400)
    header("", *table)
    for name, shares in table.iterrows():
        row(name, *shares)
    header("", "ranks in ten bins", "p")
    for name, counts, p in zip(NAMES, *uniformity(ranks(1000)), strict=True):
        row(name, " ".join(map(str, counts)), float(p))
    header("a latent path under counts", "ranks in ten bins", "p")
    for name, counts, p in zip(["beta", "f", "f′"], *uniformity(latent.ranks(150)), strict=True):
        row(name, " ".join(map(str, counts)), float(p))
    latent.divergences()
    header("fault", "fails", "names the fault")
    for fault in [None, *FAULTS]:
        row(fault, *map(float, failures(fault, 20 if fault else 100)))
