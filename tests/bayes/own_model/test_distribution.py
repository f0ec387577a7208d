import pickle

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_vspline as bv
from bayes_vspline.bayes.compat import pm
from bayes_vspline.bayes.own_model.ops import ChainDensity, PairDensity
from tests.references import messy_track

T, Y, V = messy_track(1, n=12)
OBSERVED = np.stack([Y.T, V.T], axis=-1)
FULL = np.nan_to_num(OBSERVED[0])


def value(tensor):
    return tensor.eval(mode="FAST_COMPILE")


def covariance(origin, rho=0.0, **options):
    """Of the values in the order of ``FULL.ravel()``, for σ² = 0.2, β = 0.5, γ = 3 and τ² = 7."""
    X = np.c_[np.repeat(T, 2), np.tile([0, 1], len(T))]
    rank = np.argsort(np.argsort(T, kind="stable"))
    noise = np.kron(rho ** np.abs(rank[:, None] - rank), np.diag([0.2, 0])) + np.kron(
        np.eye(len(T)), np.diag([0, 0.2 / 3])
    )
    return value(bv.VSplineCov(0.5, 7.0, origin=origin, **options)(X)) + noise


@pytest.mark.parametrize("origin", [0.0, 4.0, T[3], 20.0])
@pytest.mark.parametrize("path", [{}, {"order": 3}, {"memory": 1.5}])
def test_finite_tau2_is_the_gaussian_of_the_covariance(origin, path):
    weights = np.linspace(0.5, 2, 12)
    cov = covariance(origin, 0.6, breaks=np.unique(T), weights=weights, **path)
    rv = bv.VSplineNormal.dist(
        T, 0.2, 0.5, 3, tau2=7, origin=origin, weights=weights, y_noise=bv.Noise(rho=0.6), **path
    )
    assert value(pm.logp(rv, FULL)) == pytest.approx(stats.multivariate_normal(cov=cov).logpdf(FULL.ravel()), rel=1e-8)


def test_diffuse_is_reml_with_missing_values_integrated_out():
    spline = bv.fit(T, Y, V, lam=0.1, gamma=2, engine="dense")
    with pm.Model() as model:
        bv.VSplineNormal("track", T, spline.sigma2, spline.beta, 2, observed=OBSERVED)
    assert not model.free_RVs
    assert value(model.logp()) == pytest.approx(-spline.score("reml"), rel=1e-9)


@pytest.mark.parametrize("lag", [0.37, -0.8, float(np.diff(np.unique(T))[0])])
@pytest.mark.parametrize("symbolic", [False, True])
def test_drifts_and_a_lag_give_the_dense_likelihood(lag, symbolic):
    def noise(wrap):
        return {
            "y_noise": bv.Noise(drift=[(0.5, 9), (wrap(0.3), wrap(2.0))]),
            "v_noise": bv.Noise(rho=0.4, drift=(wrap(0.2), 3), lag=wrap(lag)),
        }

    spline = bv.fit(T, Y, V, lam=0.1, gamma=2, engine="dense", **noise(float))
    given = noise(lambda x: pt.as_tensor(np.float64(x))) if symbolic else noise(float)
    rv = bv.VSplineNormal.dist(T, spline.sigma2, spline.beta, 2, **given)
    assert value(pm.logp(rv, OBSERVED)).sum() == pytest.approx(-spline.score("reml"), rel=1e-8)


def test_draws_with_a_lag_have_its_covariance():
    X = np.c_[np.c_[T, T - 0.7].ravel(), np.tile([0, 1], len(T))]
    cov = value(bv.VSplineCov(0.5, 7.0, origin=4.0)(X)) + np.kron(np.eye(len(T)), np.diag([0.2, 0.2 / 3]))
    rv = bv.VSplineNormal.dist(T, 0.2, 0.5, 3, tau2=7, origin=4.0, v_noise=bv.Noise(lag=0.7), size=8000)
    draws = pm.draw(rv, random_seed=0, mode="FAST_COMPILE").reshape(8000, -1)
    assert_allclose(np.cov(np.linalg.solve(np.linalg.cholesky(cov), draws.T)), np.eye(24), atol=0.06)


