"""Times in parts, on GPS time, in any type of column, and in a list of their own."""

from zoneinfo import ZoneInfo

import pandas as pd
import pyarrow as pa
import pytest

import bayes_vspline as bv
from bayes_vspline.files.reading import read_times
from tests.files.journey import ISO, PLACE, SAMPLES, TIME, UNIX, T, assert_journey, csv, lines

WHEN = pd.Series(pd.date_range("1999-12-30 18:00", periods=len(T), freq="6h", tz="UTC"))
DAY = {"year": WHEN.dt.year, "month": WHEN.dt.month, "day": WHEN.dt.day}
PARTS = {
    "to the minute": DAY | {"hour": WHEN.dt.hour, "min": 0},
    "beside a counter of steps": {"t": T} | DAY | {"Hour (UTC)": WHEN.dt.hour},
    "two letters each": {"YY": WHEN.dt.year % 100, "MM": DAY["month"], "DD": DAY["day"], "hh": WHEN.dt.hour, "mm": 0},
    "hhmm": DAY | {"hour": WHEN.dt.strftime("%H%M")},
    "a month's name": DAY | {"month": WHEN.dt.strftime("%B"), "hour": WHEN.dt.hour},
    "day of the year": {"year": WHEN.dt.year, "doy": WHEN.dt.dayofyear, "hour": WHEN.dt.hour},
    "a time of day, and a heart rate": DAY | {"time": WHEN.dt.strftime("%H:%M:%S"), "hr": 140},
    "a date and its hour": {"date": WHEN.dt.strftime("%Y-%m-%d"), "hour": WHEN.dt.hour},
    "with an offset": DAY | {"hour": WHEN.dt.hour + 2, "utc_offset": 2},
    "beside whole times": DAY | {"datetime": WHEN, "hour": 3},
}


@pytest.mark.parametrize("form", PARTS)
def test_a_calendar_in_parts(read, form):
    assert list(read(csv(PARTS[form] | PLACE))["time"]) == list(WHEN)


def test_days_alone(read):
    days = pd.date_range("2024-02-27", periods=len(T), tz="UTC")
    for columns in [{"year": days.year, "month": days.month, "day": days.day}, {"date": days.date, "hr": 60 + T}]:
        assert list(read(csv(columns | PLACE))["time"]) == list(days)


def test_a_date_in_parts_does_not_displace_a_finer_counter(read):
    assert list(read(csv({"t": T, "year": 2024, "month": 5, "day": 14, **PLACE}))["time"]) == list(T)


AHEAD = TIME + pd.Timedelta(18, "s")


@pytest.mark.parametrize(
    "columns",
    [
        {"time": AHEAD},
        {"time": UNIX + 18},
        {"date": AHEAD.dt.date, "time": AHEAD.dt.time},
        {name: getattr(AHEAD.dt, name) for name in ("year", "month", "day", "hour", "minute", "second")},
        {"GPST": AHEAD.dt.tz_localize(None)},
    ],
)
def test_gps_time_is_turned_into_utc_once(read, columns):
    assert_journey(read(csv(columns | PLACE), timezone="GPS"))


@pytest.mark.parametrize(
    "times",
    [
        TIME.dt.as_unit("s"),
        TIME.dt.tz_convert("Asia/Tokyo").astype(object),
        TIME.astype(pd.ArrowDtype(pa.timestamp("ms", "UTC"))),
        ISO.astype("category"),
        ISO.astype(pd.ArrowDtype(pa.string())),
        UNIX.astype("Int64"),
        TIME.dt.strftime("%Y:%m:%d %H:%M:%S"),
        TIME.dt.strftime("%H:%M:%S %d/%m/%Y"),
    ],
    ids=range(8),
)
def test_any_type_of_column(times):
    assert_journey(bv.read_tracks(pd.DataFrame({"time": times, **PLACE})))


@pytest.mark.parametrize("times", [T, TIME.dt.time])
def test_whole_numbers_as_ids_beside_times_without_dates(times):
    table = bv.read_tracks(pd.DataFrame({"id": 7, "time": times, **PLACE}))
    assert list(table["time"] - table["time"][0]) == list(T)


def test_a_zone_may_be_an_object_and_other_columns_may_hold_bytes():
    local = TIME.dt.tz_convert("Asia/Tokyo").dt.tz_localize(None)
    frame = pd.DataFrame({"time": local, **PLACE, "wkb": b"\x01\xff"})
    assert_journey(table := bv.read_tracks(frame, timezone=ZoneInfo("Asia/Tokyo"), keep=True))
    assert set(table["wkb"]) == {"01ff"}


TOKYO = TIME.dt.tz_convert("Asia/Tokyo")


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (lines("{time}"), {}),
        ("taken\n" + lines("{unix}", unix=UNIX), {}),
        ("file,taken\n" + lines("IMG_{n}.jpg,{t}", n=T, t=TOKYO.dt.strftime("%Y:%m:%d %H:%M:%S")), {"timezone": "JST"}),
        (lines("{t}", t=TIME.dt.time), {"date": "2024-05-14", "time": "a column of the track's own file"}),
        (csv({"photo": T, "DateTimeOriginal": ISO, "iso": 100}), {}),
        (csv({"time": ISO, **PLACE}).replace(",", " "), {"position": "x,y"}),
    ],
    ids=range(6),
)
def test_the_times_of_any_list(tmp_path, content, options):
    (path := tmp_path / "times").write_text(content)
    assert list(read_times(path, **options)) == list(TIME.to_numpy("datetime64[ns]"))


def test_the_times_of_a_track_and_plain_seconds_and_bad_ones(tmp_path):
    assert len(read_times(SAMPLES / "pause.gpx")) == 180
    (path := tmp_path / "times").write_text("3\n1.5\n3\n")
    assert list(read_times(path)) == [3, 1.5, 3]
    path.write_text("n,time,x\n1,3,0\n2,,0\n3,5,0\n")
    with pytest.warns(UserWarning, match="1 row without a time"):
        assert read_times(path) == pytest.approx([3, float("nan"), 5], nan_ok=True)
    path.write_text(f"{ISO[0]}\nsoon\n{ISO[1]}\n")
    with pytest.raises(bv.InputError, match=r"line 2: 'soon' is not a time"):
        read_times(path)
