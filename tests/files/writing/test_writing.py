"""Results with pauses and kept columns, written in each format and read back by other programs and by us."""

import json
from xml.etree import ElementTree

import geopandas
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_vspline as bv
from bayes_vspline.cli.main import main
from bayes_vspline.files import writing
from tests.files.journey import COURSE, SAMPLES, TIME, TRUE, T

PAUSED = (T >= 10) & (T < 15)
KEPT = {
    "heart_rate": np.where(T == 1, np.nan, 100 + T),
    "2nd note": np.where(T == 0, "=1+1, <b>", "fine"),
    "fine_sd": 1e-7 * T,
    "seen": TIME.where(T != 2),
    "flag": T % 2 == 0,
}


@pytest.fixture
def result():
    table = TRUE.assign(v_east_sd=0.1, speed=10.0, course=COURSE)
    table.loc[PAUSED, table.columns[1:]] = np.nan
    table = table.assign(id="007", segment=pd.array(np.where(PAUSED, None, 1 * (T >= 15)), "Int64"), **KEPT)
    table.attrs["kept"] = list(KEPT)
    return table


@pytest.mark.parametrize("suffix", ["csv", "parquet", "geojson", "gpx", "geoparquet", "gpkg"])
def test_segments_and_kept_columns_read_back(result, suffix, tmp_path):
    writing.write(result, path := tmp_path / f"out.{suffix}")
    table, expected = bv.read_tracks(path, keep=True), result[~PAUSED]
    assert list(table["time"]) == list(expected["time"])
    assert list(table["segment"]) == list(expected["segment"])
    assert_allclose(table[["lat", "lon"]], expected[["lat", "lon"]], rtol=0, atol=1e-9)
    assert_allclose(table["hr" if suffix == "gpx" else "heart_rate"], expected["heart_rate"])
    assert_allclose(table["fine_sd"], expected["fine_sd"])
    assert table.filter(like="note").iloc[0, 0] == ("'=1+1, <b>" if suffix == "csv" else "=1+1, <b>")
    assert list(pd.to_datetime(table["seen"]).dropna()) == list(expected["seen"].dropna())


@pytest.mark.parametrize("name", ["out.geojson", "out.geoparquet", "out.geo.parquet", "out.gpkg", None])
def test_geopandas_finds_points_and_none_in_the_pause(result, name, tmp_path):
    if name is None:
        frame = writing.to_geodataframe(result)
    else:
        writing.write(result, tmp_path / name)
        frame = (geopandas.read_parquet if "parquet" in name else geopandas.read_file)(tmp_path / name)
    assert frame.crs.to_epsg() == 4326
    assert list(frame.geometry.isna()) == list(PAUSED)
    assert_allclose(frame.get_coordinates(), result.loc[~PAUSED, ["lon", "lat"]], rtol=0, atol=1e-9)


def test_text_formats_are_well_formed(result, tmp_path):
    writing.write(result.assign(fine_sd=np.inf), tmp_path / "out.geojson")
    json.loads((tmp_path / "out.geojson").read_text(), parse_constant=pytest.fail)
    writing.write(result, tmp_path / "out.gpx")
    segments = ElementTree.parse(tmp_path / "out.gpx").findall(".//{*}trkseg")
    assert list(map(len, segments)) == [10, 25]
    garmin = segments[0].find(".//{http://www.garmin.com/xmlschemas/TrackPointExtension/v2}TrackPointExtension")
    assert [(each.tag.partition("}")[2], each.text) for each in garmin][:2] == [("hr", "100"), ("speed", "10.0000")]


@pytest.mark.parametrize("flags", [["--keep"], ["--keep", "hr"], ["--keep", "all"]])
def test_the_command_keeps_a_heart_rate(flags, tmp_path):
    main(["fit", str(SAMPLES / "heart_rate.gpx"), *flags, "--out", str(tmp_path / "out.gpx")])
    before, after = (bv.read_tracks(path, keep=["hr"]) for path in (SAMPLES / "heart_rate.gpx", tmp_path / "out.gpx"))
    assert_allclose(after["hr"], before["hr"])


def test_local_axes_have_no_geodataframe():
    with pytest.raises(bv.InputError, match="needs latitudes"):
        writing.to_geodataframe(pd.DataFrame({"time": T, "x": T}))
