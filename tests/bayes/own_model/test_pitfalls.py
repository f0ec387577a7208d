"""Models that would otherwise mislead in silence."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayes_vspline as bv
from bayes_vspline.bayes.compat import pm
from tests.draws import at, value

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
T, Y, V, *_ = bv.simulate(12, random_seed=0)
BOTH, POSITIONS = np.column_stack([Y, V]), np.column_stack([Y, V * np.nan])


def test_a_finite_tau2_far_from_the_times_asks_for_an_origin():
    years = 1960.0 + np.arange(12)
    X = bv.stack(years, Y, V)[0]
    with pytest.warns(UserWarning, match="origin=1960,"):
        bv.VSplineCov(1.0, 1.0)(X)
    with pytest.warns(UserWarning, match="origin=1960,"):
        bv.VSplineNormal.dist(years, 1.0, 1.0, 1.0, tau2=1.0)
    assert value(bv.VSplineCov(1.0, 1.0, origin=1960)(X))[0, 0] == 1
    bv.VSplineNormal.dist(years, 1.0, 1.0, 1.0, tau2=1.0, origin=0)
    bv.VSplineNormal.dist(years, 1.0, 1.0, 1.0)


@pytest.mark.parametrize(
    ("pattern", "observed", "absorbed"),
    [
        ([1, 0], BOTH, True),
        (np.column_stack([T, np.ones(12)]), BOTH, True),
        (np.outer(T, [1, 0]), POSITIONS, True),
        (np.outer(T, [1, 0]), BOTH, False),
        ([0, 1], BOTH, False),
        (np.outer(T > 5, [1, 0]), BOTH, False),
    ],
)
def test_an_effect_that_the_line_absorbs_is_named(pattern, observed, absorbed):
    def slope_in_the_effect(**options):
        with pm.Model() as model:
            bv.VSplineNormal("track", T, 1.0, 1.0, 1.0, mu=pm.Flat("effect") * pattern, observed=observed, **options)
        logp = model.compile_logp(mode="FAST_COMPILE")
        return abs(logp({"effect": 1.0}) - logp({"effect": 0.0}))

    pattern = np.array(pattern)
    if absorbed:
        with pytest.warns(UserWarning, match="absorb the effect of 'effect'"):
            assert slope_in_the_effect() < 1e-9
    assert slope_in_the_effect(tau2=1.0 if absorbed else np.inf) > 1e-3


@pytest.mark.parametrize("rows", [1, 2])
@pytest.mark.parametrize("observed", [BOTH, POSITIONS])
def test_a_short_track_in_a_pooled_model_has_the_dense_posterior(rows, observed):
    labels, new = np.arange(12) >= rows, np.array([0.3, 4.0])
    with pm.Model() as model:
        bv.VSplineNormal("fleet", T, 1.0, pm.LogNormal("beta"), 1.0, tau2=9.0, track=labels, observed=observed)
    path = bv.posterior_path("fleet", at(beta=0.5), model=model)[False]

    (X, values), cov = bv.stack(T[:rows], *observed[:rows].T), bv.VSplineCov(0.5, 9.0, origin=0)
    joint, X_new = value(cov(X)) + np.eye(len(X)), np.outer(new, [1, 0])
    cross = value(cov(X_new, X))
    assert_allclose(path.mean(new), cross @ np.linalg.solve(joint, values))
    assert_allclose(path.std(new) ** 2, np.diag(value(cov(X_new)) - cross @ np.linalg.solve(joint, cross.T)))
    assert np.isfinite(path.draw(new, 3)).all()
    assert np.isfinite(path.to_dataframe()).all(axis=None)
    assert np.isfinite(path.idata["log_likelihood"]["row"]).all()
    assert "not checked" in path.check().verdict
    assert "<img" in path._repr_html_()
