"""Whatever a file holds for each point is used, listed or kept; and what it says of all its points is heeded."""

import pytest

from tests.files.journey import (
    COURSE,
    ISO,
    LAT,
    LON,
    PLACE,
    SAMPLES,
    N,
    T,
    assert_journey,
    csv,
    lines,
    workbook,
    zipped,
)

KML_POINT = "<Placemark>{}<Point><coordinates>{{lon}},{{lat}}</coordinates></Point></Placemark>"


def gpx(attributes="", extensions=""):
    point = f'<trkpt lat="{{lat}}" lon="{{lon}}" {attributes}><time>{{time}}</time>{extensions}</trkpt>'
    return f"<gpx><trk><trkseg>{lines(point)}</trkseg></trk></gpx>"


@pytest.mark.parametrize(
    "content",
    [
        gpx(f'speed="10" course="{COURSE}" hr="99"'),
        gpx(extensions=f'<gps speed="10" course="{COURSE}"/><data name="hr">99</data><data name="cad">5</data>'),
        gpx(extensions=f'<speed unit="km/h">36</speed><course>{COURSE}</course><hr>99</hr>'),
        csv({"time": ISO, **PLACE, "speed": "36 km/h", "course": f"{COURSE}°T", "accuracy": "±5 m", "hr": 99}),
    ],
    ids=range(4),
)
def test_attributes_and_units(read, content):
    assert_journey(table := read(content, keep=True), velocities=True)
    assert set(table["hr"]) == {99}


def test_fields_of_one_name_and_a_course_without_a_speed_are_kept(read):
    table = read(gpx(extensions="<air><temp>1</temp></air><sea><temp>2</temp></sea><course>7</course>"), keep=True)
    assert dict(table.iloc[0, 3:]) == {"temp": 1, "temp #2": 2, "course_input": 7}


def test_the_fields_of_a_placemark(read):
    data = '<Data name="logged"><value>{time}</value></Data><Data name="Valid GPS Fix"><value>{ok}</value></Data>'
    point = KML_POINT.format(f"<description>calm</description><ExtendedData>{data}<my:hr>99</my:hr></ExtendedData>")
    table = read(f"<kml>{lines(point, ok=T != 4)}</kml>", keep=True)
    assert (len(table), *table.iloc[0][["description", "hr"]]) == (N - 1, "calm", 99)


def test_other_documents_in_a_kmz_are_named(read):
    kml = f"<kml>{lines(KML_POINT.format('<TimeStamp><when>{time}</when></TimeStamp>'))}</kml>"
    with pytest.warns(UserWarning, match="and not 'day2.kml'"):
        assert_journey(read(zipped({"doc.kml": kml, "day2.kml": kml})))


def test_a_magnetic_course_is_known_by_its_cells(read):
    content = csv({"time": ISO, **PLACE, "speed": 10, "course": f"{COURSE - 20}° M", "MagVar": 20})
    assert_journey(read(content), velocities=True)
    assert "v_east" not in read(content, columns={"magnetic_course": "none"})


@pytest.mark.parametrize(
    "content",
    [
        csv({"time": ISO, **PLACE, "datum": "ED50"}),
        "HFDTE140524\nHFDTM049GPSDATUM:ED50\nB1000006000000N01000000EA0100001000\n",
        "$GPDTM,ED50,,0.08,N,0.07,E,-47.7,W84\n$GPRMC,100000,A,6000.000,N,01000.000,E,0,0,140524,,\n",
    ],
    ids=["table", "IGC", "NMEA"],
)
@pytest.mark.filterwarnings("error")
def test_another_datum_gets_a_warning(read, content):
    with pytest.warns(UserWarning, match="datum is ED50"):
        read(content)
    read(content.replace("ED50", "WGS84"))


def test_a_break_in_a_row_of_its_own(read):
    rows = (SAMPLES / "opentracks.csv").read_text().splitlines()
    rows[11] = '"2024-05-14T10:00:10Z","SEGMENT_START_MANUAL"' + "," * 12
    assert list(read("\n".join(rows) + "\n")["segment"]) == [0] * 10 + [1] * 29


@pytest.mark.parametrize("remark", ["one two three four five six seven eight", "time in s and position x y z in m"])
def test_a_remark_is_no_header(read, remark):
    assert list(read(f"# {remark}\n" + "".join(f"{i}.5 {i} 2 3 0 0 0 1\n" for i in T))["x"]) == list(T)


def test_a_scratch_cell_makes_no_row_another_kind(read):
    rows = [
        f"{name},{time},{lat},{lon}" for name in ("Ann", "Bo") for time, lat, lon in zip(ISO, LAT, LON, strict=True)
    ]
    rows[3] += ",,1.5"
    assert len(read(workbook("\n".join(["who,time,lat,lon", *rows])), id="who")) == 2 * N
