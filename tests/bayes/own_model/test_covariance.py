from math import factorial

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

import bayes_vspline as bv
from bayes_vspline.bayes.compat import pm

BREAKS, WEIGHTS = np.array([-1.0, 0.7, 1.5]), np.array([2.0, 0.5, 3.0, 1.5])


def value(tensor, inputs=None):
    return tensor.eval(inputs or {}, mode="FAST_COMPILE")


def pairs(t):
    return np.c_[np.tile(t, 2), np.repeat([0, 1], len(t))]


@pytest.mark.parametrize("order", [1, 2, 3, 5])
@pytest.mark.parametrize("weighted", [False, True])
def test_it_is_the_papers_integral(order, weighted):
    X, origin = np.array([(t, nu) for t in (-2.0, -0.4, 0.2, 1.0, 2.3) for nu in range(min(order, 3))]), 0.2

    def term(s, power):
        return s**power / factorial(power) if power >= 0 else 0.0

    def entry(s, a, t, b):
        def integrand(u):
            weight = WEIGHTS[np.searchsorted(BREAKS, u)] if weighted else 1
            return term(s - u, order - 1 - a) * term(t - u, order - 1 - b) / weight

        near = min(s, t, key=lambda each: abs(each - origin))
        r1 = quad(integrand, *sorted([origin, near]), points=BREAKS)[0] * ((s - origin) * (t - origin) > 0)
        return 0.3 * sum(term(s - origin, j - a) * term(t - origin, j - b) for j in range(order)) + 2 * r1

    expected = np.array([[entry(s, int(a), t, int(b)) for t, b in X] for s, a in X])
    options = {"breaks": BREAKS, "weights": WEIGHTS} if weighted else {}
    cov, symbol = bv.VSplineCov(2.0, 0.3, origin=origin, order=order, **options), pt.matrix()
    assert_allclose(value(cov(X)), expected, atol=1e-10)
    assert_allclose(value(cov(X, diag=True)), np.diag(expected), atol=1e-10)
    if order < 3:
        assert_allclose(value(cov(X[:3], symbol), {symbol: X}), expected[:3], atol=1e-10)
        assert_allclose(value(cov(symbol, diag=True), {symbol: X}), np.diag(expected), atol=1e-10)


@given(st.lists(st.floats(-5, 5), min_size=1, max_size=8), st.floats(-3, 3))
def test_it_is_positive_semi_definite_on_both_sides_of_the_origin(times, origin):
    K = value(bv.VSplineCov(1.0, 0.0, origin=origin, breaks=BREAKS, weights=WEIGHTS)(pairs(times)))
    assert_allclose(K, K.T, atol=1e-12)
    assert np.linalg.eigvalsh(K).min() > -1e-10


def test_marginal_approaches_the_limit_as_one_over_tau2():
    t, y, v, *_ = bv.simulate(20, random_seed=0)
    spline, gaps, tau2 = bv.fit(t, y, v, gamma=1.0), [], pytensor.shared(1.0)
    with pm.Model():
        gp = pm.gp.Marginal(cov_func=bv.VSplineCov(spline.beta, tau2))
        gp.marginal_likelihood("seen", pairs(t), np.r_[y, v], sigma=np.sqrt(spline.sigma2), jitter=0)
        for each in [1e2, 1e3, 1e4]:
            tau2.set_value(each)
            mean, variance = gp.predict(pairs(t + 0.3), point={}, diag=True, jitter=0)
            gaps.append(np.abs(mean - np.r_[spline.mean(t + 0.3), spline.mean(t + 0.3, 1)]).max())
    assert_allclose(np.divide(gaps[:-1], gaps[1:]), 10, rtol=0.02)
    assert_allclose(np.sqrt(variance[:20]), spline.std(t + 0.3), rtol=1e-3)


def test_latent_sums_and_conditionals():
    X, new = pairs([0.5, 1.0, 2.0]), pairs([1.5])
    with pm.Model() as model:
        cov = bv.VSplineCov(pm.HalfNormal("beta"), 4.0) + 0.5 * pm.gp.cov.ExpQuad(2, 1.0, active_dims=[0])
        gp = pm.gp.Latent(cov_func=cov)
        f, later = gp.prior("f", X), gp.conditional("later", new)
    K, known = value(cov(np.r_[X, new]), {model["beta"]: 2.0}), np.arange(6.0)
    mean = value(later.owner.op.dist_params(later.owner)[0], {model["beta"]: 2.0, f: known})
    assert_allclose(mean, K[6:, :6] @ np.linalg.solve(K[:6, :6], known), rtol=1e-3)


def test_symbolic_weights_and_times_have_gradients():
    def total(weights, times):
        X = pt.stack([times, np.array([0, 1, 0.0])], axis=1)
        return bv.VSplineCov(2.0, 0.3, breaks=BREAKS, weights=pt.specify_shape(weights, 4))(X)

    pytensor.gradient.verify_grad(
        total, [WEIGHTS, np.array([-1.6, 0.9, 2.0])], rng=np.random.default_rng(0), mode="FAST_COMPILE"
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bv.VSplineCov(-1, 1), "beta"),
        (lambda: bv.VSplineCov(1, np.inf), "tau2"),
        (lambda: bv.VSplineCov(1, 1, breaks=[0, 1]), "go together"),
        (lambda: bv.VSplineCov(1, 1, breaks=[1, 0], weights=[1]), "increasing"),
        (lambda: bv.VSplineCov(1, 1, breaks=[0, 1], weights=[1, 1]), "1 entries"),
        (lambda: bv.VSplineCov(1, 1)(np.ones((3, 1))), "columns"),
        (lambda: bv.VSplineCov(1, 1)(np.array([[0, 0], [1, 2]])), "row 1"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(bv.InputError, match=message):
        make()


@pytest.mark.parametrize(("span", "beta"), [(60, 0.1), (1, 100.0)])
def test_the_manuals_jitter_lets_a_conditional_be_drawn_on_a_fine_grid(span, beta):
    t, y, v, *_ = bv.simulate(60, random_seed=0)
    t, new = t / 60 * span, np.c_[np.linspace(0, span, 600), np.zeros(600)]
    with pm.Model():
        gp = pm.gp.Marginal(cov_func=(cov := bv.VSplineCov(beta, 1e6)))
        gp.marginal_likelihood("track", np.c_[np.r_[t, t], np.repeat([0, 1], 60)], np.r_[y, v], sigma=1.0, jitter=0)
        path = gp.conditional("path", new, jitter=1e-13 * cov(new, diag=True).max())
    draws = pm.draw(path, 100, random_seed=0, mode="FAST_COMPILE")
    spline = bv.fit(t, y, v, lam=1 / (60 * beta), gamma=1)
    z = (draws - spline.mean(new[:, 0])) / (spline.std(new[:, 0]) / np.sqrt(spline.sigma2))
    assert_allclose([z.mean(), z.std()], [0, 1], atol=0.2)
