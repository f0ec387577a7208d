"""Covariances on rows of time and derivative, beside V-splines."""

import numpy as np
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import dblquad

import bayes_vspline as bv
from bayes_vspline.bayes.compat import pm

cov = pm.gp.cov
TIMES = 1000 + np.array([0.0, 0.3, 0.3, 1.1, 2.5])
X = np.c_[np.tile(TIMES, 2), np.repeat([0, 1], 5)]
D, L, P = TIMES[:, None] - TIMES, 0.8, 1.7


def value(tensor):
    return tensor.eval(mode="FAST_COMPILE")


def closed_form(name):
    """k and its first two derivatives in the lag."""
    if name == "ExpQuad":
        k = np.exp(-(D**2) / (2 * L**2))
        return k, -D / L**2 * k, (D**2 / L**4 - 1 / L**2) * k
    if name == "Matern52":
        r, a = np.sqrt(5) * np.abs(D) / L, 5 / (3 * L**2)
        return (1 + r + r**2 / 3) * np.exp(-r), -a * D * (1 + r) * np.exp(-r), -a * (1 + r - r**2) * np.exp(-r)
    k, w = np.exp(-(np.sin(np.pi * D / P) ** 2) / (2 * L**2)), 2 * np.pi / P
    slope = -w * np.sin(w * D) / (4 * L**2)
    return k, slope * k, (slope**2 - w**2 * np.cos(w * D) / (4 * L**2)) * k


def plain(name, ls=L):
    return cov.Periodic(1, period=P, ls=ls) if name == "Periodic" else getattr(cov, name)(1, ls=ls)


@pytest.mark.parametrize("name", ["ExpQuad", "Matern52", "Periodic"])
def test_it_matches_the_closed_forms(name):
    k, first, second = closed_form(name)
    lifted, expected = bv.with_derivatives(2.0 * plain(name)), 2 * np.block([[k, -first], [first, -second]])
    assert_allclose(value(lifted(X)), expected, atol=1e-7)
    assert_allclose(value(lifted(X, diag=True)), np.diag(expected), atol=1e-7)
    assert_allclose(value(lifted(pt.as_tensor(X[:3]), X)), expected[:3], atol=1e-7)


def test_a_product_follows_the_product_rule_and_has_a_gradient():
    (a, a1, a2), (b, b1, b2) = closed_form("Matern52"), closed_form("Periodic")
    with pm.Model() as model:
        ls = pm.LogNormal("ls")
        total = bv.with_derivatives(plain("Matern52", ls) * plain("Periodic"))(X)
    assert_allclose(total.eval({ls: L}, mode="FAST_COMPILE")[5:, 5:], -(a2 * b + 2 * a1 * b1 + a * b2), atol=1e-7)
    ahead, behind = (total.sum().eval({model["ls"]: L + step}, mode="FAST_COMPILE") for step in (1e-4, -1e-4))
    assert pt.grad(total.sum(), ls).eval({ls: L}, mode="FAST_COMPILE") == pytest.approx(
        (ahead - behind) / 2e-4, rel=1e-3
    )


class Tent(cov.Covariance):
    def full(self, X, Xs=None):
        return pt.exp(-pt.abs(X - (X if Xs is None else Xs).T))


@pytest.mark.parametrize(
    "rough", [cov.Matern12(1, ls=1), cov.Exponential(1, ls=1) + plain("ExpQuad"), cov.WhiteNoise(1), Tent(1)]
)
def test_a_rough_kernel_is_refused(rough):
    with pytest.raises(bv.InputError, match="too rough"):
        bv.with_derivatives(rough)


@pytest.mark.filterwarnings("error")
def test_a_plain_kernel_is_warned_about_only_where_it_is_wrong():
    trend, other = bv.VSplineCov(1.0, 1.0, origin=1000), cov.ExpQuad(2, ls=1, active_dims=[0])
    for wrong in (trend + other, other + trend, 2 * other * trend, trend**2, 3 * trend + other):
        with pytest.warns(UserWarning, match="with_derivatives"):
            wrong(X)
        wrong(X[:5])
    right = 2 * trend + bv.with_derivatives(other) + cov.WhiteNoise(0.1)
    assert_allclose(value(right(X)), 2 * value(trend(X)) + value(bv.with_derivatives(other)(X)) + 0.01 * np.eye(10))


def test_active_dims_choose_the_columns():
    wide = np.c_[X[:, 1], np.ones(10), X[:, 0]]
    assert_allclose(
        value(bv.VSplineCov(1.0, 2.0, input_dim=3, active_dims=[2, 0])(wide)), value(bv.VSplineCov(1.0, 2.0)(X))
    )
    with pytest.raises(bv.InputError, match="active_dims"):
        bv.VSplineCov(1.0, 2.0, active_dims=[0])


@pytest.mark.parametrize(("s", "t"), [(1.0, 2.5), (-1.5, 2.0), (-2.0, -0.5)])
def test_memory_is_a_double_integral_of_an_ornstein_uhlenbeck_process(s, t):
    expected = dblquad(
        lambda w, u: (s - u) * (t - w) * 3 / (2 * 0.7) * np.exp(-abs(u - w) / 0.7), 0, s, 0, t, epsabs=1e-7
    )[0]
    rows = np.array([[s, 0], [t, 0]])
    for memory in (0.7, pt.as_tensor(0.7)):
        assert value(bv.VSplineCov(3.0, 0.0, memory=memory)(rows))[0, 1] == pytest.approx(expected, rel=1e-5)
