"""A track's tables and draws, at any times."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_vspline as bv
from bayes_vspline.cli.main import main
from tests.receivers import EARTH, on_earth, receiver, timed

HEART_RATE = Path(__file__).with_name("samples") / "heart_rate.gpx"
RELEASED = [
    *["time", "lat", "lon", "east_sd", "north_sd", "v_east", "v_north", "v_east_sd", "v_north_sd"],
    *["speed", "course", "outlier", "v_outlier"],
]


@pytest.fixture(scope="module")
def fixes():
    """A drive across the antimeridian."""
    fixes, _ = receiver("open sky", 3, seconds=200)
    return fixes.assign(lon=(fixes["lon"] - fixes["lon"].median()) % 360 - 180)


@pytest.fixture(scope="module")
def track(fixes):
    return bv.Track.fit(fixes)


def test_the_table_is_that_of_fit_tracks_and_keeps_its_columns(fixes, track):
    table = track.to_dataframe()
    later = "speed_sd course_sd acceleration turn_rate segment distance lateral_acceleration acceleration_sd"
    assert list(table) == [*RELEASED, *later.split(), "lateral_acceleration_sd"]
    pd.testing.assert_frame_equal(table, bv.fit_tracks(fixes))
    pd.testing.assert_frame_equal(track.to_dataframe(every="3s"), bv.fit_tracks(fixes, every=3))
    pd.testing.assert_frame_equal(bv.Track.fit(fixes, every=3).to_dataframe(), bv.fit_tracks(fixes, every=3))


def test_changing_a_table_does_not_change_the_track(track):
    before, table = track.to_dataframe().copy(), track.to_dataframe()
    table.loc[0, ["time", "lat", "east_sd", "segment"]] = [table["time"].iloc[5], 0.0, 0.0, 7]
    pd.testing.assert_frame_equal(track.to_dataframe(), before)


def test_times_of_any_kind_and_order(fixes, track):
    expected, times = track.to_dataframe()["lat"].iloc[[9, 4, 9]].to_numpy(), fixes["time"].iloc[[9, 4, 9]]
    in_oslo, unix = times.dt.tz_convert("Europe/Oslo"), [each.timestamp() for each in times]
    for t in [times, in_oslo, list(in_oslo), times.dt.tz_localize(None).to_numpy(), in_oslo.astype(str).tolist(), unix]:
        assert_allclose(track.to_dataframe(t)["lat"], expected, rtol=1e-12)
    for one in (times.iloc[0], "2025-03-20 10:00:09", times.iloc[0].to_pydatetime()):
        assert_allclose(track.to_dataframe(one)["lat"], expected[:1], rtol=1e-12)


def test_a_forecast_grows_less_sure(fixes, track):
    later = track.to_dataframe(fixes["time"].iloc[-1] + pd.to_timedelta([0, 10, 100], "s"))
    assert np.all(np.diff(later["east_sd"]) > 0)
    assert later.notna().all(axis=None)


@pytest.mark.parametrize(
    ("t", "words"),
    [
        ("noon", "such as '2024-05-14T10:00:00Z', not 'noon'"),
        ([pd.NaT], "finite time"),
        ([0, 10], "plain numbers"),
        (pd.to_timedelta([1], "s"), "durations"),
        ([], "vector of times"),
        (np.datetime64("3000-01-01"), "centuries"),
    ],
)
def test_bad_times(track, t, words):
    for ask in (track.to_dataframe, track.draw):
        with pytest.raises(bv.InputError, match=words):
            ask(t)


def test_draws_agree_with_the_table_across_the_antimeridian(fixes, track):
    times = fixes["time"].iloc[::7] + pd.Timedelta("400ms")
    table, draws = track.to_dataframe(times), track.draw(times, 4000, random_seed=0)
    assert np.ptp(table["lon"]) > 350
    assert draws["lat"].dims == ("draw", "time")
    centre = (np.broadcast_to(table[name], draws["lat"].shape) for name in ("lon", "lat"))
    azimuth, _, distance = EARTH.inv(*centre, draws["lon"].values, draws["lat"].values)
    errors = {"east": distance * np.sin(np.radians(azimuth)), "north": distance * np.cos(np.radians(azimuth))}
    errors |= {name: draws[name].values - table[name].to_numpy() for name in ("v_east", "v_north")}
    for name, error in errors.items():
        assert_allclose(error.mean(axis=0) / table[f"{name}_sd"], 0, atol=0.07)
        assert_allclose(error.std(axis=0), table[f"{name}_sd"], rtol=0.08)
    turned = (draws["course"].values - table["course"].to_numpy() + 180) % 360 - 180
    assert table["speed"].min() < 0.1  # so that these two are also tried at rest
    assert_allclose(draws["speed"].std("draw"), table["speed_sd"], rtol=0.08)
    assert_allclose(np.sqrt(np.mean(turned**2, axis=0)), table["course_sd"], rtol=0.1)


def test_a_draw_has_the_velocity_of_its_own_path():
    t, y, v, *_ = bv.simulate(40, random_seed=0)
    track = bv.Track.fit(pd.DataFrame({"t": t, "x": y, "v_x": v}))
    draws = track.draw([5.0, 5.0001], 20, random_seed=1)
    assert_allclose(draws["x"].diff("time")[:, 0] / 1e-4, draws["v_x"][:, 0], atol=0.02)
    assert draws.identical(track.draw([5.0, 5.0001], 20, random_seed=1))


@pytest.mark.parametrize("noise", ["receiver", "white"])
def test_acceleration_and_turn_rate_of_a_tightening_right_turn(noise):
    t = np.arange(0, 60, 0.01)
    velocity = (5 + 0.2 * t) * np.exp(-1j * np.radians(4) * t)
    place = on_earth(((np.cumsum(velocity) - velocity / 2) * 0.01)[::100], velocity[::100], 60, 20)
    table = bv.fit_tracks(timed(1, 60, **place), noise=noise)[5:-5]
    assert_allclose(table["acceleration"], 0.2, atol=0.03)
    assert_allclose(table["turn_rate"], 4, atol=0.15)


def test_kept_columns_reach_rows_grids_and_gpx(tmp_path):
    track = bv.Track.fit(HEART_RATE, keep=["hr"])
    rows, grid = track.to_dataframe(), track.to_dataframe(every="500ms")
    assert rows.attrs["kept"] == ["hr"]
    assert (rows["hr"][0], pd.isna(rows["hr"][1])) == (140, True)
    assert grid["hr"].isin(rows["hr"].dropna()).all()
    assert track.to_dataframe("2024-05-14T12:00:00Z")["hr"].isna().all()
    main(["fit", str(HEART_RATE), "--keep", "hr", "--out", str(tmp_path / "out.gpx")])
    assert_allclose(bv.read_tracks(tmp_path / "out.gpx", keep=["hr"])["hr"].astype(float), rows["hr"].astype(float))


def test_kept_columns_keep_their_rows_and_types_in_a_fleet():
    fixes = pd.concat([receiver("open sky", i, seconds=20)[0].assign(id=f"car {i}") for i in range(2)])
    fixes = fixes.assign(gear=np.arange(40), driver=list("ab") * 20, acceleration=9.8).sample(frac=1, random_state=0)
    fleet = bv.Fleet.fit(fixes, keep=["gear", "driver", "acceleration"])
    table = fleet.to_dataframe()
    assert table.index.equals(fixes.index)
    assert (table["gear"].tolist(), table["driver"].tolist()) == (fixes["gear"].tolist(), fixes["driver"].tolist())
    assert (table["acceleration_input"] == 9.8).all()
    near = fleet["car 1"].to_dataframe(["2025-03-20T10:00:03.2Z", "2025-03-20T10:00:03.7Z", "2025-03-20T11:00:00Z"])
    assert near["gear"].tolist() == [23, 24, pd.NA]


@pytest.mark.parametrize("call", [bv.fit_tracks, bv.Track.fit, bv.Track.sample, bv.Fleet.fit])
@pytest.mark.parametrize(
    ("wrong", "right"), [("acuracy", "accuracy"), ("time_zone", "timezone"), ("maxgap", "max_gap")]
)
def test_a_misspelt_option_is_named_with_the_right_one(fixes, call, wrong, right):
    with pytest.raises(bv.InputError, match=f"{call.__name__} has no option '{wrong}'.*'{right}'"):
        call(fixes, **{wrong: 1})


def test_one_track_of_several_must_be_chosen(fixes, track):
    both = pd.concat([fixes.assign(id=7), fixes[:50].assign(id=8)])
    with pytest.raises(bv.InputError, match=r"holds 2 tracks.*track=ID"):
        bv.Track.fit(both)
    with pytest.raises(bv.InputError, match="no track with the id 9; its ids are"):
        bv.Track.fit(both, track=9)
    pd.testing.assert_frame_equal(bv.Track.fit(both, track=7).stats(), track.stats())


def test_a_sampled_track_agrees_with_the_fitted_one(fixes, track):
    sampled = bv.Track.sample(fixes, draws=100, chains=2, random_seed=0, progressbar=False)
    assert sampled.idata.posterior.sizes["draw"] == 100
    assert sampled.check().verdict.startswith("The model")
    assert_allclose(sampled.stats()["estimate"], track.stats()["estimate"], rtol=0.03)
    with pytest.raises(AttributeError, match="make it with Track"):
        _ = track.idata


def test_a_pickle_passes_a_track_on(track):
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(track)).stats(), track.stats())


def test_a_geodataframe(track):
    pytest.importorskip("geopandas")
    points = track.to_geodataframe(every="10s")
    assert points.crs.to_epsg() == 4326
    assert_allclose(points.geometry.y, track.to_dataframe(every="10s")["lat"])
