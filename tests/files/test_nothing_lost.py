"""Nothing is dropped or misread in silence on the way in. The files in ``losses`` have made-up rows."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import bayes_vspline as bv
from bayes_vspline.cli.main import main
from bayes_vspline.files.reading import read_times
from bayes_vspline.files.writing import write_csv
from tests.files.journey import workbook

FOLDER = Path(__file__).parent / "losses"
KNOT, COURSE = 1852 / 3600, 34.4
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
        ("document_arrays.kml", {"v_north": 77.8 * KNOT * np.cos(np.radians(COURSE)), "sd_east": 4}),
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


def test_the_advice_for_a_file_works():
    assert len(bv.read_tracks(FOLDER / "time_in_extendeddata.kml", time="time_input")) == 12
    assert list(bv.read_tracks(FOLDER / "position_array.json", position="position")) == ["time", "x", "y", "z"]
    assert bv.read_tracks(FOLDER / "empty_timestamp.csv", time="frame", id="keypoint")["time"].max() == 99


@pytest.mark.parametrize("file", ["ozi_break.plt", "gpslogger_two_placemarks.kml"])
def test_a_file_has_two_segments(file):
    assert set(bv.read_tracks(FOLDER / file)["segment"]) == {0, 1}


@pytest.mark.parametrize(
    ("name", "cells", "kept"),
    [
        ("phone", ["+4712345678", "+4712345679"], None),
        ("contact", ["+47 123 456", "+47 123 457"], None),
        ("app", ["1.10", "1.9"], None),
        ("version", ["1.10", "1.11"], None),
        ("hex", ["12E3", "1234"], None),
        ("load", ["1.10", "1.25"], [1.1, 1.25]),
        ("tilt", ["+1.5", "-2"], [1.5, -2]),
    ],
)
def test_kept_labels_stay_as_they_were(read, name, cells, kept):
    table = read(f"t,x,{name}\n0,0,{cells[0]}\n1,1,{cells[1]}\n", keep=True)
    assert table[name].tolist() == (kept or cells)


def test_a_telephone_number_is_written_as_it_came():
    write_csv(pd.DataFrame({"phone": ["+4712345678", "+1+1"]}), file := io.BytesIO())
    assert file.getvalue().split() == [b"phone", b"+4712345678", b"'+1+1"]


def test_gpx_has_only_values_that_garmins_schema_allows_and_loses_none(tmp_path):
    main(["fit", str(FOLDER / "hr_zero.csv"), "--keep", "hr,cadence", "--out", str(out := tmp_path / "out.gpx")])
    assert not re.search(r"gpxtpx:hr>0<|gpxtpx:cad>(255|85\.5)<", text := out.read_text())
    assert (text.count("<kept:hr>0<"), text.count("<kept:cadence>85.5<")) == (3, 1)


@pytest.mark.filterwarnings("ignore:.*without a time")
@pytest.mark.parametrize("blank", range(3))
def test_a_blank_time_keeps_its_row(tmp_path, blank):
    rows = [f"{name},{'' if i == blank else f'2024-05-14T10:00:0{i + 5}Z'}" for i, name in enumerate("abc")]
    (at := tmp_path / "at.csv").write_text("\n".join(["photo,time", *rows]))
    main(["fit", str(FOLDER / "hr_zero.csv"), "--at", str(at), "--out", str(out := tmp_path / "out.csv")])
    assert pd.read_csv(out, skip_blank_lines=False)["lat"].isna().tolist() == [i == blank for i in range(3)]


@pytest.mark.parametrize("save", [str.encode, workbook])
@pytest.mark.parametrize(
    ("content", "blank"),
    [
        ("time\n{0}\n\n{0}\n{0}\n", 1),
        ("photo,time\na,NA\nb,{0}\nc,{0}\nd,{0}\n", 0),
        ("photo,time\na,{0}\nb,{0}\nc,{0}\nd\n", 3),
        ("photo,time,height\na,,\nb,{0},5.5\nc,{0},5.5\nd,{0},5.5\n", 0),
        ("photo,time,height\na,{0},5.5\nb,{0},5.5\nc\nd,{0},5.5\n", 2),
    ],
)
def test_every_entry_of_a_list_of_times_keeps_its_place(tmp_path, save, content, blank):
    (path := tmp_path / "at").write_bytes(save(content.format("2024-05-14T10:00:05Z")))
    with pytest.warns(UserWarning, match="1 row without a time"):
        assert np.isnat(read_times(path)).tolist() == [i == blank for i in range(4)]


@pytest.mark.filterwarnings("ignore")
def test_draws_that_cannot_fit_are_refused():
    t, y, v, *_ = bv.simulate(500, random_seed=0)
    with pytest.raises(bv.InputError, match="1,000,000,000 paths at 500 times need"):
        bv.fit(t, y, v).draw(t, 10**9)
    with pytest.raises(bv.InputError, match="1,000,000,000 paths at 40 times need"):
        bv.Track.fit(FOLDER / "hr_zero.csv").draw(size=10**9)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "index",
    [
        pd.Index([0, "b", 2, "d", 4.5]),
        pd.Index([(1, 2), "b", 2, 3, 4], tupleize_cols=False),
        pd.CategoricalIndex([1, "b", 1, 2, "c"]),
        pd.Index([2**70, 1, 2, 3, 4]),
    ],
)
def test_a_mixed_index_is_saved(tmp_path, index):
    fixes = pd.DataFrame({"t": range(5), "x": [0, 1.1, 1.9, 3.2, 4]}, index=index)
    bv.Track.fit(fixes).save(tmp_path / "track.nc")
    assert bv.load(tmp_path / "track.nc").to_dataframe().index.tolist() == index.tolist()
