"""A position, or a velocity, that is a list in one cell."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_vspline as bv
from tests.files.journey import ISO, LAT, LON, T, assert_journey, csv

SAVED = {
    "JSON": lambda frame: frame.to_json(orient="records"),
    "CSV": lambda frame: frame.to_csv(index=False),
    "Parquet": lambda frame: frame.to_parquet(),
}
THROWN = np.c_[0.25 * T, 0.125 * T, np.ones(len(T))]


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize(
    ("name", "start", "times"), [("position", 0, T), ("location", 40, ISO), ("center", 0, T), ("coords", 900, T)]
)
def test_lists_that_cannot_be_degrees_are_local_axes(read, form, name, start, times):
    frame = pd.DataFrame({"t": times, name: (THROWN + start).tolist(), "velocity": [[0.25, 0.125, 0.0]] * len(T)})
    table = read(SAVED[form](frame))
    assert_allclose(table[["x", "y", "z"]], THROWN + start)
    assert_allclose(table[["v_x", "v_y", "v_z"]].mean(), [0.25, 0.125, 0])


def test_arrays_in_a_frame_keep_their_digits_and_may_be_named():
    frame = pd.DataFrame({"t": T, "p": list(THROWN / 7), "q": list(THROWN)})
    assert_allclose(bv.read_tracks(frame, position="p")[["x", "y", "z"]], THROWN / 7, rtol=1e-15)


def test_lists_of_degrees(read):
    assert_journey(read(csv({"t": ISO, "pos": np.c_[LON, LAT].tolist()})))
    swapped = csv({"t": ISO, "position": np.c_[LAT, LON].tolist()})
    assert_journey(read(swapped, columns={"lat": "lon", "lon": "lat"}))
    assert_allclose(read(csv({"t": ISO, "position": np.c_[LAT, LON - 90].tolist()}))["lat"], LAT)


@pytest.mark.filterwarnings("ignore:The positions move")
def test_the_advice_for_a_satellite_works(read):
    orbit = json.dumps([{"t": time, "position": [10 + 0.06 * i, 20.5]} for i, time in enumerate(ISO)])
    assert any("--unit position=deg" in line for line in read(orbit).attrs["summary"])
    assert set(read(orbit, units={"position": "deg"})["lat"]) == {20.5}
