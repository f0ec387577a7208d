"""One made-up journey, and the makings of files that hold it."""

import io
import re
import struct
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
from fitdecode.utils import compute_crc
from numpy.testing import assert_allclose

from tests.receivers import on_earth

SAMPLES = Path(__file__).parent / "samples"
N = 40
TIME = pd.Series(pd.date_range("2024-05-14T23:59:45Z", periods=N, freq="s"))
UNIX, T = (TIME - pd.Timestamp(0, tz="UTC")).dt.total_seconds(), np.arange(N)
TRUE = pd.DataFrame({"time": TIME, **on_earth(10 * T * np.exp(0.5j), np.full(N, 10 * np.exp(0.5j)), -33.5, -70.5)})
LAT, LON, COURSE = TRUE["lat"], TRUE["lon"], 90 - np.degrees(0.5)
PLACE, MOTION, GPS = {"lat": LAT, "lon": LON}, {"speed": 10.0, "course": COURSE}, UNIX - 315_964_800 + 18
ISO = TIME.dt.strftime("%Y-%m-%dT%H:%M:%SZ")
LOCAL = TIME.dt.tz_convert("Asia/Kolkata").dt.strftime("%Y-%m-%d %H:%M:%S")
EASTERN = TIME.dt.tz_convert("America/New_York").dt.strftime("%Y-%m-%d %H:%M:%S")


def csv(columns):
    return pd.DataFrame(columns).to_csv(index=False)


def assert_journey(table, velocities=False, degrees=2e-7):
    assert list(table["time"]) == list(TIME)
    assert_allclose(table[["lat", "lon"]], TRUE[["lat", "lon"]], rtol=0, atol=degrees)
    if velocities:
        assert_allclose(table[["v_east", "v_north"]], TRUE[["v_east", "v_north"]], rtol=2e-3)


def lines(form, **more):
    """A line for each row, from a format with the fields time, lat, lon and any others."""
    rows = pd.DataFrame({"time": ISO, **PLACE, **more}).to_dict("records")
    return "".join(form.format(**row) + "\n" for row in rows)


def fit_file(stops=()):
    """With a heart rate, and a timer that stops and starts again before each of the rows ``stops``."""
    fields = [(253, 4, 0x86), (0, 4, 0x85), (1, 4, 0x85), (6, 2, 0x84), (3, 1, 2)]  # time, lat, lon, speed, heart rate
    body = struct.pack("<BBBHB", 0x40, 0, 0, 20, 5) + b"".join(map(bytes, fields))
    body += struct.pack("<BIiiHB", 0, int(UNIX[0]) - 631_065_601, 2**31 - 1, 2**31 - 1, 0, 99)
    for i, (time, lat, lon) in enumerate(zip(UNIX, LAT, LON, strict=True)):
        if i in stops:
            body += struct.pack("<BBBHB", 0x41, 0, 0, 21, 2) + bytes([0, 1, 0, 1, 1, 0])  # an event and its type
            body += bytes([1, 0, 4, 1, 0, 0])  # the timer stops all, and starts
        semicircles = round(lat * 2**31 / 180), round(lon * 2**31 / 180)
        body += struct.pack("<BIiiHB", 0, int(time) - 631_065_600, *semicircles, 10_000, 100 + i)
    whole = struct.pack("<BBHI4s", 12, 16, 2100, len(body), b".FIT") + body
    return whole + struct.pack("<H", compute_crc(whole))


def workbook(text):
    """Comma-separated text as a spreadsheet holds it, with nothing in its empty cells."""
    book = openpyxl.Workbook()
    for line in text.splitlines():
        book.active.append(
            [float(cell) if re.fullmatch(r"-?\d+\.\d+", cell) else cell or None for cell in line.split(",")]
        )
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
