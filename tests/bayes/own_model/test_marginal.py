"""The paper's model as it is written: VSplineCov in pm.gp.Marginal."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_vspline as bv
from bayes_vspline.bayes.compat import pm
from bayes_vspline.bayes.inference_data import groups_of
from tests.draws import at, value

T, Y, V, *_ = bv.simulate(14, random_seed=2)
NEW = np.array([-3.0, 0.5, 4.2, 12.9, 20.0])
POINT = {"sigma2": 0.8, "beta": 0.3, "gamma": 3.0}


def marginal(X, values, cov=lambda beta: bv.VSplineCov(beta, 50.0), mean=None, scale=1.0):
    with pm.Model() as model:
        sigma2, beta, gamma = (pm.LogNormal(name, 0, 1) for name in POINT)
        gp = pm.gp.Marginal(cov_func=cov(beta), mean_func=mean or pm.gp.mean.Zero())
        gp.marginal_likelihood("track", X, values, sigma=scale * pm.math.sqrt(sigma2 / gamma ** X[:, 1]), jitter=0.0)
    return model


def conditioned(X, values, cov, mean, scale, nu):
    """The textbook's Gaussian process at NEW, by dense algebra."""
    new, cov = np.column_stack([NEW, np.full(len(NEW), nu)]), cov(POINT["beta"])
    joint = value(cov(X)) + np.diag(scale**2 * POINT["sigma2"] / POINT["gamma"] ** X[:, 1])
    cross, mean = value(cov(new, X)), mean or pm.gp.mean.Zero()
    variance = np.diag(value(cov(new)) - cross @ np.linalg.solve(joint, cross.T))
    return value(mean(new)) + cross @ np.linalg.solve(joint, values - value(mean(X))), np.sqrt(variance)


def test_stack_puts_positions_first_and_leaves_out_what_is_missing():
    X, values = bv.stack([2, 0, 1], [5, np.nan, 7], [1, 2, np.nan])
    assert (X.tolist(), values.tolist()) == ([[2, 0], [1, 0], [2, 1], [0, 1]], [5, 7, 1, 2])
    assert bv.stack([0, 1], [[1, 2], [3, 4]])[1].tolist() == [[1, 3], [2, 4]]
    with pytest.raises(bv.InputError, match="stack each alone"):
        bv.stack([0, 1], [[1, np.nan], [3, 4]])
    with pytest.raises(bv.InputError, match="shape"):
        bv.stack([0, 1], [1, 2], [1, 2, 3])


LINE = pm.gp.mean.Linear(coeffs=[2.0], intercept=100.0)
MODELS = {
    "plain": {},
    "origin inside": {"cov": lambda beta: bv.VSplineCov(beta, 4.0, origin=5.5)},
    "no line": {"cov": lambda beta: bv.VSplineCov(beta, 0.0, origin=-5.0)},
    "memory": {"cov": lambda beta: bv.VSplineCov(beta, 50.0, memory=2.0)},
    "order 3": {"cov": lambda beta: bv.VSplineCov(beta, 50.0, order=3)},
    "weights": {"cov": lambda beta: bv.VSplineCov(beta, 50.0, breaks=[T[3], 7.7, 16.0], weights=[1, 5, 0.2, 3])},
    "amplitude": {"cov": lambda beta: beta * bv.VSplineCov(1.0, 50.0)},
    "constant mean": {"mean": bv.with_derivatives(pm.gp.mean.Constant(100.0))},
    "linear mean": {"mean": bv.with_derivatives(LINE), "cov": lambda beta: bv.VSplineCov(beta, 0.5, origin=3.0)},
    "scale": {"scale": np.linspace(0.5, 3, 27)},
}


@pytest.mark.parametrize("name", MODELS)
def test_the_path_is_that_of_the_dense_gaussian_process(name):
    options = {"cov": lambda beta: bv.VSplineCov(beta, 50.0), "mean": None, "scale": 1.0} | MODELS[name]
    rows = np.random.default_rng(0).permutation([*range(14), 5])  # unsorted, and one is repeated
    X, values = bv.stack(T[rows], np.where(rows == 8, np.nan, Y[rows]), np.where(rows < 2, np.nan, V[rows]))
    path = bv.posterior_path("track", at(**POINT), model=marginal(X, values, **options))
    for nu in range(2):
        mean, sd = conditioned(X, values, **options, nu=nu)
        assert_allclose(path.mean(NEW, nu), mean, atol=1e-6)
        assert_allclose(path.std(NEW, nu), sd, rtol=1e-6)


