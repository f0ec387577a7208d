"""The pauses that a file marks, and the user's other columns."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_vspline as bv
from tests.files.journey import ISO, MOTION, PLACE, SAMPLES, TRUE, N, T, csv, fit_file, lines

POINTS = lines(
    "<Trackpoint><Time>{time}</Time><Position><LatitudeDegrees>{lat}</LatitudeDegrees><LongitudeDegrees>{lon}"
    "</LongitudeDegrees></Position><HeartRateBpm><Value>{rate}</Value></HeartRateBpm></Trackpoint>",
    rate=100 + T,
).splitlines()


def tcx(*laps):
    """Each lap is a list of its tracks' rows."""
    tracks = ["".join(f"<Track>{''.join(POINTS[rows])}</Track>" for rows in lap) for lap in laps]
    body = "".join(f"<Lap><Calories>1</Calories>{lap}</Lap>" for lap in tracks)
    return f"<TrainingCenterDatabase><Activity>{body}</Activity></TrainingCenterDatabase>"


@pytest.mark.parametrize(
    "content", [fit_file(stops=[0, 25]), tcx([slice(10)], [slice(10, 25), slice(25, N)])], ids=["FIT", "TCX"]
)
def test_a_stopped_timer_is_a_pause_and_a_heart_rate_is_kept(read, content):
    table = read(content, keep=True)
    assert list(table["segment"]) == [0] * 25 + [1] * 15
    assert list(table["heart_rate"]) == list(100 + T)
    assert table.attrs["layout"]["kept"] == ["heart_rate"]
    pd.testing.assert_frame_equal(bv.read_tracks(table), table)


def test_without_a_pause_there_is_no_segment_column(read):
    roads = csv({"time": ISO, **PLACE, "segment": T // 10})
    for content in (fit_file(), tcx([slice(10)], [slice(10, N)]), roads):
        assert "segment" not in read(content)
    assert list(read(roads, columns={"segment": "segment"})["segment"]) == list(T // 10)


def test_each_track_counts_its_own_segments(read):
    table = read(csv({"track_fid": T % 2, "track_seg_id": 7 + (T >= 21) * (T % 2), "time": ISO, **PLACE}))
    assert list(table["segment"]) == list((T >= 21) * (T % 2))


def test_without_keep_the_summary_says_what_is_left_out():
    table = bv.read_tracks(SAMPLES / "heart_rate.gpx")
    assert "hr" not in table
    assert any("'hr'" in line and "--keep" in line for line in table.attrs["summary"])
    assert_allclose(bv.read_tracks(SAMPLES / "heart_rate.gpx", keep="HR")["hr"][:2], [140, np.nan])


def test_kept_cells_are_numbers_only_if_nothing_is_lost(read):
    columns = {"watts": "1,5", "code": "007", "serial": "1" * 20, "note": np.where(T, "NA", "x"), "n": T, "blank": ""}
    content = pd.DataFrame({"t": T, "x": "0,5", **columns}).to_csv(sep=";", index=False)
    assert list(read(content, keep=True).iloc[1])[2:] == [1.5, "007", "1" * 20, "NA", 1]


def test_a_kept_name_never_clashes_with_ours():
    frame = pd.DataFrame({"time": ISO, **PLACE, **MOTION, "outlier": "7", "outlier_input": 2.5, "turn_rate": T})
    table = bv.read_tracks(frame, keep=["speed", "outlier", "outlier_input", "turn_rate"])
    kept = table[table.attrs["layout"]["kept"]].iloc[1]
    assert dict(kept) == {"speed_input": 10, "outlier_input_input": "7", "outlier_input": 2.5, "turn_rate_input": 1}
    assert_allclose(table["v_east"], TRUE["v_east"], rtol=1e-3)


def test_a_kept_column_must_exist():
    with pytest.raises(bv.InputError, match="no column 'power'; the columns are 'time'"):
        bv.read_tracks(TRUE, keep=["power"])
