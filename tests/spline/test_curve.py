import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.integrate import cumulative_trapezoid

import bayes_vspline as bv
from bayes_vspline.spline.bands import mixture

TRACK = bv.simulate(30, axes=2, random_seed=0)


@pytest.fixture(scope="module", params=["statespace", "dense"])
def spline(request):
    return bv.fit(*TRACK[:3], lam=0.3, gamma=4, engine=request.param)


@pytest.mark.parametrize("shape", [(), (0,), (5,), (2, 3)])
def test_results_have_the_shape_of_the_times(spline, shape):
    t = np.random.default_rng(0).uniform(-3, 33, shape)
    for result in [spline.mean(t), spline.std(t), *spline.band(t, simultaneous=True), *spline.band(t, predictive=True)]:
        assert result.shape == (*shape, 2)
    assert spline.draw(t, 4).shape == (4, *shape, 2)
    assert_allclose(spline.std(t).reshape(-1, 2), np.reshape([spline.std(each) for each in np.ravel(t)], (-1, 2)))


def test_one_seed_gives_one_path_for_every_derivative(spline):
    t = np.linspace(5, 9, 200)
    position, velocity = (spline.draw(t, 3, nu, random_seed=5) for nu in range(2))
    assert_allclose(position - position[:, :1], cumulative_trapezoid(velocity, t, axis=1, initial=0), atol=0.01)


def test_a_band_that_the_order_lacks_is_refused(spline):
    with pytest.raises(bv.InputError, match="order=3"):
        spline.band([1.0], nu=2)
    for bad in [{"prob": 1}, {"nu": -1}, {"simultaneous": True, "predictive": True}]:
        with pytest.raises(bv.InputError):
            spline.band([1.0], **bad)
    assert np.all(bv.fit(*TRACK[:3], order=3).std(TRACK.t, nu=2) > 0)


def test_simultaneous_bands_hold_whole_draws_and_repeat(spline):
    t = np.linspace(0, 29, 60)
    lower, upper = spline.band(t, 1, prob=0.9, simultaneous=True)
    paths = spline.draw(t, 4000, 1, random_seed=1)
    assert ((lower < paths) & (paths < upper)).all(axis=(1, 2)).mean() == pytest.approx(0.9, abs=0.02)
    assert_array_equal(spline.band(t, 1, prob=0.9, simultaneous=True)[0], lower)


def test_predictive_bands_add_the_noise(spline):
    sd = np.sqrt(spline.std(TRACK.t, 1) ** 2 + spline.sigma2 / spline.gamma)
    assert_allclose(spline.band(TRACK.t, 1, predictive=True), stats.norm.interval(0.95, spline.mean(TRACK.t, 1), sd))


def test_bands_cover_the_truth():
    inside = []
    for seed in range(150):
        t, y, v, position, velocity = bv.simulate(150, random_seed=seed)
        spline = bv.fit(t, y, v)
        inside.append(
            [
                (lower < truth) & (truth < upper)
                for nu, truth in enumerate([position, velocity])
                for lower, upper in [spline.band(t, nu)]
            ]
        )
    assert_allclose(np.mean(inside, axis=(0, 2)), 0.95, atol=0.02)


@pytest.mark.parametrize("dof", [1.5, 4, 50])
def test_mixture_quantiles_reach_student_t(dof):
    limits = mixture.interval(lambda: [(np.array([2.0]), np.zeros(1))], 0.99, mixture.student_noise(9.0, dof))
    assert_allclose(limits[:, 0], stats.t.interval(0.99, dof, 2, 3), rtol=2e-3)


def test_a_simultaneous_band_never_holds_all_its_draws(monkeypatch):
    monkeypatch.setattr("bayes_vspline.solvers.kalman.statespace._NUMBERS_DRAWN_AT_ONCE", 100_000)
    t, y, v, *_ = bv.simulate(5000, random_seed=0)
    spline = bv.fit(t, y, v)
    spline.band(t[:3], simultaneous=True, prob=0.5)
    tracemalloc.start()
    spline.band(t, simultaneous=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200 * 5000 * 8


@pytest.mark.parametrize("dof", [None, 4])
def test_a_predictive_band_takes_the_new_rows_scale_and_mu(dof):
    t, y, v, *_ = bv.simulate(60, axes=2, random_seed=0)
    spline = bv.fit(t, y, v, y_noise=bv.Noise(scale=np.linspace(1, 3, 60), dof=dof))
    new, scale, mu = np.array([30.5, 2.5, 11.0]), np.array([0.1, 1.0, 8.0]), np.arange(6.0).reshape(3, 2)
    rng = np.random.default_rng(0)
    errors = rng.standard_t(dof, (200_000, 3, 2)) if dof else rng.standard_normal((200_000, 3, 2))
    drawn = rng.normal(spline.mean(new), spline.std(new), errors.shape) + mu
    drawn += errors * np.sqrt(spline.sigma2) * scale[:, None]
    lower, upper = spline.band(new, predictive=True, scale=scale, mu=mu)
    assert_allclose([np.mean(drawn < lower, axis=0), np.mean(drawn > upper, axis=0)], 0.025, atol=0.002)
    with pytest.raises(bv.InputError, match="need predictive=True"):
        spline.band(new, scale=2.0)
    with pytest.raises(bv.InputError, match=r"shape \(3,\) or \(3, 2\)"):
        spline.band(new, predictive=True, scale=[1, 2])