def test_datetimes_and_axes_survive_saving(tmp_path):
    t, y, v, *_ = bv.simulate(12, axes=2, random_seed=0)
    times = pd.Timestamp("2024-05-01") + pd.to_timedelta(t, "s")
    mean = bv.with_derivatives(pm.gp.mean.Constant(3.0))
    dated = marginal(*bv.stack(times, y, v), cov=lambda beta: bv.VSplineCov(beta, 1.0, origin=times[0]), mean=mean)
    bv.posterior_path("track", at(**POINT), model=dated).save(tmp_path / "path.nc")
    plain = marginal(*bv.stack(t - t[0], y[:, 1], v[:, 1]), cov=lambda beta: bv.VSplineCov(beta, 1.0), mean=mean)
    expected = bv.posterior_path("track", at(**POINT), model=plain).band(t - t[0])
    assert_allclose(np.array(bv.load(tmp_path / "path.nc").band(times))[..., 1], expected, atol=1e-5)


def test_a_mean_function_is_differentiated():
    class Wave(pm.gp.mean.Mean):
        def __call__(self, X):
            return pm.math.sin(2 * X[:, 0])

    X = np.column_stack([np.tile(NEW, 3), np.repeat([0, 1, 2], 5)])
    expected = np.r_[np.sin(2 * NEW) + 2 * NEW + 100, 2 * np.cos(2 * NEW) + 2, -4 * np.sin(2 * NEW)]
    assert_allclose(value(bv.with_derivatives(Wave() + LINE)(X)), expected, atol=1e-12)
    with pytest.warns(UserWarning, match="leave it out"):
        bv.posterior_path("track", at(**POINT), model=marginal(*bv.stack(T, Y, V), mean=bv.with_derivatives(Wave())))
    with pytest.warns(UserWarning, match=r"with_derivatives\(mean_func\)"):
        marginal(*bv.stack(T, Y, V), mean=pm.gp.mean.Constant(100.0))


@pytest.mark.parametrize(
    "cov",
    [
        lambda beta: bv.VSplineCov(beta, 50.0) + bv.with_derivatives(pm.gp.cov.ExpQuad(1, 2.0)),
        lambda beta: bv.VSplineCov(beta, 50.0) + bv.VSplineCov(1.0, 1.0, order=3),
        lambda beta: bv.VSplineCov(beta, 50.0) ** 2,
        lambda beta: bv.VSplineCov(beta, 50.0) * pm.gp.cov.ExpQuad(2, 2.0, active_dims=[0]),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_another_covariance_is_refused(cov):
    with pytest.raises(bv.InputError, match=r"gp\.conditional"):
        bv.posterior_path("track", at(**POINT), model=marginal(*bv.stack(T, Y, V), cov=cov))


@pytest.mark.slow
def test_it_agrees_with_sample_under_the_same_priors():
    t, y, v, *_ = bv.simulate(30, random_seed=1)
    run = {"draws": 1000, "chains": 2, "nuts_sampler": "nutpie", "random_seed": 0, "progressbar": False}
    model = marginal(*bv.stack(t, y, v), cov=lambda beta: bv.VSplineCov(beta, 1e6))
    path = bv.posterior_path("track", pm.sample(model=model, tune=300, **run), model=model)
    post = bv.sample(t, y, v, priors={name: pm.LogNormal.dist(0, 1) for name in POINT}, **run)
    for nu in range(2):
        gaps = np.abs(np.subtract(path.band(t, nu), post.band(t, nu))) / post.std(t, nu)
        assert (gaps.mean() < 0.04, gaps.max() < 0.2) == (True, True)  # two runs, each with its Monte Carlo error
    by_row = [loo.elpd_i if hasattr(loo, "elpd_i") else loo.loo_i for loo in (path.loo(), post.loo())]
    assert_allclose(*by_row, atol=0.05, rtol=0.02)
    assert path.check().ok
    assert np.std(groups_of(path.idata)["posterior_predictive"]["y"] - y) < 2


@pytest.mark.slow
def test_pymcs_own_predictive_draws_get_a_warning():
    X, values = bv.stack(T, Y, V)
    with pm.Model() as linear:
        bv.VSplineNormal("track", T, *(pm.LogNormal(name) for name in POINT), observed=np.column_stack([Y, V]))
    for model in (marginal(X, values), linear):
        with pytest.warns(UserWarning, match="new path"):
            pm.sample_posterior_predictive(at(**POINT), model=model, progressbar=False)

    with pm.Model(), warnings.catch_warnings():
        warnings.filterwarnings("error", ".*new path")
        gp = pm.gp.Marginal(cov_func=bv.VSplineCov(pm.LogNormal("beta"), 50.0))
        gp.marginal_likelihood("track", X, values, sigma=1.0)
        pm.sample_prior_predictive(5)
        gp.conditional("fitted", X[:3])
        drawn = pm.sample_posterior_predictive(at(beta=0.3), var_names=["fitted"], progressbar=False)
    assert np.abs(drawn.posterior_predictive["fitted"] - Y[:3]).max() < 5


def test_a_covariance_shows_its_settings():
    with pm.Model():
        cov = bv.VSplineCov(pm.HalfNormal("roughness"), 1e6, origin=1960)
    assert repr(cov) == "VSplineCov(beta=roughness, tau2=1000000, origin=1960, order=2)"
    assert repr(cov) in cov._repr_html_()