def test_fit_refuses_a_noise_with_tensors():
    for noise in (bv.Noise(lag=pt.scalar()), bv.Noise(drift=(1, pt.scalar()))):
        with pytest.raises(bv.InputError, match="for VSplineNormal"):
            bv.fit(T, Y, V, v_noise=noise)


def test_gamma_zero_ignores_velocity():
    spline = bv.fit(T, FULL[:, 0], lam=0.1)
    rv = bv.VSplineNormal.dist(T, spline.sigma2, spline.beta, 0)
    assert value(pm.logp(rv, FULL)) == pytest.approx(-spline.score("reml"))


def plain(theta, values):
    return pm.logp(bv.VSplineNormal.dist(T, theta[0], theta[1], theta[2]), values)


def general(theta, values):
    noise = {"y_noise": bv.Noise(rho=theta[3], scale=np.linspace(1, 2, 12)), "v_noise": bv.Noise(drift=(0.3, 2))}
    weights = pt.specify_shape(theta[5 + np.arange(10) % 2], 10)
    rv = bv.VSplineNormal.dist(
        T, theta[0], theta[1], theta[2], tau2=theta[4], origin=3.0, weights=weights, order=3, **noise
    )
    return pm.logp(rv, values)


def each_axis_its_own(theta, values):
    return pm.logp(bv.VSplineNormal.dist(T, theta[:2], theta[2], 2.0, v_noise=bv.Noise(rho=theta[3] - 0.4)), values)


def lasting(theta, values):
    scale = theta[5] ** (np.arange(12) % 2)
    noise = {
        "y_noise": bv.Noise(scale=scale, drift=[(0.3, 2), (1, 9)]),
        "v_noise": bv.Noise(scale, rho=0.5, factor=theta[4] / 6),
    }
    weights = pt.specify_shape(theta[5 + np.arange(10) % 2], 10)
    rv = bv.VSplineNormal.dist(
        T, theta[0], theta[1], theta[2], memory=theta[6], weights=weights, mu=theta[3] * T[:, None], **noise
    )
    return pm.logp(rv, values + np.where(np.isnan(OBSERVED), np.nan, 0))


def scaled(theta, values):
    noise = {"y_noise": bv.Noise(scale=theta[5]), "v_noise": bv.Noise(factor=theta[3])}
    return pm.logp(
        bv.VSplineNormal.dist(T, theta[0], theta[1], theta[2], memory=theta[6], tau2=theta[4], **noise), values
    )


def drifting_and_late(theta, values):
    noise = {
        "y_noise": bv.Noise(drift=[(1, 9), (theta[3], theta[4])]),
        "v_noise": bv.Noise(drift=(theta[5], theta[6]), lag=theta[3] - 0.13),
    }
    weights = pt.specify_shape(theta[5 + np.arange(10) % 2], 10)
    return pm.logp(bv.VSplineNormal.dist(T, theta[0], theta[1], theta[2], weights=weights, **noise), values)


def two_tracks(theta, values):
    return pm.logp(bv.VSplineNormal.dist(T, theta[:2, None], theta[2:4], theta[4], track=np.arange(12) % 2), values)


def two_late_tracks(theta, values):
    noise = bv.Noise(scale=theta[5] ** (np.arange(12) % 3), lag=theta[:2] - 0.33)
    rv = bv.VSplineNormal.dist(T, theta[0], theta[2:4], 2.0, track=np.arange(12) % 2, tau2=theta[4], v_noise=noise)
    return pm.logp(rv, values)


@pytest.mark.slow
@pytest.mark.parametrize(
    "logp", [plain, general, each_axis_its_own, lasting, scaled, drifting_and_late, two_tracks, two_late_tracks]
)
def test_gradients_match_differences(logp):
    point = [np.array([0.2, 0.5, 3, 0.4, 7, 0.6, 1.7]), np.nan_to_num(OBSERVED)]
    options = {"mode": "FAST_COMPILE", "abs_tol": 1e-5, "rel_tol": 1e-5}
    options["no_debug_ref"] = False  # or else the differences are compiled in the default mode
    pytensor.gradient.verify_grad(logp, point, rng=np.random.default_rng(0), **options)


