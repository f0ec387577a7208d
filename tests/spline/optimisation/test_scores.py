import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from statsmodels.tsa.statespace.structural import UnobservedComponents

import bayes_vspline as bv
from tests.references import Direct

pytestmark = pytest.mark.parametrize("engine", ["statespace", "dense"])
N, LAM, GAMMA = 14, 0.05, 2.0
T, Y, V, *_ = bv.simulate(N, random_seed=4)


@pytest.mark.parametrize("rho", [0.0, 0.6])
@pytest.mark.parametrize("order", [2, 3])
def test_loocv_equals_refits(engine, order, rho):
    y, v, errors = Y.copy(), V.copy(), []
    y[3] = v[8] = np.nan
    step = np.cumsum(~np.isnan(y))
    for i in np.flatnonzero(~np.isnan(y)):
        rest = [np.where(np.arange(N) == i, np.nan, each) for each in (y, v)]
        refit = Direct(T, *rest, LAM, GAMMA, n=N, order=order, y_cov=rho ** np.abs(step[:, None] - step))
        errors.append(y[i] - refit(T[i]))
    spline = bv.fit(T, y, v, lam=LAM, gamma=GAMMA, order=order, y_noise=bv.Noise(rho=rho), engine=engine)
    assert spline.score("loocv") == pytest.approx(np.mean(np.square(errors)), rel=1e-8)


@pytest.mark.parametrize("rhos", [(0.0, 0.0), (0.6, 0.3)])
def test_gcv_equals_its_formula_on_explicit_smoothers(engine, rhos):
    y_cov, v_cov = (toeplitz(rho ** np.arange(N)) for rho in rhos)
    direct = Direct(T, Y, V, LAM, GAMMA, y_cov=y_cov, v_cov=v_cov)
    (S, gamma_T), (U, gamma_V) = ([direct.block(i, j) for j in range(2)] for i in range(2))
    share = np.trace(gamma_T) / (N - np.trace(gamma_V))
    error = np.linalg.solve(np.linalg.cholesky(y_cov), direct(T) - Y)
    error += share * np.linalg.solve(np.linalg.cholesky(v_cov), direct(T, 1) - V)
    y_noise, v_noise = (bv.Noise(rho=rho) for rho in rhos)
    spline = bv.fit(T, Y, V, lam=LAM, gamma=GAMMA, y_noise=y_noise, v_noise=v_noise, engine=engine)
    assert spline.score("gcv") == pytest.approx(np.mean(error**2) / (1 - np.trace(S + share * U) / N) ** 2, rel=1e-8)
    assert_allclose(spline.leverage, np.c_[np.diag(S), np.diag(gamma_V)], rtol=1e-8)
    assert spline.edf == pytest.approx(np.trace(S + gamma_V))


def test_reml_is_statsmodels_diffuse_likelihood(engine):
    spline = bv.fit(np.arange(N), Y, lam=LAM, engine=engine)
    model = UnobservedComponents(Y, "local linear trend", use_exact_diffuse=True)
    model.update([spline.sigma2, 1, 1])
    model.ssm["state_cov"] = spline.beta * np.array([[1 / 3, 1 / 2], [1 / 2, 1]])
    # statsmodels keeps a factor (2π)^(-1/2) for each diffuse coefficient.
    assert -spline.score("reml") == pytest.approx(model.ssm.loglike() + np.log(2 * np.pi), rel=1e-8)
