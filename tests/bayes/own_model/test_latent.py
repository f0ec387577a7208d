"""The path as a latent variable, against dense algebra and against the variables that integrate it out."""

import warnings
from importlib.util import find_spec

import numpy as np
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from pytensor import grad
from scipy import stats

import bayes_vspline as bv
from bayes_vspline.bayes.compat import az, interpreted, pm
from tests.benchmarks import calibration, latent
from tests.draws import at, value

pytestmark = pytest.mark.slow
RUN = {"tune": 500, "chains": 2, "nuts_sampler": "nutpie", "random_seed": 0, "progressbar": False}
T = np.array([2.0, 0.5, 3.1, 2.0, 4.0, 1.2, 5.5])
COUNTS = np.array([9, 3, 14, 7, 11, 4, 5])
PATHS = {
    "plain": {},
    "level and slope apart": {"tau2_slope": 0.1, "origin": 2.5},
    "memory": {"memory": 1.5},
    "level pinned": {"tau2": 0.0, "tau2_slope": 2.0, "origin": 2.0},
    "order 1": {"order": 1},
    "order 3": {"order": 3},
}


def rows_of(t, order=2):
    return np.column_stack([np.repeat(t, order), np.tile(np.arange(order), len(t))])


def counts_model(t=T, counts=COUNTS, preconditioned=True, **options):
    with pm.Model() as model:
        path = bv.VSplineLatent("path", t, pm.LogNormal("beta", -1, 0.5), **options)
        pm.Poisson("counts", pm.math.exp(path[:, 0]), observed=pm.Data("observed", counts))
        if preconditioned:
            bv.precondition()
    return model


@pytest.mark.parametrize("name", PATHS)
@pytest.mark.parametrize("preconditioned", [False, True])
def test_the_normals_give_the_path_the_prior_of_the_covariance(name, preconditioned):
    """The path is linear in the normals, and their density is quadratic, so its moments follow exactly."""
    options = {"tau2": 4.0} | PATHS[name]
    model = counts_model(preconditioned=preconditioned, **options)
    (path,), logp = model.replace_rvs_by_values([model["path"]]), model.logp([model["path"]])
    read = interpreted(model.value_vars, [path, logp, grad(logp, model.value_vars[1])])
    shape = model.initial_point()["path_whitened__"].shape
    origin, at_origin, slope = read(np.log(0.3), np.zeros(shape))
    moved = [read(np.log(0.3), unit.reshape(shape)) for unit in np.eye(slope.size)]
    linear = np.array([(each[0] - origin).ravel() for each in moved]).T
    covariance = np.linalg.inv([(slope - each[2]).ravel() for each in moved])
    assert_allclose(origin.ravel() + linear @ covariance @ slope.ravel(), 0, atol=1e-6)
    expected = value(bv.VSplineCov(0.3, **options)(rows_of(T, options.get("order", 2))))
    assert_allclose(linear @ covariance @ linear.T, expected, rtol=1e-6, atol=1e-6)
    mass = at_origin + slope.ravel() @ covariance @ slope.ravel() / 2 + np.linalg.slogdet(2 * np.pi * covariance)[1] / 2
    assert mass == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("tau2", [np.inf, "tensor"])
def test_every_gradient_is_that_of_finite_differences(tau2):
    with pm.Model() as model:
        options = {"memory": pm.LogNormal("memory"), "weights": pm.LogNormal("weights", shape=4), "track": T < 2.5}
        tau2 = pm.LogNormal("tau2") if tau2 == "tensor" else tau2
        path = bv.VSplineLatent("path", T, pm.LogNormal("beta", shape=2), tau2=tau2, tau2_slope=2.0, **options)
        pm.StudentT("values", 3, mu=path[:, 0] * pm.math.exp(path[:, 1] / 9), sigma=1, observed=COUNTS / 4)
        bv.precondition()
    rng = np.random.default_rng(0)
    point = {name: rng.normal(0, 0.5, each.shape) for name, each in model.initial_point().items()}
    logp, slopes = model.compile_logp(mode="FAST_COMPILE"), model.compile_dlogp(mode="FAST_COMPILE")(point)
    for name, start in zip(point, np.cumsum([0, *(each.size for each in point.values())]), strict=False):
        move = 1e-6 * rng.standard_normal(point[name].shape)
        change = logp(point | {name: point[name] + move}) - logp(point | {name: point[name] - move})
        assert slopes[start : start + move.size] @ move.ravel() == pytest.approx(change / 2, rel=1e-4), name


