"""Several receivers on one mover, and an accelerometer beside a receiver."""

import re

import numpy as np
import pandas as pd
import pytest

import bayes_vspline as bv
from tests.paths import in_the_movers_axes, with_accelerometer
from tests.receivers import accuracy, on_earth, on_one_mover, said, timed

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def combined(tables, **options):
    return bv.Track.fit(pd.concat(tables), combine=True, **options)


@pytest.mark.slow
@pytest.mark.parametrize("sizes", [(2, 2, 2), (2, 2, 30)])
def test_three_receivers_beat_a_typical_one_and_cover(sizes):
    found = []
    for seed in range(12):
        tables, truth = on_one_mover(seed, sizes, velocities=False)
        typical = np.median([accuracy(bv.fit_tracks(each), truth)["position"] for each in tables])
        together = accuracy(combined(tables).to_dataframe(truth["time"]), truth)
        found.append([together["position"] / typical, together["coverage"]])
    error, coverage = np.mean(found, axis=0)
    assert error < 0.75
    assert 0.9 < coverage < (0.98 if max(sizes) == 2 else 1)


@pytest.mark.slow
def test_each_has_its_own_outliers_and_faults(tmp_path):
    (first, second), truth = on_one_mover(0, sizes=(2, 2), seconds=300)
    first.loc[100:104, "lat"] += 1e-3
    second[["v_east", "v_north"]] *= 1.944
    track = combined([first, second])
    table = track.to_dataframe()
    assert np.flatnonzero(table["outlier"]).tolist() == [100, 101, 102, 103, 104]
    assert table["receiver"].tolist() == ["unit 0"] * 300 + ["unit 1"] * 300
    assert accuracy(track.to_dataframe(truth["time"]), truth)["velocity"] < 0.1
    assert re.search("unit 1: The speeds read 9[45]% too high", said(table))
    assert "Receiver 2, unit 1, agrees with the combined path to" in said(table)
    assert "receiver 2 velocity autocorrelation" in track.check().table.index
    track.save(tmp_path / "both.nc")
    assert bv.load(tmp_path / "both.nc").to_dataframe().equals(table)
    sampled = bv.Track.sample(pd.concat([first, second]), combine=True, draws=50, random_seed=0, progressbar=False)
    assert sampled.idata.posterior["beta"].std() > 0


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda table: on_one_mover(1, seconds=200)[0][1], "usually .* m apart"),
        (lambda table: table.assign(lat=table["lat"] + 0.02), "usually 2,2.. m apart"),
        (lambda table: table.assign(time=table["time"] + pd.Timedelta("1h")), "not recorded at the same time"),
    ],
)
def test_two_journeys_are_refused(change, reason):
    first, second, _ = on_one_mover(0, seconds=200)[0]
    with pytest.raises(bv.InputError, match=f"unit 0 and unit 1 are not one journey: they (are|were) {reason}"):
        combined([first, change(second)])


@pytest.mark.slow
def test_three_real_receivers(real_data):
    files = [path for path in (real_data / "receivers").glob("*.csv") if "truth" not in path.name]
    truth = pd.read_csv(real_data / "receivers" / "richmond_truth.csv")
    assert accuracy(bv.Track.fit(files, combine=True).to_dataframe(truth["time"]), truth)["position"] < 1.5


@pytest.mark.slow
def test_an_accelerometer_on_the_globe():
    t, y, a, position, velocity = with_accelerometer(1, rate=10)
    place = on_earth(np.nan_to_num(y) @ [1, 1j], 0 * t, 48.0, 11.0)
    fixes = timed(0.1, len(t), **{name: place[name] + 0 * y[:, 0] for name in ("lat", "lon")}, ae=a[:, 0], an=a[:, 1])
    truth = timed(0.1, len(t), **on_earth(position @ [1, 1j], velocity @ [1, 1j], 48.0, 11.0))
    alone, helped = (accuracy(bv.fit_tracks(fixes, acceleration=each), truth) for each in (None, "ae,an"))
    assert helped["velocity"] < alone["velocity"] / 2
    assert helped["velocity coverage"] > 0.9

    fixes[["ae", "an"]] = in_the_movers_axes(a, velocity)
    table = bv.fit_tracks(bv.read_tracks(fixes, acceleration=["ae", "an"]))
    assert "accelerations disagree" in said(table)
    assert accuracy(table, truth)["velocity"] == pytest.approx(alone["velocity"], rel=0.1)


def test_accelerations_are_read_only_when_named():
    rows = pd.DataFrame({"t": [0, 1, 2], "x": [0, 1, 4], "ax (g)": [0.1, 0.2, 0.3]})
    assert list(bv.read_tracks(rows)) == ["time", "x"]
    assert bv.read_tracks(rows, acceleration="ax (g)")["a_x"].tolist() == pytest.approx([0.980665, 1.96133, 2.941995])
    with pytest.raises(bv.InputError, match="one column for each of x"):
        bv.read_tracks(rows.assign(ay=0.0), acceleration=["ax (g)", "ay"])


def test_draws_of_the_unseen_error_have_its_stated_correlation():
    rng, t = np.random.default_rng(0), np.arange(0, 3600, 10.0)
    track = bv.Track.fit(pd.DataFrame({"t": t, "x": t + rng.normal(0, 0.01, len(t))}), accuracy=5.0)
    curve = track._path.parts[0].curve
    data, times = curve._data, t[::60]
    paths = curve.draw(times, 20_000, random_seed=0)[..., 0]
    seen = np.concatenate(list(curve._solver.draws(curve._parameters, times, 0, 20_000, rng)))[:, 0]
    length = np.sqrt(12 / 13) * data.offset[2]
    stated = data.offset[0] ** 2 * np.exp(-(((times[:, None] - times) / length) ** 2) / 2)
    sway = np.diag((np.interp(times, data.t, data.sway) * data.sway_time) ** 2 * 12 / 13)
    assert np.cov(paths.T) == pytest.approx(np.cov(seen.T) + stated + sway, abs=0.06 * paths.var(axis=0).max())
    for nu in range(3):
        assert curve.draw(times, 20_000, nu, random_seed=0).std(axis=0) == pytest.approx(curve.std(times, nu), rel=0.04)
