"""VSplineNormal in a user's model, and the path behind it."""

import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_vspline as bv
from bayes_vspline.bayes.compat import az, pm
from bayes_vspline.bayes.inference_data import groups_of
from bayes_vspline.solvers import solver_for
from tests.draws import at, value

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]
RUN = {"tune": 200, "chains": 2, "nuts_sampler": "nutpie", "random_seed": 0, "progressbar": False}
T, Y, V, POSITION, VELOCITY = bv.simulate(120, random_seed=5)
GAPPY = np.c_[Y, V + 0.7]
GAPPY[30:45], GAPPY[::7, 1] = np.nan, np.nan


def biased(with_bias):
    with pm.Model() as model:
        sigma2, beta, gamma = (pm.LogNormal(name, 0, 2) for name in ("sigma2", "beta", "gamma"))
        mu = pm.Normal("bias") * np.array([0, 1]) if with_bias else 0.0
        bv.VSplineNormal("track", T, sigma2, beta, gamma, mu=mu, observed=GAPPY)
    return model


@pytest.fixture(scope="module")
def fitted():
    model = biased(True)
    return model, pm.sample(400, model=model, **RUN)


def test_a_bias_is_recovered_and_preferred(fitted):
    model, idata = fitted
    plain = biased(False)
    path, rival = (
        bv.posterior_path("track", idata, model=model),
        bv.posterior_path("track", pm.sample(400, model=plain, **RUN), model=plain),
    )
    assert float(idata.posterior["bias"].mean()) == pytest.approx(0.7, abs=0.12)
    assert az.compare({"plain": rival.idata, "bias": path.idata}).index[0] == "bias"
    assert abs(np.mean(path.mean(T, 1) - VELOCITY)) < 0.1
    assert np.nanmean(path.idata.posterior_predictive["v"] - GAPPY[:, 1]) == pytest.approx(0, abs=0.1)
    assert_allclose(path.idata.observed_data["v"], GAPPY[:, 1])
    assert np.mean(path.band(T, 1, predictive=True)) - np.mean(path.band(T, 1)) == pytest.approx(0.7, abs=0.12)
    assert (path.check().ok, rival.check().ok) == (True, False)
    assert path.plot().shape == (3, 1)
    assert "bias" in path._repr_html_()
    assert np.isnan(idata.observed_data["track"].values[35]).all()


@pytest.mark.skipif(not find_spec("numpyro"), reason="needs the jax extra")
def test_numpyro_and_nutpie_agree(fitted):
    model, idata = fitted
    other = pm.sample(400, model=model, **RUN | {"nuts_sampler": "numpyro"})
    for name in ("sigma2", "beta", "gamma", "bias"):
        a, b = (each.posterior[name].values for each in (idata, other))
        assert a.mean() == pytest.approx(b.mean(), abs=0.3 * a.std())
        assert a.std() == pytest.approx(b.std(), rel=0.25)


@pytest.mark.skipif(not find_spec("numpyro"), reason="needs the jax extra")
def test_jax_is_loaded_late_and_draws_too():
    code = "import sys, numpy as np, bayes_vspline as bv, pymc as pm; "
    code += "rv = bv.VSplineNormal.dist(np.arange(5.0), 1, 1, 1); "
    code += "assert 'jaxlib' not in sys.modules; "
    code += "assert np.isfinite(pm.draw(rv, mode='JAX')).all()"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_it_gives_what_sample_gives():
    post, times = bv.sample(T, Y, V, random_seed=0, progressbar=False), np.array([-4, 10.5, 60, 140])
    with pm.Model():
        bv.VSplineNormal("track", T, *(pm.HalfFlat(name) for name in ("sigma2", "beta", "gamma")), observed=np.c_[Y, V])
        path = bv.posterior_path("track", post.idata)
    for nu in range(2):
        assert_allclose((np.array(path.band(times, nu)) - post.band(times, nu)) / post.std(times, nu), 0, atol=0.05)
    assert_allclose(path.idata.log_likelihood["row"], post.idata.log_likelihood["row"], atol=1e-9)


@pytest.mark.parametrize(
    "options",
    [{}, {"tau2": 2.0}, {"y_noise": bv.Noise(dof=4), "v_noise": bv.Noise(lag=0.3)}, {"weights": "adaptive"}],
)
def test_the_model_of_a_posterior_gives_that_posterior(options):
    t, y, v, *_ = bv.simulate(100, axes=2, random_seed=0)
    y[20:25], times = np.nan, np.array([-4, 10.5, 22, 140])
    post = bv.sample(t[::-1], y[::-1] + 1000, v[::-1], draws=200, random_seed=0, progressbar=False, **options)
    path = bv.posterior_path("track", post.idata, model=post.model)
    assert_allclose(path.mean(times), post.mean(times))
    assert_allclose(path.band(times, 1), post.band(times, 1))
    assert_allclose(path.idata.observed_data["y"], y[::-1] + 1000)


