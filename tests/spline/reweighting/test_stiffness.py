"""Learnt weights beside errors that are not white and Gaussian, and where there are no rows."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid

import bayes_vspline as bv
from tests.paths import score

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BOTH = {"memory": "estimate", "weights": "estimate"}
needs_data = pytest.mark.skipif("BAYES_VSPLINE_DATA" not in os.environ, reason="needs the real tracks")


def town_drive(seconds=600):
    """Times, positions and velocities of a vehicle that moves for 50 s and stands for 30 s in turn."""
    fine = np.arange(0, seconds, 0.05)
    phase = fine % 80 / 50
    velocity = 12 * np.sin(np.pi * phase) ** 2 * (1 + 0.3 * np.sin(fine / 2.3)) * (phase < 1)
    return fine[::20], cumulative_trapezoid(velocity, fine, initial=0)[::20], velocity[::20]


def errors(kind, rng, moving):
    gaussian = rng.standard_normal(len(moving))
    if kind == "Student":
        return rng.standard_t(2, len(moving))
    if kind == "one wild":
        gaussian[len(moving) // 2 + 15] += 150
    if kind == "quiet at rest":
        gaussian[~moving] /= 30
    return gaussian


def observed(y_kind="Gaussian", v_kind="Gaussian", seed=0):
    (t, position, velocity), rng = town_drive(), np.random.default_rng(seed)
    y, v = position + errors(y_kind, rng, velocity > 0), velocity + 0.3 * errors(v_kind, rng, velocity > 0)
    return t, y, v, position, velocity


@pytest.mark.parametrize(
    ("y_kind", "v_kind", "named"),
    [
        ("Student", "Student", "y_noise=Noise(dof=4) and v_noise=Noise(dof=4)"),
        ("one wild", "Gaussian", "y_noise=Noise(dof=4),"),
        ("Gaussian", "one wild", "with v_noise=Noise(dof=4),"),
    ],
)
def test_bad_measurements_are_not_taken_for_manoeuvres(y_kind, v_kind, named):
    track = observed(y_kind, v_kind)
    (learnt,), (even,) = score(bv.fit, [track], **BOTH), score(bv.fit, [track], memory="estimate")
    assert np.all(np.sqrt(learnt[:2] / even[:2]) < 1.1)
    assert learnt[3] > 0.88
    assert named in "".join(bv.fit(*track[:3], **BOTH).notes)


def test_quiet_stops_do_not_make_the_velocities_count_as_exact():
    track = observed("Gaussian", "quiet at rest")
    spline = bv.fit(*track[:3], **BOTH)
    assert spline.sigma2 / spline.gamma == pytest.approx(np.mean((track[2] - track[4]) ** 2), rel=0.4)
    assert score(bv.fit, [track], **BOTH)[0, 3] > 0.88
    assert "v_noise=Noise(scale=...)" in "".join(spline.notes)


def test_following_the_notes_gives_a_closer_fit_and_no_note():
    student, quiet = bv.Noise(dof=4), bv.Noise(scale=np.where(town_drive()[2] > 0, 1, 1 / 30))
    for track, advice in [
        (observed("Student", "Student"), {"y_noise": student, "v_noise": student}),
        (observed("Gaussian", "quiet at rest"), {"v_noise": quiet}),
    ]:
        (before,), (after,) = score(bv.fit, [track], **BOTH), score(bv.fit, [track], **BOTH, **advice)
        assert after[1] < before[1]
        assert after[3] > 0.88
        assert bv.fit(*track[:3], **BOTH, **advice).notes == ()


@settings(max_examples=5, deadline=None, derandomize=True)
@given(seed=st.integers(0, 1000), length=st.floats(1e-3, 1e3), duration=st.floats(1e-3, 1e3))
def test_the_result_beside_outliers_does_not_depend_on_the_units(seed, length, duration):
    t, y, v = (each[:200] for each in observed("Student", "Student", seed)[:3])
    spline = bv.fit(t, y, v, weights="estimate")
    scaled = bv.fit(t * duration, y * length, v * length / duration, weights="estimate")
    times = np.append(t, 230.0)
    assert np.all(np.abs(scaled.mean(times * duration) / length - spline.mean(times)) < 0.05 * spline.std(times))
    assert_allclose(scaled.std(times * duration) / length, spline.std(times), rtol=0.05)


def test_gaussian_errors_get_no_note():
    assert [bv.fit(*observed(seed=seed)[:3], **BOTH).notes for seed in range(3)] == [()] * 3


def test_a_forecast_from_a_stop_allows_for_setting_off(tmp_path):
    t, y, v, position, _ = observed()
    last = 390  # ten seconds before the end of a stop
    spline = bv.fit(t[: last + 1], y[: last + 1], v[: last + 1], **BOTH)
    assert spline.std(t[last - 8], 1) < 0.1
    ahead = last + np.array([30, 120])
    assert np.all(np.abs(spline.mean(t[ahead]) - position[ahead]) < 1.96 * spline.std(t[ahead]))
    assert_allclose(spline.draw(t[ahead], 3000, random_seed=0).std(axis=0), spline.std(t[ahead]), rtol=0.06)
    spline.save(tmp_path / "spline.nc")
    assert_allclose(bv.load(tmp_path / "spline.nc").std(t[ahead]), spline.std(t[ahead]))


@pytest.mark.parametrize("as_empty_rows", [False, True])
def test_a_gap_in_a_stop_allows_for_an_outing(as_empty_rows):
    t, y, v, *_ = observed()
    t = t + 120 * (t > 305)  # the rows on both sides of the gap show the same place
    if as_empty_rows:
        empty = np.full(120, np.nan)
        t, y, v = np.append(t, 306 + np.arange(120)), np.append(y, empty), np.append(v, empty)
    spline = bv.fit(t, y, v, **BOTH)
    assert spline.std(365.5, 1) > 2
    assert spline.std(225.5, 1) < 0.1


def read_drive(name):
    rows = pd.read_csv(Path(os.environ["BAYES_VSPLINE_DATA"]) / f"{name}.csv")
    seconds = (pd.to_datetime(rows["time"]) - pd.Timestamp("2024-07-20T09:52:12Z")).dt.total_seconds()
    return seconds.to_numpy(), rows[["east", "north"]].to_numpy(), rows[["v_east", "v_north"]].to_numpy()


@needs_data
@pytest.mark.parametrize(
    "noise",
    [{}, {"y_noise": bv.Noise(dof=4, drift=(2.0, 60.0)), "v_noise": bv.Noise(dof=4)}],
    ids=["Gaussian", "as its note advises"],
)
def test_the_real_drive_keeps_its_speed_and_its_velocity_bands(noise):
    (t, y, v), (true_t, _, velocity) = read_drive("drive_local"), read_drive("drive_truth")
    spline = bv.fit(t, y, v, **BOTH, **noise)
    assert np.hypot(*spline.mean(np.arange(t[0], t[-1], 0.1), 1).T).max() < 20
    lower, upper = spline.band(true_t, 1)
    assert np.mean((lower < velocity) & (velocity < upper)) >= 0.85


@needs_data
@pytest.mark.slow
def test_forecasts_from_the_stops_of_the_real_drive_cover():
    (t, position, velocity), rng = read_drive("drive_truth"), np.random.default_rng(0)
    y, v, speed = rng.normal(position, 1), rng.normal(velocity, 0.1), np.hypot(*velocity.T)
    inside = []
    for last in [i for i in range(100, len(t) - 120, 12) if speed[i - 5 : i + 1].max() < 0.05]:
        ahead = last + np.array([30, 120])
        lower, upper = bv.fit(t[: last + 1], y[: last + 1], v[: last + 1], **BOTH).band(t[ahead])
        inside.append((lower < position[ahead]) & (position[ahead] < upper))
    assert np.all(np.mean(inside, axis=(0, 2)) >= 0.85)
