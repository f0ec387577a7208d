"""Which column plays which role, when names, empty columns and stray rows stand in the way."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_vspline as bv
from bayes_vspline.cli.main import command
from tests.files.journey import (
    COURSE,
    ISO,
    LAT,
    LON,
    MOTION,
    PLACE,
    SAMPLES,
    TIME,
    TRUE,
    UNIX,
    N,
    T,
    assert_journey,
    csv,
    lines,
)

JOURNEY = {"time": ISO, **PLACE, **MOTION}
VELOCITY = {name: TRUE[name] for name in ("v_east", "v_north")}


@pytest.mark.parametrize("prefix", ["record.", "GPS[0].", "/gps/fix/", "log_a_", "Sensor 1 - ", "msg:"])
@pytest.mark.parametrize(
    "name", ["fit_export_semicircles.csv", "gps_raw_int.csv", "nav_pvt.csv", "ardupilot.csv", "sog_signed_cog.csv"]
)
def test_a_prefix_does_not_hide_the_producer(read, prefix, name):
    prefixed = pd.read_csv(SAMPLES / name, dtype=str).add_prefix(prefix).to_csv(index=False)
    pd.testing.assert_frame_equal(read(prefixed), bv.read_tracks(SAMPLES / name))


def test_a_prefix_for_something_else_is_no_producer(read):
    other = {"other_mmsi": 7, "other_sog": 3, "other_lat": 1.5, "other_lon": 2.5}
    assert_journey(read(csv(JOURNEY | other)), velocities=True)


@pytest.mark.parametrize(
    "columns",
    [
        JOURNEY | {"v_east": None, "v_north": None},
        JOURNEY | {"sog": None, "mmsi": None, "speed (m/s)": 10.0, "speed": None},
        JOURNEY | {"cog": np.where(T == 3, 5, np.nan)},
        JOURNEY | {"lat": None, "lon": None, "gps.lat": LAT, "gps.lon": LON},
        JOURNEY | {"time": None, "recorded": ISO},
        JOURNEY | {"time": "NA", "gps_timestamp": UNIX},
        {"time": ISO, "x": None, "y": None, "fix.lat": LAT, "fix.lon": LON, **VELOCITY},
        JOURNEY | {"course": 0, "heading": COURSE},
    ],
    ids=range(8),
)
def test_an_empty_column_never_displaces_a_filled_one(read, columns):
    assert_journey(read(csv(columns)), velocities=True)


@pytest.mark.parametrize("options", [{}, {"position": "x,y,z"}, {"position": "x,y,z", "velocity": "vx,vy,vz"}])
def test_an_empty_axis_does_not_lose_the_others(read, options):
    table = read(
        csv({"t": T, "lat": None, "lon": None, "x": T, "y": 2, "z": None, "vx": 1, "vy": 0, "vz": 0}), **options
    )
    assert list(table) == ["time", "x", "y", "v_x", "v_y"]


ROW = "{time},{lat},{lon},10," + str(COURSE)
HEADER = "time,lat,lon,speed,course\n"
WIDE = " ".join(f"channel{i}" for i in range(40))
STRAY_ROWS = {
    "a total": HEADER + lines(ROW) + "Total,,,400,\n",
    "in another language": HEADER + lines(ROW) + "Mittelwert,-33.5,-70.5,10,61\nMaximum,-33.4,-70.4,10,61\n",
    "a total under another column": "n," + HEADER + lines("1," + ROW) + "Total (40),,-1340,-2820,400,\n",
    "a short total": (HEADER + lines(ROW) + "Total,400,39\n").replace(",", " "),
    "tagged records": "type," + HEADER + lines("IMU,{time},1,2,3,4,5,6\nGPS," + ROW + "\nIMU,{time},1,2,3,4,5,6"),
    "tags after the time": "time,msg,lat,lon,speed,course\n"
    + lines(ROW.replace(",", ",GPS,", 1) + "\n{time},BARO,950.5"),
    "kinds under one header": "time,lat,lon,speed,course,type,volts\n" + lines(ROW + ",fix,\n{time},,,,,power,12"),
    "kinds of one width": "type," + HEADER + lines("GPS," + ROW + "\nACC,{time},0.1,0.2,9.8,0"),
    "long lines": f"{HEADER.strip()},{WIDE}\n".replace(",", " ") + lines(ROW.replace(",", " ") + "  0.000000" * 40),
}


@pytest.mark.parametrize("form", STRAY_ROWS)
def test_stray_rows_and_long_lines(read, form):
    assert_journey(table := read(STRAY_ROWS[form]), velocities=True)
    assert ("none set aside" in table.attrs["summary"][-1]) == (form == "long lines")


def test_a_vehicle_may_be_named_like_a_total(read):
    assert len(read(csv({"vehicle": "Total 7", **JOURNEY}))) == N


def options_of(advice):
    """The reading options of the command that a message ends in."""
    words = shlex.split(re.search(r"bayes-vspline fit (.*)", advice)[1])
    flags = command.commands["fit"].make_context("fit", words).params
    return {name: flags[name] for name in ("time", "position", "columns")}


@pytest.mark.parametrize(
    "content",
    [
        lines("{time},{lat},{lon}"),
        lines("{n} {unix} {lat} {lon} 512.25", n=T, unix=UNIX),
        lines("7;{date};{clock};{lat};{lon};0", date=ISO.str[:10], clock=ISO.str[11:19]),
        lines("{lat:.8f} {lon:.8f} 0 {unix:.0f}", unix=UNIX),
    ],
    ids=range(4),
)
def test_the_command_that_a_table_without_a_header_suggests_reads_it(read, content):
    with pytest.raises(bv.InputError, match=r"no header.*first row is 1: .*-70\.5") as refusal:
        read(content)
    assert_journey(read(content, **options_of(str(refusal.value))))


def test_the_suggestion_knows_a_longitude_by_its_size_and_local_axes_by_their_fractions(read):
    for content, expected in [
        (lines("1,{time},{east},{lat}", east=LON + 187), {"lat": LAT, "lon": LON + 187}),
        (lines("{t} 3 {x} {y}", t=T / 10, x=T + 0.5, y=-T / 4), {"3": T + 0.5, "4": -T / 4}),
    ]:
        with pytest.raises(bv.InputError) as refusal:
            read(content)
        assert_allclose(read(content, **options_of(str(refusal.value)))[list(expected)], pd.DataFrame(expected))


def test_a_misspelt_option_is_named():
    with pytest.raises(bv.InputError, match="no option 'time_zone'; did you mean 'timezone'") as refusal:
        bv.read_tracks(TRUE, time_zone="UTC")
    assert isinstance(refusal.value, TypeError)


NAIVE = TIME.dt.strftime("%Y-%m-%d %H:%M:%S")
ADVICE = {
    "swapped": (
        csv({"time": ISO, "lat": LON + 180, "lon": LAT}),
        "--column lat='lon' --column lon='lat'",
        {"columns": {"lat": "lon", "lon": "lat"}},
        {"lat": LAT[0], "lon": LON[0] + 180},
    ),
    "plane": (
        csv({"time": ISO, "lat": 6_292_000.5 + T, "lon": 360_000.5 + T}),
        "--column lat=none --position 'lon,lat'",
        {"columns": {"lat": "none"}, "position": "lon,lat"},
        {"lon": 360_000.5, "lat": 6_292_000.5},
    ),
    "no time": (csv({"a": T, "b": T, **PLACE}), "with --time", {"time": "2"}, {"time": 0}),
    "no position": (csv({"t": T, "a": T + 1, "b": 3}), "--position A,B", {"position": "a,b"}, {"a": 1, "b": 3}),
    "unknown unit": (
        csv({"time": ISO, **PLACE, "speed (noeuds)": 10}),
        "--unit speed=UNIT",
        {"units": {"speed": "knots"}},
        {"speed": 18520 / 3600},
    ),
    "no offset": (
        csv({"time": NAIVE, "tz": "Mars", **PLACE}),
        "--column utc_offset=none, and --timezone",
        {"columns": {"utc_offset": "none"}, "timezone": "-01:30"},
        {"time": TIME[0] + pd.Timedelta(90, "min")},
    ),
    "odd times": (
        csv({"time": TIME.dt.strftime("%j_%y_%H:%M:%S"), **PLACE}),
        "--time-format",
        {"time_format": "%j_%y_%H:%M:%S"},
        {"time": TIME[0]},
    ),
    "hours and minutes": (
        "t,y\n23:59,5\n00:01,6\n",
        "--time-format %H:%M",
        {"time_format": "%H:%M", "date": "2024-05-14"},
        {"time": pd.Timestamp("2024-05-14T23:59Z")},
    ),
    "twin axes": ("t,x,x\n0,1,2\n1,2,3\n", "'x #2' with --position", {"position": "x #2"}, {"x #2": 2}),
    "wrong encoding": (
        b"\xff\xfe" + "t,é\n0,1\n1,2\n\n".encode("cp1252"),
        "check --encoding",
        {"encoding": "cp1252", "time": "1"},
        {"é": 1},
    ),
}


@pytest.mark.parametrize("case", ADVICE)
def test_following_a_refusals_advice_gives_the_right_result(read, case):
    content, advice, options, first_row = ADVICE[case]
    with pytest.raises(bv.InputError, match=re.escape(advice)):
        read(content)
    found = read(content, **options).iloc[0]
    for name, value in first_row.items():
        assert found[name] == (value if name == "time" else pytest.approx(value))