def test_a_path_with_a_drift_and_a_lag_that_varies_is_the_mean_of_fits_and_can_be_saved(tmp_path):
    with pm.Model() as model:
        noise = {"y_noise": bv.Noise(drift=(pm.HalfFlat("sd"), 20)), "v_noise": bv.Noise(lag=pm.Normal("lag"))}
        spline = bv.fit(T, *GAPPY.T, lam=0.01, gamma=2, y_noise=bv.Noise(drift=(0.5, 20)))
        dates = np.datetime64("2025-01-01") + (1e9 * T).astype("timedelta64[ns]")
        bv.VSplineNormal("track", dates, spline.sigma2, spline.beta, 2, observed=GAPPY, mu=[0, 0.7], **noise)
    idata = at(sd=0.5, lag=0.0)
    idata.posterior["lag"] = idata.posterior["lag"] + np.array([[0.6], [-0.2]])
    path, times = bv.posterior_path("track", idata, model=model), dates[::9] + np.timedelta64(300, "ms")

    data, p = (spline._data, spline._parameters)
    data = replace(data, values=data.values - [0, 0.7], noise=(data.noise[0], bv.Noise(lag="estimate")))
    means = [solver_for("dense", data).moments(p._replace(lag=lag), T[::9] + 0.3, 1)[0][0] for lag in (0.6, -0.2)]
    assert_allclose(path.mean(times, 1), np.mean(means, axis=0), atol=1e-6)

    path.save(tmp_path / "a.nc")
    loaded = bv.load(tmp_path / "a.nc")
    assert_allclose(loaded.band(times, 1, predictive=True), path.band(times, 1, predictive=True))
    assert loaded.to_dataframe().equals(path.to_dataframe())
    assert loaded.check().table.equals(path.check().table)
    assert_allclose(az.from_netcdf(tmp_path / "a.nc").log_likelihood["row"], path.idata.log_likelihood["row"])


def test_forecasts_cover():
    inside = []
    with pm.Model():
        t, observed = pm.Data("t", T), pm.Data("observed", np.c_[Y, V])
        bv.VSplineNormal("track", t, 1.0, pm.LogNormal("beta"), 4.0, observed=observed)
        for seed in range(150):
            t, y, v, position, _ = bv.simulate(40 + seed % 3, random_seed=seed)
            pm.set_data({"t": t[:-10], "observed": np.c_[y, v][:-10]})
            lower, upper = bv.posterior_path("track", at(beta=0.1)).band(t[-10:], prob=0.9)
            inside.append((lower < position[-10:]) & (position[-10:] < upper))
    assert np.mean(inside) == pytest.approx(0.9, abs=0.04)


def test_tensor_weights_scales_and_memory_with_each_axis_its_own():
    t, y, v, *_ = bv.simulate(30, axes=2, random_seed=0)
    t, y, v, stiff, second = t[::-1], y[::-1], v[::-1], np.arange(29) > 12, np.arange(30) % 2
    with pm.Model() as model:
        noise = bv.Noise(scale=pm.LogNormal("ratio") ** second)
        options = {"weights": pm.LogNormal("w") ** stiff, "memory": pm.LogNormal("memory"), "y_noise": noise}
        bv.VSplineNormal(
            "track", t, pm.LogNormal("sigma2", shape=2), 0.1, 4.0, observed=np.stack([y.T, v.T], -1), **options
        )
    path = bv.posterior_path("track", at(ratio=3.0, w=5.0, memory=2.0, sigma2=[1.0, 2.0]), model=model)
    for axis, sigma2 in enumerate([1, 2]):
        options = {"weights": 5.0**stiff, "memory": 2.0, "y_noise": bv.Noise(scale=3.0**second)}
        spline = bv.fit(t, y[:, axis], v[:, axis], lam=sigma2 / 3, gamma=4, **options)
        assert_allclose(path.mean(t + 0.5, 2)[:, axis], spline.mean(t + 0.5, 2), atol=1e-9)
        assert_allclose(path.std(t)[:, axis] ** 2 / sigma2, spline.std(t) ** 2 / spline.sigma2)
    assert path.idata.posterior_predictive["y"].shape == (2, 4, 30, 2)
    assert len(path.check().table) > 5


