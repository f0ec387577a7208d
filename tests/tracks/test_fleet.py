"""``fit_tracks`` anywhere on the globe, and many tracks at once."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_vspline as bv
from bayes_vspline.cli.main import main
from tests.receivers import EARTH, accuracy, on_earth, receiver

quiet = pytest.mark.filterwarnings("ignore:.* tracks could not be fitted")


def distance(a, b):
    return EARTH.inv(a["lon"].to_numpy(), a["lat"].to_numpy(), b["lon"].to_numpy(), b["lat"].to_numpy())[2]


@pytest.mark.parametrize("place", [(10, 179.999), (89, 0), (89.999, 50), (-90, 0)])
def test_any_place_is_as_accurate_as_the_equator(place):
    here, there = (
        accuracy(bv.fit_tracks(fixes), truth) for fixes, truth in (receiver("open sky", 0, *p) for p in [(0, 0), place])
    )
    assert there["position"] == pytest.approx(here["position"], rel=1e-3)
    assert there["half-width"] == pytest.approx(here["half-width"], rel=1e-3)
    assert there["velocity"] == pytest.approx(here["velocity"], rel=1e-3 if abs(place[0]) <= 89 else 0.5)


@pytest.mark.parametrize("kilometres", [6000, 19_000, 39_000])
def test_a_long_flight(kilometres):
    t, rng = np.linspace(0, 4 * kilometres, 3000), np.random.default_rng(0)
    truth = pd.DataFrame(on_earth(250 * t * np.exp(1j), np.full(3000, 250 * np.exp(1j)), 40, -74))
    lon, lat, _ = EARTH.fwd(truth["lon"], truth["lat"], rng.uniform(0, 360, 3000), rng.rayleigh(10, 3000))
    fixes = truth.assign(t=t, lat=lat, lon=lon) + pd.DataFrame(
        rng.normal(0, 0.3, (3000, 2)), columns=["v_east", "v_north"]
    ).reindex(columns=["t", *truth], fill_value=0)
    scores = accuracy(bv.fit_tracks(fixes, accuracy=1), truth)
    assert scores["position"] < 10
    assert scores["velocity"] < 0.35


def test_a_run_of_reflected_fixes_does_not_outvote_the_velocities():
    fixes, _ = receiver("open sky", 2)
    clean = bv.fit_tracks(fixes)
    fixes.loc[600:625, "lat"] += 100 / 111e3
    assert distance(bv.fit_tracks(fixes), clean).max() < 1


@pytest.mark.parametrize("row", [0, 100, -1])
@pytest.mark.parametrize(("column", "change"), [("lon", 55.0), ("lat", -96.0), ("v_east", 170.0)])
@pytest.mark.parametrize("kind", ["open sky", "sparse ship"])
def test_one_wild_value_barely_moves_a_track(kind, row, column, change):
    fixes, truth = receiver(kind, 0)
    clean, label = bv.fit_tracks(fixes), fixes.index[row]
    fixes.loc[label, column] += change
    spoilt = bv.fit_tracks(fixes)
    assert distance(spoilt.drop(label), clean.drop(label)).max() < np.median(distance(fixes, truth))
    assert spoilt.loc[label, "v_outlier" if column == "v_east" else "outlier"]


def test_the_summary_names_the_source_of_the_nominal_accuracy():
    fixes, _ = receiver("open sky", 0, seconds=100)
    bare = fixes.drop(columns=["sd_east", "sd_north"])
    for table, options, words in [
        (fixes, {"accuracy": 9}, "reported accuracy, which overrides --accuracy"),
        (bare, {"accuracy": 9, "drift_time": 60}, "9 m, from --accuracy"),
        (bare.assign(hdop=2.0), {}, "4.2 m, from the default for GNSS times the median HDOP"),
    ]:
        assert words in "".join(bv.fit_tracks(table, **options).attrs["summary"])


def test_a_frame_goes_in_and_comes_out():
    t, y, v, *_ = bv.simulate(30, random_seed=0)
    frame = pd.DataFrame({"t": t, "y": y, "v": v}, index=list("abcdefghij") * 3).iloc[::-1]
    result, spline = bv.fit_tracks(frame), bv.fit(t, y, v)
    assert list(result) == ["time", "y", "y_sd", "y_lo", "y_hi", "v_y", "v_y_sd", "v_y_lo", "v_y_hi", "distance"]
    assert result.index.equals(frame.index)
    assert_allclose(result["v_y_hi"], spline.band(t[::-1], 1)[1])
    dated = frame.set_index(pd.Timestamp("2025-01-01") + pd.to_timedelta(frame["t"], "s").to_numpy()).drop(columns="t")
    grid = bv.fit_tracks(bv.read_tracks(dated), every="500ms")
    assert_allclose(grid["y"], spline.mean(np.arange(0, t[-1], 0.5)), atol=1e-5)
    with pytest.raises(bv.InputError, match="limit of 20,000,000"):
        bv.fit_tracks(frame, every="1ns")


@pytest.fixture(scope="module")
def fleet():
    tracks = [receiver("urban", seed, seconds=200)[0].assign(vehicle=f"car {seed}") for seed in range(3)]
    parked = tracks[0].assign(vehicle="parked", lat=48.0, lon=11.0, v_east=0.0, v_north=0.0)
    lost = tracks[0].assign(vehicle="lost", lat=np.nan)
    return (
        pd.concat([*tracks, parked, lost, tracks[0][:2].assign(vehicle="short")])
        .sort_values("time", kind="stable")
        .reset_index(drop=True)
    )


@quiet
def test_bad_tracks_do_not_stop_the_rest(fleet, monkeypatch):
    result = bv.fit_tracks(fleet)
    assert set(result.attrs["skipped"]) == {"lost", "short"}
    assert "parked: The track never moves" in "".join(result.attrs["summary"])
    assert_allclose(result[result["id"] == "parked"]["lat"], 48)
    alone = bv.fit_tracks(fleet[fleet["vehicle"] == "car 1"])
    pd.testing.assert_frame_equal(result[result["id"] == "car 1"], alone)
    with ThreadPoolExecutor(2) as executor:
        pd.testing.assert_frame_equal(bv.fit_tracks(fleet, executor=executor), result)
    monkeypatch.setattr("bayes_vspline.tracks.batch.workers._ROWS_WORTH_PROCESSES", 0)
    pd.testing.assert_frame_equal(bv.fit_tracks(fleet), result)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_serial_result(fleet, tmp_path):
    from distributed import LocalCluster

    fleet.to_csv(tmp_path / "in.csv", index=False)
    main(["fit", str(tmp_path / "in.csv"), "--out", str(tmp_path / "serial.csv")])
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        main(
            [
                "fit",
                str(tmp_path / "in.csv"),
                "--out",
                str(tmp_path / "dask.csv"),
                "--scheduler",
                cluster.scheduler_address,
            ]
        )
        assert cluster.scheduler.n_tasks == 5  # the sixth track is too short to be sent
    assert (tmp_path / "dask.csv").read_text() == (tmp_path / "serial.csv").read_text()


def test_the_real_drive_in_either_frame(real_data):
    truth = pd.read_csv(real_data / "drive_truth.csv", parse_dates=["time"]).set_index("time")
    white, local = (bv.fit_tracks(real_data / "drive.csv", noise="white"), bv.fit_tracks(real_data / "drive_local.csv"))
    points = (local["east"] + 1j * local["north"]).to_numpy()
    assert distance(white, pd.DataFrame(on_earth(points, 0 * points, *truth.iloc[0][["lat", "lon"]]))).max() < 0.03


@quiet
@pytest.mark.slow
@pytest.mark.filterwarnings("error:The velocities disagree")
def test_the_real_harbour_and_boat(real_data):
    reports = bv.read_tracks(real_data / "harbour_ais.csv")
    result = bv.fit_tracks(reports)
    assert result["id"].nunique() + len(result.attrs["skipped"]) == 91
    assert all("too short" in reason for reason in result.attrs["skipped"].values())
    assert result["lon"].between(-1.5, -0.6).all()
    assert np.quantile(distance(result, reports.loc[result.index]), 0.99) < 50
    assert bv.fit_tracks(real_data / "boat.nmea")["speed"].between(2.5, 3.2).all()


@quiet
def test_a_fleet_maps_ids_to_tracks(fleet):
    fitted = bv.Fleet.fit(fleet)
    assert (sorted(fitted), set(fitted.skipped)) == (["car 0", "car 1", "car 2", "parked"], {"lost", "short"})
    assert "short" not in fitted
    with pytest.raises(KeyError, match="was skipped: the track is too short"):
        fitted["short"]
    pd.testing.assert_frame_equal(fitted.to_dataframe(), bv.fit_tracks(fleet))
    stats, own = fitted.stats(), fitted["car 1"].stats()
    assert stats.loc["car 1", ["top_speed", "top_speed_lo", "top_speed_hi"]].tolist() == own.loc["top_speed"].tolist()
    assert stats.loc["parked", "distance"] == 0


def test_a_fleet_on_one_grid():
    starts = {"a": 0.25, "b": 3.6, "c": 40.0}
    t = np.arange(10.0)
    fleet = bv.Fleet.fit(pd.concat(pd.DataFrame({"id": key, "t": t + t0, "x": 2 * t}) for key, t0 in starts.items()))
    grid = fleet.to_dataframe(every=4)
    assert grid.groupby("id")["time"].agg(list).tolist() == [
        [0.25, 4.25, 8.25],
        [4.25, 8.25, 12.25],
        [40.25, 44.25, 48.25],
    ]
    assert_allclose(grid["x"], 2 * (grid["time"] - grid["id"].map(starts).astype(float)), atol=1e-6)
    assert fleet.to_dataframe([5.0, 6.0])["id"].tolist() == list("aabbcc")
    assert fleet.to_dataframe(every=20)["id"].tolist() == ["a", "c"]
    assert fleet.stats(0, 5)["distance"].tolist() == pytest.approx([9.5, 2.8, np.nan], nan_ok=True, abs=1e-4)
    with pytest.raises(bv.InputError, match="none of the tracks"):
        fleet.stats(20, 30)


@pytest.mark.parametrize("rows", [30, 31, 60])
def test_a_short_exact_line_is_kept(rows):
    fixes = pd.DataFrame({"mmsi": 1, "time": np.arange(rows), "lat": 48 + 1e-4 * np.arange(rows), "lon": 11.2})
    assert np.abs(bv.fit_tracks(fixes)["lat"] - fixes["lat"]).max() < 1e-6


def test_a_track_that_lacks_an_axis_is_measured_on_the_others():
    t = np.arange(20.0)
    player = pd.DataFrame({"id": "player", "t": t, "x": 3 * t, "y": 4 * t, "z": np.nan})
    fleet = bv.Fleet.fit(pd.concat([player, player.assign(id="ball", y=4 * t + 2, z=12 * t)]))
    assert fleet.to_dataframe().groupby("id")["z"].count().to_dict() == {"ball": 20, "player": 0}
    assert_allclose(fleet.stats()["distance"], [5 * 19, 13 * 19], rtol=1e-4)
    assert fleet["ball"].closest_approach(fleet["player"]).loc["distance", "estimate"] == pytest.approx(2, abs=1e-3)
