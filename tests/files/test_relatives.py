"""The faults of the samples in other guises, on one made-up journey."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_vspline as bv
from bayes_vspline.cli.main import main
from tests.files.formats.test_gpx_nmea import gga, rmc, sentence
from tests.files.journey import (
    COURSE,
    EASTERN,
    GPS,
    ISO,
    LAT,
    LOCAL,
    LON,
    MOTION,
    PLACE,
    TIME,
    TRUE,
    UNIX,
    N,
    T,
    csv,
    fit_file,
    zipped,
)


def dms(x, letters):
    return x.map(lambda a: f"{int(-a)}°{int(-a * 60 % 60)}'{-a * 3600 % 60:.4f}\"{letters}")


def ddmm(x):
    return (x.abs() // 1 * 100 + x.abs() % 1 * 60).round(6)


RECORDS = [{"time": t, "coords": {"latitude": a, "longitude": b}} for t, a, b in zip(ISO, LAT, LON, strict=True)]
LINE = {"type": "LineString", "coordinates": np.c_[LON, LAT].tolist()}
FORMS = {
    "letter first": csv({"time": ISO, "lat": "S" + (-LAT).astype(str), "lon": "W " + (-LON).astype(str)}),
    "minutes and seconds": csv({"time": ISO, "lat": dms(LAT, "S"), "lon": dms(LON, "W")}),
    "ddmm": csv({"time": ISO, "lat": ddmm(LAT), "lat_dir": "S", "lon": ddmm(LON), "lon_dir": "W"}),
    "hemispheres apart": csv({"NS": "South", "EW": "West", "time": ISO, "lat": -LAT, "lon": -LON}),
    "hemispheres in the names": csv({"time": ISO, "Latitude (°S)": -LAT, "lon_W": -LON}),
    "minutes apart": csv(
        {"time": ISO, "lat_deg": -33, "lat_min": -LAT % 1 * 60, "lon_deg": -70, "lon_min": -LON % 1 * 60}
    ),
    "one cell": csv({"time": ISO, "location": "(" + LAT.astype(str) + ", " + LON.astype(str) + ")"}),
    "WKT": csv({"time": ISO, "geometry": "POINT (" + LON.astype(str) + " " + LAT.astype(str) + ")"}),
    "dotted": csv(
        {"msg.stamp.time": ISO, "msg.gps.lat": LAT, "msg.gps.lon": LON, "msg.home.lat": 1, "msg.home.lon": 2}
    ),
    "camel case": csv({"loggingTime": ISO, "locationLatitude(WGS84)": LAT, "locationLongitude(WGS84)": LON}),
    "E7": csv({"timestampMs": UNIX * 1000, "latitudeE7": (LAT * 1e7).round(), "longitudeE7": (LON * 1e7).round()}),
    "unit row": csv({"time": ISO, **PLACE, "speed": 36, "course": COURSE, "rpm": 3}).replace(
        "\n", "\n,deg,deg,km/h,deg,1/min\n", 1
    ),
    "unit in cells": csv({"time": ISO, **PLACE, "speed": "36 km/h", "course": f"{COURSE}°"}),
    "date beats counter": csv({"time": T * 1000 + 5000, "utc": ISO, **PLACE}),
    "counter fills holes": csv({"time_ms": T * 1000, "datetime": ISO.where(T > 4), **PLACE}),
    "GPS week": csv({"gps_week": GPS // 604_800, "tow": GPS % 604_800, **PLACE}),
    "GPS milliseconds": csv({"gps_time_ms": GPS * 1000, **PLACE}),
    "Unix called GPS": csv({"gps_time": UNIX, **PLACE}),
    "calendar": csv(
        {name: getattr(TIME.dt, name) for name in ("year", "month", "day", "hour", "minute", "second")} | PLACE
    ),
    "offset in hours": csv({"time": LOCAL, "utc_offset": 5.5, **PLACE}),
    "offset in minutes": csv({"time": LOCAL, "tz_offset": 330, **PLACE}),
    "zone column": csv({"time": LOCAL, "timezone": "Asia/Kolkata", **PLACE}),
    "offset in the name": csv({"Date Time (GMT+05:30)": LOCAL, **PLACE}),
    "zone in the name": csv({"time_EDT": EASTERN, **PLACE}),
    "zone in the cells": csv({"time": EASTERN + " EDT", **PLACE}),
    "UTC beats local": csv({"time": LOCAL, "time_utc": ISO.str[:-1], **PLACE}),
    "unnamed datetimes": csv({"when": ISO, **PLACE}),
    "a date's own times": csv({"date": ISO.str[:10], "flyTime": T, "updateTime": ISO.str[11:-1], **PLACE}),
    "ticks": csv({"timestamp": (UNIX.astype(int) + 62_135_596_800) * 10**7, **PLACE}),
    "modified Julian days": csv({"time": (UNIX / 86_400 + 40_587).round(10), **PLACE}),
    "Julian days": csv({"time": UNIX / 86_400 + 2_440_587.5, **PLACE}),
    "spreadsheet days": csv({"Date/Time": (UNIX / 86_400 + 25_569).round(10), **PLACE}),
    "RTKLIB weeks": "% x\n%  GPST  latitude(deg) longitude(deg) Q ns\n"
    + "".join(f"{int(g // 604_800)} {g % 604_800:.3f} {a} {b} 1 9\n" for g, a, b in zip(GPS, LAT, LON, strict=True)),
    "old GnssLogger": "# Fix,Provider,Latitude,Longitude,Altitude,Speed,Accuracy,(UTC)TimeInMs\n"
    + "".join(
        f"Fix,gps,{a},{b},1,10,3,{t:.0f}\nFix,network,1,2,1,0,900,{t:.0f}\n"
        for a, b, t in zip(LAT, LON, UNIX * 1000, strict=True)
    ),
    "FIT": fit_file(),
    "JSON lines": "\n".join(map(json.dumps, RECORDS)),
    "JSON in a wrapper": gzip.compress(
        json.dumps({"device": "a", "data": {"points": RECORDS}}, indent=1).encode("utf-16")
    ),
    "JSON columns": pd.DataFrame({"time": ISO, **PLACE}).to_json(),
    "GeoJSON line": json.dumps({"type": "Feature", "geometry": LINE, "properties": {"coordTimes": list(ISO)}}),
    "Strava's streams": json.dumps({"time": {"data": list(UNIX)}, "latlng": {"data": np.c_[LAT, LON].tolist()}}),
    "readsb's trace": json.dumps({"icao": "a1", "timestamp": UNIX[0], "trace": np.c_[T, LAT, LON].tolist()}),
    "nested date beats counter": csv({"time_boot_ms": T * 1000, "meta.timestamp": UNIX, **PLACE}),
    "Parquet with an index": TRUE.set_index("time").to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.filterwarnings("error", "ignore:.*GPS epoch")
def test_each_form_gives_the_journey(read, form):
    tidy = read(FORMS[form])
    assert list(tidy["time"]) == list(TIME)
    assert_allclose(tidy[["lat", "lon"]], TRUE[["lat", "lon"]], rtol=0, atol=2e-7)
    assert_allclose(tidy.get("v_east", TRUE["v_east"]), TRUE["v_east"], rtol=1e-3)
    assert ("v_east" in tidy) == ("unit" in form or "Parquet" in form)


@pytest.mark.parametrize(("size", "unit"), [(1e3, "ms"), (1e6, "us")])
def test_a_counter_without_a_unit_is_told_by_the_speeds_or_doubted(read, size, unit):
    assert_allclose(read(csv({"t": (T + 20) * size, **PLACE, **MOTION}))["time"], T + 20)
    with pytest.warns(UserWarning, match=f"--unit time={unit}"):
        read(content := csv({"t": T * size, **PLACE}))
    assert_allclose(read(content, units={"time": unit})["time"], T)


def test_coarse_dates_are_made_finer_by_a_counter(read):
    coarse = (TIME[0] + pd.to_timedelta((T + 3) // 10, "s")).strftime("%Y-%m-%d %H:%M:%S")
    tidy = read(csv({"time(millisecond)": T * 100, "datetime(utc)": coarse, **PLACE}))
    assert_allclose((tidy["time"] - TIME[0]).dt.total_seconds(), (T + 3) / 10)


def test_an_interleaved_fleet_shares_its_midnight(read):
    fleet = pd.concat([TRUE.assign(id="a"), TRUE.assign(id="b")[T % 2 == 0], TRUE.assign(id="late")[20:]]).sort_values(
        "time"
    )
    tidy = read(fleet.assign(time=fleet["time"].dt.strftime("%H:%M:%S")).to_csv(index=False), date="2024-05-14")
    assert list(tidy["time"]) == list(fleet["time"])


@pytest.mark.parametrize(
    "marks",
    [
        {"fix_type": np.where(T < 5, T % 2, 3)},
        {"fix_quality": np.where(T < 5, 6 + T % 3, 1)},
        {"valid": np.where(T < 5, "V", "A")},
        {"status": np.where(T < 5, "V", "A")},
        {"mode": np.where(T < 5, "E", "D")},
        {"quality": np.where(T < 5, 0, 1)},
        {"fixType": 3, "gnssFixOk": np.where(T < 5, 0, 1)},
        {"gps_fix": np.where(T < 5, "No Fix", "3D")},
        {"accuracy": np.where(T < 5, -1, 4.5)},
        {"lat": LAT * (T >= 5), "lon": LON * (T >= 5)},
    ],
)
def test_rows_without_a_fix_are_set_aside(read, marks):
    tidy = read(csv({"time": ISO, **PLACE, **marks}))
    assert list(tidy["time"]) == list(TIME[5:])
    assert "35 used, 5 set aside" in tidy.attrs["summary"][-1]


@pytest.mark.parametrize(
    "marks", [{"status": T % 2 * 5}, {"mode": np.where(T < 5, "N", "walk")}, {"quality": np.where(T < 5, 5, 8)}]
)
def test_a_vague_name_with_other_marks_says_nothing_of_the_fix(read, marks):
    assert len(read(csv({"time": ISO, **PLACE, **marks}))) == N


def test_a_fraction_of_a_second_in_its_own_column(read):
    tidy = read(csv({"header.stamp.sec": int(UNIX[0]) + T // 4, "header.stamp.nanosec": T % 4 * 250_000_000, **PLACE}))
    assert_allclose((tidy["time"] - TIME[0]).dt.total_seconds(), T / 4)


@pytest.mark.parametrize("columns", [{"heading": 70, "gps_course": COURSE}, {"course": np.where(T % 3, COURSE, -9999)}])
def test_neither_a_heading_nor_a_mark_passes_for_the_course(read, columns):
    tidy = read(csv({"time": ISO, **PLACE, "speed": 10.0, **columns}))
    assert_allclose(tidy["v_east"].dropna(), TRUE["v_east"][0])


def test_a_track_through_zero_zero_keeps_it(read):
    assert len(read(csv({"time": ISO, "lat": (T - 9) * 1e-4, "lon": (T - 9) * 1e-4}))) == N


@pytest.mark.parametrize("local", [False, True])
def test_vehicles_under_an_unknown_name_are_never_merged_in_silence(read, local):
    one = pd.DataFrame({"time": ISO, "x": 10.0 * T, "y": 0.0} if local else {"time": ISO, **PLACE})
    fleet = pd.concat(
        [
            one.assign(
                **{one.columns[2]: one.iloc[:, 2] + k * (5000 if local else 0.1)},
                kind="bus",
                unit=f"u{k}",
                n=T + 99 * k,
            )
            for k in range(3)
        ]
    )
    with pytest.warns(UserWarning, match="'unit' tells apart"):
        assert list(read(fleet.to_csv(index=False))["id"].value_counts()) == [N] * 3
    with pytest.warns(UserWarning, match="back and forth|impossible"):
        read(fleet.drop(columns="unit").to_csv(index=False))


@pytest.mark.parametrize(
    ("columns", "message", "options"),
    [
        ({"a": LAT, "b": LON, "altitude": 5}, "--column lat=", {"columns": {"lat": "a", "lon": "b"}}),
        ({"lat": ddmm(LAT) * -1, "lon": ddmm(LON) * -1}, "--unit position=ddmm", {"units": {"position": "ddmm"}}),
        (
            {"lat": (LAT * 1e7).round(), "lon": (LON * 1e7).round()},
            "e7, e6 or semicircles",
            {"units": {"position": "e7"}},
        ),
        (
            {"date": TIME.dt.strftime("%Y-%m-%d"), "time": TIME.dt.strftime("%H%M%S"), **PLACE},
            "--unit time=hhmmss",
            {"units": {"time": "hhmmss"}},
        ),
    ],
)
def test_a_refusals_advice_gives_the_journey(read, columns, message, options):
    with pytest.raises(bv.InputError, match=message):
        read(content := csv({"time": ISO, **columns}))
    tidy = read(content, **options)
    assert list(tidy["time"]) == list(TIME)
    assert_allclose(tidy[["lat", "lon"]], TRUE[["lat", "lon"]], rtol=0, atol=2e-7)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("!AIVDM,1,1,,A,13@ndh@032ruAe1dm<H2G?v00000,0*14\n", "raw AIS.*pyais"),
        (b"\xb5\x62\x01\x07\x5c\x00" + bytes(92), "UBX.*NAV-PVT"),
        (b"ULog\x01\x12\x35\x01" + bytes(20), "ULog.*ulog2csv"),
        (zipped({"doc.kml": "x"}), "not well-formed XML"),
        (zipped({"Location.csv": "x"}), "no rows"),
        (fit_file()[:40], "FIT file has no records.*truncated"),
        (fit_file()[:99] + b"?" + fit_file()[100:], "FIT file is damaged"),
        (TRUE.to_parquet()[:-9], "Parquet file is truncated"),
        (json.dumps(RECORDS)[:-9], "truncated"),
        ("[[1, 2], [3, 4]]", "no names"),
        ("time,lat,lon\n0,1.5,high\n1,2.5,3.5\n", r"'high' is not a finite number$"),
    ],
    ids=range(11),
)
def test_a_refusal_names_the_cause(read, content, words):
    with pytest.raises(bv.InputError, match=words):
        read(content)


@pytest.mark.parametrize(
    "columns",
    [{"t": T / 1e5, **PLACE}, {"t": T, "lat": LAT + (T > 20), "lon": LON}, {"t": T, **PLACE, "ve": 9e3, "vn": 0}],
)
def test_an_impossible_speed_is_a_warning(read, columns):
    with pytest.warns(UserWarning, match="impossible|disagree") as caught:
        read(csv(columns))
    assert "impossible" in " ".join(str(each.message) for each in caught)


def test_a_repeated_name_gives_way_to_the_first(read):
    with pytest.warns(UserWarning, match="'speed #2'"):
        tidy = read(content := csv({"time": ISO, **PLACE, **MOTION, "other": 9.9}).replace("other", "speed"))
    assert np.hypot(*read(content, columns={"speed": "speed #2"}).iloc[0][["v_east", "v_north"]]) == pytest.approx(9.9)
    assert_allclose(tidy["v_east"], TRUE["v_east"], rtol=1e-3)


def test_nmea_with_a_prompt_and_sentences_in_any_order(read):
    gst = [sentence(f"GNGST,00000{i},1,1,1,0,0.{i + 1},0.5,0.9") for i in range(3)]
    lines = ["<pi@boat> cat /dev/ttyUSB0", sentence("GPZDA,235959.9,31,12,2024,00,00")]
    lines += [
        gst[0],
        gga("000000"),
        gga("000001"),
        gst[1],
        gst[2],
        gga("000002"),
        gga("000003", quality=6),
        rmc("", "", status="V"),
    ]
    tidy = read("\n".join(lines))
    assert list(tidy["time"]) == list(pd.date_range("2025-01-01", periods=3, freq="s", tz="UTC"))
    assert_allclose(tidy["sd_north"], [0.1, 0.2, 0.3])
    assert "3 used, 2 set aside" in tidy.attrs["summary"][-1]


def test_openskys_state_vectors(read):
    states = [
        ["3e1", "DLH1", "Germany", t, t, b, a, 900.0, False, 10.0, COURSE, 0.0, None, 950.0]
        for t, a, b in zip(UNIX, LAT, LON, strict=True)
    ]
    tidy = read("".join(json.dumps({"time": each[3], "states": [each]}) for each in states))
    assert_allclose(tidy[["lat", "v_east", "height"]], TRUE.assign(height=950)[["lat", "v_east", "height"]], rtol=1e-3)


@pytest.mark.parametrize("suffix", ["geojson", "parquet", "csv.gz"])
def test_our_own_output_reads_back(tmp_path, suffix):
    TRUE.assign(id="007").to_csv(tmp_path / "in.csv", index=False)
    main(["fit", str(tmp_path / "in.csv"), "--out", str(tmp_path / f"out.{suffix}")])
    tidy = bv.read_tracks(tmp_path / f"out.{suffix}")
    assert (list(tidy["time"]), set(tidy["id"])) == (list(TIME), {"007"})
    assert_allclose(tidy[["lat", "lon", "v_east"]], TRUE[["lat", "lon", "v_east"]], rtol=1e-4)
    assert b".part" not in (tmp_path / f"out.{suffix}").read_bytes()


def test_a_polars_frame():
    import polars

    for frame in (polars.from_pandas(TRUE), polars.from_pandas(TRUE).lazy()):
        pd.testing.assert_frame_equal(bv.fit_tracks(frame), bv.fit_tracks(TRUE))


@pytest.mark.parametrize(
    "cells", [np.zeros(200_000), ["x" * 1000] * 5000, [np.zeros(200_000)]], ids=["numbers", "repeated text", "a list"]
)
def test_a_small_parquet_file_that_unpacks_beyond_the_limit_is_refused(cells, tmp_path, monkeypatch):
    monkeypatch.setattr("bayes_vspline.files.unpacking.limits.MAX_BYTES", 2**20)
    pd.DataFrame({"time": cells}).to_parquet(path := tmp_path / "in.parquet")
    with pytest.raises(bv.InputError, match="limit of 1 MiB"):
        bv.read_tracks(path)


def test_json_that_is_nested_without_end_is_refused(tmp_path):
    (path := tmp_path / "in.json").write_text('{"a":' * 100_000 + "1" + "}" * 100_000)
    with pytest.raises(bv.InputError, match="nested too deeply"):
        bv.read_tracks(path)


def test_json_records_that_share_no_names_are_refused(read):
    with pytest.raises(bv.InputError, match="limit of 100,000,000 cells"):
        read(json.dumps([{f"k{i}": 1} for i in range(20_000)]))


@pytest.mark.parametrize(
    ("content", "rows"),
    [(fit_file()[:-1], N), (fit_file()[:-9], N - 1), (fit_file()[:4] + bytes(4) + fit_file()[8:-2], N)],
    ids=["in the checksum", "in a record", "never closed"],
)
def test_a_truncated_fit_file_gives_its_rows(read, content, rows):
    with pytest.warns(UserWarning, match=f"truncated. The {rows} positions"):
        tidy = read(content)
    assert list(tidy["time"]) == list(TIME[:rows])
    assert_allclose(tidy[["lat", "lon"]], TRUE[["lat", "lon"]][:rows], rtol=0, atol=2e-7)
