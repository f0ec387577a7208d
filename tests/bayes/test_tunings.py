import numpy as np
import pandas as pd
import pytest

import bayes_vspline as bv

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_the_table_matches_separate_fits():
    t, y, v, position, velocity = bv.simulate(80, axes=2, random_seed=0)
    table = bv.compare_tuning(t, y, v, truth=(position, velocity), random_seed=0, progressbar=False)
    assert list(table.index) == ["gcv", "loocv", "reml", "posterior"]
    assert set(table["heldout_block"]) == {1}
    for name in table.index[:3]:
        assert table[name].idxmin() == name
        spline, errors = bv.fit(t, y, v, criterion=name), []
        for fold in range(5):
            held = np.isin(np.arange(80), [row for row in range(1, 79) if row % 5 == fold])
            rest = [np.where(held[:, None], np.nan, each) for each in (y, v)]
            refit = bv.fit(t, *rest, lam=spline.lam * 80 / np.sum(~held), gamma=spline.gamma)
            errors.extend((refit.mean(t) - y)[held])
        assert table.loc[name, "lam"] == pytest.approx(spline.lam)
        assert table.loc[name, "velocity_rmse"] == pytest.approx(np.sqrt(np.mean((spline.mean(t, 1) - velocity) ** 2)))
        assert table.loc[name, "heldout_rmse"] == pytest.approx(np.sqrt(np.mean(np.square(errors))))
    assert table.loc["posterior", "position_coverage"] > 0.85


def test_a_truth_of_the_wrong_shape_is_refused():
    t, y, v, position, _ = bv.simulate(20, random_seed=0)
    with pytest.raises(bv.InputError, match="pair"):
        bv.compare_tuning(t, y, v, truth=position)


@pytest.mark.slow
def test_long_blocks_show_that_gcv_follows_correlated_errors():
    gcv_is_worse = []
    for seed in range(10):
        t, y, v, *truth = bv.simulate(400, beta=0.001, rho=0.8, random_seed=seed)
        table = bv.compare_tuning(t, y, v, truth=truth, draws=200, random_seed=0, progressbar=False)
        assert table["heldout_block"].min() > 1
        gcv_is_worse.append(table.loc["gcv", "heldout_rmse"] > table.loc["reml", "heldout_rmse"])
    assert sum(gcv_is_worse) >= 9


def test_gcv_is_said_to_interpolate_a_real_drive(real_data):
    drive = pd.read_csv(real_data / "drive_local.csv", parse_dates=["time"])[:400]
    with pytest.warns(UserWarning, match="GCV interpolates") as caught:
        table = bv.compare_tuning(drive["time"], drive["east"], drive["v_east"], random_seed=0, progressbar=False)
    assert not any("unit" in str(each.message) for each in caught)
    assert table.loc["gcv", "heldout_rmse"] > 1.5 * table.loc["reml", "heldout_rmse"]
