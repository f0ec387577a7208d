"""Splits, laps, best stretches, visits and encounters, on movers whose truth is known."""

import re
from collections import defaultdict
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.path import Path as Polygon
from numpy.testing import assert_allclose

import bayes_vspline as bv
from bayes_vspline.cli.main import main
from bayes_vspline.tracks.analysis.area import Area
from bayes_vspline.tracks.geodesy import as_pairs
from tests.receivers import on_earth, wander

RADIUS, START = 50.0, pd.Timestamp("2024-05-14T23:58:00Z")
FINE = np.linspace(0, 300, 30_001)
ERRORS = ["white", "drifting", "Doppler"]
GATE, YARD = [(25, 0), (75, 0)], [(-20, 30), (20, 30), (20, 80), (-20, 80)]


def gone(t):
    """Round a circle anticlockwise, at 5 m/s and a surge."""
    return 5 * t + 30 * np.sin(t / 25) + 20 * np.tanh((t - 140) / 15)


def place(t):
    return RADIUS * np.exp(1j * gone(t) / RADIUS)


def fixes_of(points, t, seed):
    noise = np.random.default_rng(seed).normal(0, 0.7, (2, len(t)))
    return pd.DataFrame({"t": t, "x": points.real + noise[0], "y": points.imag + noise[1]})


def runner(seed):
    return bv.Track.fit(fixes_of(place(FINE[::50]), FINE[::50], seed))


@pytest.fixture(scope="module")
def one_runner():
    return runner(0)


def on_the_globe(t):
    points = place(t) + np.random.default_rng(0).normal(0, 0.3, (len(t), 2)) @ [1, 1j]
    lat, lon = points.imag / 110_574, 10 + points.real / 111_320
    return pd.DataFrame({"time": START + pd.to_timedelta(t, "s"), "lat": lat, "lon": lon, "height": t / 10})


def holds(table, name, truth):
    return list((table[f"{name}_lo"] <= truth) & (truth <= table[f"{name}_hi"]))


def when(distance):
    return np.interp(distance, gone(FINE), FINE)


def recorded(way, errors, seed):
    """The fixes of a way that is given at the times ``FINE``, and what turns the plane's points into a user's."""
    if errors == "white":
        return fixes_of(way[::50], FINE[::50], seed), list
    rng, points = np.random.default_rng(seed), way[::100]
    size, timescale = rng.lognormal(np.log(2), 0.5), rng.lognormal(np.log(150), 0.7)
    points = points + size * wander(rng, len(points), timescale) + 0.5 * wander(rng, len(points), 0.5)
    velocity = np.gradient(way, FINE)[::100] + 0.05 * wander(rng, len(points), 1)
    fixes = pd.DataFrame({"t": FINE[::100], **on_earth(points, velocity, 48.0, 11.0)})

    def located(corners):
        found = on_earth(np.array(corners) @ [1, 1j], 0, 48.0, 11.0)
        return list(zip(found["lat"], found["lon"], strict=True))

    return fixes if errors == "Doppler" else fixes.drop(columns=["v_east", "v_north"]), located


