"""Memory, learnt weights, and bands that do not collapse."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import expm
from scipy.signal import lfilter

import bayes_vspline as bv
from bayes_vspline.model.arguments import observe
from bayes_vspline.model.singer import SingerKernel
from bayes_vspline.spline.floors import differences
from bayes_vspline.spline.reweighting import learning
from tests.paths import SHAPES, precise, score, shape, signals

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


@pytest.mark.parametrize("name", [*SHAPES, "sinusoidal speed"])
def test_default_velocity_bands_cover(name):
    assert score(bv.fit, [shape(name, seed) for seed in range(20)])[:, 3].mean() >= 0.88


@pytest.mark.parametrize("name", ["sawtooth", "square", "ringing"])
@pytest.mark.parametrize(("n", "options"), [(20, {}), (50, {}), (600, BOTH)])
def test_precise_data_keep_their_bands_and_come_out_no_worse(name, n, options):
    tracks = [precise(name, n, seed) for seed in range(10)]
    raw = np.mean([[np.mean((y - f) ** 2), np.mean((v - g) ** 2)] for _, y, v, f, g in tracks], axis=0)
    found = score(bv.fit, tracks, **options).mean(axis=0)
    assert np.all(np.sqrt(found[:2] / raw) < 1.15)
    assert np.all(found[2:] >= 0.88)


def test_a_floor_under_the_positions_is_said_and_explicit_choices_are_obeyed():
    t, y, v, position, _ = precise("ringing", 50, 0)
    floored, plain = bv.fit(t, y, v), bv.fit(t, y, v, criterion="reml")
    assert "positions' noise" in floored.notes[0]
    assert np.sqrt(floored.sigma2) == pytest.approx(np.std(y - position), rel=0.4)
    assert plain.sigma2 < 1e-3 * floored.sigma2
    assert "positions' noise" not in "".join(bv.fit(t, y, v, gamma=plain.gamma).notes)


@pytest.mark.parametrize("c", [0, 1])
def test_differences_measure_the_noise_of_uneven_rows_past_a_jump(c):
    rng = np.random.default_rng(0)
    t, scale = np.sort(rng.uniform(0, 30, 3000)).round(2), rng.uniform(0.5, 2, 3000)  # some times repeat
    y, v = rng.normal([np.sin(t) + np.abs(t - 9), np.cos(t) + np.sign(t - 9)], np.outer([0.03, 0.002], scale))
    y[::7] = v[::5] = np.nan
    data = observe(t, y, v, y_noise=bv.Noise(scale), v_noise=bv.Noise(scale))
    assert np.sqrt(differences.noise_variance(data, c)) == pytest.approx([0.03, 0.002][c], rel=0.1)


def test_white_noise_is_told_from_a_random_walk():
    t, steps = np.arange(600.0), np.random.default_rng(0).standard_normal((20, 600))
    white, walks = (
        sum(differences.surely_white(observe(t, t, v), 1) for v in each) for each in (steps, steps.cumsum(axis=1))
    )
    assert white >= 17
    assert walks == 0


def test_raising_the_velocities_noise_does_not_leave_the_positions_exact():
    """With six rows to a period, either channel's noise can pass for roughness."""
    t, rng = np.arange(100.0), np.random.default_rng(1)
    for _ in range(6):
        spline = bv.fit(t, rng.normal(np.sin(t), 0.035), rng.normal(np.cos(t), 0.035), **BOTH)
        assert spline.std(t).mean() > 0.035 / 5


def test_a_floor_is_said_and_explicit_choices_are_obeyed():
    track = shape("sinusoidal speed", 0)[:3]
    floored, plain = bv.fit(*track), bv.fit(*track, criterion="reml")
    assert 'memory="estimate"' in floored.notes[0]
    assert floored.sigma2 / floored.gamma == pytest.approx(0.2**2, rel=0.25)
    assert plain.sigma2 / plain.gamma < 1e-4
    assert bv.fit(*track, gamma=1e6).gamma == 1e6


@pytest.mark.parametrize("setting", [{"sigma2": 4, "beta": 0.05, "gamma": 100}, {"beta": 1}, {"beta": 1e4}])
def test_precise_data_from_the_model_are_not_fitted_again(setting, monkeypatch):
    fitted_again = []
    monkeypatch.setattr(learning, "with_stiffness", lambda *args: fitted_again.append(1) or learning.Learnt(*args))
    for seed in range(30):
        bv.fit(*bv.simulate(1000, **setting, random_seed=seed)[:3])
    assert len(fitted_again) <= 1
    fitted_again.clear()
    bv.fit(*shape("sinusoidal speed", 0)[:3])
    assert fitted_again


def test_data_from_the_model_are_left_to_reml():
    tracks = [bv.simulate(100, beta=10.0 ** -(seed % 3), random_seed=seed)[:3] for seed in range(45)]
    assert sum(bv.fit(*each).gamma != bv.fit(*each, criterion="reml").gamma for each in tracks) <= 1


def test_noise_too_small_to_measure_widens_the_bands_and_leaves_the_curve(tmp_path):
    tracks = [bv.simulate(100, beta=1e4, random_seed=seed) for seed in range(4)]
    assert np.all(score(bv.fit, tracks, criterion="reml")[:, 2:].mean(axis=0) < 0.8)
    assert np.all(score(bv.fit, tracks)[:, 2:].mean(axis=0) >= 0.88)
    t, y, v, *_ = next(each for each in tracks if "velocities count as exact" in "".join(bv.fit(*each[:3]).notes))
    spline, plain = bv.fit(t, y, v), bv.fit(t, y, v, criterion="reml")
    assert (spline.lam, spline.gamma, spline.sigma2) == (plain.lam, plain.gamma, plain.sigma2)
    assert_allclose(spline.draw(t, 4000, 1, random_seed=0).std(axis=0), spline.std(t, 1), rtol=0.06)
    spline.save(tmp_path / "spline.nc")
    assert_allclose(bv.load(tmp_path / "spline.nc").band(t, 1), spline.band(t, 1), rtol=1e-12)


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
