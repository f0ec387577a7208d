"""Nothing is dropped or misread in silence on the way in. The files in ``losses`` have made-up rows."""

import io
import json
import re
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bayes_vspline as bv
from bayes_vspline.cli.main import main

FOLDER = Path(__file__).parent / "losses"
NO_GEOMETRY_TYPE = pytest.mark.skipif(int(pa.__version__.split(".")[0]) < 21, reason="it needs a newer PyArrow")


@pytest.mark.filterwarnings("ignore:The rows are of several movers")
@pytest.mark.parametrize(
    ("file", "distances"),
    [
        ("position_array.json", {None: 44.2}),
        ("pos_array.json", {None: 44.2}),
        ("Timeline.json", {None: 6940}),
        ("side_cells.xlsx", {None: 1.97}),
        ("three_line_header.csv", dict.fromkeys(["Player7", "Player9", "Ball"], 0.398)),
        ("empty_timestamp.csv", {"nose": 495, "left_wrist": 495}),
        ("dlc_header.csv", {"snout": 745, "tail": 745}),
        pytest.param("native_geometry.parquet", {None: 195}, marks=NO_GEOMETRY_TYPE),
        pytest.param("native_geom.parquet", {None: 195}, marks=NO_GEOMETRY_TYPE),
        ("multipoint.gpkg", {None: 195}),
        ("ozi_break.plt", {None: 190}),
        ("tum_comment.txt", {None: 2.914}),
        ("backslash.zip", {"mon": 193.5, "tue": 193.5}),
    ],
)
def test_a_file_gives_its_distances(file, distances):
    found = bv.Fleet.fit(FOLDER / file, progressbar=False).stats(progressbar=False)["distance"]
    assert found.to_dict() == pytest.approx(distances, rel=0.005)


@pytest.mark.parametrize(
    ("file", "values"),
    [
        ("document_arrays.kml", {"speed_kts": 77.8, "acc_horiz": 4}),
        ("inreach.kml", {"v_east": 5 / 3.6 * np.sin(np.radians(67.5)), "height": 120}),
        ("geotracker.gpx", {"speed": 5, "meta.c": 0}),
        ("opentracks.kml", {"sd_east": 6 / 1.51}),
        ("../samples/opentracks.csv", {"speed": 5, "sd_east": 6 / 1.51}),
        ("altitude_modes.kml", {"height": np.nan}),
        ("relative_to_ground.kml", {"height_above_ground": 30}),
        ("fxa.igc", {"sd_east": 10 / 2.49}),
    ],
)
def test_a_file_gives_its_first_values(file, values):
    first = bv.read_tracks(FOLDER / file, keep=True).iloc[0]
    assert {name: first[name] for name in values} == pytest.approx(values, nan_ok=True)


@pytest.mark.parametrize("file", ["time_in_extendeddata.kml", "system_time.fit", "gpslogger_two_placemarks.kml"])
def test_a_file_is_one_track_with_dates(file):
    table = bv.read_tracks(FOLDER / file)
    assert (table["time"].iloc[0], "id" in table) == (pd.Timestamp("2024-05-14T10:00:00Z"), False)


def test_another_datum_gets_a_warning():
    with pytest.warns(UserWarning, match="Pulkovo 1942"):
        bv.read_tracks(FOLDER / "ozi_datum.plt")


def test_frames_and_a_unit_in_a_name_give_seconds(tmp_path, capsys):
    assert bv.read_tracks(FOLDER / "dlc_header.csv", units={"time": "30fps"})["time"].max() == pytest.approx(149 / 30)
    main(["fit", str(FOLDER / "short_seconds.csv"), "--out", str(tmp_path / "out.csv")])
    assert re.search(r"Moving time: 0.6 s.*\nTop speed: 0.50\d* m/s", capsys.readouterr().err)


def test_the_timeline_of_an_iphone(read):
    path = [{"point": f"geo:47.{i},-30.2", "durationMinutesOffsetFromStartTime": str(9 * i)} for i in range(4)]
    table = read(json.dumps([{"visit": {}}, {"startTime": "2025-04-16T11:00:00.000+02:00", "timelinePath": path}]))
    assert (table["time"].iloc[-1], table["lat"].iloc[-1]) == (pd.Timestamp("2025-04-16T09:27:00Z"), 47.3)


def test_json_with_a_comment_is_named(read):
    with pytest.raises(bv.InputError, match="JSON with a comment"):
        read('// a walk\n[{"t": 0, "x": 1}]')


@pytest.mark.parametrize(("file", "by", "speed"), [("mpd_adsb.csv", "icao24", 120.0), ("mpd_ais.csv", "mmsi", 6.02)])
def test_movingpandas_keeps_its_producer(file, by, speed):
    mpd, frame = pytest.importorskip("movingpandas"), pd.read_csv(FOLDER / file)
    frame["timestamp"] = pd.to_datetime(frame["timestamp"]).dt.tz_localize(None)
    lat, lon = (name for name in frame if name[:3] in ("lat", "lon"))
    first = bv.read_tracks(mpd.TrajectoryCollection(frame, by, t="timestamp", x=lon, y=lat, crs=4326)).iloc[0]
    assert np.hypot(first["v_east"], first["v_north"]) == pytest.approx(speed, abs=0.05)


