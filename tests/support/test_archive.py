import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

import bayes_vspline as bv
from bayes_vspline.support import archive, packing

DTYPES = st.sampled_from(["f8", "f4", "i8", "u1", "?", "M8[ms]", "m8[s]", "U3"])
ARRAYS = hnp.arrays(DTYPES, hnp.array_shapes(min_dims=0, min_side=0, max_side=3))
LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | ARRAYS
KEYS = st.sampled_from(["t", "a/b", "", "$type", 7])


@given(st.recursive(LEAVES, lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner), max_leaves=8))
def test_any_nesting_comes_back(content):
    assert repr(packing.unpack(*packing.pack(content))) == repr(content)


def test_tables_times_and_datasets_come_back_from_a_file(tmp_path):
    table = pd.DataFrame(
        {
            "time": pd.date_range("2025-01-01", periods=3, tz="UTC", unit="s"),
            "mixed": [1, "two", datetime.date(2025, 1, 3)],
            "count": pd.array([1, None, 3], "Int64"),
            "kind": pd.Categorical(["a", "b", "a"]),
            "name/é": ["x", "y", None],
        },
        index=[5, 2, 9],
    )
    draws = xr.Dataset({"beta": (("chain", "draw"), np.ones((2, 3)))}, {"chain": [0, 1]}, {"seed": 3})
    start = np.datetime64("2025-01-01T00:00:00.5")
    archive.write(tmp_path / "a.nc", "fleet", {"tracks": {(1, "a"): table}, "draws": draws, "a/b": start})
    saved = archive.read(tmp_path / "a.nc")
    pd.testing.assert_frame_equal(saved.content["tracks"][1, "a"], table)
    xr.testing.assert_identical(saved.content["draws"], draws)
    assert (saved.kind, saved.content["a/b"]) == ("fleet", start)


def test_many_short_arrays_share_one_variable(tmp_path):
    archive.write(tmp_path / "a.nc", "fleet", {"tracks": [{"t": np.arange(6.0) + i} for i in range(2000)]})
    with xr.open_dataset(tmp_path / "a.nc", group="vspline", engine="h5netcdf") as own:
        assert list(own) == ["t"]
    assert archive.read(tmp_path / "a.nc").content["tracks"][1999]["t"][0] == 1999


def test_what_cannot_be_saved_is_named_and_nothing_is_written(tmp_path):
    with pytest.raises(bv.InputError, match="cannot save colour: it holds a set"):
        archive.write(tmp_path / "a.nc", "track", {"colour": {1}})
    assert not list(tmp_path.iterdir())
