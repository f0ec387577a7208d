"""Pauses: where they are found, and what the results do about them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_vspline as bv
from bayes_vspline.cli.main import main
from bayes_vspline.tracks.timeline import find_segments

PAUSE = Path(__file__).with_name("samples") / "pause.gpx"
MINUTE, HOUR = 60.0, 3600.0


def segments(gaps, marks=None, max_gap=None, located=None):
    seconds = np.append(0, np.cumsum(gaps))
    located = np.ones(len(seconds), bool) if located is None else np.array(located, bool)
    return find_segments(seconds, located, None if marks is None else np.array(marks), max_gap).tolist()


@pytest.mark.parametrize(
    ("gaps", "count"),
    [
        ([1] * 50 + [10 * MINUTE] + [1] * 50, 1),  # a long tunnel
        ([1] * 50 + [30 * MINUTE] + [1] * 50, 2),  # a lunch
        ([10] * 50 + [3 * MINUTE] * 20 + [18 * MINUTE], 1),  # a ship that moors
        ([4 * HOUR] * 30 + [24 * HOUR] + [4 * HOUR] * 30, 1),  # a collar that misses a day
        ([2 * MINUTE, 5 * MINUTE, 2 * HOUR, 9 * MINUTE, 5 * HOUR] * 10, 1),  # a tag that reports as satellites pass
    ],
)
def test_the_default_bridges_a_tunnel_but_not_a_lunch(gaps, count):
    assert len(set(segments(gaps))) == count


def test_the_marks_of_a_file():
    assert segments([1] * 5, "aaabbb".replace("", " ").split()) == [0, 0, 0, 1, 1, 1]
    assert segments([1] * 5, [0, 1, 0, 1, 0, 1]) == [0] * 6  # segments that overlap in time
    assert segments([1] * 5, range(6)) == [0] * 6  # a segment for every point
    assert segments([1, 1, 0, 1, 1], [0, 0, 0, 1, 1, 1]) == [0] * 6  # no time between them
    assert segments([1] * 6, [0, 0, 0, 1, 2, 2, 2], located=[1, 1, 1, 0, 1, 1, 1]) == [0, 0, 0, 0, 1, 1, 1]


@given(st.permutations(range(9)))
def test_the_order_of_the_rows_does_not_matter(order):
    seconds, expected = np.array([0, 1, 2, 50, 51, 52, 53, 99, 100.0]), np.array([0, 0, 0, 1, 1, 1, 1, 2, 2])
    assert np.array_equal(find_segments(seconds[order], np.ones(9, bool), None, 10.0), expected[order])


@pytest.mark.parametrize("noise", ["receiver", "white"])
def test_a_pause_has_no_values_and_adds_no_distance(noise):
    track = bv.Track.fit(PAUSE, noise=noise)
    table = track.to_dataframe(every="10s")
    paused = table["time"].between("2024-05-14T10:01:30Z", "2024-05-14T11:01:29Z")
    assert table[paused].drop(columns="time").isna().all(axis=None)
    assert table[~paused].notna().all(axis=None)
    assert table["segment"].dropna().unique().tolist() == [0, 1]
    assert track.stats().loc[["distance", "moving_time"], "estimate"].tolist() == pytest.approx([1780, 178], rel=0.005)
    assert track.draw(table["time"], 3)["lat"].isnull().all("draw").values.tolist() == paused.tolist()
    assert track.to_dataframe("2024-05-14T10:30:00Z")["lat"].isna().all()
    with pytest.raises(bv.InputError, match="lies in a pause"):
        track.stats("2024-05-14T10:10:00Z", "2024-05-14T10:20:00Z")


def test_gpx_output_keeps_the_segments(tmp_path):
    main(["fit", str(PAUSE), "--every", "10s", "--out", str(tmp_path / "out.gpx")])
    text = (tmp_path / "out.gpx").read_text()
    assert (text.count("<trkseg>"), text.count("<trkpt"), "nan" in text) == (2, 18, False)


def test_max_gap_sets_what_is_bridged():
    t = np.r_[0:30, 90:120, 4000:4030].astype(float)
    fixes = pd.DataFrame({"t": t, "x": 2 * t + np.random.default_rng(0).normal(0, 0.1, 90)})
    for max_gap, distance in [("30s", 2 * 87), (None, 2 * 148), (np.inf, 2 * 4029)]:
        assert bv.Track.fit(fixes, max_gap=max_gap).stats().loc["distance", "estimate"] == pytest.approx(
            distance, abs=1
        )
    with pytest.raises(bv.InputError, match="usually 1 s apart; give a larger one"):
        bv.fit_tracks(fixes, max_gap=0.5)
