import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_vspline as bv
from bayes_vspline.bayes.checks.verdict import run_checks
from tests.faults import FAULTS, faulty_track, uneven_scale, with_truth

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def checks(*track, **options):
    spline = bv.fit(*track, **options)
    return run_checks(spline._solver, spline._parameters)


@pytest.mark.slow
def test_right_models_pass():
    assert np.mean([checks(*faulty_track(None, seed)).ok for seed in range(60)]) >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_caught_and_named(fault):
    tables = [checks(*faulty_track(fault, seed)).table for seed in range(20)]
    assert np.mean([any(fault in name for name in table.index[~table["ok"]]) for table in tables]) >= 0.9


LINKED = bv.Noise(rho="estimate")
REMEDIES = {
    "autocorrelation": ('Noise(rho="estimate")', {"y_noise": LINKED, "v_noise": LINKED}),
    "tails": ("Noise(dof=4)", {"y_noise": bv.Noise(dof=4)}),
    "bias": ("subtract", {}),
    "scale": ('Noise(factor="estimate")', {"v_noise": bv.Noise(factor="estimate")}),
    "lag": ('Noise(lag="estimate")', {"v_noise": bv.Noise(lag="estimate")}),
    "roughness": ('weights="estimate"', {"weights": "estimate"}),
    "smoothness": ('memory="estimate"', {"memory": "estimate"}),
    "position noise": ("Noise(scale=...) as y_noise", {"y_noise": bv.Noise(scale=uneven_scale(500))}),
    "velocity noise": ("Noise(scale=...) as v_noise", {"v_noise": bv.Noise(scale=uneven_scale(500))}),
}


def surprise(spline, t, truths):
    """The negative log-density of the truth under the bands, which punishes both errors and wrong widths."""
    return sum(
        np.mean(((spline.mean(t, nu) - x) / spline.std(t, nu)) ** 2 / 2 + np.log(spline.std(t, nu)))
        for nu, x in enumerate(truths)
    )


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_following_the_advice_helps(fault):
    (words, options), passed = REMEDIES[fault], []
    for seed in range(3):
        t, y, v, *truths = with_truth(fault, seed)
        advice = " ".join(checks(t, y, v).advice)
        assert words in advice
        mended = v - float(re.search(r"subtract (\S+)", advice)[1]) if fault == "bias" else v
        assert surprise(bv.fit(t, y, mended, **options), t, truths) < surprise(bv.fit(t, y, v), t, truths)
        passed.append(checks(t, y, mended, **options).ok)
    assert sum(passed) >= 2


@pytest.mark.slow
def test_a_smoother_path_is_told_from_correlated_errors():
    for fault, other in [("smoothness", "autocorrelation"), ("autocorrelation", "smoothness")]:
        tables = [checks(*faulty_track(fault, seed)).table for seed in range(10)]
        assert sum(any(other in name for name in table.index[~table["ok"]]) for table in tables) <= 1


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["tails", "roughness", "smoothness"])
def test_other_faults_are_not_taken_for_unequal_noise(fault):
    tables = [checks(*faulty_track(fault, seed)).table for seed in range(20)]
    assert sum(not table.filter(like="noise", axis=0)["ok"].all() for table in tables) <= 1


@pytest.mark.parametrize("with_v", [True, False])
def test_a_tenfold_step_in_the_noise_is_not_called_heavy_tails(with_v):
    t, y, v, position, _ = bv.simulate(300, random_seed=0)
    result = checks(t, position + (y - position) * np.where(t < t[140], 1, 10), v if with_v else None)
    assert list(result.table.index[~result.table["ok"]]) == ["even position noise"]
    assert 8 < float(re.search(r"about (\S+) times as large", result.advice[0])[1]) < 25
    assert "--" not in str(result)
    assert "Noise(scale=...)" in result._repr_html_()


def test_the_motorcycle_data_have_unequal_noise(real_data):
    t, y = pd.read_csv(real_data / "series" / "mcycle.csv").to_numpy()[:, -2:].T
    advice = checks(t, y).advice[0]
    assert "Noise(scale=...) as y_noise" in advice
    assert float(re.search(r"about (\S+) times as large", advice)[1]) > 5  # thirds of the track show only 2


def test_a_fault_too_small_to_matter_passes():
    t, y, v, *_ = bv.simulate(50_000, random_seed=0)
    bias = checks(t, y, v + 0.03).table.loc["velocity bias"]
    assert (bias["p_value"] < 1e-6, bias["ok"]) == (True, True)


def test_the_readme_example_passes():
    assert bv.sample(*bv.simulate(200, random_seed=0)[:3], random_seed=0, progressbar=False).check().ok


@pytest.mark.slow
def test_a_right_receiver_model_passes():
    passed = []
    for seed in range(30):
        (t, _, _, position, velocity), rng = bv.simulate(500, random_seed=seed), np.random.default_rng([seed, 1])
        drift = rng.multivariate_normal(0 * t, 4 * np.exp(-np.abs(t[:, None] - t) / 60), method="cholesky")
        y, v = position + drift + rng.standard_t(4, 500), velocity + 0.3 * rng.standard_t(4, 500)
        passed.append(checks(t, y, v, y_noise=bv.Noise(dof=4, drift=(2, 60)), v_noise=bv.Noise(dof=4)).ok)
    assert np.mean(passed) >= 0.9


def test_engines_agree_and_short_tracks_say_so():
    track = faulty_track(None, 0, n=40)
    fast, dense = (checks(*track, engine=engine).table["statistic"] for engine in ("statespace", "dense"))
    assert_allclose(fast.drop("velocity lag"), dense.drop("velocity lag"), atol=1e-3)
    assert fast["velocity lag"] == pytest.approx(dense["velocity lag"], abs=0.6)  # its null is simulated
    assert "not checked" in str(checks(*faulty_track(None, 0, n=6)))


def test_tails_are_not_tested_again_where_outliers_have_been_marked():
    spline = bv.fit(*faulty_track("tails", 0))
    data = replace(spline._data, outliers=np.zeros((500, 2), bool))
    assert "position tails" in run_checks(spline._solver, spline._parameters).table.index
    assert "position tails" not in run_checks(spline._solver.on(data), spline._parameters).table.index


def test_white_noise_fails_on_a_real_drive(real_data):
    drive = pd.read_csv(real_data / "drive_local.csv", parse_dates=["time"])
    post = bv.sample(
        drive["time"], drive[["east", "north"]], drive[["v_east", "v_north"]], random_seed=0, progressbar=False
    )
    result = post.check()
    assert not result.ok
    assert "position errors are autocorrelated" in str(result)
    assert "Noise(dof=4)" in str(result)
