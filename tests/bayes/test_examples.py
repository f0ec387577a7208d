"""The example that pools β over a fleet."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.slow
SCRIPT = Path(__file__).parents[2] / "examples" / "pooled_fleet.py"


def test_pooling_recovers_the_fleets_distribution_and_helps_short_tracks(monkeypatch):
    monkeypatch.setattr(sys, "argv", [""])
    found = runpy.run_path(str(SCRIPT), run_name="__main__")
    assert 0.06 < found["typical_beta"] < 0.17  # truly 0.1
    assert 0.6 < found["spread"] < 1.4  # truly 1
    assert np.log(found["posterior"]["beta"].sel(vessel=0)).std() < found["spread"]
    assert len(found["paths"]) == 30
