import json
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import bayes_vspline as bv
from bayes_vspline.bayes.compat import az
from tests.references import messy_track

FIXTURES = Path(__file__).parents[1] / "fixtures"
T, Y, V = messy_track(0)
DATES = np.datetime64("2025-01-01") + (T * 1e6).astype("timedelta64[us]")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(
    "options",
    [
        {"weights": "adaptive", "order": 3},
        {
            "weights": "estimate",
            "memory": "estimate",
            "v_noise": bv.Noise(lag=0.1, factor="estimate", drift="estimate"),
        },
        {"y_noise": bv.Noise(dof=4, drift=(0.2, 5), scale=np.ones((24, 2))), "v_noise": bv.Noise(rho="estimate")},
        {"y_noise": bv.Noise(precision=np.eye(24) + 0.1), "engine": "dense"},
    ],
)
def test_a_spline_comes_back_whole(tmp_path, options):
    spline = bv.fit(DATES, Y, V, **options)
    spline.save(tmp_path / "a.nc")
    loaded = bv.load(tmp_path / "a.nc")
    assert (loaded.lam, loaded.rho, loaded.notes, loaded.score("gcv")) == (
        spline.lam,
        spline.rho,
        spline.notes,
        spline.score("gcv"),
    )
    assert_array_equal(loaded.outliers, spline.outliers)
    for kind in [{}, {"simultaneous": True}, {"predictive": True}]:
        assert_array_equal(loaded.band(DATES, **kind), spline.band(DATES, **kind))


def test_a_posterior_comes_back_whole_and_opens_in_arviz(tmp_path):
    post = bv.sample(DATES, Y, V, draws=100, random_seed=0, progressbar=False)
    post.save(tmp_path / "a.nc")
    loaded = bv.load(tmp_path / "a.nc")
    assert_array_equal(loaded.band(DATES, 1), post.band(DATES, 1))
    assert loaded.summary().equals(post.summary())
    assert [rv.name for rv in loaded.model.free_RVs] == [rv.name for rv in post.model.free_RVs]
    assert {"sigma2", "beta", "gamma"} <= set(loaded.model.named_vars)
    assert az.loo(az.from_netcdf(tmp_path / "a.nc")).se == pytest.approx(post.loo().se)
    loaded.save(tmp_path / "b.nc")
    assert_array_equal(bv.load(tmp_path / "b.nc").mean(DATES), post.mean(DATES))


@pytest.mark.parametrize(
    "name",
    [
        *("spline-v1", "posterior-v1-pymc5", "posterior-v1-pymc6", "linked-v1"),
        *("spline-v2", "posterior-v2"),
        *("spline-v3", "posterior-v3", "path-v3"),
        *("spline-v4", "latent-v4"),
    ],
)
def test_files_of_every_release_and_generation_open(name):
    loaded, expected = bv.load(FIXTURES / f"{name}.nc"), json.loads((FIXTURES / f"{name}.json").read_text())
    times = np.array(expected["times"], "datetime64[s]")
    assert_allclose(loaded.mean(times), expected["mean"], rtol=1e-9)
    assert_allclose(loaded.band(times, 1), expected["velocity_band"], rtol=1e-6)
    if name.startswith("posterior"):
        assert np.isfinite(loaded.loo().se)


def test_bad_files_are_named(tmp_path):
    good, path = (FIXTURES / "spline-v1.nc").read_bytes(), tmp_path / "a.nc"
    value = np.float64(bv.load(FIXTURES / "spline-v1.nc")._data.t[5]).tobytes()
    for content, message in [
        (good[:-500], "truncated"),
        (b"", "not a netCDF"),
        (good.replace(value, bytes(8)), "damaged"),
    ]:
        path.write_bytes(content)
        with pytest.raises(bv.InputError, match=message):
            bv.load(path)
    path.write_bytes(good)
    with h5py.File(path, "r+") as file:
        file.attrs["bayes_vspline_format"] = 99
    with pytest.raises(bv.InputError, match="upgrade"):
        bv.load(path)
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "b.nc", engine="h5netcdf")
    with pytest.raises(bv.InputError, match="not saved by"):
        bv.load(tmp_path / "b.nc")


FULL_DISK = """
import resource, sys
import bayes_vspline as bv

for name in ("spline-v2", "posterior-v2"):
    result = bv.load(f"{sys.argv[1]}/{name}.nc")
    for limit in (1, 3000, 12000):
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
        try:
            result.save("a.nc")
        except OSError as error:
            print(error)
"""


@pytest.mark.slow
def test_a_write_that_fails_part_way_raises_once_and_leaves_the_old_file(tmp_path):
    pytest.importorskip("resource")
    (tmp_path / "a.nc").write_text("old")
    command = [sys.executable, "-B", "-c", FULL_DISK, FIXTURES]  # under the limit, Python would truncate its bytecode
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.splitlines() == ["[Errno 27] File too large: 'a.nc'"] * 6
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("old", "new"), [(b'"order": 2', b'"order": 3'), (b'"spline"', b'"splind"'), (b"gamma", b"gamme")]
)
def test_a_flipped_bit_in_the_settings_is_caught(tmp_path, old, new):
    bv.fit(T, Y, V).save(tmp_path / "a.nc")
    content = (tmp_path / "a.nc").read_bytes()
    assert old in content
    (tmp_path / "a.nc").write_bytes(content.replace(old, new))
    with pytest.raises(bv.InputError, match="damaged"):
        bv.load(tmp_path / "a.nc")


def test_an_old_file_keeps_its_meaning_when_saved_again(tmp_path):
    old = bv.load(FIXTURES / "linked-v1.nc")
    old.save(tmp_path / "a.nc")
    assert_array_equal(bv.load(tmp_path / "a.nc").band(DATES), old.band(DATES))
    (tmp_path / "b.nc").write_bytes((FIXTURES / "linked-v1.nc").read_bytes().replace(b'"spline"', b'"splind"'))
    with pytest.raises(bv.InputError, match="damaged"):
        bv.load(tmp_path / "b.nc")