@pytest.mark.parametrize("origin", [-3.0, 9.5])
def test_a_finite_tau2_gives_the_gaussian_conditional(origin):
    t, y, v, new = T[:20], Y[:20], V[:20], np.array([-6.0, -1.0, 4.2, 30.0])
    with pm.Model():
        bv.VSplineNormal("track", t, 1.0, pm.LogNormal("beta"), 4.0, tau2=0.5, origin=origin, observed=np.c_[y, v])
        path = bv.posterior_path("track", at(beta=0.1))
    cov, X = bv.VSplineCov(0.1, 0.5, origin=origin), np.c_[np.r_[t, t], np.repeat([0, 1], 20)]
    cross = value(cov(np.c_[new, 0 * new], X))
    gain = np.linalg.solve(value(cov(X)) + np.diag(np.repeat([1, 0.25], 20)), cross.T).T
    assert_allclose(path.mean(new), gain @ np.r_[y, v], atol=1e-8)
    assert_allclose(path.std(new) ** 2, np.diag(value(cov(np.c_[new, 0 * new])) - gain @ cross.T), rtol=1e-7)
    assert np.isfinite(path.idata.log_likelihood["row"]).all()


def test_nan_is_missing_on_every_route():
    spline = bv.fit(T, *GAPPY.T, lam=0.1, gamma=2)
    given, expected = (spline.sigma2, spline.beta, 2), pytest.approx(-spline.score("reml"))
    assert value(pm.logp(bv.VSplineNormal.dist(T, *given), GAPPY)) == expected
    with pm.Model() as free:
        bv.VSplineNormal("track", T, *given)
    assert value(pm.observe(free, {"track": GAPPY}).logp()) == expected
    with pm.Model() as model:
        bv.VSplineNormal("track", pm.Data("t", T[:9]), *given, observed=pm.Data("observed", np.ones((9, 2))))
        pm.set_data({"t": T[::-1], "observed": GAPPY[::-1]})
    assert value(model.logp()) == expected
    assert pm.draw(model["track"], mode="FAST_COMPILE").shape == (120, 2)


def test_nan_through_set_data_reaches_the_default_mode_and_a_sampler():
    spline = bv.fit(T, *GAPPY.T, lam=0.1, gamma=2)
    with pm.Model() as model:
        observed = pm.Data("observed", np.zeros((120, 2)))
        bv.VSplineNormal("track", T, spline.sigma2, pm.HalfFlat("beta"), 2, observed=observed)
        logp = model.compile_logp(jacobian=False)
        for given in (GAPPY, pd.DataFrame(GAPPY), np.ma.array(np.nan_to_num(GAPPY, nan=99), mask=np.isnan(GAPPY))):
            pm.set_data({"observed": given})
            assert logp({"beta_log__": np.log(spline.beta)}) == pytest.approx(-spline.score("reml"))
        idata = pm.sample(50, tune=50, chains=1, random_seed=0, progressbar=False, compute_convergence_checks=False)
        path = bv.posterior_path("track", idata)
    assert_allclose(path.idata.observed_data["y"], GAPPY[:, 0])
    assert np.ptp(idata.posterior["beta"].values) > 0


def test_nan_in_data_that_is_observed_afterwards():
    with pm.Model() as free:
        observed = pm.Data("observed", np.zeros((120, 2)))
        bv.VSplineNormal("track", T, 1, 0.1, 2)
        pm.set_data({"observed": GAPPY})
    model = pm.observe(free, {"track": observed})
    assert model.compile_logp()({}) == pytest.approx(value(pm.logp(bv.VSplineNormal.dist(T, 1, 0.1, 2), GAPPY)))


def test_weights_follow_times_that_change():
    weights = np.linspace(1, 3, 119)
    with pm.Model() as model:
        bv.VSplineNormal("track", pm.Data("t", T), 1, 0.1, 2, weights=pm.Data("w", weights), observed=GAPPY)
    assert value(model.logp()) == pytest.approx(
        value(pm.logp(bv.VSplineNormal.dist(T, 1, 0.1, 2, weights=weights), GAPPY))
    )


def test_datetimes_have_their_origin_at_the_first_time():
    dates = np.datetime64("2025-01-01") + (1000 * T[:10] + 250).astype("timedelta64[ms]")
    draws = pm.draw(bv.VSplineNormal.dist(dates, 1, 0.1, 4, tau2=8.0, size=2000), random_seed=0, mode="FAST_COMPILE")
    assert draws[:, 0, 0].std() == pytest.approx(3, rel=0.06)


def test_bad_input(fitted):
    model, idata = fitted
    for arguments, message in [
        (("track", idata, None), "needs the model"),
        (("bias", idata, model), r"\['track'\]"),
        (("track", at(beta=1.0), model), "no draws of sigma2"),
        (("track", groups_of(idata)["posterior"], model), "posterior"),
    ]:
        with pytest.raises(bv.InputError, match=message):
            bv.posterior_path(*arguments[:2], model=arguments[2])