@pytest.mark.slow
@pytest.mark.filterwarnings("error:Numba will use object mode")
def test_numba_backend_agrees_and_bad_parameters_give_minus_infinity():
    theta = pt.vector()
    logp = plain(theta, FULL)
    python, numba = (
        pytensor.function([theta], [logp, pt.grad(logp, theta)], mode=m) for m in ("FAST_COMPILE", "NUMBA")
    )
    assert_allclose(np.hstack(numba([0.2, 0.5, 3])), np.hstack(python([0.2, 0.5, 3])), rtol=1e-12)
    for bad in [[-1, 1, 1], [1, 0, 1], [1, 1, -2], [np.nan, 1, 1], [1, np.inf, 1]]:
        assert numba(bad)[0] == -np.inf


def test_a_value_of_the_wrong_length_is_refused():
    with pytest.raises((AssertionError, ValueError), match="hape"):
        value(pm.logp(bv.VSplineNormal.dist(np.arange(20.0), 1, 1, 1), FULL))


def test_ops_pickle():
    structure = bv.VSplineNormal.dist(T, 1.0, 1.0, 1.0).owner.op.blueprint.for_kernels
    assert pickle.loads(pickle.dumps(PairDensity(structure))) == PairDensity(structure) != ChainDensity(structure)


def test_draws_have_the_covariance():
    rv = bv.VSplineNormal.dist(T, 0.2, 0.5, 3, tau2=7, origin=4.0, y_noise=bv.Noise(rho=0.6), size=8000)
    draws = pm.draw(rv, random_seed=0, mode="FAST_COMPILE").reshape(8000, -1)
    white = np.linalg.solve(np.linalg.cholesky(covariance(4.0, 0.6)), draws.T)
    assert_allclose(np.cov(white), np.eye(24), atol=0.06)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_it_samples_on_several_cores_in_a_users_model(sampler):
    t, y, v, *_ = bv.simulate(1000, random_seed=0)
    with pm.Model():
        bv.VSplineNormal("track", t, 1.0, pm.LogNormal("beta"), 4.0, observed=np.c_[y, v])
        trace = pm.sample(300, tune=200, chains=2, cores=2, nuts_sampler=sampler, random_seed=0, progressbar=False)
        if sampler == "pymc":
            assert pm.sample_prior_predictive(3).prior_predictive["track"].shape == (1, 3, 1000, 2)
    assert float(trace.posterior["beta"].mean()) == pytest.approx(0.1, rel=0.25)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observed": Y[:, 0]}, "columns y and v"),
        ({"observed": FULL[1:]}, "12 rows"),
        ({"observed": FULL * [np.nan, 1]}, "no positions"),
        ({"order": 4}, "VSplineCov"),
        ({"tau2": -1}, "tau2"),
        ({"y_noise": bv.Noise(dof=4)}, "use sample"),
        ({"v_noise": bv.Noise(lag="estimate")}, "lag a prior"),
        ({"v_noise": bv.Noise(lag=pt.vector())}, "axes share a lag"),
        ({"y_noise": bv.Noise(drift=[(pt.scalar(), 1), (1, pt.scalar())])}, "only one drift"),
    ],
)
def test_bad_input(options, message):
    with pm.Model(), pytest.raises(bv.InputError, match=message):
        bv.VSplineNormal("track", T, 1, 1, 1, **options)


def test_the_plain_model_takes_the_two_state_filter():
    assert bv.VSplineNormal.dist(np.arange(5.0), pt.scalar(), 1.0, 1.0, mu=[0, 0.5]).owner.op.blueprint.fast
    assert not bv.VSplineNormal.dist(np.arange(5.0), 1.0, 1.0, 1.0, mu=pt.scalar()).owner.op.blueprint.fast