def coverage(errors, seeds):
    """The share of the intervals that hold the truth, for the runner and for a steady walker who passes once."""
    held = defaultdict(list)
    inside = (np.abs(place(FINE).real) < 20) & (place(FINE).imag > 30)
    stays = np.diff(FINE[np.flatnonzero(np.diff(inside))])[::2]
    minutes, marks = np.diff(gone(np.arange(0, 301, 60))), np.diff(when(gone(0) + 300 * np.arange(6)))
    laps, fastest = (
        np.diff(when(2 * np.pi * RADIUS * np.arange(5))),
        np.max(gone(FINE[1000:]) - gone(FINE[:-1000])) / 10,
    )
    passer = 65 + 2j * (FINE - when(4 * np.pi * RADIUS))
    for seed in seeds:
        (first, located), (second, _) = recorded(place(FINE), errors, seed), recorded(passer, errors, seed + 999)
        fleet = bv.Fleet.fit(pd.concat([first.assign(id="runner"), second.assign(id="walker")]), progressbar=False)
        track = fleet["runner"]
        held["split by time"] += holds(track.splits(duration=60), "distance", minutes)
        held["split by distance"] += holds(track.splits(distance=300)[:5], "duration", marks)
        held["lap"] += holds(track.splits(gate=located(GATE)), "duration", laps)
        for name, mover, speed in [("best 10 s", track, fastest), ("best 10 s at a steady speed", fleet["walker"], 2)]:
            _, lo, hi = mover.best(duration=10).loc["speed"]
            held[name].append(lo <= speed <= hi)
        held["visit"] += holds(track.visits(located(YARD)), "duration", stays)
        closest = fleet.encounters(30).nsmallest(1, "distance")
        held["encounter"] += holds(closest, "distance", np.abs(place(FINE) - passer).min()) or [False]
    return {name: np.mean(each) for name, each in held.items()}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("errors", [ERRORS[0], *(pytest.param(each, marks=pytest.mark.slow) for each in ERRORS[1:])])
def test_the_intervals_hold(errors):
    assert {name: share for name, share in coverage(errors, range(10)).items() if not share >= 0.8} == {}


def test_a_doppler_loggers_top_speed_is_about_as_sure_as_its_speeds():
    t, rng = FINE[:12_000:10], np.random.default_rng(0)
    speed = 11 + 5 * np.sin(t / 25)
    way = (11 * t - 125 * np.cos(t / 25)) + wander(rng, len(t), 1000)
    track = bv.Track.fit(pd.DataFrame({"t": t, **on_earth(way, speed + 0.17 * wander(rng, len(t), 1), 48.0, 11.0)}))
    _, lo, hi = track.stats().loc["top_speed"]
    assert 16 - 4 * 0.17 < lo < 16 < hi < 16 + 4 * 0.17


@pytest.mark.parametrize("by", [{"distance": "0.25km"}, {"duration": "1min"}, {"duration": "1D"}])
def test_splits_add_up_to_the_totals(by):
    track = bv.Track.fit(on_the_globe(np.arange(301.0)))
    splits, totals = track.splits(**by), track.stats()["estimate"]
    assert_allclose(splits[["distance", "ascent", "duration"]].sum(), [totals["distance"], totals["ascent"], 300])
    assert track.to_dataframe()["distance"].iloc[-1] == pytest.approx(totals["distance"])
    if by == {"duration": "1D"}:
        assert splits["duration"].tolist() == [120, 180]


def test_the_best_stretch_is_the_surge_and_spans_no_pause(one_runner):
    track = one_runner
    best, true = track.best(distance=100)["estimate"], when(gone(FINE[:-3000]) + 100) - FINE[:-3000]
    assert best["duration"] == pytest.approx(true.min(), rel=0.03)
    assert best["start"] == pytest.approx(FINE[true.argmin()], abs=4)
    t = np.r_[0:100, 130:230].astype(float)
    paused = bv.Track.fit(fixes_of(place(t), t, 0), max_gap=10)
    with pytest.raises(bv.InputError, match="no stretch that long"):
        paused.best(duration=110)


def test_questions_without_an_answer(one_runner):
    track = one_runner
    assert track.splits(gate=[(500, 0), (600, 0)]).empty
    assert track.visits([(500, 0), (600, 0), (600, 50)]).empty
    for ask, words in [
        (lambda: track.visits([(0, 0), (9, 9), (9, 0), (0, 9)]), "crosses itself"),
        (lambda: track.visits([(0, 0), (1, 1), (2, 2)]), "encloses nothing"),
        (lambda: track.best(distance="9km"), "no stretch that long"),
        (lambda: track.splits(distance="1 furlong"), "such as 1km"),
        (lambda: track.splits(distance=1, duration=1), "exactly one"),
        (lambda: track.draw(size=10**12), "ask for fewer"),
    ]:
        with pytest.raises(bv.InputError, match=words):
            ask()


