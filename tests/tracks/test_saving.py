"""A track or a fleet that is loaded answers as the one that was saved."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_vspline as bv
from tests.receivers import receiver

RIDE = Path(__file__).parents[2] / "examples" / "ride.gpx"
FIXTURES = Path(__file__).parents[1] / "fixtures"
GATE = (-45.8660, 170.5210), (-45.8660, 170.5225)


def assert_same_answers(loaded, track):
    assert (loaded.id, loaded.notes, repr(loaded)) == (track.id, track.notes, repr(track))
    for ask in (bv.Track.to_dataframe, lambda each: each.to_dataframe(every=7), bv.Track.stats, bv.Track.stops):
        pd.testing.assert_frame_equal(ask(loaded), ask(track), check_exact=True)
    assert loaded.to_dataframe().attrs == track.to_dataframe().attrs
    assert loaded.draw(size=2, random_seed=0).identical(track.draw(size=2, random_seed=0))


def test_a_track_with_heights_a_pause_and_a_kept_column(tmp_path):
    track = bv.Track.fit(RIDE, keep=True)
    track.save(tmp_path / "ride.nc")
    loaded = bv.load(tmp_path / "ride.nc")
    assert_same_answers(loaded, track)
    pd.testing.assert_frame_equal(loaded.crossings(*GATE), track.crossings(*GATE), check_exact=True)


@pytest.mark.slow
def test_a_sampled_track_on_local_axes_that_are_fitted_apart(tmp_path):
    t, y, *_ = bv.simulate(80, axes=2, random_seed=0)
    track = bv.Track.sample(pd.DataFrame({"t": t, "x": y[:, 0], "y": 100 * y[:, 1]}), draws=100, progressbar=False)
    assert any("fitted by itself" in note for note in track.notes)
    track.save(tmp_path / "local.nc")
    loaded = bv.load(tmp_path / "local.nc")
    assert_same_answers(loaded, track)
    assert np.array_equal(loaded.idata.posterior["beta"], track.idata.posterior["beta"])


@pytest.mark.filterwarnings("ignore:.* tracks could not be fitted")
def test_a_fleet(tmp_path):
    cars = [receiver("open sky", i, seconds=n)[0].assign(id=f"car {i}") for i, n in enumerate([60, 2, 40])]
    fleet = bv.Fleet.fit(pd.concat(cars).sort_values("time", kind="stable").assign(load="coal"), keep=["load"])
    fleet.save(tmp_path / "fleet.nc")
    loaded = bv.load(tmp_path / "fleet.nc")
    assert (list(loaded), loaded.skipped) == (["car 0", "car 2"], fleet.skipped)
    pd.testing.assert_frame_equal(loaded.to_dataframe(), fleet.to_dataframe(), check_exact=True)
    pd.testing.assert_frame_equal(loaded.stats(), fleet.stats(), check_exact=True)
    loaded["car 2"].save(tmp_path / "one.nc")
    assert_same_answers(bv.load(tmp_path / "one.nc"), fleet["car 2"])


@pytest.mark.parametrize("name", ["track-v3", "fleet-v3", "garage-v3", "track-v4"])
def test_files_of_every_format_give_what_they_gave(name):
    """Each fixture's JSON holds some columns of its table on a grid of 20 s, from the release that wrote it."""
    table = bv.load(FIXTURES / f"{name}.nc").to_dataframe(every=20)
    for column, expected in json.loads((FIXTURES / f"{name}.json").read_text()).items():
        assert table[column].astype(float).tolist() == pytest.approx(expected, rel=1e-9, abs=1e-7, nan_ok=True)
