"""Small made-up files in the layouts of real producers, and with faults that readers are known to have."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_vspline as bv
from bayes_vspline.files.vocabulary.producers import PRODUCERS
from tests.files.journey import SAMPLES
from tests.receivers import EARTH

MAY, JULY = pd.Timestamp("2024-05-14T10:00:00Z"), pd.Timestamp("2024-07-20T10:00:40Z")
KNOT = 1852 / 3600


def read(name, smooth=False, **options):
    """The table, and all that was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        table = (bv.fit_tracks if smooth else bv.read_tracks)(SAMPLES / name, **options)
    return table, "\n".join([*table.attrs["summary"], *(f"Warning: {each.message}" for each in caught)])


def apart(a, b):
    return EARTH.inv(*(table[name].to_numpy() for table in (a, b) for name in ("lon", "lat")))[2]


def assert_usual_motion(table, start=0, noise=1):
    """From 33.5° S, 70.5° W, 500 m high, at 10 m/s on a course of 60°."""
    seconds = (table["time"] - MAY).dt.total_seconds().to_numpy()
    lon, lat, _ = EARTH.fwd(*np.broadcast_arrays(-70.5, -33.5, 60.0, 10 * seconds))
    assert seconds[0] == pytest.approx(start)
    assert apart(table, pd.DataFrame({"lat": lat, "lon": lon})).max() < 3 * noise
    for name, value, tolerance in [("height", 500, 2), ("v_east", 8.66, 0.5), ("v_north", 5, 0.5), ("speed", 10, 0.5)]:
        assert_allclose(table.get(name, value), value, atol=tolerance * noise)


# These have a metre of noise on each axis.
NOISY = ("geolife.plt", "marinecadastre.csv.zst", "owntracks.rec", "suunto_radians.json", "undeclared_prefix.gpx")
# The rows, and the columns beside time and position.
USUAL = {
    "activity.tcx": (30, "height speed"),
    "airdata.csv": (30, "height v_east v_north v_up"),
    "ardupilot.csv": (4, "height v_east v_up hdop"),
    "columbus.csv": (30, "height v_east"),
    "fit_export_semicircles.csv": (30, "v_east"),
    "flightradar24.csv": (30, "height v_east"),
    "flights.parquet": (30, "height v_east"),
    "flysight1.csv": (4, "height v_east sd_east"),
    "flysight2.csv": (30, "height v_east sd_east"),
    "g1000.csv": (30, "height v_east"),
    "gnsslogger.txt": (10, "height v_east sd_east"),
    "gps_raw_int.csv": (4, "height v_east"),
    "gpsd.json": (4, "height v_east"),
    "gpslogger.csv": (4, "height v_east sd_east"),
    "hemisphere_columns.csv": (30, "height speed"),
    "navsatfix.csv": (4, "height"),
    "nav_pvt.csv": (4, "height v_east sd_east"),
    "px4_gps.csv": (30, "height v_east sd_east"),
    "racechrono.csv": (30, "height v_east hdop"),
    "records.json": (30, "height v_east"),
    "rtklib.pos": (30, "height sd_east"),
    "rtklib_dms.pos": (4, "height sd_east"),
    "vbox.vbo": (30, "height v_east"),
    "void_fixes.nmea": (20, "v_east"),
    "ardupilot.log": (4, "height v_east v_up hdop"),
    "fitcsvtool_records.csv": (12, "height speed"),
    "g1000_magnetic_track.csv": (40, "height v_east"),
    "geolife.plt": (60, "height"),
    "geoparquet.parquet": (12, "v_east"),
    "glider.igc": (30, "height"),
    "google_records.json": (4, "sd_east"),
    "gpsd_dead_reckoning.json": (9, "height v_east"),
    "gpsd_two_reports_an_epoch.json": (40, "height v_east"),
    "gpsd_with_ais.json": (12, "height v_east"),
    "gpslogger_accuracy.geojson": (12, "height v_east sd_east"),
    "heading_and_empty_gps_course.csv": (12, "v_east"),
    "marinecadastre.csv.zst": (60, "v_east"),
    "mavlogdump_gps_raw_int.csv": (12, "height v_east sd_east"),
    "mavlogdump_gps_raw_int.json": (12, "height v_east sd_east"),
    "movebank_argos.csv": (4, "sd_east"),
    "navsatfix_covariance.csv": (12, "height sd_east"),
    "opentracks_accuracy.gpx": (40, "height speed sd_east"),
    "osmand_hdop_is_metres.gpx": (40, "height speed sd_east"),
    "oziexplorer.plt": (4, "height"),
    "owntracks.rec": (60, "height v_east sd_east"),
    "points.kml": (12, "height"),
    "rtklib_utc_week.pos": (12, "height sd_east"),
    "rtklib_with_velocities.pos": (12, "height v_east sd_v_east"),
    "suunto_radians.json": (60, "height"),
    "track.kml": (30, "height"),
    "undeclared_prefix.gpx": (60, "height"),
    "vbox_flag_bits.vbo": (10, "height v_east"),
    "vbox_time_first.vbo": (12, "height v_east"),
}