def test_an_area_may_be_geojson_with_a_hole_and_hold_the_whole_track():
    track = bv.Track.fit(on_the_globe(np.arange(301.0)))

    def square(half):
        return [(10 + half * x, half * y) for x, y in [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]]

    assert track.visits({"type": "Polygon", "coordinates": [square(0.01)]})["duration"].tolist() == [300]
    assert track.visits({"type": "Polygon", "coordinates": [square(0.01), square(0.005)]}).empty


def test_overlapping_polygons_are_one_area(one_runner):
    def strip(west, east):
        return [[(west, -99), (east, -99), (east, 99), (west, 99)]]

    track = one_runner
    both = track.visits({"type": "MultiPolygon", "coordinates": [strip(-30, 10), strip(-10, 30)]})
    assert_allclose(both["duration"], track.visits(pd.DataFrame(strip(-30, 30)[0]))["duration"], atol=0.01)


@given(st.integers(0, 999), st.integers(3, 40), st.floats(0.01, 20))
@settings(max_examples=20, deadline=None, derandomize=True)
def test_inside_an_area_is_as_matplotlib_has_it(one_runner, seed, corners, spread):
    rng = np.random.default_rng(seed)
    ring = as_pairs(rng.uniform(10, 50, corners) * np.exp(2j * np.pi * np.arange(corners) / corners))
    points = rng.uniform(-60, 60, (50, 2)) + rng.normal(0, spread, (8, 50, 2))
    area = Area(one_runner._path, ring)
    margin = area.margin(points).ravel()
    assert np.array_equal(margin < 0, Polygon(ring).contains_points(points.reshape(-1, 2)))
    assert_allclose(margin, area.margin(points.reshape(1, -1, 2))[0])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_visit_that_ends_in_a_pause_may_have_lasted_through_it():
    t = np.r_[0:100, 1000:1100].astype(float)
    track = bv.Track.fit(fixes_of(np.where(t < 500, 3 * t, t) + 30j * np.sin(t / 20), t, 0), max_gap=60)
    (visit,) = track.visits([(150, -99), (600, -99), (600, 99), (150, 99)]).itertuples()
    assert (visit.end_lo, visit.end, visit.end_hi) == (99, 99, 1000)
    assert (visit.duration, visit.duration_hi) == pytest.approx((49, 950), abs=1)
    assert track.visits([(400, -99), (600, -99), (600, 99), (400, 99)]).empty


def test_a_distance_with_a_unit_suits_axes_in_another():
    t = FINE[::50]
    track = bv.Track.fit(fixes_of(place(t), t, 0).rename(columns={"x": "x_mm", "y": "y_mm"}))
    assert track.splits(distance="1m")["distance"][0] == track.splits(distance=1000)["distance"][0] == 1000


def test_one_split_of_the_whole_track_has_the_interval_of_stats():
    track = bv.Track.fit(on_the_globe(np.arange(301.0)))
    (split,) = track.splits(duration="1h").itertuples()
    assert_allclose([split.distance, split.distance_lo, split.distance_hi], track.stats().loc["distance"])


def test_lateral_acceleration_is_that_of_the_circle_and_its_draws_have_its_spread():
    t = np.arange(301.0)
    track = bv.Track.fit(on_the_globe(t))
    table, drawn = track.to_dataframe()[20:-20], track.draw(size=300, random_seed=0).isel(time=slice(20, -20))
    assert_allclose(table["lateral_acceleration"], -(np.gradient(gone(t))[20:-20] ** 2) / RADIUS, atol=0.2)
    for name in ("acceleration", "lateral_acceleration"):
        assert np.median(drawn[name].std("draw") / table[f"{name}_sd"].to_numpy()) == pytest.approx(1, abs=0.1)


