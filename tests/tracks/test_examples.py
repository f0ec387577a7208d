"""The examples for users with track files run, and find what was simulated."""

import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_ride(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = runpy.run_path(str(EXAMPLES / "ride.py"))
    for name, truth in {"distance": 2189, "top_speed": 8.4, "ascent": 49}.items():
        assert found["stats"].loc[name, "lo"] < truth < found["stats"].loc[name, "hi"]
    assert found["laps"]["probability"].round(2).tolist() == [1] * 4
    assert {path.name for path in tmp_path.iterdir()} == {"ride.csv", "ride.png"}


def test_the_ferries():
    distance = runpy.run_path(str(EXAMPLES / "fleet.py"))["approach"].loc["distance"]
    assert distance["estimate"] == pytest.approx(80, abs=5)
    assert distance["lo"] < 80 < distance["hi"]