def test_prior_draws_and_the_density_are_those_of_the_covariance():
    covariance = value(bv.VSplineCov(0.3, 4.0, tau2_slope=0.5)(rows_of(T)))
    with pm.Model():
        path = bv.VSplineLatent("path", T, 0.3, tau2=4.0, tau2_slope=0.5)
        pm.Poisson("counts", pm.math.exp(pm.math.minimum(path[:, 0], 9)), observed=COUNTS)
        bv.precondition()
        draws = pm.sample_prior_predictive(4000, random_seed=0).prior["path"].values[0].reshape(4000, -1)
    assert_allclose(np.cov(draws.T), covariance, atol=0.07 * covariance.max())
    distinct = np.repeat(np.arange(7) != 3, 2)
    expected = stats.multivariate_normal.logpdf(draws[0, distinct], cov=covariance[np.ix_(distinct, distinct)])
    assert value(pm.logp(path, draws[0].reshape(7, 2))) == pytest.approx(expected)


def test_under_a_gaussian_likelihood_it_is_vspline_normal(tmp_path):
    t, y, v, *_ = bv.simulate(60, random_seed=0)
    found, new = [], np.array([-2.0, t[7], 20.5, 63.0])
    for is_latent in (True, False):
        with pm.Model():
            sigma2, beta = pm.LogNormal("sigma2"), pm.LogNormal("beta", -2, 1)
            if is_latent:
                path = bv.VSplineLatent("path", t, beta)
                pm.Normal("values", path, pm.math.sqrt(sigma2 / np.array([1, 4])), observed=np.c_[y, v])
                bv.precondition()
            else:
                bv.VSplineNormal("path", t, sigma2, beta, 4.0, observed=np.c_[y, v])
            found.append(bv.posterior_path("path", pm.sample(1000, **RUN)))
    for nu in range(2):
        sd = found[1].std(new, nu)
        assert_allclose((found[0].mean(new, nu) - found[1].mean(new, nu)) / sd, 0, atol=0.08)
        assert_allclose(found[0].std(new, nu), sd, rtol=0.06)
        assert_allclose(np.subtract(found[0].band(new, nu), found[1].band(new, nu)) / sd, 0, atol=0.25)
    found[0].save(tmp_path / "latent.nc")
    assert_allclose(bv.load(tmp_path / "latent.nc").band(new), found[0].band(new))
    assert "<img" in found[0]._repr_html_()
    with pytest.raises(bv.InputError, match="compute_log_likelihood"):
        found[0].loo()


@pytest.mark.parametrize("name", [name for name in PATHS if name != "level pinned"])
def test_between_and_beyond_the_rows_the_path_is_the_conditional_one(name):
    options, new = {"tau2": 4.0} | PATHS[name], np.array([-1.0, 2.4, 7.0])
    cov, order = bv.VSplineCov(0.3, **options), options.get("order", 2)
    model, X = counts_model(preconditioned=False, **options), rows_of(np.unique(T), order)
    known = np.random.default_rng(0).standard_normal((6, order))
    path = bv.posterior_path("path", at(beta=0.3, path=known[np.unique(T, return_inverse=True)[1]]), model=model)
    gain = np.linalg.solve(value(cov(X)), value(cov(X, rows_of(new, 1)))).T
    assert_allclose(path.mean(new), gain @ known.ravel(), rtol=1e-5)
    assert_allclose(
        path.std(new) ** 2, np.diag(value(cov(rows_of(new, 1)) - gain @ cov(X, rows_of(new, 1)))), rtol=1e-4
    )