@pytest.mark.filterwarnings("ignore")
def test_movingpandas_own_speed_is_no_measurement_and_a_lost_zone_is_named():
    mpd, frame = pytest.importorskip("movingpandas"), pd.read_csv(FOLDER / "mpd_dst.csv", parse_dates=["t"])
    trajectory = mpd.Trajectory(frame, 1, t="t", x="lon", y="lat", crs=4326)
    trajectory.add_speed()
    assert "speed" not in bv.read_tracks(trajectory)
    local = frame.assign(t=frame["t"].dt.tz_convert("Europe/Oslo"))
    with pytest.raises(bv.InputError, match="convert them to UTC"):
        bv.read_tracks(mpd.Trajectory(local, 1, t="t", x="lon", y="lat", crs=4326))


def test_kept_labels_stay_as_they_were(read):
    table = read("t,x,phone,version,load\n0,0,+4712345678,1.10,1.10\n1,1,+4712345679,1.9,1.25\n", keep=True)
    assert table.iloc[0][["phone", "version", "load"]].tolist() == ["+4712345678", "1.10", 1.1]


def test_gpx_has_only_values_that_garmins_schema_allows_and_loses_none(tmp_path):
    main(["fit", str(FOLDER / "hr_zero.csv"), "--keep", "hr,cadence", "--out", str(out := tmp_path / "out.gpx")])
    assert not re.search(r"gpxtpx:hr>0<|gpxtpx:cad>(255|85\.5)<", text := out.read_text())
    assert (text.count("<kept:hr>0<"), text.count("<kept:cadence>85.5<")) == (3, 1)


@pytest.mark.parametrize("blank", range(3))
def test_a_blank_time_keeps_its_row(tmp_path, blank):
    rows = [f"{name},{'' if i == blank else f'2024-05-14T10:00:0{i + 5}Z'}" for i, name in enumerate("abc")]
    (at := tmp_path / "at.csv").write_text("\n".join(["photo,time", *rows]))
    main(["fit", str(FOLDER / "hr_zero.csv"), "--at", str(at), "--out", str(out := tmp_path / "out.csv")])
    assert pd.read_csv(out, skip_blank_lines=False)["lat"].isna().tolist() == [i == blank for i in range(3)]


def test_a_mixed_index_is_saved(tmp_path):
    fixes = pd.DataFrame({"t": range(5), "x": [0, 1.1, 1.9, 3.2, 4]}, index=[0, "b", 2, "d", 4.5])
    bv.Track.fit(fixes).save(tmp_path / "track.nc")
    assert bv.load(tmp_path / "track.nc").to_dataframe().index.tolist() == [0, "b", 2, "d", 4.5]


def archive_of(kind, members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") if kind == "zip" else tarfile.open(fileobj=buffer, mode=f"w:{kind}") as archive:
        for name, content in members.items():
            if kind == "zip":
                archive.writestr(zipfile.ZipInfo(name), content)
            else:
                info = tarfile.TarInfo(name)
                info.size = len(content)
                archive.addfile(info, io.BytesIO(content))
    return buffer.getvalue()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["", "zip"], ids=["tar", "zip"])
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(member=st.integers(1, 2), offset=st.integers(0, 511), cut=st.booleans())
def test_a_damaged_archive_loses_no_member_in_silence(read, kind, member, offset, cut):
    """A tar has checksums only on its headers, so those are what is damaged."""
    rows = b"t,x\n" + b"".join(b"%d,%d.5\n" % (i, i) for i in range(30))
    raw = archive_of(kind, dict.fromkeys(["a.csv", "b.csv", "c.csv"], rows))
    at = 1024 * member + offset if kind == "" else (len(raw) * member // 3 + offset) % len(raw)
    try:
        table = read(raw[:at] if cut else raw[:at] + bytes([raw[at] ^ 0x55]) + raw[at + 1 :])
    except bv.InputError:
        return
    assert len(table) + 30 * len(table.attrs["skipped"]) == 90


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace(",", ";"),
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace(",", ", "),
        lambda text: '"' + text.strip().replace(",", '","').replace("\n", '"\n"') + '"',
        lambda text: text.replace("\n", ",checked\n"),
    ],
)
def test_a_deeplabcut_table_that_was_saved_again(tmp_path, resave):
    (tmp_path / "again.csv").write_text(resave((FOLDER / "dlc_header.csv").read_text()))
    assert bv.read_tracks(tmp_path / "again.csv").equals(bv.read_tracks(FOLDER / "dlc_header.csv"))
