"""Column names, units, and the habits of each source."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_vspline as bv
from tests.files.journey import COURSE, ISO, PLACE, assert_journey
from tests.receivers import receiver

KNOT = 1852 / 3600


@pytest.mark.parametrize(
    ("header", "options", "expected"),
    [
        ("t,y,v", {}, {"y": 10, "v_y": 36}),
        ("Time (ms),X [km],vx_kmh", {}, {"time": 0.002, "X [km]": 10, "v_X [km]": 0.01}),
        ("time_h,pos,vel", {}, {"time": 7200, "v_pos": 0.01}),
        ("t,angle,v_angle", {}, {"angle": 10, "v_angle": 36}),
        ("t,easting,northing,ve,vn", {}, {"v_easting": 90, "v_northing": 7}),
        ("t,x,y,speed,course", {}, {"v_x": 90 * np.sin(np.radians(7))}),
        ("t,Latitude,Longitude,Course,Speed (km/h)", {}, {"lat": 10, "lon": 36, "v_east": 7 / 3.6}),
        ("t,lat,lng,bearing,speedKts", {}, {"v_east": 7 * KNOT}),
        ("t,lat,lon,heading,speed", {"units": {"speed": "mph"}}, {"v_east": 7 * 0.44704}),
        ("t,lat,lon,dir,speed", {"columns": {"course": "dir"}}, {"v_east": 7}),
        ("t,lat,lon,vn,ve", {"position": "lon,lat", "velocity": "vn,ve"}, {"lat": 10, "v_east": 7}),
        ("t,lat,lon,alt_ft,climb (ft/min)", {}, {"height": 27.432, "v_up": 7 * 0.3048 / 60}),
        ("t,lat,lon,alt,v_down", {}, {"v_up": -7}),
        ("t,lat,lon,hdop,horizontalAccuracy", {}, {"hdop": 90, "sd_north": 7}),
    ],
)
def test_names_and_units(read, header, options, expected):
    row = ",".join(["2", "10", "36", "90", "7"][: header.count(",") + 1])
    assert dict(read(f"{header}\n{row}\n", **options).iloc[0][list(expected)]) == pytest.approx(expected)


def test_an_unknown_unit_is_not_guessed(read):
    with pytest.raises(bv.InputError, match="--unit speed"):
        read("t,lat,lon,course,speed (mach)\n0,1,2,3,4\n")


def test_ais(read):
    tidy = read(
        "MMSI,BaseDateTime,LAT,LON,SOG,COG,Heading\n"
        "007,2020-01-01T00:00:00,40,-70,10,90,45\n"
        "007,2020-01-01T00:00:00,40,-70,10,90,45\n"
        "007,2020-01-01T00:01:00,40,-70,10,-139.6,511\n"
        "007,2020-01-01T00:02:00,40,-70,102.3,90,511\n"
        "007,2020-01-01T00:03:00,40,-70,10,360,511\n"
        "007,2020-01-01T00:04:00,40,-70,10,-49.6,511\n"
        "007,2020-01-01T00:05:00,91,181,0,360,511\n"
    )
    assert_allclose(tidy["v_east"] / KNOT, [10, -10, np.nan, np.nan, np.nan, 0])
    assert_allclose(tidy["v_north"], [0, 0, np.nan, np.nan, np.nan, 0], atol=1e-9)
    assert list(tidy["lat"].isna()) == [False] * 5 + [True]
    assert set(tidy["id"]) == {"007"}
    assert "v_east" not in read("mmsi,time,lat,lon,sog,heading\n1,0,40,-70,10,45\n")


def test_opensky(read):
    tidy = read(
        "time,icao24,lat,lon,velocity,heading,vertrate,callsign,baroaltitude,geoaltitude,lastposupdate\n"
        "1600000010,40e123,50.0,8.0,200,270,-2,ABC1,900,950,1600000009.25\n"
        "1600000020,40e123,50.0,8.0,201,270,-2,ABC1,900,950,1600000009.25\n"
        "1600000030,40e123,50.0,7.9,200,270,-2,ABC1,860,910,1600000029.5\n"
    )
    assert [time.timestamp() for time in tidy["time"]] == [1600000009.25, 1600000029.5]
    assert_allclose(tidy[["v_east", "height", "v_up"]], [[-200, 950, -2], [-200, 910, -2]])
    assert set(tidy["id"]) == {"40e123"}
    assert "stale" in tidy.attrs["summary"][-1]


def test_ids_that_look_like_numbers_stay_text(read):
    assert list(read("vehicle,t,y\n1.1,0.5,1.5\n1.10,0.5,2.5\n")["id"]) == ["1.1", "1.10"]


def test_a_row_number_is_not_a_vehicle(read):
    assert "id" not in read("id,t,y\n1,0,1\n2,1,2\n3,2,3\n")


@pytest.mark.parametrize("kind", ["open sky", "urban", "sparse ship"])
@pytest.mark.parametrize(
    ("east", "north", "cause"),
    [
        (lambda e, n: e / KNOT, lambda e, n: n / KNOT, "in knots"),
        (lambda e, n: e * 3.6, lambda e, n: n * 3.6, "in km/h"),
        (lambda e, n: n, lambda e, n: e, "swapped"),
        (lambda e, n: e, lambda e, n: -n, "second axis is reversed"),
    ],
)
def test_the_guard_names_the_cause(kind, east, north, cause):
    fixes, _ = receiver(kind, 1)
    v = fixes["v_east"], fixes["v_north"]
    with pytest.warns(UserWarning, match=cause):
        bv.read_tracks(fixes.assign(v_east=east(*v), v_north=north(*v)))


@pytest.mark.parametrize(("unit", "size"), [("knots", KNOT), ("km/h", 1 / 3.6), ("mph", 0.44704), ("cm/s", 0.01)])
def test_following_the_guards_advice_gives_the_right_speed(unit, size):
    frame = pd.DataFrame({"time": ISO, **PLACE, "speed": 10 / size, "course": COURSE})
    with pytest.warns(UserWarning, match=f"give --unit speed={unit}"):
        bv.read_tracks(frame)
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert_journey(bv.read_tracks(frame, units={"speed": unit}), velocities=True)
        assert "v_east" not in bv.read_tracks(frame, velocity="none")


@pytest.mark.filterwarnings("error")
def test_the_guard_is_silent_on_good_noisy_and_still_tracks():
    for seed in range(20):
        t, y, v, *_ = bv.simulate(10 + 30 * seed, sigma2=10.0 ** (seed % 4), random_seed=seed)
        still = np.random.default_rng(seed).standard_normal((2, len(t)))
        for frame in [{"t": t, "y": y, "v": v}, {"t": t, "y": still[0], "v": 0.1 * still[1]}]:
            assert len(bv.read_tracks(pd.DataFrame(frame))) == len(t)