@pytest.mark.parametrize("name", USUAL)
def test_the_usual_motion(name):
    (table, said), (rows, columns) = read(name), USUAL[name]
    assert_usual_motion(table, noise=2.5 if name in NOISY else 1)
    assert len(table) == rows
    assert set(columns.split()) <= set(table)
    assert "Warning" not in said


@pytest.mark.parametrize("name", ["phyphox.csv", "global_position_int.csv"])
def test_the_usual_motion_without_a_date(name):
    table = read(name)[0]
    assert_usual_motion(table.assign(time=MAY + pd.to_timedelta(table["time"] - table["time"][0], "s")))
    assert {"height", "v_east"} <= set(table)


@pytest.mark.parametrize(
    ("name", "sd"), [("phyphox.csv", 3.0), ("gpslogger.csv", 3.0), ("gps_raw_int.csv", 0), ("gpsd.json", 0)]
)
def test_an_accuracy_has_its_producers_meaning(name, sd):
    assert_allclose(read(name)[0].get("sd_east", 0), sd)


@pytest.mark.slow
def test_every_producer_has_a_sample_and_is_in_the_manual():
    names = [path.name for path in SAMPLES.iterdir() if path.suffix not in (".srt", ".trc")]
    sources = " ".join(line for name in names for line in read(name)[1].splitlines() if line.startswith("Source"))
    manual = (Path(__file__).parents[2] / "docs" / "formats.md").read_text("utf-8")
    assert [each.name for each in PRODUCERS if each.name not in sources or f"| {each.name} |" not in manual] == []


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("movebank.csv", "individual"),
        ("fleet_unknown_id.csv", "'oid'"),
        ("xy_in_degrees.csv", "--column lon=X --column lat=Y"),
    ],
)
def test_two_tracks(name, words):
    table, said = read(name)
    assert list(table["id"].value_counts()) == [15, 15]
    assert words in said
    table = read(name, columns={"lon": "X", "lat": "Y"})[0] if "X" in table else table
    assert_usual_motion(table[:15])


@pytest.mark.parametrize(
    ("name", "rows", "words"),
    [
        ("aivdm_with_own_gps.nmea", 20, "20 AIS sentences"),
        ("void_fixes.nmea", 20, "10 set aside"),
        ("no_fix_yet.gpx", 10, "20 set aside"),
        ("null_island.csv", 28, "12 at 0,0"),
        ("nmea_estimated.nmea", 25, "15 estimated"),
        ("nmea_two_talkers.nmea", 40, "none set aside"),
        ("nmea_gpspipe.nmea", 40, "NMEA"),
        ("nmea_gll.nmea", 40, "GLL"),
        ("opensky_api.csv", 20, "20 repeats of a stale"),
        ("id_hash.csv", 36, "Vehicles: 3"),
        ("clock_jump.gpx", 30, "Warning: The clock jumps"),
        ("course_rotated_90.csv", 30, "course is 90 degrees off"),
        ("whole_second_stamps.gpx", 40, "10 fixes share each time"),
        ("ais_accuracy_flag.csv", 40, "a flag, not a distance"),
        ("ais_accuracy_bool.csv", 40, "a flag, not a distance"),
        ("track_number.csv", 40, "numbers the tracks"),
    ],
)
def test_rows_and_what_is_said(name, rows, words):
    table, said = read(name)
    assert (len(table), words in said) == (rows, True)


@pytest.mark.parametrize(
    ("name", "metres"),
    [
        ("speed_10_percent_low.csv", 3),
        ("velocity_biased.csv", 5),
        ("null_island.csv", 1),
        ("port_then_far.csv", 20),
        ("course_rotated_90.csv", 1),
        ("clock_jump.gpx", 1),
        ("nmea_vtg_first.nmea", 1.5),
        ("nmea_leap.nmea", 1.5),
        ("track_number.csv", 1),
    ],
)
def test_the_path_keeps_to_good_fixes(name, metres):
    assert apart(read(name, smooth=True)[0], read(name)[0]).max() < metres


