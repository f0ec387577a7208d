"""Memory and learnt weights."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import expm
from scipy.signal import lfilter

import bayes_vspline as bv
from bayes_vspline.model.singer import SingerKernel
from tests.paths import score, shape, signals

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BOTH = {"memory": "estimate", "weights": "estimate"}


@pytest.mark.parametrize("gap", [1e-4, 0.3, 0.999, 1.001, 7.0])
def test_singers_matrices_are_van_loans(gap):
    drift, noise = np.array([[0, 1, 0], [0, 0, 1], [0, 0, -0.5]]), np.diag([0, 0, 0.25])
    whole = expm(gap * np.block([[-drift, noise], [np.zeros((3, 3)), drift.T]]))
    kernel = SingerKernel(2, memory=2.0)
    assert_allclose(np.array(kernel.transition(gap), float), whole[3:, 3:].T, rtol=1e-11)
    assert_allclose(kernel.noise(np.array([gap]))[0], whole[3:, 3:].T @ whole[:3, 3:], rtol=1e-9)


def test_a_memory_is_recovered_and_acceleration_has_bands():
    rng, fine = np.random.default_rng(0), np.arange(0, 3000, 0.02)
    a = lfilter([np.sqrt(0.02) / 5], [1, -np.exp(-0.02 / 5)], rng.standard_normal(len(fine)))
    velocity = cumulative_trapezoid(a, fine, initial=0)
    t, a, velocity, position = (x[::50] for x in (fine, a, velocity, cumulative_trapezoid(velocity, fine, initial=0)))
    spline = bv.fit(t, rng.normal(position, 1), rng.normal(velocity, 0.1), memory="estimate")
    assert (spline.memory, spline.beta) == pytest.approx((5, 1), rel=0.3)
    assert np.mean(np.abs(spline.mean(t, 2) - a) < 1.96 * spline.std(t, 2)) == pytest.approx(0.95, abs=0.02)
    between = t[100:200] + 0.4
    assert_allclose(
        spline.mean(between, 1), (spline.mean(between + 1e-4) - spline.mean(between - 1e-4)) / 2e-4, atol=1e-5
    )


@pytest.mark.parametrize("seed", [4, 17, 43])
def test_a_long_memory_is_found_beside_the_plateau_of_exact_velocities(seed):
    track = shape("sine, 50 rows", seed)[:3]
    best = min(bv.fit(*track, memory=memory, criterion="reml").score() for memory in np.geomspace(0.01, 1, 9))
    assert bv.fit(*track, memory="estimate", criterion="reml").score() < best + 1e-3


def test_what_has_no_meaning_with_memory_is_refused():
    track = bv.simulate(30, random_seed=0)[:3]
    spline = bv.fit(*track, memory=np.timedelta64(2, "s"))
    assert (spline.memory, bv.fit(*track).memory) == (2, None)
    for call in (spline.to_ppoly, spline.coefficients, lambda: spline.mean(1, 3), lambda: spline.std(1, 3)):
        with pytest.raises(bv.InputError, match=r"polynomial|no band"):
            call()
    for bad in [{"memory": 0}, {"memory": -1}, {"memory": "long"}, {"memory": np.inf}, {"memory": 1, "order": 3}]:
        with pytest.raises(bv.InputError, match="order"):
            bv.fit(*track, **bad)


@pytest.mark.slow
def test_the_eight_signals():
    tracks = [track for seed in range(2) for track in signals(seed)]
    default, both, *fixed = (
        score(bv.fit, tracks, **options).reshape(2, 8, 4).mean(axis=0)
        for options in [{}, BOTH, {"criterion": "reml"}, {"order": 3}]
    )
    position, velocity = np.exp(np.log(both[:, :2] / np.minimum(*fixed)[:, :2]).mean(axis=0))
    assert default[:, 3].min() >= 0.88
    assert velocity <= 0.7
    assert position <= 1
    assert np.all((both[:, 2:].mean(axis=0) >= 0.88) & (both[:, 2:].mean(axis=0) <= 0.99))


@pytest.mark.parametrize("name", ["sine, 50 rows", "step", "sinusoidal speed"])
def test_smooth_curves_come_close_to_order_three(name):
    tracks = [shape(name, seed) for seed in range(12)]
    assert score(bv.fit, tracks, **BOTH)[:, 1].mean() <= 1.5 * score(bv.fit, tracks, order=3)[:, 1].mean()


def test_estimating_both_costs_little_on_data_from_the_model():
    tracks = [bv.simulate(200, random_seed=seed) for seed in range(25)]
    both, plain = (score(bv.fit, tracks, **options).mean(axis=0) for options in (BOTH, {}))
    assert np.all(np.sqrt(both[:2] / plain[:2]) <= 1.1)
    assert_allclose(both[2:], 0.95, atol=0.02)


@pytest.mark.parametrize("noise", [None, bv.Noise(dof=4), bv.Noise(rho=0.2), bv.Noise(drift=(0.01, 0.1))])
def test_stops_are_stiffer_and_bands_allow_for_the_uncertain_weights(noise):
    t, y, v, _, velocity = shape("stop and go", 0)
    spline, stopped = bv.fit(t, y, v, weights="estimate", y_noise=noise), velocity[1:] == 0
    assert np.median(spline.weights[stopped]) > 30 * np.median(spline.weights[~stopped])
    if noise is None:
        known = bv.fit(t, y, v, weights=spline.weights, lam=spline.lam, gamma=spline.gamma)
        assert_allclose(spline.mean(t, 1), known.mean(t, 1), atol=1e-9)
        assert np.all(spline.std(t, 1) / spline.sigma2**0.5 > known.std(t, 1) / known.sigma2**0.5)
        assert_allclose(spline.draw(t, 4000, 1, random_seed=0).std(axis=0), spline.std(t, 1), rtol=0.06)


@pytest.mark.slow
def test_both_engines_learn_the_same_weights():
    t, rng = np.arange(30.0), np.random.default_rng(0)
    y, v = rng.normal(np.hypot(t - 15, 1), 0.1), rng.normal((t - 15) / np.hypot(t - 15, 1), 0.02)  # one sharp turn
    fast, dense = (bv.fit(t, y, v, weights="estimate", memory=0.5, engine=each) for each in ("statespace", "dense"))
    assert np.ptp(np.log(fast.weights)) > 2
    assert_allclose(fast.weights, dense.weights, rtol=1e-3)
