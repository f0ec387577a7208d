"""No input of any format, cut short or with cells swapped for others, ends in anything but a table or an InputError."""

import io
import json
import os
import re
import warnings
from functools import cache

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bayes_vspline as bv
from tests.files.formats.test_kml_igc import FLIGHT
from tests.files.journey import ISO, LAT, LOCAL, LON, PLACE, SAMPLES, TIME, TRUE, T, csv, fit_file, zipped

EXAMPLES = 40 if os.environ.get("BAYES_VSPLINE_SLOW") else 4  # for each file
NAMES = (
    *("activity.tcx", "heart_rate.gpx", "track.kml", "points.kml", "geolife.plt", "tum.txt", "euroc.csv", "argos.csv"),
    *("nmea_rtk_gst.nmea", "nmea_vtg_first.nmea", "owntracks.rec", "gpslogger_accuracy.geojson", "ardupilot.log"),
    *("mavlogdump_gps_raw_int.json", "vbox_flag_bits.vbo", "rtklib_utc_week.pos", "g1000_magnetic_track.csv"),
    *("year_month_day_hour.csv", "players.csv", "flysight2.csv", "geoparquet.parquet", "marinecadastre.csv.zst"),
)
CELLS = (
    *("", "0", "-1", "1e308", "-1e308", "1e999", "9" * 25, "nan", "inf", "null", "true", "word", "é", "１", "²", "1,5"),
    *(
        "1.2.3",
        "--",
        "12:61",
        "25:00:00",
        "9999-99-99",
        "0001-01-01T00:00:00Z",
        "2024-05-14",
        '"',
        "[]",
        "{}",
        "<",
        "\0",
    ),
)


def geopackage():
    from tests.files.formats.test_geometry import UTM

    UTM.to_file(buffer := io.BytesIO(), driver="GPKG", layer="fixes")
    return buffer.getvalue()


def workbook():
    TRUE[:12].assign(time=ISO).to_excel(buffer := io.BytesIO(), index=False)
    return buffer.getvalue()


def line():
    geometry = {"type": "MultiLineString", "coordinates": [list(zip(LON[:6], LAT[:6], strict=True))]}
    return json.dumps({"type": "Feature", "geometry": geometry, "properties": {"coordTimes": [list(ISO[:6])]}})


MADE = {
    "IGC": lambda: FLIGHT,
    "FIT": lambda: fit_file(stops=[9]),
    "GeoPackage": geopackage,
    "xlsx": workbook,
    "GeoJSON line": line,
    "KMZ": lambda: zipped({"doc.kml": (SAMPLES / "track.kml").read_bytes()}),
    "zip": lambda: zipped(dict.fromkeys(["a.csv", "b.csv"], csv({"time": ISO, **PLACE}))),
    "local times": lambda: csv({"time": LOCAL, "utc_offset": 5.5, **PLACE, "speed": "36 km/h", "segment": T // 9})[
        :700
    ],
    "day first": lambda: csv({"date": TIME.dt.strftime("%d/%m/%Y"), "time": TIME.dt.time, **PLACE})[:600],
    "no header": lambda: pd.DataFrame({"t": T, **PLACE})[:8].to_csv(header=False),
}


@cache
def sound(name):
    content = MADE[name]() if name in MADE else (SAMPLES / name).read_bytes()
    return content if isinstance(content, bytes) else content.encode()


def damaged(content, random):
    """Cut short, or with a few cells replaced by odd ones or by others of the file."""
    if random.random() < 0.25:
        return content[: random.randrange(len(content))]
    for _ in range(random.randint(1, 3)):
        cells = list(re.finditer(rb"[^,;\s<>\"*]+", content[:4000] if random.random() < 0.7 else content))
        cell = random.choice(cells)
        other = random.choice(CELLS).encode() if random.random() < 0.7 else random.choice(cells)[0]
        if b"\0" in content:  # in a binary file, what follows must stay in its place
            other = other.ljust(len(cell[0]))[: len(cell[0])]
        content = content[: cell.start()] + other + content[cell.end() :]
    return content


@pytest.mark.parametrize("name", [*NAMES, *MADE])
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=EXAMPLES)
@given(random=st.randoms(use_true_random=True))
def test_damage_gives_a_table_or_a_clear_error(read, name, random):
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            table = read(damaged(sound(name), random), keep=True)
    except bv.InputError:
        return
    assert len(table) > 0
    assert table["time"].notna().all()
