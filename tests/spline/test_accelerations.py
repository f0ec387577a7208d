"""An accelerometer as a third sensor, on arrays."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_vspline as bv
from tests.paths import in_the_movers_axes, with_accelerometer

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def velocity_error(curve, t, velocity):
    return np.sqrt(np.mean((curve.mean(t, 1) - velocity) ** 2))


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"fix_every": 5}, {"y_sd": 10}, {"rate": 5, "bias": 0.5}])
def test_they_help_and_the_bands_cover(options):
    covered = []
    for seed in range(6):
        t, y, a, *truths = with_accelerometer(seed, **options)
        spline = bv.fit(t, y, a=a)
        assert velocity_error(spline, t, truths[1]) < velocity_error(bv.fit(t, y), t, truths[1]) / 2
        covered.append([np.mean(np.abs(spline.mean(t, nu) - truths[nu]) < 1.96 * spline.std(t, nu)) for nu in (0, 1)])
    assert np.all((np.mean(covered, axis=0) > 0.90) & (np.mean(covered, axis=0) < 0.98))


@pytest.mark.parametrize("fault", ["own axes", "reversed", "in g", "ten times"])
def test_the_wrong_ones_are_set_aside(fault):
    t, y, a, _, velocity = with_accelerometer(1, rate=5)
    wrong = {"own axes": in_the_movers_axes(a, velocity), "reversed": -a, "in g": a / 9.81, "ten times": 10 * a}[fault]
    with pytest.warns(UserWarning, match="accelerations disagree with the path, so they are set aside"):
        spline = bv.fit(t, y, a=wrong)
    assert_allclose(spline.mean(t, 1), bv.fit(t, y, memory="estimate").mean(t, 1))


def test_a_sensor_at_rest_is_not_set_aside():
    rng, t = np.random.default_rng(0), np.arange(1000) / 5
    y = np.where(np.arange(1000) % 5, np.nan, rng.normal(size=1000))
    assert not any("aside" in note for note in bv.fit(t, y, a=rng.normal(0.3, 0.1, 1000)).notes)


@pytest.mark.slow
def test_a_posterior_knows_them(tmp_path):
    t, y, a, _, velocity = with_accelerometer(0, rate=4, seconds=60)
    a[50, 0] += 20
    noise = bv.Noise(drift="estimate", dof=4)
    post = bv.sample(t, y, a=a, a_noise=noise, draws=300, chains=2, random_seed=0, progressbar=False)
    assert 0.01 < post.summary().loc["a_variance", "mean"] < 0.05
    assert velocity_error(post, t, velocity) < 0.3
    assert np.flatnonzero(post.outliers[:, 2]).tolist() == [50]
    assert "acceleration autocorrelation" in post.check().table.index
    assert (post.plot().shape, post.plot(kind="checks").shape) == ((4, 2), (2, 3))
    assert set(post.idata.posterior_predictive) == {"y", "a"}
    lower, upper = post.band(t, 2, predictive=True)
    assert np.mean((lower < a) & (a < upper)) > 0.9
    post.save(tmp_path / "a.nc")
    assert_allclose(bv.load(tmp_path / "a.nc").band(t, 1), post.band(t, 1))
    assert "a_drift" in post.model.named_vars


@pytest.mark.parametrize(("every", "most"), [(1, 0.6), (5, 0.2)])
def test_a_real_quadrotor(real_data, every, most):
    rows, truth = (pd.read_csv(real_data / "accelerations" / f"quadrotor{end}.csv") for end in ("", "_truth"))
    fixes = np.flatnonzero(rows["x"].notna())
    rows.loc[np.setdiff1d(fixes, fixes[::every]), ["x", "y"]] = np.nan
    errors = [
        velocity_error(bv.fit(rows["t"], rows[["x", "y"]], a=a), truth["t"], truth[["vx", "vy"]].to_numpy())
        for a in (rows[["ax", "ay"]], None)
    ]
    assert errors[0] < most * errors[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"a": np.zeros(3)}, "a must have shape"),
        ({"a_noise": bv.Noise()}, "needs a"),
        ({"a": np.ones(9), "order": 1}, "order 1"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(bv.InputError, match=message):
        bv.fit(np.arange(9), np.arange(9) ** 2, **options)
