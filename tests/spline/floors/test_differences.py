"""Measuring noise by differences between rows."""

import numpy as np
import pytest

import bayes_vspline as bv
from bayes_vspline.model.arguments import observe
from bayes_vspline.spline.floors import differences

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("c", [0, 1])
def test_differences_measure_the_noise_of_uneven_rows_past_a_jump(c):
    rng = np.random.default_rng(0)
    t, scale = np.sort(rng.uniform(0, 30, 3000)).round(2), rng.uniform(0.5, 2, 3000)  # some times repeat
    y, v = rng.normal([np.sin(t) + np.abs(t - 9), np.cos(t) + np.sign(t - 9)], np.outer([0.03, 0.002], scale))
    y[::7] = v[::5] = np.nan
    data = observe(t, y, v, y_noise=bv.Noise(scale), v_noise=bv.Noise(scale))
    assert np.sqrt(differences.noise_variance(data, c)) == pytest.approx([0.03, 0.002][c], rel=0.1)


def test_white_noise_is_told_from_a_random_walk():
    t, steps = np.arange(600.0), np.random.default_rng(0).standard_normal((20, 600))
    white, walks = (
        sum(differences.surely_white(observe(t, t, v), 1) for v in each) for each in (steps, steps.cumsum(axis=1))
    )
    assert white >= 17
    assert walks == 0
