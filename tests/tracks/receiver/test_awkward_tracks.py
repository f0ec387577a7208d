"""Sources, spacings and faults that are far from a car at one fix a second."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_vspline as bv
from tests.receivers import EARTH, FAULTS, accuracy, journey, on_earth, receiver, said, timed, wander

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SAMPLES = Path(__file__).parents[1] / "samples"


def length(result):
    return EARTH.line_length(result["lon"], result["lat"])


def steady(rng, rows, step, speed=10.0, noise=2.0):
    """A straight track with correct velocities, and its truth."""
    velocity = np.full(rows, speed * np.exp(2j * np.pi * rng.random()))
    position = velocity * step * np.arange(rows)
    errors = noise * wander(rng, rows, 0.1), 0.05 * wander(rng, rows, 0.1)
    fixes = timed(step, rows, **on_earth(position + errors[0], velocity + errors[1], 48.0, 11.0))
    return fixes, timed(step, rows, **on_earth(position, velocity, 48.0, 11.0))


@pytest.mark.parametrize("dropped", [[], ["smaj", "smin", "eor"], ["smaj", "smin", "eor", "lc"]])
def test_an_argos_track_has_errors_of_kilometres(dropped):
    result = bv.fit_tracks(pd.read_csv(SAMPLES / "argos.csv").drop(columns=dropped))
    assert 200 < result["east_sd"].median() < 4000
    assert result["speed"].median() == pytest.approx(0.5, abs=0.15)
    assert result["speed"].max() < 2.5


def test_optimistic_argos_ellipses_do_not_narrow_the_bands():
    rng, rows = np.random.default_rng(0), 300
    velocity = 0.5 * wander(rng, rows, 12)
    position, stated = 3600 * np.cumsum(velocity), rng.choice([200, 500, 1500, 4000], rows)
    truth = timed(3600, rows, **on_earth(position, velocity, -50.0, 70.0))
    fixes = timed(3600, rows, **on_earth(position + 2.5 * stated * wander(rng, rows, 0.1), velocity, -50.0, 70.0))
    ellipses = {"lc": "A", "smaj": stated * np.sqrt(2), "smin": stated * np.sqrt(2), "eor": 90}
    found = accuracy(bv.fit_tracks(fixes[["time", "lat", "lon"]].assign(**ellipses)), truth)
    assert found["coverage"] > 0.9
    assert found["position"] < 0.5 * accuracy(fixes, truth)["position"]


def test_a_phone_that_bounces_between_masts_stays_at_rest():
    result = bv.fit_tracks(SAMPLES / "cell_bounce.csv")
    assert length(result) < 50
    assert result["outlier"].mean() == pytest.approx(0.2, abs=0.03)


def test_rows_hours_apart_are_followed_and_said_to_give_no_speed():
    fixes, result = bv.read_tracks(SAMPLES / "collar_4_hourly.csv"), bv.fit_tracks(SAMPLES / "collar_4_hourly.csv")
    assert EARTH.inv(fixes["lon"], fixes["lat"], result["lon"], result["lat"])[2].max() < 2
    assert "too sparse to give the speed" in said(result)


@pytest.mark.parametrize(("name", "bad"), [("height_65535.gpx", 8), ("height_zero_at_start.gpx", 0)])
def test_a_run_of_bad_heights_does_not_ruin_the_rest(name, bad):
    result = bv.fit_tracks(SAMPLES / name)
    assert result["height"].to_numpy() == pytest.approx(500, abs=2)
    assert result["outlier"].sum() == bad


def test_a_wild_fix_among_sparse_rows_is_an_outlier():
    result = bv.fit_tracks(SAMPLES / "sparse_spike.csv")
    assert np.flatnonzero(result["outlier"]).tolist() == [76]
    assert result["speed"].to_numpy() == pytest.approx(10, abs=1)


def test_a_steady_ship_gets_no_note_on_its_velocities():
    result = bv.fit_tracks(SAMPLES / "steady_ais.csv")
    assert result["speed"].to_numpy() == pytest.approx(10, abs=0.2)
    assert [sign for sign in FAULTS.values() if sign in said(result)] == []


@pytest.mark.parametrize(("step", "run"), [*product([0.01, 1, 10, 600], [1, 6]), (86_400, 1)])
def test_outliers_are_found_at_any_spacing(step, run):
    fixes, truth = steady(np.random.default_rng(run), 200, step, speed=min(10, 3000 / step))
    fixes = fixes[["time", "lat", "lon"]]
    wild = np.arange(90, 90 + run)
    fixes.loc[wild, "lat"] += 0.2
    result = bv.fit_tracks(fixes)
    assert np.flatnonzero(result["outlier"]).tolist() == wild.tolist()
    assert accuracy(result, truth)["position"] < 3


def test_a_run_that_is_left_out_is_named_and_white_noise_follows_it():
    fixes = steady(np.random.default_rng(0), 200, 1)[0][["time", "lat", "lon"]]
    fixes.loc[90:99, "lat"] += 0.01
    assert "from 2025-03-20T10:01:30Z to 2025-03-20T10:01:39Z" in said(bv.fit_tracks(fixes))
    assert bv.fit_tracks(fixes, noise="white")["lat"][95] == pytest.approx(fixes["lat"][95], abs=0.002)


def test_a_week_that_may_be_a_detour_is_named():
    fixes = steady(np.random.default_rng(6), 200, 86_400, speed=0.035)[0][["time", "lat", "lon"]]
    fixes.loc[90:95, "lat"] += 0.2
    assert "to 2025-06-18T10:00:00Z" in said(bv.fit_tracks(fixes))


@pytest.mark.parametrize("step", [1, 60, 3600])
@pytest.mark.parametrize(("before", "after"), [(10, 10j), (0, 10), (10, -10)])
def test_a_lone_sharp_corner_is_no_outlier(before, after, step):
    velocity = np.where(np.arange(100) < 50, before, after) + 0j
    position, errors = step * np.cumsum(velocity), 2 * wander(np.random.default_rng(0), 100, 0.1)
    fixes, truth = (timed(step, 100, **on_earth(y, velocity, 48.0, 11.0)) for y in (position + errors, position))
    result = bv.fit_tracks(fixes[["time", "lat", "lon"]])
    assert EARTH.inv(result["lon"], result["lat"], truth["lon"], truth["lat"])[2].max() < 12


@pytest.mark.parametrize(("rows", "step"), [(3000, 30), pytest.param(30_000, 1, marks=pytest.mark.slow)])
@pytest.mark.parametrize("frozen_at_rest", [False, True])
def test_a_short_journey_in_a_long_wait_is_not_lost(rows, step, frozen_at_rest):
    rng, start, seconds = np.random.default_rng(0), rows * 5 // 14, 600
    velocity = np.zeros(rows * step, complex)
    velocity[start * step :][:seconds] = journey(rng, seconds, 15, 30, 2.5)[1] * np.hanning(seconds) ** 0.2
    position, velocity = (np.cumsum(velocity) - velocity / 2)[::step], velocity[::step]
    under_way = slice(start, start + seconds // step)
    errors = np.array([1.5 * wander(rng, rows, 100 / step), 0.07 * wander(rng, rows, 0.5)])
    if frozen_at_rest:
        errors[:, : under_way.start] = errors[:, under_way.stop :] = 0
    fixes = timed(step, rows, **on_earth(position + errors[0], velocity + errors[1], 48.0, 11.0))
    truth = timed(step, rows, **on_earth(position, velocity, 48.0, 11.0))
    ours, raw = (accuracy(each[under_way], truth[under_way]) for each in (bv.fit_tracks(fixes), fixes))
    assert ours["position"] < 1.1 * raw["position"]
    assert ours["velocity"] < 1.1 * raw["velocity"]


@pytest.mark.parametrize("seed", range(3))
def test_velocities_at_100_hz_whose_errors_last_a_few_rows_get_no_worse(seed):
    rng, rows = np.random.default_rng(seed), 6000
    position, per_row = journey(rng, rows, 0.15, 1000, 100)
    errors = wander(rng, rows, 3000) + 0.05 * wander(rng, rows, 0.1), 0.05 * wander(rng, rows, 3)
    fixes = timed(0.01, rows, **on_earth(position + errors[0], 100 * per_row + errors[1], 48.0, 11.0))
    truth = timed(0.01, rows, **on_earth(position, 100 * per_row, 48.0, 11.0))
    assert accuracy(bv.fit_tracks(fixes), truth)["velocity"] < 1.1 * accuracy(fixes, truth)["velocity"]


def test_a_lasting_jump_is_named():
    fixes = steady(np.random.default_rng(0), 200, 1)[0][["time", "lat", "lon"]]
    fixes.loc[100:, "lat"] += 0.01
    result = bv.fit_tracks(fixes)
    assert "The path jumps with the fixes from 2025-03-20T10:01:3" in said(result)
    assert result["lat"][[50, 150]].to_numpy() == pytest.approx(fixes["lat"][[50, 150]], abs=1e-4)


@pytest.mark.parametrize("with_velocities", [True, False])
@pytest.mark.parametrize("gap", [20, 60, 300])
def test_one_good_fix_after_a_gap_is_kept(gap, with_velocities):
    for seed in range(4):
        fixes = receiver("open sky", seed, seconds=301 + gap)[0].iloc[[*range(300), -1]]
        fixes = fixes if with_velocities else fixes[["time", "lat", "lon"]]
        last, given = bv.fit_tracks(fixes).iloc[-1], fixes.iloc[-1]
        assert not last["outlier"]
        assert EARTH.inv(last["lon"], last["lat"], given["lon"], given["lat"])[2] < 5


@pytest.mark.parametrize("unit", [1e-3, 1.0, 1e4])
def test_to_and_fro_motion_on_thirty_rows_is_not_flattened(unit):
    t = np.arange(30.0)
    truth = unit * np.c_[np.sin(1.7 * t), 0.2 * np.cos(0.9 * t)]
    y = truth + 0.01 * unit * np.random.default_rng(0).standard_normal(truth.shape)
    result = bv.fit_tracks(pd.DataFrame({"t": t, "x": y[:, 0], "y": y[:, 1]}), noise="receiver")
    assert np.abs(result[["x", "y"]] - truth).max(axis=None) < 0.05 * unit
    assert "steady offset is not in the bands" in said(result)


def test_errors_that_last_get_a_note_whose_flag_mends_the_bands():
    rng, t = np.random.default_rng(0), np.arange(1000.0)
    truth = 50 * np.sin(t / 60)
    fixes = pd.DataFrame({"t": t, "x": truth + wander(rng, len(t), 5).real})
    white, mended = bv.fit_tracks(fixes), bv.fit_tracks(fixes, noise="receiver")
    assert "Give --noise receiver" in said(white)
    assert np.mean(np.abs(white["x"] - truth) < 1.96 * white["x_sd"]) < 0.8
    assert np.mean(np.abs(mended["x"] - truth) < 1.96 * mended["x_sd"]) > 0.9
    clean = fixes.assign(x=truth + rng.standard_normal(len(t)))
    assert "--noise receiver" not in said(bv.fit_tracks(clean))


def test_bands_are_narrower_for_a_stated_accuracy_and_grow_with_the_scatter():
    def sd(noise, **options):
        return bv.fit_tracks(steady(np.random.default_rng(0), 300, 1, noise=noise)[0], **options)["east_sd"].median()

    assert sd(1, accuracy=2.1) < 0.85 * sd(1)
    assert sd(1000) > 50 * sd(1)
    assert "of its variance is assumed" in said(bv.fit_tracks(steady(np.random.default_rng(0), 50, 1)[0]))


@pytest.mark.slow
def test_correct_velocities_seldom_get_a_note():
    rng = np.random.default_rng(0)
    tracks = [steady(rng, rows, step)[0] for rows in (8, 60, 400) for step in (0.2, 1, 10, 120) for _ in range(5)]
    for kind in ("open sky", "urban", "canyon", "filtered", "chip"):
        tracks += [receiver(kind, seed, seconds=900)[0][::step] for seed in range(4) for step in (1, 5, 30)]
    noted = [any(sign in said(bv.fit_tracks(fixes)) for sign in FAULTS.values()) for fixes in tracks]
    assert np.mean(noted) <= 0.05


@pytest.mark.parametrize("is_steady", [True, False])
@pytest.mark.parametrize(("factor", "degrees"), [(0.9, 0), (1.944, 0), (1, 5), (1, 90)])
def test_a_note_on_the_velocities_has_the_right_figure(factor, degrees, is_steady):
    fixes = (steady(np.random.default_rng(0), 300, 1) if is_steady else receiver("open sky", 0, seconds=400))[0]
    v = factor * np.exp(1j * np.radians(degrees)) * (fixes["v_east"] + 1j * fixes["v_north"]).to_numpy()
    text = said(bv.fit_tracks(fixes.assign(v_east=v.real, v_north=v.imag))).partition("Noise:")[2]
    assert ("their factor is" in text, "degrees off" in text) == (factor != 1, degrees != 0)
    if degrees:
        assert float(text.partition("The courses are ")[2].split()[0]) == pytest.approx(degrees, abs=0.3)
    else:
        assert float(text.partition("their factor is ")[2].split()[0].rstrip(".")) == pytest.approx(factor, rel=0.01)