@pytest.mark.parametrize(
    ("name", "start"), [("no_fix_yet.gpx", 20), ("whole_second_stamps.gpx", 0), ("fixes_logged_thrice.csv", 0)]
)
def test_the_usual_motion_is_fitted(name, start):
    table, said = read(name, smooth=True)
    assert_usual_motion(table, start)
    assert "disagree" not in said
    assert ("no new evidence: 26 rows" in said) == ("thrice" in name)


@pytest.mark.parametrize(
    ("name", "options", "first"),
    [
        ("time_excel_serial.csv", {}, JULY),
        ("time_gps_seconds.csv", {}, JULY),
        ("time_gps_seconds.csv", {"units": {"time": "unix"}}, pd.Timestamp(1405504858, unit="s", tz="UTC")),
        ("time_hhmmss.csv", {"date": "2024-07-20"}, JULY),
        ("csv_leap.csv", {}, pd.Timestamp("2016-12-31T23:59:41Z")),
        ("nmea_leap.nmea", {}, pd.Timestamp("2016-12-31T23:59:41Z")),
    ],
)
def test_times_are_one_second_apart(name, options, first):
    assert list(read(name, **options)[0]["time"]) == list(pd.date_range(first, periods=40, freq="s"))


def test_each_vehicle_has_its_own_midnight():
    assert set(read("fleet_time_of_day.csv", date="2024-07-20")[0]["time"].dt.day) == {20}


@pytest.mark.parametrize(
    ("name", "row", "expected"),
    [
        ("px4_local.csv", 1, {"time": 21, "v_x": 5.018, "v_y": 8.689}),
        ("latlon_unrecognised.csv", 0, {"lat": 59.9, "lon": 10.7, "height": 101.1}),
        ("sog_signed_cog.csv", 5, {"v_east": 19.4 * KNOT * np.sin(np.radians(300))}),
        ("nmea_vtg_first.nmea", 1, {"v_east": 10 * np.sin(np.radians(44))}),
        ("nmea_zda_between.nmea", 1, {"v_east": 10 * np.sin(np.radians(44))}),
        ("nmea_rtk_gst.nmea", 0, {"sd_north": 0.012, "sd_east": 0.011, "sd_up": 0.025}),
        ("opensky_baro_only.csv", 0, {"height": 1000}),
        ("ublox_mm.csv", 0, {"height": 139.856, "sd_east": 1.5, "v_north": 7.66, "v_up": -0.055, "sd_v_east": 0.2}),
        ("gnsslogger.txt", 0, {"sd_east": 3 / np.sqrt(-2 * np.log(0.32))}),
        ("g1000_magnetic_track.csv", 0, {"v_east": 8.66, "v_north": 5}),
        ("gpslogger_accuracy.geojson", 0, {"sd_east": 3}),
        ("mavlogdump_gps_raw_int.csv", 0, {"sd_east": 0.9, "sd_up": 1.5, "sd_v_north": 0.2}),
        ("navsatfix_covariance.csv", 0, {"sd_east": 0.02, "sd_north": 0.02, "sd_up": 0.04}),
        ("opentracks_accuracy.gpx", 0, {"sd_east": 10, "sd_up": 20}),
        ("osmand_hdop_is_metres.gpx", 0, {"sd_east": 6 / 1.51}),
        ("px4_local_epv.csv", 0, {"sd_x": 0.3, "sd_y": 0.3, "sd_z": 2.5}),
        ("rtklib_with_velocities.pos", 0, {"sd_up": 0.6, "sd_v_east": 0.05, "sd_v_up": 0.1}),
        ("movebank_argos.csv", 0, {"sd_east": 1000, "sd_north": 100}),
        ("argos.csv", 1, {"sd_east": 8000, "sd_north": 8000}),
        ("tum.txt", 1, {"x": 8.66, "y": 5, "z": 1.5}),
        ("euroc.csv", 1, {"x": 8.66, "y": 5, "z": 1.5, "v_x": 8.66, "v_y": 5}),
        ("ros_odometry.csv", 1, {"x": 8.66, "y": 5, "z": 1.5, "sd_x": 0.2, "sd_z": 0.3}),
    ],
)
def test_values(name, row, expected):
    assert dict(read(name)[0].iloc[row][list(expected)]) == pytest.approx(expected, rel=1e-3)


