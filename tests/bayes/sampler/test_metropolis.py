import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import bayes_vspline as bv
from bayes_vspline.bayes.sampler import metropolis


def test_ten_skewed_correlated_coordinates_from_a_poor_guess():
    """Each is a mixture of log-gammas, whose moments are known."""
    rng = np.random.default_rng(0)
    shapes, mixing = np.linspace(2, 20, 10), np.eye(10) + 0.3 * rng.standard_normal((10, 10))
    covariance = mixing.T @ np.diag(special.polygamma(1, shapes)) @ mixing
    mean, sd = special.digamma(shapes) @ mixing, np.sqrt(np.diag(covariance))

    def log_density(x):
        return stats.loggamma.logpdf(x @ np.linalg.inv(mixing), shapes).sum(axis=1)

    found = metropolis.run(log_density, np.log(shapes + 1) @ mixing, covariance / 2, draws=1000, chains=4, rng=rng)
    assert found.mixed_well
    assert_allclose((found.points.mean(axis=(0, 1)) - mean) / sd, 0, atol=0.08)
    assert_allclose(found.points.std(axis=(0, 1)), sd, rtol=0.06)


def test_no_draw_lies_where_the_density_is_undefined():
    def half_normal(x):
        return np.where(x[:, 0] > 0, -(x[:, 0] ** 2) / 2, np.nan)

    options = {"draws": 2000, "chains": 4, "rng": np.random.default_rng(0)}
    points = metropolis.run(half_normal, np.zeros(1), np.eye(1), **options).points
    assert points.min() > 0
    assert points.mean() == pytest.approx(np.sqrt(2 / np.pi), abs=0.03)
    with pytest.raises(bv.InputError, match="density is zero"):
        metropolis.run(half_normal, np.full(1, -1e6), np.eye(1), **options)
