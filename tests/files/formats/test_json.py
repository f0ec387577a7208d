"""JSON whose records lie in several lists or within one another, and Google's Timeline."""

import json

import numpy as np
import pytest

import bayes_vspline as bv
from tests.files.journey import ISO, LAT, LON, TIME, N, assert_journey

FIXES = [{"time": time, "lat": lat, "lon": lon} for time, lat, lon in zip(ISO, LAT, LON, strict=True)]
PLACES = [f"{lat}°, {lon}°" for lat, lon in zip(LAT, LON, strict=True)]
PATH = [{"point": place, "time": time} for place, time in zip(PLACES, ISO, strict=True)]
VISIT = {"startTime": ISO[0], "endTime": ISO[1], "visit": {"topCandidate": {"placeLocation": "geo:1.5,2.5"}}}


def test_lists_that_are_alike_are_tracks_and_others_are_named(read):
    table = read(json.dumps({"of": {"ann": FIXES, "bo": FIXES[:9]}, "steps": [{"time": 0, "n": 1}] * 99}))
    assert dict(table["id"].value_counts()) == {"ann": N, "bo": 9}
    assert "Lists not used: 'steps'" in table.attrs["summary"]


@pytest.mark.parametrize("write", [json.dumps, lambda frames: "\n".join(map(json.dumps, frames))])
def test_the_players_within_each_frame(read, write):
    table = read(write([{"frame": i, "players": [{"id": k, "x": i + k, "y": 0} for k in (7, 9)]} for i in range(6)]))
    assert table[table["id"] == 9][["time", "x"]].to_numpy().tolist() == [[i, i + 9] for i in range(6)]


def test_what_a_line_has_for_each_point_is_kept(read):
    along = {"coordinateProperties": {"times": list(ISO), "heart": list(range(N))}}
    line = {"type": "LineString", "coordinates": np.c_[LON, LAT].tolist()}
    assert_journey(table := read(json.dumps({"type": "Feature", "geometry": line, "properties": along}), keep=True))
    assert list(table["heart"]) == list(range(N))


@pytest.mark.parametrize("form", ["// a walk\n[{}]", "# a walk\n[{}]", "[ /* a\nwalk */ {} // the end\n]"])
def test_comments_are_passed_over(read, form):
    fixes = json.dumps([each | {"note": "a // b # c"} for each in FIXES])[1:-1]
    assert_journey(table := read(form.format(fixes), keep=True))
    assert set(table["note"]) == {"a // b # c"}


def test_the_timeline_of_android_prefers_its_raw_fixes(read):
    raw = [{"position": {"LatLng": each["point"], "timestamp": each["time"], "accuracyMeters": 15.1}} for each in PATH]
    earlier = {"point": PLACES[0], "time": "2024-05-14T20:00:00.000+02:00"}
    segments = [VISIT, {"timelinePath": [earlier, *PATH[::10]]}]
    table = read(json.dumps({"semanticSegments": segments, "rawSignals": [*raw, {"wifiScan": {}}]}))
    assert_journey(table[1:])
    assert table["sd_east"].max() == pytest.approx(10)
    assert table.attrs["summary"][-1].startswith("Rows: 41 used, 6 set aside")


def test_the_timeline_of_ios(read):
    path = [{"point": f"geo:{LAT[i]},{LON[i]}", "durationMinutesOffsetFromStartTime": str(9 * i)} for i in range(4)]
    table = read(json.dumps([VISIT, {"startTime": "2024-05-15T01:59:45.000+02:00", "timelinePath": path}]))
    assert list((table["time"] - TIME[0]).dt.total_seconds()) == [0, 540, 1080, 1620]
    assert list(table["lat"]) == list(LAT[:4])


@pytest.mark.parametrize("document", [[VISIT], {"semanticSegments": [VISIT]}, {"timelineObjects": [{}]}])
def test_a_timeline_without_paths_is_named(read, document):
    with pytest.raises(bv.InputError, match="Google Timeline has only visits"):
        read(json.dumps(document))
