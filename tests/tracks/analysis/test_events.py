"""Stops, crossings and closest approaches."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_vspline as bv
from tests.receivers import on_earth

START = pd.Timestamp("2025-03-20T10:00:00Z")


def seconds(times):
    return (pd.DatetimeIndex(np.ravel(times)) - START).total_seconds().to_numpy()


def place(point, lat=48.0, lon=11.0):
    found = on_earth(np.array([point]), np.zeros(1), lat, lon)
    return found["lat"][0], found["lon"][0]


def test_a_stop_has_its_times_and_place(stop_and_go):
    stops = stop_and_go.stops()
    assert len(stops) == 1
    assert_allclose(seconds(stops[["start", "end"]]), [100, 200], atol=6)
    assert_allclose(stops[["lat", "lon"]].iloc[0], place(500j), rtol=0, atol=4e-5)
    start_lo, start_hi, end_lo, end_hi = seconds(stops[["start_lo", "start_hi", "end_lo", "end_hi"]])
    assert 85 < start_lo <= 100 <= start_hi < 120
    assert 180 < end_lo <= 200 <= end_hi < 215
    none = stop_and_go.stops(duration="5min")
    assert (len(none), list(none)) == (0, list(stops))


def test_a_radius_makes_a_stop_of_swinging_at_anchor(follow):
    def velocity(t):
        return np.where((t > 100) & (t < 700), 0.5 * np.exp(1j * t / 20), 4)

    track = follow(velocity, 800)
    assert track.stops(duration=120).empty
    stops = track.stops(radius=30, duration=120)
    assert_allclose(seconds(stops[["start", "end"]]), [100, 700], atol=12)
    assert (stops["start_lo"] <= stops["start"]).all()


@pytest.mark.parametrize("lon", [11.0, 180.0])
def test_laps(follow, lon):
    track = follow(lambda t: 10 * np.exp(2j * np.pi * t / 60), 200, start=-300j / np.pi, lon=lon)  # anticlockwise
    a, b = place(50, lon=lon), place(150, lon=lon)
    laps = track.crossings(a, b)
    assert_allclose(seconds(laps["time"]), [15, 75, 135, 195], atol=0.4)
    assert np.all((seconds(laps["time_lo"]) < [15, 75, 135, 195]) & (seconds(laps["time_hi"]) > [15, 75, 135, 195]))
    assert laps["direction"].tolist() == [-1] * 4
    assert laps["probability"].min() > 0.99
    assert track.crossings(b, a)["direction"].tolist() == [1] * 4
    assert track.crossings(place(-200, lon=lon), b)["direction"].tolist() == [-1, 1] * 3 + [-1]
    assert track.crossings(place(200, lon=lon), place(300, lon=lon)).empty


def test_the_probability_of_a_graze_is_that_of_the_draws(stop_and_go):
    passing = stop_and_go.to_dataframe(START + pd.Timedelta(seconds=50)).iloc[0]
    end = passing["lat"], passing["lon"] + 1e-5
    crossing = stop_and_go.crossings(end, (end[0], end[1] + 0.01))
    draws = stop_and_go.draw(passing["time"], 2000, random_seed=0)
    assert crossing["probability"].item() == pytest.approx(np.mean(draws["lon"].values > end[1]), abs=0.08)


def test_waiting_on_the_line_is_one_crossing_at_an_unsure_time(follow):
    track = follow(lambda t: np.where((t > 100) & (t < 200), 0, 10 * np.sin(np.pi * t / 100) ** 2), 300)
    waiting = track.stops().iloc[0]
    crossing = track.crossings(*[(waiting["lat"] + side, waiting["lon"]) for side in (-0.001, 0.001)])
    assert crossing["probability"].tolist() == pytest.approx([1], abs=0.01)
    assert np.ptp(seconds(crossing[["time_lo", "time_hi"]])) > 90


@pytest.mark.parametrize(
    ("a", "b", "words"),
    [((48, 11), (48, 11), "no length"), ((48, 11, 0), (48, 12), r"point \(lat, lon\)"), ((120, 11), (48, 12), "first")],
)
def test_bad_lines(stop_and_go, a, b, words):
    with pytest.raises(bv.InputError, match=words):
        stop_and_go.crossings(a, b)


@pytest.mark.parametrize(("lon", "miss"), [(11.0, 40), (180.0, 40), (11.0, 0)])
def test_two_vehicles_pass(follow, lon, miss):
    east = follow(lambda t: np.full(len(t), 12.0), 120, start=-606, lon=lon)
    west = follow(lambda t: np.full(len(t), -8.0), 100, step=5, start=404 + 1j * miss, lon=lon, seed=1)
    found = east.closest_approach(west)
    assert found.loc["distance", "estimate"] == pytest.approx(miss, abs=4)
    assert found.loc["distance", "lo"] <= miss <= found.loc["distance", "hi"] < miss + 15
    estimate, lo, hi = seconds(found.loc["time"])
    assert 49.5 < lo < 50.5 < hi < 51.5
    assert seconds([west.closest_approach(east).loc["time", "estimate"]]) == pytest.approx(estimate, abs=0.01)


def test_tracks_that_cannot_be_compared(stop_and_go):
    t = np.arange(20.0)
    early, late = (bv.Track.fit(pd.DataFrame({"t": t + shift, "x": np.sin(t / 5), "y": t})) for shift in (0, 19))
    with pytest.raises(bv.InputError, match="do not overlap in time"):
        early.closest_approach(late)
    with pytest.raises(bv.InputError, match="same coordinates"):
        early.closest_approach(stop_and_go)
    with pytest.raises(bv.InputError, match="must be a Track"):
        early.closest_approach((0, 0))
