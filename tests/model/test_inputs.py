"""What just works, and what is refused."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_vspline as bv

T, Y, V, *_ = bv.simulate(20, random_seed=0)
T = T.round(3)
FIXED = {"lam": 0.1, "gamma": 2.0}
DATES = np.datetime64("2024-07-20T10:00:00") + (T * 1000).round().astype("timedelta64[ms]")


@pytest.mark.parametrize(
    "t",
    [
        list(T),
        pd.Series(T, index=np.arange(20)[::-1]),
        T + 1.7e9,
        DATES,
        DATES - DATES[0],
        pd.DatetimeIndex(DATES),
        pd.Series(DATES).dt.tz_localize("Asia/Tokyo"),
        DATES.astype(datetime.datetime).tolist(),
        list(pd.DatetimeIndex(DATES, tz="UTC")),
    ],
)
def test_times_of_any_kind(t):
    spline, plain = bv.fit(t, list(Y), pd.Series(V), **FIXED), bv.fit(T, Y, V, **FIXED)
    assert_allclose(spline.band(t, 1), plain.band(T, 1), atol=1e-6)


def test_datetimes_keep_nanoseconds_and_count_as_unix_seconds():
    t = np.datetime64("2024-07-20", "ns") + (T * 1000).round().astype("timedelta64[ns]")
    assert_allclose(bv.fit(t, Y, lam=1e-19).mean(t), bv.fit(T, Y, lam=0.1).mean(T))
    spline = bv.fit(DATES, Y, V, **FIXED)
    unix = pd.Timestamp(DATES[3], tz="UTC").timestamp()
    assert spline.mean(unix) == pytest.approx(spline.mean(pd.Timestamp(DATES[3])))
    assert spline.mean(unix) == pytest.approx(spline.to_ppoly()(unix))


def test_missing_values_in_any_spelling_and_empty_rows_do_not_count():
    keep = np.arange(20) != 7
    expected = bv.fit(T[keep], Y[keep], **FIXED).mean(T)
    for y in [
        np.where(keep, Y, np.nan),
        np.ma.array(Y, mask=~keep),
        pd.Series(Y, dtype="Float64").where(keep),
        [a if b else None for a, b in zip(Y, keep, strict=True)],
    ]:
        assert_allclose(bv.fit(T, y, **FIXED).mean(T), expected)


def test_per_row_results_keep_the_callers_order_and_arrays_are_not_shared():
    order, t, y = np.random.default_rng(0).permutation(20), T.copy(), Y.copy()
    plain, shuffled = bv.fit(t, y, V, **FIXED), bv.fit(T[order], Y[order], V[order], **FIXED)
    t[:], y[:] = 0, 0
    assert_allclose(shuffled.leverage, plain.leverage[order])
    assert_allclose(shuffled.coefficients().c, plain.coefficients().c[order])


def spoil(array, row, value):
    array = array.copy()
    array[row] = value
    return array


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": Y[1:]}, r"y must have shape \(20,\)"),
        ({"v": np.c_[V, V]}, "v must have the shape of y"),
        ({"t": np.c_[T, T]}, "t must have shape"),
        ({"y": spoil(Y, 4, np.inf)}, "y must be finite.* row 4"),
        ({"v": spoil(V, 6, -np.inf)}, "v must be finite.* row 6"),
        ({"t": spoil(T, 3, np.nan)}, "t must be.* row 3"),
        ({"t": spoil(DATES, 2, np.datetime64("NaT", "ms"))}, "t must be.* row 2"),
        ({"y": ["a"] * 20}, "y must be an array of real numbers"),
        ({"y": Y + 1j}, "y must be an array of real numbers"),
        ({"y": Y * np.nan}, "no positions"),
        ({"t": 0 * T}, "same time"),
        ({"t": [], "y": [], "v": None}, "too few rows"),
        ({"t": [0, 1], "y": [0, 1], "v": [1, 2]}, "too few rows"),
        ({"lam": -1}, "lam must be"),
        ({"lam": 0}, "lam must be"),
        ({"gamma": np.nan}, "gamma must be"),
        ({"criterion": "aic"}, "'reml', 'gcv', 'loocv'"),
        ({"engine": "gpu"}, "engine must be"),
        ({"order": 1.5}, "order must be"),
        ({"order": 1}, "no derivative"),
        ({"order": 4}, 'engine="dense"'),
        ({"weights": np.ones(20)}, "19 entries"),
        ({"weights": spoil(np.ones(19), 5, 0)}, "weights must be positive.* row 5"),
        ({"weights": "auto"}, "'adaptive'"),
        ({"y_noise": 3}, "y_noise must be a Noise"),
        ({"v_noise": bv.Noise(scale=np.ones(3))}, "v_noise: scale"),
        ({"y_noise": bv.Noise(precision=np.eye(20))}, 'engine="dense"'),
        ({"y_noise": bv.Noise(precision=np.eye(3)), "engine": "dense"}, "20 by 20"),
        ({"t": np.arange(2001), "y": np.ones(2001), "v": None, "engine": "dense"}, "2,000 rows.*statespace"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(bv.InputError, match=message):
        bv.fit(**{"t": T, "y": Y, "v": V} | change)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale": [1, -1]}, "scale must be positive.* row 1"),
        ({"rho": 1}, "between -1 and 1"),
        ({"rho": "auto"}, "'estimate'"),
        ({"precision": [[1, 0.5], [0, 1]]}, "not symmetric"),
        ({"precision": [[1, 2], [2, 1]]}, "not definite"),
        ({"precision": np.eye(2), "rho": 0.5}, "not both"),
        ({"dof": 0}, "dof must be"),
        ({"dof": 4, "rho": 0.5}, "use drift"),
        ({"drift": 3}, "pair"),
        ({"drift": (3, -1)}, "timescale"),
    ],
)
def test_bad_noise(options, message):
    with pytest.raises(bv.InputError, match=message):
        bv.Noise(**options)


def test_a_duration_is_not_asked_of_a_dated_fit():
    with pytest.raises(bv.InputError, match="durations"):
        bv.fit(DATES, Y, V, **FIXED).mean(pd.Timedelta("3s"))


def test_zoned_xarray_times():
    import xarray as xr

    times = xr.DataArray(Y, {"time": pd.DatetimeIndex(DATES, tz="UTC").tz_convert("Asia/Tokyo")})["time"]
    spline = bv.fit(times, Y, V, **FIXED)
    assert_allclose(spline.mean(times), bv.fit(DATES, Y, V, **FIXED).mean(DATES))
    assert spline.mean(times[3]) == pytest.approx(spline.mean(DATES[3]))


def test_frames_are_paired_by_name_and_name_the_table():
    y, v = pd.DataFrame({"east": Y, "north": -Y}), pd.DataFrame({"north": -V, "east": V})
    spline = bv.fit(DATES, y, v, **FIXED)
    table = spline.to_dataframe()
    assert_allclose(table["v_east"], bv.fit(DATES, Y, V, **FIXED).mean(DATES, 1))
    assert_allclose(table["north_hi"], spline.band(DATES)[1][:, 1])
    assert (table.index == DATES).all()
    assert "<img" in spline._repr_html_()
