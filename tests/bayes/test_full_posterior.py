"""``sample`` fixes nothing that the user did not, or says so."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_vspline as bv
from bayes_vspline.bayes.compat import az, pm
from bayes_vspline.bayes.inference_data import groups_of
from bayes_vspline.bayes.sampler.priors import default_scales
from bayes_vspline.model.parameters import Parameters

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RUN = {"draws": 400, "chains": 2, "random_seed": 0, "progressbar": False}


def sine(seed):
    rng, t = np.random.default_rng(seed), np.linspace(0, 1, 40)
    return t, rng.normal(np.sin(6 * t), 0.1), rng.normal(6 * np.cos(6 * t), 1.0)


def noise_intervals(post):
    draws = post.idata.posterior
    return [np.sqrt(np.quantile(each, [0.025, 0.975])) for each in (draws["sigma2"], draws["sigma2"] / draws["gamma"])]


@pytest.mark.slow
def test_both_noise_sizes_have_intervals_that_hold_the_truth():
    lower, upper = np.moveaxis([noise_intervals(bv.sample(*sine(seed), **RUN)) for seed in range(100)], -1, 0)
    assert np.all(upper > 1.3 * lower)
    assert np.all(np.sum((lower < [0.1, 1]) & (upper > [0.1, 1]), axis=0) >= 85)


def test_a_floor_is_a_prior_with_a_width():
    assert "noise" in bv.fit(*sine(3)).notes[0]  # this seed needs a floor
    post = bv.sample(*sine(3), **RUN)
    lower, upper = noise_intervals(post)[1]
    assert 1.3 * lower < upper < 3 * lower
    assert "fixed" not in post.summary()
    assert "noise of the velocities is sampled under a prior" in post.notes[-1]
    assert not any("under a prior" in note for note in bv.sample(*sine(3), floors=False, **RUN).notes)


def test_without_floors_the_posterior_is_that_of_the_plain_priors():
    """Against quadrature over a grid, with the priors of docs/sampling.md."""
    post = bv.sample(*sine(0), floors=False, **RUN | {"draws": 3000})
    axes = np.geomspace(2e-3, 5e-2, 40), np.geomspace(3, 300, 40), np.geomspace(1e-7, 5, 120)
    grid = [each.ravel() for each in np.meshgrid(*axes)]
    logp = -post._solver.evidences(Parameters(grid[0], grid[1], grid[0] / grid[2])).deviance / 2
    for variance, scale in zip(grid, default_scales(post._data), strict=True):
        logp += stats.halfnorm.logpdf(variance**0.5, scale=scale**0.5) + np.log(variance) / 2
    expected = np.average(np.sqrt(grid[2]), weights=np.exp(logp - logp.max()))
    draws = post.idata.posterior
    assert np.sqrt(draws["sigma2"] / draws["gamma"]).mean() == pytest.approx(expected, rel=0.1)


def test_faults_of_the_velocities_are_sampled_too():
    t, y, v, *_ = bv.simulate(200, random_seed=0)
    table = bv.sample(t, y, 1.2 * v, v_noise=bv.Noise(factor="estimate", lag="estimate"), **RUN).summary()
    faults = table.loc[["factor", "lag"]]
    assert np.all(np.abs(faults["mean"] - [1.2, 0]) < 3 * faults["sd"])
    assert np.all(faults["sd"] < [0.05, 0.3])


def test_the_summary_marks_what_is_fixed():
    table = bv.sample(*sine(0), memory=0.2, y_noise=bv.Noise(dof=4), weights="estimate", **RUN).summary()
    fixed = table[table["fixed"]]
    assert list(fixed.index) == ["memory", "weights", "student_weights"]
    assert fixed.loc["memory", "mean"] == 0.2
    assert fixed.drop(columns=["mean", "fixed"]).isna().all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize("priors", [{}, {"beta": pm.LogNormal.dist(3, 1)}, {"gamma": pm.Gamma.dist(2, 100)}])
def test_the_prior_groups_are_those_of_the_model(priors):
    post = bv.sample(*sine(0), priors=priors, **RUN)
    groups = groups_of(post.idata)
    by_pymc = pm.stats.compute_log_prior(post.idata, model=post.model, extend_inferencedata=False, progressbar=False)
    drawn = pm.sample_prior_predictive(2000, post.model, ["sigma2", "beta", "gamma"], random_seed=0).prior
    for name in ("sigma2", "beta", "gamma"):
        assert_allclose(groups["log_prior"][name], by_pymc[name], rtol=1e-6, atol=1e-8)
        assert stats.ks_2samp(groups["prior"][name].values.ravel(), drawn[name].values.ravel()).pvalue > 1e-3


@pytest.mark.slow
def test_arviz_draws_the_prior_and_its_sensitivity():
    idata = bv.sample(*sine(0), **RUN).idata
    if az.__version__.startswith("0."):
        assert az.plot_dist_comparison(idata, var_names=["beta"]).size == 3
        assert 0 < az.psens(idata, component="prior")["beta"] < 1
    else:
        assert az.plot_prior_posterior(idata, var_names=["beta"]).viz
        assert az.plot_psense_dist(idata, var_names=["beta"]).viz
        assert 0 < az.psense(idata, group="prior")["beta"] < 1


def test_the_gap_to_the_limit_covers_the_velocity():
    comparison = bv.sample(*sine(1), floors=False, **RUN).compare_to_limit()
    total = comparison.table.loc["total"]
    assert comparison.max_gap_sd == total["velocity_sd"] > total["position_sd"]
    assert f"{comparison.max_gap_sd:.2g}" in str(comparison).splitlines()[0]
    assert comparison._repr_html_().count("<table") == 2


@pytest.mark.parametrize("method", [bv.fit, lambda *track: bv.sample(*track, **RUN)])
def test_one_position_with_velocities_is_dead_reckoning(method):
    t, _, v, position, _ = bv.simulate(100, random_seed=0)
    with pytest.warns(UserWarning, match="only one position"):
        curve = method(t, np.where(t == t[0], position, np.nan), v)
    assert curve.std(t[-1]) == pytest.approx(0.5 * np.sqrt(np.sum(np.diff(t) ** 2)), rel=0.35)
    assert abs(curve.mean(t[-1]) - position[-1]) < 3 * curve.std(t[-1])


@pytest.mark.parametrize(
    ("keyword", "hint"), [("drawz", "did you mean 'draws'"), ("seed", "'random_seed'"), ("lam", "fix it with fit")]
)
def test_an_unknown_keyword_is_named(keyword, hint):
    with pytest.raises(bv.InputError, match=f"no keyword '{keyword}'.*{hint}"):
        bv.sample(*sine(0), **{keyword: 1})
