"""The tests that tell correlated or heavy-tailed errors from a path that the prior does not suit."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import bayes_vspline as bv
from bayes_vspline.spline.curve import typical
from bayes_vspline.spline.residuals import error_faults
from tests.paths import SHAPES, precise, shape

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def faults(*track):
    case = typical(bv.fit(*track, criterion="reml"))
    return error_faults(case.solver, case.parameters)


@pytest.mark.parametrize("columns", [2, 3], ids=["positions alone", "with velocities"])
def test_white_gaussian_errors_seldom_show_a_fault(columns):
    tracks = [bv.simulate(400, beta=10.0 ** (seed % 5 - 3), random_seed=seed) for seed in range(30)]
    tracks += [shape(name, seed) for name in SHAPES for seed in range(3)]
    tracks += [precise(name, n, 0) for name in ("sawtooth", "square", "ringing") for n in (50, 150, 600)]
    assert sum(any(faults(*track[:columns])) for track in tracks) <= 1


@pytest.mark.parametrize("rho", [0.5, 0.8, 0.95])
def test_correlated_errors_are_found(rho):
    t, y, _, position, _ = bv.simulate(2000, beta=0.01, random_seed=0)
    assert faults(t, position + lfilter([np.sqrt(1 - rho**2)], [1, -rho], y - position)) == (True, False)


def test_outliers_are_found():
    t, y, v, *_ = bv.simulate(500, beta=0.01, random_seed=0)
    y[20::50] += 12
    assert faults(t, y, v) == (False, True)


def test_tracks_without_noise_or_with_few_rows_show_no_fault():
    t = np.arange(100.0)
    assert not any(faults(t, 3 * t + 0.1) + faults(t, 0 * t) + faults(t[:5], [0, 1, 90, 3, 4]))


@pytest.mark.skipif("BAYES_VSPLINE_DATA" not in os.environ, reason="needs the real tracks")
@pytest.mark.parametrize("name", ["boat_lidar", "camera_slam", "uwb_blocked"])
def test_real_local_tracks_show_a_fault(name):
    rows = pd.read_csv(Path(os.environ["BAYES_VSPLINE_DATA"]) / "local" / f"{name}.csv")
    assert any(faults(rows["t"], rows[["x", "y"]]))
