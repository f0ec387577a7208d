"""One table, saved in many ways."""

import gzip
import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayes_vspline as bv

TIMES = pd.date_range("2024-07-20 11:59:58", periods=5, freq="s", tz="UTC")
X, VX = [0.5, 1.75, 3.0, 4.25, 1005.5], [1.25, 1.2, np.nan, -1.3, 1.0]


def table(spell=lambda t: t.strftime("%Y-%m-%dT%H:%M:%SZ"), header="time,x,v_x"):
    rows = [f"{spell(t)},{x},{'' if np.isnan(v) else v}" for t, x, v in zip(TIMES, X, VX, strict=True)]
    return "\n".join([header, *rows]) + "\n"


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["About this trial"])
    sheet = book.create_sheet("Data")
    for row in [
        ["Run 7"],
        [],
        ["time", "x", "v_x"],
        *zip(TIMES.tz_localize(None), X, [None if np.isnan(v) else v for v in VX], strict=True),
    ]:
        sheet.append(row)
    book.save(file)
    return file.getvalue()


CLEAN = table()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "one column left with points": GERMAN.replace("1,25", "1.25")
    .replace("1,2", "1.2")
    .replace("-1,3", "-1.3")
    .replace(";1,0", ";1.0"),
    "grouped thousands": GERMAN.replace("1005,5", "1.005,5"),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": "# " + table(lambda t: t.strftime("%Y-%m-%d %H:%M:%S")).replace(",\n", ",nan\n").replace(",", "   "),
    "padding and case": CLEAN.replace(",", " , ").replace("time", " TIME").replace("v_x", "V_X"),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": ("Mesure à 20 °C\n" + CLEAN).encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "title": 'sep=,\nExported 2024-07-21, 08:00\n# a "comment, with, commas\nRate,1,\n\n' + CLEAN,
    "empty rows": CLEAN.replace("1.2\n", "1.2\n\n,,\n") + "\n\n",
    "comments and repeated header": CLEAN.replace("1.2\n", "1.2\n# paused, 3, 4\ntime,x,v_x\n") + "End of log\n",
    "short rows": CLEAN.replace(",\n", "\n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "spelled missing": CLEAN.replace(",\n", ",N/A\n").replace("-1.3", "−1.3"),
    "unit row": table(header="time,x,v_x\nUTC,,m/s"),
    "header with empty cells": "".join(f"{i or ''},{line},{i or ''}\n" for i, line in enumerate(CLEAN.splitlines())),
    "a long cell": "".join(f"{line},{'note' * (1 + 100_000 * (i == 2))}\n" for i, line in enumerate(CLEAN.splitlines()))
    + "# end\n",
    "units in cells": re.sub(r"(?m)(?<=\d)$", " m/s", CLEAN),
    "gzip": gzip.compress(CLEAN.encode()),
    "xlsx": workbook(),
    "unix seconds": table(lambda t: int(t.timestamp())),
    "unix milliseconds": table(lambda t: int(t.timestamp() * 1000)),
    "offset": table(lambda t: t.tz_convert("Asia/Tokyo").isoformat()),
    "named offset": table(lambda t: t.tz_convert("Asia/Tokyo").strftime("%Y-%m-%d %H:%M:%S UTC+09:00")),
    "day first": table(lambda t: t.strftime("%d.%m.%Y %H:%M:%S")),
    "month first": table(lambda t: t.strftime("%m/%d/%y %I:%M:%S %p")),
    "month name": table(lambda t: t.strftime("%d-%b-%Y %H:%M:%S.000")),
    "compact": table(lambda t: t.strftime("%Y%m%d%H%M%S")),
    "date and time": table(lambda t: t.strftime("%Y/%m/%d,%H:%M:%S"), "Date,Time,x,v_x"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_table(read, form):
    tidy = read(FORMS[form])
    assert list(tidy["time"]) == list(TIMES)
    assert_allclose(tidy[["x", "v_x"]].T, [X, VX])


AMBIGUOUS = table(lambda t: t.strftime("07/08/%Y %H:%M:%S"))


@pytest.mark.parametrize(
    ("content", "message", "options", "column", "first"),
    [
        (
            AMBIGUOUS,
            "line 2.*day and month.*--date-order",
            {"date_order": "dmy"},
            "time",
            pd.Timestamp("2024-08-07 11:59:58Z"),
        ),
        ("t;y\n0;1,234\n1;2,345\n", "--decimal", {"decimal": ","}, "y", 1.234),
        ("t;y\n0;1,234\n1;2,345\n", "--decimal", {"decimal": "."}, "y", 1234),
        ("date,time,y\n20240720,095212,5\n", "hhmmss", {"time_format": "%Y%m%d %H%M%S"}, "y", 5),
        ("0 5\n1 6\n", "--time", {"time": "1", "position": "2"}, "2", 5),
        ("t,a,b\n0,5,1\n1,6,1\n", "--position", {"position": "a", "velocity": "b"}, "v_a", 1),
        ("t,y\n10:07,5\n10:08,6\n", "--time-format", {"time_format": "%M:%S"}, "y", 5),
    ],
)
def test_ambiguity_names_the_flag_that_settles_it(read, content, message, options, column, first):
    with pytest.raises(bv.InputError, match=message):
        read(content)
    assert read(content, **options)[column][0] == first


def test_zones_and_times_of_day(read):
    naive = table(lambda t: t.tz_convert("Europe/Oslo").strftime("%Y-%m-%d %H:%M:%S"))
    assert list(read(naive, timezone="Europe/Oslo")["time"]) == list(TIMES)
    night = "time,y\n23:59:59.5,1\n00:00:01,2\n"
    assert list(read(night)["time"]) == [86399.5, 86401]
    assert read(night, date="2024-12-31")["time"][1] == pd.Timestamp("2025-01-01 00:00:01Z")


def test_rows_set_aside_are_counted(read):
    tidy = read("t,y,v\n0,1,1\n,2,1\n2,3,1\n3,4")
    assert list(tidy["y"]) == [1, 3]
    assert "2 used, 2 set aside (1 cut short where the file is truncated; 1 with no time)" in tidy.attrs["summary"][-1]


def test_a_last_row_as_short_as_the_others_is_not_truncated(read):
    assert list(read("t,y,v,\n0,1,1\n1,2,1\n2,3,1")["y"]) == [1, 2, 3]


def test_blank_lines_may_part_the_lines_of_a_header(read):
    tidy = read("t,x,y\n\nms,km,km\n,,\n,100: gps,100: gps\n0,1,1\n500,2,1\n1000,3,1\n")
    assert list(tidy["time"]) == [0, 0.5, 1]
    assert list(tidy["x (km)"]) == [1, 2, 3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x01", "binary"),
        ("time,x\n", "no rows"),
        (gzip.compress(CLEAN.encode())[:-12], "truncated"),
        (workbook()[:-200], "truncated"),
        (CLEAN.encode("utf-16")[:-1], "truncated"),
        (CLEAN.replace("1.75", "1.7x"), "'x', line 3: '1.7x'"),
        (CLEAN.replace("1.75", "１７"), "'x', line 3: '１７'"),
        (CLEAN.replace("1.75", "inf"), "line 3.*not finite"),
        (CLEAN.replace("1.75", "1,75"), "line 3 has 4 cells"),
        (CLEAN.replace("1.75", '"1.75'), "quote"),
        (CLEAN.replace("11:59:59", "25:61:00"), "line 3.*not a time"),
        (CLEAN.replace("v_x", "x"), "more than one column"),
        ("t,y\n" + "1" * 2**21, "line 2 is longer"),
    ],
    ids=lambda value: value if len(value) < 25 and isinstance(value, str) else "",
)
def test_bad_files_are_refused_with_the_cause(read, content, message):
    with pytest.raises(bv.InputError, match=message):
        read(content)


def test_the_size_limit_applies_after_decompression(read, monkeypatch):
    monkeypatch.setattr("bayes_vspline.files.unpacking.limits.MAX_BYTES", 2**20)
    with pytest.raises(bv.InputError, match="limit of 1 MiB"):
        read(gzip.compress(b"1,2\n" * 2**19))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=50)
@given(st.integers(0, len(CLEAN)), st.integers(0, 12), st.text(',;"\n\t #.:-eZ019\x00é１', max_size=4))
def test_damage_never_crashes_the_reader(read, start, length, insert):
    try:
        tidy = read(CLEAN[:start] + insert + CLEAN[start + length :])
    except bv.InputError:
        return
    assert tidy["time"].notna().all()