def by_importance(counts):
    """The posterior means of β and of f under the dense covariance, from weighted draws of the prior."""
    rng, (line, bends) = (
        np.random.default_rng(0),
        (value(bv.VSplineCov(*each)(rows_of(T, 1))) for each in np.eye(2)[::-1]),
    )
    beta = rng.lognormal(-1, 0.5, 2_000_000)
    f = sum(
        rng.multivariate_normal(0 * T, cov, len(beta)) * np.sqrt(np.c_[size])
        for cov, size in [(line, 1 + 0 * beta), (bends, beta)]
    )
    logp = (counts * f - np.exp(f)).sum(axis=1)
    return np.average(np.c_[beta, f], axis=0, weights=np.exp(logp - logp.max()))


SAMPLERS = [
    "nutpie",
    "pymc",
    pytest.param("numpyro", marks=pytest.mark.skipif(not find_spec("numpyro"), reason="no JAX")),
]


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
@pytest.mark.parametrize("sampler", SAMPLERS)
def test_after_new_data_each_sampler_gives_the_dense_posterior(sampler):
    with counts_model(tau2=1.0):
        pm.set_data({"observed": COUNTS // 2})
        idata = pm.sample(1000, **RUN | {"nuts_sampler": sampler, "cores": 1})
        pm.compute_log_likelihood(idata, progressbar=False)
        drawn = pm.sample_posterior_predictive(idata, progressbar=False).posterior_predictive["counts"]
    means = idata.posterior.mean(["chain", "draw"])
    assert_allclose(np.r_[means["beta"], means["path"][:, 0]], by_importance(COUNTS // 2), atol=0.07)
    assert az.loo(idata).n_data_points == 7
    rates = np.exp(idata.posterior["path"].values[..., 0]).mean(axis=(0, 1))
    assert_allclose(drawn.mean(["chain", "draw"]), rates, atol=0.2)


def test_the_times_may_change_too():
    with pm.Model():
        path = bv.VSplineLatent("path", pm.Data("t", T[:4]), pm.LogNormal("beta", -1, 0.5), tau2=1.0)
        pm.Poisson("counts", pm.math.exp(path[:, 0]), observed=pm.Data("observed", COUNTS[:4]))
        bv.precondition()
        pm.set_data({"t": T, "observed": COUNTS // 2})
        means = pm.sample(1500, target_accept=0.95, **RUN).posterior.mean(["chain", "draw"])
    assert_allclose(np.r_[means["beta"], means["path"][:, 0]], by_importance(COUNTS // 2), atol=0.1)


def test_without_a_mode_it_says_so_and_changes_nothing():
    with pytest.warns(UserWarning, match="found no mode.*finite tau2"):
        model = counts_model(counts=0 * COUNTS)
    assert model.rvs_to_transforms[model["path"]].pseudo is None
    model = counts_model(counts=0 * COUNTS, tau2=4.0)
    assert model.rvs_to_transforms[model["path"]].pseudo is not None


def test_it_mixes_well_on_many_counts():
    run = latent.mixing(latent.for_nutpie(latent.model_of("near 50", *latent.data("near 50"))))
    assert (run.cost < 100, run.r_hat < 1.01, run.divergences) == (True, True, 0)


def test_it_is_calibrated_under_counts():
    _, p_values = calibration.uniformity(latent.ranks(80))
    assert min(p_values) > 0.01


def moments_of_normals(model, path):
    """In a Gaussian model of latent paths alone: the posterior covariance of the normals, and the mean of a path."""
    start = model.initial_point()
    slopes = [pt.flatten(each) for each in grad(model.logp(), model.value_vars)]
    read = interpreted(model.value_vars, [pt.concatenate(slopes), *model.replace_rvs_by_values([path])])
    ends = np.cumsum([each.size for each in start.values()])

    def at_normals(normals):
        pieces = zip(np.split(normals, ends[:-1]), start.values(), strict=True)
        return read(*(piece.reshape(each.shape) for piece, each in pieces))

    slope = at_normals(np.zeros(ends[-1]))[0]
    covariance = np.linalg.inv([slope - at_normals(unit)[0] for unit in np.eye(ends[-1])])
    return covariance, at_normals(covariance @ slope)[1]


@pytest.mark.parametrize("options", [{}, {"order": 3}, {"memory": 0.01}, {"memory": 3.0}], ids=str)
def test_a_vast_gap_leaves_the_normals_standard_and_the_mean_that_of_vspline_normal(options):
    t, y = np.r_[0:5, 1e6 + np.r_[0:5, 4]], 50 + np.sin(np.arange(11.0))
    with pm.Model() as model:
        path = bv.VSplineLatent("path", t, 0.3, **options)
        pm.Normal("y", path[:, 0], 0.2, observed=y)
        bv.precondition()
    with pm.Model():
        bv.VSplineNormal("path", t, 0.04, pm.HalfNormal("beta"), 1.0, observed=np.c_[y, np.nan * y], **options)
        expected = bv.posterior_path("path", at(beta=0.3))
    covariance, mean = moments_of_normals(model, path)
    assert_allclose(covariance, np.eye(len(covariance)), atol=0.01)
    assert_allclose(mean[:, :2], np.c_[expected.mean(t), expected.mean(t, 1)], atol=1e-3)


def test_an_intercept_beside_a_flat_level_gets_advice_that_works():
    def model_with(intercept):
        with pm.Model() as model:
            path = bv.VSplineLatent("path", T, 0.3)
            pm.Normal("y", path[:, 0] + (pm.Normal("intercept", 0, 10) if intercept else 0), 0.2, observed=COUNTS / 9)
            bv.precondition()
        return model

    with pytest.warns(UserWarning, match="cannot tell the path 'path'.*leave out any intercept"):
        model_with(intercept=True)
    with warnings.catch_warnings(action="error", category=UserWarning):
        model = model_with(intercept=False)
    assert_allclose(moments_of_normals(model, model["path"])[0], np.eye(14), atol=0.01)


@pytest.mark.parametrize("wrong", [{"beta": -1e-3}, {"tau2": -1.0}, {"memory": -1.0}], ids=str)
def test_a_hyperparameter_out_of_range_has_no_density(wrong):
    with pm.Model() as model:
        bv.VSplineLatent("path", T, **{"beta": 1.0} | {name: pm.Normal(name) for name in wrong})
    with np.errstate(all="ignore"):
        assert model.compile_logp(mode="FAST_COMPILE")(model.initial_point() | wrong) == -np.inf


def test_paths_that_are_added_have_no_wide_direction_and_the_dense_mean():
    t, priors = np.linspace(0, 3, 40), {"main": (1.0, 9.0), "deviation": (0.05, 0.1)}
    y = np.sin(3 * t) + 3
    with pm.Model() as model:
        paths = [bv.VSplineLatent(name, t, beta, tau2=tau2) for name, (beta, tau2) in priors.items()]
        pm.Normal("y", paths[0][:, 0] + paths[1][:, 0], 0.5, observed=y)
        bv.precondition()
    main, deviation = (value(bv.VSplineCov(*prior)(rows_of(t, 1))) for prior in priors.values())
    covariance, mean = moments_of_normals(model, paths[0])
    assert_allclose(mean[:, 0], main @ np.linalg.solve(main + deviation + 0.25 * np.eye(40), y), atol=1e-5)
    assert np.linalg.eigvalsh(covariance).max() < 2 * (1 + 2)  # each path's own variance, and what loosening leaves