def test_a_kept_distance_keeps_its_name():
    table = bv.fit_tracks(on_the_globe(np.arange(60.0)).assign(distance=7), keep="distance")
    assert (table["distance"] == 7).all()
    assert table["distance_fitted"].iloc[-1] == pytest.approx(gone(59) - gone(0), rel=0.02)


def test_encounters_are_those_of_all_pairs():
    rng, t = np.random.default_rng(0), np.arange(0, 200.0, 2)
    ways = {i: rng.uniform(0, 600, 2) @ [1, 1j] + 3 * (t - 100) * np.exp(6.3j * rng.random()) for i in range(14)}
    rows = pd.concat([fixes_of(way, t, i).assign(id=i) for i, way in ways.items()])
    fleet = bv.Fleet.fit(rows, progressbar=False)
    found = fleet.encounters(60).query("distance < 60").set_index(["id", "other_id"])["distance"].sort_index()
    closest = {
        (a, b): fleet[a].closest_approach(fleet[b]).loc["distance", "estimate"] for a, b in combinations(fleet, 2)
    }
    expected = {pair: distance for pair, distance in closest.items() if distance < 60}
    assert len(expected) > 3
    assert found.to_dict() == pytest.approx(expected, abs=0.01)
    assert fleet.encounters(1e-6).empty
    assert set(fleet.visits([(0, 0), (600, 0), (600, 600), (0, 600)])["id"]) == set(fleet)
    assert list(fleet.stops().columns[:2]) == ["id", "start"]


def test_the_command_gives_splits_the_best_stretch_and_everyday_units(tmp_path, capsys):
    on_the_globe(np.arange(301.0)).to_csv(file := tmp_path / "run.csv", index=False)
    main(["stats", str(file), "--split", "1km", "--out", str(out := tmp_path / "out.csv")])
    assert_allclose(pd.read_csv(out)["distance"], [1000, gone(300) - gone(0) - 1000], rtol=0.01)
    main(["stats", str(file), "--best", "10s", "--units", "nautical", "--timezone", "Asia/Tokyo", "--out", str(out)])
    start, speed, *_ = capsys.readouterr().err.splitlines()[-1].split("; ")
    assert re.fullmatch(r"From 2024-05-15 09:00:\d\d Asia/Tokyo", start)
    assert (speed.count("knots"), float(speed.split()[1])) == (2, pytest.approx(7.2 * 3600 / 1852, rel=0.03))
    assert pd.read_csv(out)["duration"].tolist() == [10]
    main(["fit", str(file), "--units", "imperial", "--out", str(out)])
    top_speed = capsys.readouterr().err.splitlines()[-1]
    assert (top_speed.count("mph"), float(top_speed.split()[2])) == (2, pytest.approx(7.3 / 0.44704, rel=0.05))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_harbours_encounters_are_those_of_all_pairs(real_data):
    fleet = bv.Fleet.fit(real_data / "harbour_ais.csv", progressbar=False)
    times = pd.date_range(*fleet.to_dataframe()["time"].agg(["min", "max"]), freq="1s")
    places = {}
    for key, track in fleet.items():
        own = track.to_dataframe()["time"]
        table = track.to_dataframe(times).where(pd.Series((own.min() <= times) & (times <= own.max())), axis=0)
        places[key] = table[["lon", "lat"]].to_numpy()
    found = fleet.encounters(100, moving=False).groupby(["id", "other_id"])["distance"].min()
    for a, b in combinations(fleet, 2):
        lon, lat = (places[a] - places[b]).T
        least = 111_200 * np.nanmin(np.hypot(lat, lon * np.cos(np.radians(places[a][:, 1]))), initial=np.inf)
        if min(least, found.get((a, b), np.inf)) < 95:
            assert found[a, b] == pytest.approx(least, abs=3)
