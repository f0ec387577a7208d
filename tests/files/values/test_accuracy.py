"""Stated accuracy and validity, words among numbers, and magnetic courses."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_vspline as bv
from tests.files.journey import COURSE, ISO, LAT, LON, PLACE, TIME, N, T, assert_journey, csv

JOURNEY = {"time": ISO, **PLACE}


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"position_covariance": "[4.0, 0.1, 0, 0.1, 9.0, 0, 0, 0, 1.6e+1]"}, [2, 3, 4]),
        ({"posCovEE": 4, "posCovNN": 9, "posCovDD": 16}, [2, 3, 4]),
        ({"var_east": 0, "var_north": 0, "accuracy": 2.5}, [2.5, 2.5]),
        ({"lon_std": 2, "lat_std": 3, "alt_std": 4}, [2, 3, 4]),
        ({"lon_std": 2e-5, "lat_std": 3e-5}, []),
        ({"hdop (m)": 6}, [6, 6]),
    ],
)
def test_accuracy_in_any_form(read, columns, expected):
    table = read(csv(JOURNEY | columns))
    assert_allclose(table.filter(["sd_east", "sd_north", "sd_up"]).iloc[0], expected)


def test_variances_of_local_axes_are_in_their_unit(read):
    table = read(csv({"t": T, "x (mm)": T, "y (mm)": T, "var_x": 4, "cov_yy": 9}))
    assert_allclose(table[["sd_x (mm)", "sd_y (mm)"]].iloc[0], [2, 3])


@pytest.mark.parametrize("name", ["dead_reckoning", "isMock"])
def test_made_up_fixes_are_set_aside(read, name):
    assert list(read(csv(JOURNEY | {name: T < 5}))["time"]) == list(TIME[5:])


def test_px4_says_when_its_local_position_is_invalid(read):
    assert len(read(csv({"timestamp": T * 10**6, "x": T, "y": T, "xy_valid": (T >= 5).astype(int)}))) == N - 5


ARGOS = {
    "aniMotum": "id,date,lc,lon,lat,smaj,smin,eor",
    "Wildlife Computers": "DeployID,Date,Quality,Longitude,Latitude,Error Semi-major axis,Error Semi-minor axis,"
    "Error Ellipse orientation",
    "CLS": "Platform ID No.,Loc. date,Loc. quality,Longitude,Latitude,Semi-major axis,Semi-minor axis,"
    "Ellipse orientation",
    "Movebank": "individual-local-identifier,timestamp,argos:lc,location-long,location-lat,argos:semi-major,"
    "argos:semi-minor,argos:orientation",
}


@pytest.mark.parametrize("producer", ARGOS)
def test_argos(read, producer):
    rows = [("B", "2000,500,30"), ("3", ",,"), ("Z", "9000,9000,0"), ("A", "0,0,0"), ("G", ",,")]
    text = "".join(
        f"7,{i:02}:15:00 19-Jul-2017,{lc},-70.5{i},-33.5,{ellipse}\n" for i, (lc, ellipse) in enumerate(rows)
    )
    table = read(f"{ARGOS[producer]}\n{text}")
    axis = np.array([np.sin(np.pi / 6), np.cos(np.pi / 6)])
    across = axis[::-1] * [1, -1]
    covariance = (2000**2 * np.outer(axis, axis) + 500**2 * np.outer(across, across)) / 2
    assert_allclose(table[["sd_east", "sd_north"]], [np.sqrt(np.diag(covariance)), [295, 157], [1244, 762], [30, 30]])
    assert list(table["time"].dt.hour) == [0, 1, 3, 4]
    assert (table.attrs["layout"]["source"], set(table["id"])) == ("argos", {"7"})
    pd.testing.assert_frame_equal(bv.read_tracks(table), table)


@pytest.mark.parametrize(("classes", "source"), [(T % 4, "argos"), ("G", "gnss"), ("forest", "gnss"), (None, "gnss")])
def test_a_column_of_classes_alone_tells_argos(classes, source):
    assert bv.read_tracks(pd.DataFrame(JOURNEY | {"lc": classes})).attrs["layout"]["source"] == source


@pytest.mark.parametrize("word", ["ground", "#DIV/0!", "unknown", "***", "inf", "3.4028235e38"])
def test_a_word_in_place_of_a_measure_is_unknown_and_counted(read, word):
    table = read(csv(JOURNEY | {"alt": np.where(T < 3, word, "500"), "speed": np.where(T < 3, word, "10")}))
    assert_allclose(table[["height", "speed"]], np.where(T < 3, np.nan, [[500], [10]]).T)
    assert sum("unknown: 3 rows" in line for line in table.attrs["summary"]) == 2


def test_words_in_place_of_both_coordinates_are_no_position(read):
    table = read(csv({"time": ISO, "lat": LAT.where(T > 2, "no fix"), "lon": LON.where(T > 2, "no fix")}))
    assert list(table["lat"].isna()) == list(T <= 2)


@pytest.mark.parametrize(
    "columns",
    [
        {"mag_track": COURSE + 12, "declination": -12},
        {"Course (°M)": COURSE + 12, "MagVar": "12.0 W", "heading": 3},
        {"course_magnetic": COURSE - 12, "magvar": 12, "magvar_dir": "E"},
        {"course_magnetic": COURSE - 12, "course": COURSE, "magvar": 12},
    ],
)
def test_a_magnetic_course_becomes_true(read, columns):
    assert_journey(read(csv(JOURNEY | {"speed": 10} | columns)), velocities=True)


def test_a_magnetic_course_without_its_declination_is_said_to_be_so(read):
    content = csv(JOURNEY | {"speed": 10, "mag_track": COURSE - 9, "d": 9})
    assert "--column declination=NAME" in " ".join(read(content).attrs["summary"])
    assert_journey(read(content, columns={"declination": "d"}), velocities=True)
    assert "v_east" not in read(content, columns={"magnetic_course": "none"})
