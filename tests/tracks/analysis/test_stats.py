import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_vspline as bv
from tests import journeys
from tests.tracks import test_motion

START = pd.Timestamp("2025-03-20T10:00:00Z")


def at(seconds):
    return START + pd.Timedelta(seconds=seconds)


def holds(row, truth):
    return row["lo"] <= truth <= row["hi"]


def test_a_journey_with_a_stop(stop_and_go):
    stats = stop_and_go.stats()
    assert list(stats.index) == ["distance", "moving_time", "mean_speed", "top_speed"]
    assert_allclose(stats["estimate"], [1000, 200, 5, 10], rtol=0.1)
    assert holds(stats.loc["distance"], 1000)
    assert holds(stats.loc["top_speed"], 10)
    assert np.all((stats["hi"] - stats["lo"]) / stats["estimate"] < [0.03, 0.2, 0.2, 0.05])
    narrow = stop_and_go.stats(prob=0.5)
    assert np.all((stats["lo"] <= narrow["lo"]) & (narrow["hi"] <= stats["hi"]))


def test_periods_add_up_and_a_rest_is_no_distance(stop_and_go):
    whole, before, after = stop_and_go.stats(), stop_and_go.stats(end=at(50.5)), stop_and_go.stats(at(50.5))
    added = (before + after).loc[["distance", "moving_time"], "estimate"]
    assert_allclose(added, whole.loc[["distance", "moving_time"], "estimate"], rtol=1e-4)
    assert holds(before.loc["distance"], 255)
    assert (stop_and_go.stats(at(110), at(190))[["estimate", "lo"]] == 0).all(axis=None)


@pytest.mark.parametrize("doppler", [True, False])
def test_a_parked_receiver_travels_no_distance(follow, doppler):
    stats = follow(np.zeros_like, 1800, height=np.zeros_like, doppler=doppler).stats()
    assert (stats[["estimate", "lo"]] == 0).all(axis=None)
    assert stats.loc["distance", "hi"] < 20


def test_movement_too_slow_for_any_one_velocity_still_counts(follow):
    track = follow(lambda t: np.full(len(t), 0.02), 6000, step=10)
    assert track.stats().loc["distance", "estimate"] == pytest.approx(120, rel=0.1)


def test_the_answers_do_not_depend_on_the_grid(follow, monkeypatch):
    def measure():
        return follow(lambda t: (8 + 3 * np.sin(t / 9)) * np.exp(1j * t / 15), 600, step=10).stats()

    usual = measure()
    monkeypatch.setattr("bayes_vspline.tracks.analysis.grid._FEWEST_TIMES", 5000)
    assert_allclose(measure()["estimate"], usual["estimate"], rtol=1e-3)
    assert holds(usual.loc["distance"], 8 * 600 + 27 * (1 - np.cos(600 / 9)))


def test_rows_a_microsecond_apart_do_not_widen_the_top_speed():
    fixes, truth = journeys.vehicle("open sky", 1, duration=120)
    twice = pd.concat([fixes, fixes.assign(time=fixes["time"] + pd.Timedelta("1us"), lat=fixes["lat"] + 1e-6)])
    assert_allclose(bv.Track.fit(twice).stats().loc["top_speed"], journeys.speed(truth).max(), rtol=0.2)


def test_a_long_flight_is_measured_on_the_ground(follow):
    stats = follow(lambda t: np.full(len(t), 250j), 24_000, step=60).stats()
    assert_allclose(stats.loc[["distance", "top_speed"], "estimate"], [6e6, 250], rtol=1e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("kind", "gap", "seed"), [("stop", 10, 0), ("detour", 973, 37)])
def test_a_gap_holds_the_moving_time_and_no_less_than_the_straight_way(kind, gap, seed):
    fixes, distance, time = test_motion.journey(kind, gap, seed)
    stats = bv.Track.fit(fixes, max_gap=np.inf).stats()
    assert holds(stats.loc["moving_time"], time)
    assert 0.95 * journeys.steps(fixes).sum() < stats.loc["distance", "lo"] < distance < stats.loc["distance", "hi"]


def test_climb(follow):
    stats = follow(lambda t: np.full(len(t), 5.0), 1000, height=lambda t: 50 * np.cos(np.pi * t / 200)).stats()
    assert_allclose(stats.loc[["ascent", "descent"], "estimate"], [200, 300], rtol=0.05)
    assert holds(stats.loc["ascent"], 200)
    assert holds(stats.loc["descent"], 300)


def test_a_lift_climbs_without_travelling(follow):
    stats = follow(np.zeros_like, 200, height=lambda t: 40 * np.tanh((t - 100) / 15)).stats()
    assert stats.loc["distance", "estimate"] == 0
    assert stats.loc["ascent", "estimate"] == pytest.approx(80, abs=6)


def test_rows_that_are_too_far_apart_give_only_lower_bounds():
    rng = np.random.default_rng(0)
    walk = np.cumsum(rng.normal(0, 0.02, (2, 80)), axis=1)
    fixes = pd.DataFrame({"time": START + pd.to_timedelta(4 * np.arange(80), "h"), "lat": walk[0] + 9, "lon": walk[1]})
    with pytest.warns(UserWarning, match="too far apart"):
        stats = bv.Track.fit(fixes).stats()
    assert stats.loc[["distance", "top_speed"], "hi"].tolist() == [np.inf] * 2
    assert stats.loc[["moving_time", "mean_speed", "top_speed"], "estimate"].isna().all()
    assert 0.5 < stats.loc["distance", "lo"] / journeys.steps(fixes).sum() <= 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"start": at(20), "end": at(10)}, "not after its start"),
        ({"start": at(400)}, "outside the track, which runs from 2025-03-20 10:00:00"),
        ({"end": "soon"}, "end must be a time"),
        ({"start": [at(1), at(2)]}, "one time"),
        ({"prob": 95}, "between 0 and 1"),
    ],
)
def test_bad_questions(stop_and_go, arguments, words):
    with pytest.raises(bv.InputError, match=words):
        stop_and_go.stats(**arguments)


@pytest.mark.slow
def test_the_intervals_cover_on_simulated_vehicles():
    trials = pd.concat([journeys.simulated_trial(kind, seed) for kind in ("open sky", "urban") for seed in range(30)])
    coverage = trials["truth"].between(trials["lo"], trials["hi"]).groupby(level=0).mean()
    assert coverage.min() >= 0.85  # 0.90, less the sampling error of 60 trials


@pytest.mark.slow
@pytest.mark.parametrize("case", journeys.CASES)
def test_the_real_tracks(real_data, case):
    errors, held = [], []
    for name, fixes, truth in journeys.real_tracks(real_data):
        fixes = journeys.degraded(fixes, case)
        reference = journeys.longest_referenced_stretch(fixes, truth)
        stats = bv.Track.fit(fixes).stats(*reference["time"].iloc[[0, -1]])
        if name.endswith("static"):
            assert (stats.loc["distance", "estimate"] < 2, stats.loc["distance", "lo"]) == (True, 0)
            continue
        errors.append(stats.loc["distance", "estimate"] / journeys.steps(reference).sum() - 1)
        held.append(holds(stats.loc["top_speed"] + [0, -0.2, 0.2], journeys.speed(reference).max()))
    assert np.median(np.abs(errors)) < 0.01
    assert np.mean(held) >= 0.75
