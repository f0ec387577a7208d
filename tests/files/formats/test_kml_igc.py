"""KML, KMZ and IGC."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_vspline as bv
from tests.files.journey import COURSE, N, T, assert_journey, lines, zipped

WHEN, COORD = lines("<when>{time}</when>"), lines("<gx:coord>{lon} {lat} 500</gx:coord>")
POINTS = lines(
    "<Placemark><TimeStamp><when>{time}</when></TimeStamp><ExtendedData><Data name='battery'><value>80</value></Data>"
    "</ExtendedData><Point><coordinates>\n{lon},{lat},0\n</coordinates></Point></Placemark>"
)


def kml(body):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'


def array(name, values):
    return (
        f'<gx:SimpleArrayData name="{name}">{"".join(f"<gx:value>{x}</gx:value>" for x in values)}</gx:SimpleArrayData>'
    )


@pytest.mark.parametrize("pack", [str, lambda text: zipped({"doc.kml": text, "files/icon.png": "x"})])
def test_a_track_with_its_arrays(read, pack):
    data = array("speed", [10] * N) + array("bearing", [COURSE] * N) + array("heartrate", 100 + T)
    track = f"<gx:Track>{WHEN}{COORD}<ExtendedData><SchemaData>{data}</SchemaData></ExtendedData></gx:Track>"
    start = POINTS.partition("</Placemark>")[0] + "</Placemark>"
    table = read(pack(kml(f"{start}<Placemark><name>Tom & Jerry</name>{track}</Placemark>")), keep=True)
    assert_journey(table, velocities=True)
    assert list(table["heartrate"]) == list(100 + T)
    assert_allclose(table["height"], 500)


def test_placemarks_are_tracks_and_their_parts_are_segments(read):
    when, coord = WHEN.splitlines(), COORD.splitlines()
    parts = "".join(f"<gx:Track>{''.join(when[rows] + coord[rows])}</gx:Track>" for rows in (slice(9), slice(9, N)))
    table = read(
        kml(
            f"<Placemark><name>a</name><gx:MultiTrack>{parts}</gx:MultiTrack></Placemark>"
            f"<Placemark><name>b</name><gx:Track>{WHEN}{COORD}</gx:Track></Placemark>"
        )
    )
    assert dict(table.groupby(["id", "segment"]).size()) == {("a", 0): 9, ("a", 1): N - 9, ("b", 0): N}


def test_points_on_the_ground_go_by_their_folders(read):
    table = read(kml("".join(f"<Folder><name>{name}</name>{POINTS}</Folder>" for name in "ab")), keep=["battery"])
    assert_journey(table[table["id"] == "b"])
    assert ("height" in table, set(table["battery"])) == (False, {80})


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("<LineString><coordinates>1,2 3,4</coordinates></LineString>", "a drawn line has no times"),
        (f"<gx:Track>{WHEN}<when>2025-01-01</when>{COORD}</gx:Track>", "41 times and 40 positions"),
    ],
    ids=range(2),
)
def test_positions_without_their_times_are_refused(read, body, message):
    with pytest.raises(bv.InputError, match=message):
        read(kml(f"<Placemark>{body}</Placemark>"))


FLIGHT = (
    "AXXX001\nHFDTEDATE:311224,01\nHFPLTPILOT:J\xf6rg\nI063638FXA3943GSP4446TRT4747LAD4848LOD4951ENL\n"
    "B2359583330000S07015000WV0048000000000000000000000\n"
    "B2359593330000S07015000WA0048000500008036000905" + "0123\n"
    "LXXXnote\nB0000013330000N00015000EA-0012-0005004072001800" + "0007\nB00000233300\n"
)


def test_igc(read):
    table = read(FLIGHT.encode("latin-1"), keep=["ENL", "pressure_altitude"])
    assert list(table["time"]) == [pd.Timestamp("2024-12-31T23:59:59Z"), pd.Timestamp("2025-01-01T00:00:01Z")]
    assert_allclose(table[["lat", "lon"]], [[-33.5 - 0.0005 / 60, -70.25], [33.5, 0.25]], rtol=0, atol=1e-12)
    assert_allclose(
        table[["height", "pressure_altitude", "sd_east", "ENL"]], [[500, 480, 8 / 2.49, 123], [-5, -12, 4 / 2.49, 7]]
    )
    assert_allclose(table[["v_east", "v_north"]], [[10, 0], [0, -20]], atol=1e-9)
    assert "2 used, 2 set aside" in table.attrs["summary"][-1]


def test_igc_without_a_date(read):
    undated = FLIGHT.replace("311224", "000000").encode()
    assert list(read(undated)["time"]) == [86_399, 86_401]
    assert read(undated, date="2024-02-28")["time"][1] == pd.Timestamp("2024-02-29T00:00:01Z")