def test_accuracies_reach_the_fit():
    assert read("nmea_rtk_gst.nmea", smooth=True)[0]["east_sd"].max() < 0.5  # its fixes scatter by 0.3 m
    assert "10 m, from --accuracy" in read("ais_accuracy_flag.csv", smooth=True, accuracy=10)[1]
    assert_allclose(read("ios_invalid.csv", smooth=True)[0]["height"], 300, atol=8)


@pytest.mark.parametrize("cell", ['"{}"', " {}"])
def test_tagged_lines_that_a_spreadsheet_saved_again(cell, tmp_path):
    lines = (SAMPLES / "flysight2.csv").read_text().splitlines()
    (path := tmp_path / "in.csv").write_text("\n".join(",".join(map(cell.format, x.split(","))).strip() for x in lines))
    pd.testing.assert_frame_equal(bv.read_tracks(path), read("flysight2.csv")[0])


@pytest.mark.parametrize("name", ["tum.txt", "euroc.csv", "ros_odometry.csv", "navsatfix_covariance.csv"])
def test_robots_are_timed_by_their_own_stamps(name):
    table = read(name)[0]
    assert list(table["time"]) == list(pd.date_range(MAY, periods=len(table), freq="s"))


def test_two_receivers_are_two_tracks_with_their_own_times():
    table, said = read("ardupilot_two_receivers.csv")
    assert "by 'I'" in said
    assert_usual_motion(table[table["id"] == "0"])
    assert list(table["time"][table["id"] == "1"]) == list(pd.date_range(MAY, periods=40, freq="s"))


def test_subtitles_are_refused_by_name():
    with pytest.raises(bv.InputError, match="SRT subtitles"):
        read("dji.srt")


def test_text_times_may_be_gps_time():
    table, said = read("gps_time_text.csv")
    assert (table["time"][0], "--timezone GPS" in said) == (MAY + pd.Timedelta(18, "s"), True)
    assert_usual_motion(read("gps_time_text.csv", timezone="GPS")[0])
    assert_usual_motion(read("gps_time_text.csv", units={"time": "gps"})[0])


def speeds(table, x="x", y="y"):
    """From each track's first row to its last."""
    change = table.groupby("id")[["time", x, y]].agg(lambda column: column.iloc[-1] - column.iloc[0])
    return np.hypot(change[x], change[y]) / change["time"]


@pytest.mark.parametrize("position", ["3,4,5", "HIP X1,HIP Y1,HIP Z1"])
def test_motion_capture_markers_are_tracks_and_one_may_be_named(position):
    assert list(read("markers.trc")[0]["id"].unique()) == ["HIP", "KNEE", "FOOT"]
    table = read("markers.trc", position=position)[0]
    assert len(table) == 60
    assert_allclose(speeds(table.assign(id=0), "HIP X1", "HIP Y1"), 10_000, rtol=0.01)


def test_players_without_a_height_keep_their_other_axes():
    table = read("players.csv", smooth=True)[0]
    assert_allclose(speeds(table), [10] * 6, rtol=0.03)


def test_two_people_are_two_tracks():
    for _, rows in read("uid_two_people.csv")[0].groupby("id"):
        seconds = (rows["time"].iloc[-1] - rows["time"].iloc[0]).total_seconds()
        assert (len(rows), apart(rows[:1], rows[-1:])[0] / seconds) == (100, pytest.approx(10, rel=0.01))


def test_an_id_stays_whole_where_some_are_missing():
    assert set(read("pq_nullint.parquet")[0]["id"].astype(str)) == {"725000001"}


def test_an_aircraft_on_the_ground_has_no_height():
    table = read("readsb_ground.csv")[0]
    assert list(table["height"].isna()) == [True] * 3 + [False] * 9
    assert_usual_motion(table[3:], start=3)


def test_a_calendar_without_minutes():
    table = read("year_month_day_hour.csv")[0]
    assert list(table["time"]) == list(pd.date_range("2024-05-14T12:00Z", periods=40, freq="6h"))
    assert_allclose(apart(table[:-1], table[1:]) / (6 * 3600), 10, rtol=0.02)


@pytest.mark.parametrize("name", ["argos.csv", "cell_bounce.csv", "sparse_spike.csv", "steady_ais.csv"])
def test_wild_fixes_and_steady_velocities_are_no_sign_of_misreading(name):
    assert "Warning" not in read(name)[1]
