"""The code against the model that the docs state: a dense reference, calibration, invariances and the posterior."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm, solve_continuous_lyapunov

import bayes_vspline as bv
from bayes_vspline.model.arguments import observe
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers import fastest
from tests import stated_model
from tests.receivers import EARTH, accuracy, receiver

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def damped_covariance(t, p):
    """Of f − f(t₀) and f′ at the times ``t``, with the two interleaved."""
    a, b = 1 / p.memory, 1 / p.persistence
    motion = np.array([[0, 1, 0], [0, 0, 1], [0, -a * b, -a - b]])
    steady = solve_continuous_lyapunov(motion[1:, 1:], -np.diag([0, p.beta * a * a]))
    # Lyapunov's equation with a constant term, as one matrix exponential.
    growth = np.zeros((10, 10))
    growth[:9, :9], growth[8, 9] = np.kron(motion, np.eye(3)) + np.kron(np.eye(3), motion), p.beta * a * a
    first = np.append(np.pad(steady, (1, 0)), 1)
    own = [(expm(growth * (each - t[0])) @ first)[:9].reshape(3, 3) for each in t]

    def block(i, j):
        return (expm(motion * (t[i] - t[j])) @ own[j])[:2, :2] if i >= j else block(j, i).T

    return np.block([[block(i, j) for j in range(len(t))] for i in range(len(t))])


def test_the_damped_path_agrees_with_its_dense_covariance():
    rng = np.random.default_rng(0)
    t, values = np.cumsum(rng.lognormal(0, 2, 15)), rng.normal(size=(15, 2))
    p = Parameters(sigma2=0.3, beta=0.7, gamma=4.0, memory=1.5, persistence=9.0)
    solver = fastest(replace(observe(t, *values.T, memory=1.5), damped=True))

    path, constant, x = damped_covariance(t, p), np.tile([1.0, 0.0], len(t)), values.ravel()
    noise = np.diag(np.tile(p.variance[:2], len(t)))
    inverse = np.linalg.inv(path + noise)
    weight = constant @ inverse @ constant
    projection = inverse - np.outer(inverse @ constant, inverse @ constant) / weight
    smoothed, evidence = solver.smooth(p), solver.evidence(p)
    assert smoothed.mean[0, :, :2].ravel() == pytest.approx(x - noise @ projection @ x, abs=1e-8)
    assert smoothed.variance[0, :, :2].ravel() == pytest.approx(np.diag(noise - noise @ projection @ noise), rel=1e-7)
    assert evidence.misfit == pytest.approx(x @ projection @ x)
    assert evidence.log_det == pytest.approx(np.linalg.slogdet(path + noise)[1] + np.log(weight))


@pytest.mark.slow
def test_bands_cover_tracks_that_are_drawn_from_the_model():
    regimes = [(step, velocities) for step in (0.1, 1, 30) for velocities in (True, False)]
    position, velocity = np.mean([stated_model.coverage(range(100), *regime) for regime in regimes], axis=0)
    assert 0.93 <= position <= 0.97
    assert 0.93 <= velocity <= 0.97


@settings(max_examples=12)
@given(
    st.sampled_from(["open sky", "urban", "filtered", "sparse ship"]),
    st.integers(0, 1000),
    st.sampled_from([1, 3, 10, 60]),
    st.sampled_from(["clock", "speeds", "accuracy"]),
)
def test_a_tiny_change_to_the_input_hardly_moves_the_path(kind, seed, step, what):
    fixes = receiver(kind, seed, seconds=100 * step)[0].drop(columns=["sd_east", "sd_north"], errors="ignore")[::step]
    changed, size = fixes.copy(), 1 - 1e-4
    if what == "clock":
        changed["time"] = fixes["time"].iloc[0] + size * (fixes["time"] - fixes["time"].iloc[0])
    elif what == "speeds":
        changed[["v_east", "v_north"]] *= size
    before, after = bv.fit_tracks(fixes, accuracy=3), bv.fit_tracks(changed, accuracy=3 * size ** (what == "accuracy"))
    moved = EARTH.inv(before["lon"], before["lat"], after["lon"], after["lat"])[2]
    assert (moved < 0.1 * before["east_sd"]).all()


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([1e-4, 1e3]), st.sampled_from([1e-3, 1.0, 3600.0]))
def test_local_axes_may_have_any_units(seed, length, duration):
    t, y, v, *_ = bv.simulate(80, axes=2, random_seed=seed)

    def fitted(length, duration):
        columns = np.c_[t * duration, y * length, v * length / duration]
        result = bv.fit_tracks(pd.DataFrame(columns, columns=["t", "x", "y", "v_x", "v_y"]), noise="receiver")
        return result[["x", "x_sd"]].to_numpy() / length

    plain = fitted(1.0, 1.0)
    assert fitted(length, duration) == pytest.approx(plain, abs=0.01 * plain[:, 1].min())


def test_a_track_gets_the_same_result_in_a_fleet_as_alone():
    kinds = {"a": ("urban", 200), "b": ("open sky", 6), "c": ("urban", 90), "d": ("open sky", 3)}
    tracks = {key: receiver(kind, ord(key), seconds=300)[0][:rows] for key, (kind, rows) in kinds.items()}
    fleet = bv.fit_tracks(pd.concat([fixes.assign(id=key) for key, fixes in tracks.items()], ignore_index=True))
    for key, fixes in tracks.items():
        together, alone = fleet[fleet["id"] == key], bv.fit_tracks(fixes)
        for name in ("v_east", "east_sd", "v_north_sd"):
            assert together[name].to_numpy() == pytest.approx(alone[name].to_numpy(), abs=1e-5)


def test_rows_without_values_change_nothing():
    fixes = receiver("urban", 0, seconds=200)[0]
    empty = pd.DataFrame({"time": fixes["time"][::3] + pd.Timedelta("400ms")})
    padded = bv.fit_tracks(pd.concat([fixes, empty], ignore_index=True))[: len(fixes)]
    assert padded["v_east"].to_numpy() == pytest.approx(bv.fit_tracks(fixes)["v_east"].to_numpy(), abs=1e-3)


@pytest.mark.parametrize(("kind", "step"), [("urban", 1), ("filtered", 1), ("open sky", 20)])
def test_sample_agrees_with_fit(kind, step):
    fixes = receiver(kind, 0, seconds=150 * step)[0][::step]
    fitted = bv.fit_tracks(fixes)
    sampled = bv.Track.sample(fixes, draws=200, chains=2, random_seed=0, progressbar=False).to_dataframe()
    gap = accuracy(sampled, fitted)
    assert gap["position"] < 0.2 * fitted["east_sd"].median()
    assert gap["velocity"] < 0.2 * fitted["v_east_sd"].median()
    for name in ("east_sd", "v_east_sd"):
        assert sampled[name].median() == pytest.approx(fitted[name].median(), rel=0.2)


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    rows=st.sampled_from([3, 4, 7, 40]),
    axes=st.sampled_from([0, 1, 2, 3]),
    quirks=st.sets(st.sampled_from(["still", "exact", "same times", "holes", "no velocity", "wild", "huge gap"])),
)
def test_any_small_track_gets_finite_results_or_a_clear_refusal(seed, rows, axes, quirks):
    """Zero axes stand for a geographic track."""
    rng, names = np.random.default_rng(seed), "xyz"[:axes] or ["lat", "lon"]
    gaps = rng.lognormal(0, 2, rows) * np.where(rng.random(rows) < 0.3 * ("same times" in quirks), 0, 1)
    gaps[rows // 2] *= 1e6 if "huge gap" in quirks else 1
    t, v = np.cumsum(gaps), np.tile(0.0 if "still" in quirks else 3.0, (rows, len(names)))
    y = v * t[:, None] % 1e6 + (0 if "exact" in quirks else rng.normal(size=v.shape))
    y[1] += 1e6 * ("wild" in quirks)
    if "holes" in quirks:
        y[rng.random(rows) < 0.3], v[rng.random(rows) < 0.3] = np.nan, np.nan
    v_names = [f"v_{name}" for name in (names if axes else ["north", "east"])]
    fixes = pd.DataFrame(np.c_[t, y if axes else 10 + y / 111e3, v], columns=["t", *names, *v_names])
    try:
        result = bv.fit_tracks(fixes.drop(columns=v_names * ("no velocity" in quirks)), noise="receiver")
    except bv.InputError:
        assert quirks & {"holes", "same times"}
        return
    has_position = ~np.isnan(y[result.index, 0])
    spreads = result.filter(like="_sd")[has_position]
    assert np.isfinite(result[[*names, *v_names]][has_position]).all(axis=None)
    assert (np.isfinite(spreads) & (spreads > 0)).all(axis=None)
