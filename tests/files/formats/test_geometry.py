"""GeoDataFrames, MovingPandas, GeoParquet and GeoPackage."""

import io
import json
import sys

import geopandas
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_vspline as bv
from tests.files.journey import ISO, LAT, LON, PLACE, TIME, N, T, assert_journey

POINTS = geopandas.GeoDataFrame({"time": TIME}, geometry=geopandas.points_from_xy(LON, LAT), crs=4326)
UTM = POINTS.to_crs(32719)


def parquet(frame, **options):
    frame.to_parquet(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


@pytest.mark.parametrize("crs", [4326, 32719, 3857, "+proj=aeqd +lat_0=-33 +lon_0=-70 +units=us-ft +datum=WGS84"])
def test_a_geodataframe_in_any_crs(crs):
    frame = POINTS.to_crs(crs).set_axis(T + 7)
    table = bv.read_tracks(frame.assign(x=frame.geometry.x, y=frame.geometry.y).rename_geometry("shape"))
    assert_journey(table)
    assert list(table.index) == list(T + 7)


def test_heights_come_from_the_points():
    raised = POINTS.set_geometry(geopandas.points_from_xy(LON, LAT, np.full(N, 500), crs=4979))
    for frame in (raised, raised.to_crs(4978)):
        assert_journey(table := bv.read_tracks(frame))
        assert_allclose(table["height"], 500)


def test_points_are_local_axes_without_a_crs_or_on_request():
    for table in (bv.read_tracks(UTM.set_crs(None, allow_override=True)), bv.read_tracks(UTM, position="x,y")):
        assert_allclose(table[["x", "y"]], UTM.get_coordinates())


def test_a_missing_geometry_is_a_missing_position():
    table = bv.read_tracks(UTM.assign(geometry=UTM.geometry.where(T != 3)))
    assert list(table["lat"].isna()) == list(T == 3)


def test_lines_and_a_wrong_crs_are_refused():
    with pytest.raises(bv.InputError, match=r"Polygon.*table of points"):
        bv.read_tracks(UTM.assign(geometry=UTM.buffer(1)))
    with pytest.raises(bv.InputError, match="set the right CRS"):
        bv.read_tracks(UTM.set_crs(4326, allow_override=True))


@pytest.mark.filterwarnings("ignore")
def test_movingpandas():
    import movingpandas

    local = UTM.assign(time=TIME.dt.tz_convert("Asia/Tokyo"))
    trajectory = movingpandas.Trajectory(local.set_index("time"), "a")
    trajectory.add_direction()
    trajectory.add_speed()
    assert_journey(table := bv.read_tracks(trajectory))
    assert "v_east" not in table
    both = pd.concat([local.assign(who="a"), local.assign(who="b")])
    fleet = bv.read_tracks(movingpandas.TrajectoryCollection(both, "who", t="time"))
    assert list(fleet["id"].unique()) == ["a", "b"]
    assert_journey(fleet[N:])


@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
def test_geoparquet(read, encoding):
    assert_journey(read(parquet(UTM, geometry_encoding=encoding)))


def test_only_the_geometry_needs_the_extra(read, monkeypatch):
    with_own, without = parquet(UTM.assign(**PLACE)), parquet(UTM)
    monkeypatch.setitem(sys.modules, "shapely", None)
    monkeypatch.setitem(sys.modules, "geopandas", None)
    assert_journey(read(with_own))
    with pytest.raises(bv.InputError, match=r"bayes-vspline\[geo\]"):
        read(without)


def test_geopackage(tmp_path):
    path = tmp_path / "survey.gpkg"
    UTM[:3].to_file(path, layer="marks")
    UTM.to_file(path, layer="fixes")
    UTM.assign(geometry=UTM.buffer(1)).to_file(path, layer="areas")
    assert_journey(bv.read_tracks(path))
    assert len(bv.read_tracks(path, sheet="marks")) == 3
    with pytest.raises(bv.InputError, match=r"no layer 'other'.*'marks'"):
        bv.read_tracks(path, sheet="other")


def test_geojson_with_a_crs_of_its_own(read):
    document = json.loads(UTM.assign(time=ISO).to_json())
    document["crs"] = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32719"}}
    assert_journey(read(json.dumps(document)))
