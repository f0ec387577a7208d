"""``fit`` against solutions that share no code with it."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import make_smoothing_spline
from scipy.linalg import toeplitz

import bayes_vspline as bv
from tests.references import Direct, messy_track, precise

ENGINES = ["statespace", "dense"]
T, Y, V = messy_track(7, n=16, axes=1)
Y, V = Y[:, 0], V[:, 0]
GRID = np.linspace(T.min(), T.max(), 41)
SCALE = np.random.default_rng(0).uniform(0.5, 2, 16)
WEIGHTS = np.random.default_rng(1).uniform(0.2, 5, 14)


def ar1(rho, values):
    """One step from each observed value to the next."""
    order = np.argsort(T, kind="stable")
    step = np.cumsum(~np.isnan(values[order]))[np.argsort(order)]
    return rho ** np.abs(step[:, None] - step)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("without", [{"v": None}, {"v": np.ones(60), "gamma": 0}])
def test_without_velocity_it_is_scipys_spline(engine, without):
    t, y, *_ = bv.simulate(60, random_seed=0)
    grid = np.linspace(t[0], t[-1], 200)
    spline, scipy = (bv.fit(t, y, lam=0.05, engine=engine, **without), make_smoothing_spline(t, y, lam=60 * 0.05))
    for nu in range(3):
        assert_allclose(spline.mean(grid, nu), scipy(grid, nu), atol=1e-8)
    assert spline.gamma == 0


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({}, {}),
        ({"weights": WEIGHTS}, {"weights": WEIGHTS}),
        ({"weights": np.r_[9, WEIGHTS, 9]}, {"weights": WEIGHTS}),
        ({"order": 3, "weights": WEIGHTS}, {"order": 3, "weights": WEIGHTS}),
        ({"v_noise": bv.Noise(scale=SCALE)}, {"v_cov": np.diag(SCALE**2)}),
        (
            {"y_noise": bv.Noise(rho=0.8, scale=SCALE), "v_noise": bv.Noise(rho=-0.3)},
            {"y_cov": ar1(0.8, Y) * np.outer(SCALE, SCALE), "v_cov": ar1(-0.3, V)},
        ),
    ],
)
def test_it_minimises_the_objective(engine, ours, theirs):
    spline, direct = (bv.fit(T, Y, V, lam=0.02, gamma=2, engine=engine, **ours), Direct(T, Y, V, 0.02, 2, **theirs))
    for nu in range(2):
        assert_allclose(spline.mean(GRID, nu), direct(GRID, nu), atol=1e-8)
        variance = np.diag(direct.covariance)[nu :: direct.order]
        assert_allclose(spline.std(direct.knots, nu) ** 2, spline.sigma2 * variance, rtol=1e-8)


@pytest.mark.parametrize("engine", ENGINES)
def test_order_one(engine):
    spline, direct = (bv.fit(T, Y, lam=0.02, order=1, engine=engine), Direct(T, Y, V * np.nan, 0.02, 0, order=1))
    assert_allclose(spline.mean(GRID), direct(GRID), atol=1e-9)


def test_dense_takes_any_order_and_matrix():
    cov = toeplitz(1 / np.arange(1, 17))
    spline = bv.fit(
        T, Y, V, lam=0.002, gamma=2, order=4, y_noise=bv.Noise(precision=np.linalg.inv(cov)), engine="dense"
    )
    assert_allclose(spline.mean(GRID), Direct(T, Y, V, 0.002, 2, order=4, y_cov=cov)(GRID), atol=1e-6)


@pytest.mark.parametrize("engine", ENGINES)
def test_drift_is_a_structured_precision(engine):
    spline = bv.fit(T, Y, V, lam=0.02, gamma=2, y_noise=bv.Noise(drift=(0.4, 3.0)), engine=engine)
    cov = np.eye(16) + 0.4**2 / spline.sigma2 * np.exp(-np.abs(T[:, None] - T) / 3)
    assert_allclose(spline.mean(GRID), Direct(T, Y, V, 0.02, 2, y_cov=cov)(GRID), atol=1e-8)


def hard_times():
    rng = np.random.default_rng(0)
    uniform, steps = np.sort(rng.uniform(0, 1, 2000)), np.arange(40) * 0.01
    yield pytest.param(uniform, 1e-5, id="uniform")
    for lam in [1e-16, 1e-6, 1e3]:
        yield pytest.param(np.sort(np.r_[uniform[::50], uniform[::50] + 1e-9]), lam, id=f"pairs-{lam}")
        yield pytest.param(np.r_[steps, steps + 1e6], lam, id=f"gap-{lam}")
        yield pytest.param(1.7e9 + 100 * uniform[::25], lam, id=f"unix-{lam}")


@pytest.mark.parametrize("with_v", [True, False])
@pytest.mark.parametrize(("t", "lam"), list(hard_times()))
def test_it_matches_high_precision(t, lam, with_v):
    noise = np.random.default_rng(1).standard_normal((2, len(t)))
    y, v = np.sin(5 * t) + 0.1 * noise[0], 5 * np.cos(5 * t) + 0.3 * noise[1] if with_v else t * np.nan
    spline = bv.fit(t, y, v, lam=lam, gamma=0.1)
    between = (t[:-1] + np.diff(t) / 3)[:: len(t) // 20 | 1]
    times = np.r_[t, between, t[0] - 0.5, t[-1] + 0.5]
    order, blank = np.argsort(times), np.full(len(times) - len(t), np.nan)
    mean, variance, log_likelihood = precise(
        times[order], np.r_[y, blank][order], np.r_[v, blank][order], spline.sigma2, spline.beta, 0.1
    )
    for nu in range(2):
        assert_allclose(spline.mean(times[order], nu), mean[:, nu], rtol=0, atol=1e-9 * np.abs(mean[:, nu]).max())
        assert_allclose(spline.std(times[order], nu) ** 2, variance[:, nu], rtol=1e-9)
    assert -spline.score("reml") == pytest.approx(log_likelihood, rel=1e-9)


@pytest.mark.parametrize("engine", ENGINES)
def test_coefficients_satisfy_the_corrected_normal_equations(engine):
    t, y, v, *_ = bv.simulate(12, random_seed=2)
    t, (lam, gamma, n) = t + 1, (0.03, 2.5, 12)
    spline = bv.fit(t, y, v, lam=lam, gamma=gamma, engine=engine)
    d, c, b = spline.coefficients()
    ti, tj, low = t[:, None], t[None, :], np.minimum.outer(t, t)
    Q, P, P1 = ti * tj * low - (ti + tj) * low**2 / 2 + low**3 / 3, ti * low - low**2 / 2, low
    S, S1 = np.c_[np.ones(n), t], np.c_[np.zeros(n), np.ones(n)]
    f, slope = S @ d + Q @ c + P @ b, S1 @ d + P.T @ c + P1 @ b
    first, second = f - y + n * lam * c, gamma * (slope - v) + n * lam * b
    assert_allclose(S.T @ (f - y) + gamma * S1.T @ (slope - v), 0, atol=1e-8)
    assert_allclose([Q @ first + P @ second, P.T @ first + P1 @ second], 0, atol=1e-7)
    assert_allclose(spline.mean(t), f, atol=1e-9)


def test_outside_the_knots_it_is_linear_and_ppoly_agrees():
    spline = bv.fit(T, Y, V, lam=0.02, gamma=2)
    for end, far in [(T.min(), -50.0), (T.max(), 70.0)]:
        assert spline.mean(far) == pytest.approx(spline.mean(end) + (far - end) * spline.mean(end, 1))
    grid = np.linspace(-20, 40, 99)
    assert_allclose(spline.to_ppoly()(grid, 1), spline.mean(grid, 1))


def test_adaptive_weights_follow_the_rule_and_survive_a_stop():
    t, y, v = np.array([0, 1, 3, 4, 6.0]), np.array([0, 1, 5, 6, 7.0]), np.array([1, 1.5, 2, 1, 0])
    by_rule = np.diff(t) ** 3 / np.diff(y) ** 2
    by_rule /= np.exp(np.log(by_rule).mean())
    adaptive, given = (bv.fit(t, y, v, lam=0.1, gamma=1, weights=w) for w in ("adaptive", by_rule))
    assert_allclose(adaptive.mean(t), given.mean(t))
    y[2] = y[1]
    assert np.isfinite(bv.fit(t, y, v, lam=0.1, gamma=1, weights="adaptive").band(t)).all()


def test_fit_does_not_import_pymc():
    code = "import sys, bayes_vspline as bv; bv.fit(*bv.simulate(50, random_seed=0)[:3]).band([1]); "
    code += "sys.exit(bool({'pymc', 'pytensor', 'arviz', 'matplotlib'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
