from functools import reduce
from operator import xor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_vspline as bv

KNOT = 1852 / 3600


def gpx(body, version="1/1"):
    return f'<?xml version="1.0"?>\n<gpx xmlns="http://www.topografix.com/GPX/{version}">{body}</gpx>'


def point(second, inner=""):
    time = "" if second is None else f"<time>2024-01-01T00:00:{second:02}Z</time>"
    return f'<trkpt lat="50.5" lon="-1.25"><ele>12</ele>{time}{inner}</trkpt>'


@pytest.mark.parametrize(
    ("version", "inner"),
    [
        ("1/0", "<course>90</course><speed>3</speed>"),
        ("1/1", "<extensions><speed>3</speed><bearing>90</bearing></extensions>"),
        (
            "1/1",
            '<extensions><g:T xmlns:g="urn:vendor:v7"><g:speed>3</g:speed><g:course>90</g:course></g:T></extensions>',
        ),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_gpx_speed_and_course(read, version, inner, encoding):
    segments = f"<trkseg>{point(0, inner)}{point(None)}</trkseg><trkseg>{point(5, inner)}</trkseg>"
    tidy = read(
        gpx(f"<metadata><time>2020-01-01T00:00:00Z</time></metadata><trk>{segments}</trk>", version).encode(encoding)
    )
    assert_allclose(tidy[["lat", "lon", "height", "v_east"]], [[50.5, -1.25, 12, 3]] * 2)
    assert list(tidy["time"].dt.second) == [0, 5]
    assert "1 with no time" in tidy.attrs["summary"][-1]


def test_gpx_tracks_get_distinct_ids(read):
    tracks = [f"<trk><name>{name}</name><trkseg>{point(0)}</trkseg></trk>" for name in ["a", "b", "b", ""]]
    assert list(read(gpx("".join(tracks)))["id"]) == ["a", "b #2", "b #3", "track #4"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>', "entities"),
        (gpx("<a>" * 200), "deeper"),
        (gpx(f"<trk><trkseg>{point(0)}")[:-9], "truncated"),
        (gpx(f"<trk><trkseg>{point(None)}</trkseg></trk>"), "no track points with a time"),
        ("<kml></kml>", "root"),
    ],
    ids=range(5),
)
def test_bad_gpx(read, content, message):
    with pytest.raises(bv.InputError, match=message):
        read(content)


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}"


def rmc(time, date, status="A", motion="10.0,90.0", talker="GP"):
    return sentence(f"{talker}RMC,{time},{status},3330.000,S,07015.000,W,{motion},{date},,,A")


def gga(time, quality=1):
    return sentence(f"GNGGA,{time},3330.000,S,07015.000,W,{quality},08,1.5,520.0,M,30.0,M,,")


def test_nmea(read):
    lines = [
        "2024-12-31 23:59:57 rx: " + gga("235957.50"),
        "NMEA," + rmc("235957.50", "311224") + ",1735689597500",
        sentence("PGRMC,A,,100"),
        sentence("GPGSV,1,1,00") + "\x00\xff",
        rmc("235958", "311224", status="V"),
        rmc("235959", "311224").replace("10.0", "99.0"),
        gga("000000"),
        sentence("GPVTG,270.0,T,265.0,M,,N,18.52,K,A"),
        gga("000001", quality=0),
        rmc("000002", "010125", motion="0.0,", talker="BD"),
        rmc("000002", "010125", motion="0.0,", talker="BD"),
        rmc("000003", "010125")[:30],
    ]
    tidy = read("\r\n".join(lines).encode("latin-1"))
    assert list((tidy["time"] - pd.Timestamp("2025-01-01T00:00Z")).dt.total_seconds()) == [-2.5, 0, 2]
    assert_allclose(tidy[["lat", "lon"]], [[-33.5, -70.25]] * 3)
    assert_allclose(tidy["v_east"], [10 * KNOT, -10 * KNOT, 0])
    assert_allclose(tidy[["height", "hdop"]], [[520, 1.5], [520, 1.5], [np.nan] * 2])
    for reason in ["2 sentences with a bad or missing checksum", "2 void fixes", "1 with a repeated time"]:
        assert reason in tidy.attrs["summary"][-1]


def test_nmea_without_dates(read):
    log = gga("235959") + "\n" + gga("000001")
    assert list(read(log)["time"]) == [86399, 86401]
    assert read(log, date="2024-02-28")["time"][1] == pd.Timestamp("2024-02-29T00:00:01Z")
    with pytest.raises(bv.InputError, match="no valid"):
        read(gga("235959", quality=0))
