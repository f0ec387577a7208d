"""A trajectory of MovingPandas gives what its plain frame does, and nothing that MovingPandas worked out."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_vspline as bv

mpd = pytest.importorskip("movingpandas")
pytestmark = pytest.mark.filterwarnings("ignore")


def frame_of(name):
    frame = pd.read_csv(Path(__file__).parents[1] / "losses" / name)
    frame = frame.rename(columns={"timestamp": "t", "latitude": "lat", "longitude": "lon"})
    return frame.assign(t=pd.to_datetime(frame["t"]))


def trajectory_of(frame):
    return mpd.Trajectory(frame.copy(), 1, t="t", x="lon", y="lat", crs=4326)


@pytest.mark.parametrize(
    ("file", "names", "source", "speed"),
    [
        ("mpd_adsb.csv", {"icao24": "icao24"}, "adsb", 120.0),
        ("mpd_adsb.csv", {"icao24": "hex", "groundspeed": "gs", "altitude": "alt_baro"}, "adsb", 120.0),
        ("mpd_ais.csv", {"mmsi": "mmsi"}, "ais", 6.02),
    ],
)
def test_a_collection_keeps_its_producer(file, names, source, speed):
    frame = frame_of(file).rename(columns=names)
    collection = mpd.TrajectoryCollection(frame.copy(), next(iter(names.values())), t="t", x="lon", y="lat", crs=4326)
    table, plain = bv.read_tracks(collection), bv.read_tracks(frame)
    assert table.attrs["layout"]["source"] == source
    assert np.hypot(table["v_east"], table["v_north"]).max() == pytest.approx(speed, abs=0.05)
    pd.testing.assert_frame_equal(table.reset_index(drop=True), plain, check_dtype=False)


@pytest.mark.parametrize("then", [lambda each: each, lambda each: each.copy()], ids=["itself", "a copy"])
def test_a_speed_and_a_direction_from_the_positions_are_no_measurements(then):
    trajectory = trajectory_of(frame_of("mpd_dst.csv"))
    trajectory.add_speed(units=("km", "h"))
    trajectory.add_direction(name="heading")
    table = bv.read_tracks(then(trajectory), keep=True)
    assert list(table) == ["id", "time", "lat", "lon", "speed_input", "heading"]


def test_a_zone_is_restored_or_its_loss_is_named():
    frame = frame_of("mpd_dst.csv")
    with pytest.raises(bv.InputError, match="convert them to UTC"):
        bv.read_tracks(trajectory_of(frame.assign(t=frame["t"].dt.tz_convert("Europe/Oslo"))))
    assert list(bv.read_tracks(trajectory_of(frame))["time"]) == list(frame["t"])

    later = trajectory_of(frame.assign(t=(frame["t"] + pd.Timedelta(days=10)).dt.tz_convert("Europe/Oslo")))
    first = pd.Timestamp("2024-11-05T23:00Z")
    assert bv.read_tracks(later)["time"].iloc[0] == first
    for derived in (later.copy(), mpd.ObservationGapSplitter(later).split(gap=pd.Timedelta(hours=1))):
        with pytest.warns(UserWarning, match="forgets the zone .* give timezone="):
            bv.read_tracks(derived)
        assert bv.read_tracks(derived, timezone="Europe/Oslo")["time"].iloc[0] == first
