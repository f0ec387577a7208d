"""The generated gradient against finite differences of the likelihood, for every kind of part and of sensor."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from bayes_vspline.solvers import solver_for
from bayes_vspline.solvers.kalman import density, joined
from bayes_vspline.solvers.kalman.traced.kernels import Structure
from tests.sensors import MIXES, mixed_track

NUDGE = 1e-5
CASES = [*((name, np.inf, False) for name in MIXES), ("two receivers", 2.0, False), ("accelerometer", np.inf, True)]


def numbers(data, p):
    return np.array([*data.state.numbers(p._replace(tau2_slope=p.tau2)), p.lag], float)


def log_likelihood(data, p):
    dof = sum(data.counts) if p.tau2 < np.inf else data.dof
    return (
        -(solver_for("statespace" if data.damped else "dense", data).evidence(p).deviance + dof * np.log(2 * np.pi)) / 2
    )


@pytest.mark.parametrize(("name", "tau2", "damped"), CASES)
@settings(max_examples=6)
@given(seed=st.integers(0, 1000), on_time=st.just(False))
@example(seed=0, on_time=True)
def test_the_slopes_are_those_of_finite_differences(name, tau2, damped, seed, on_time):
    data, p = mixed_track(name, seed)
    data = replace(data, damped=damped)
    p = p._replace(tau2=tau2, persistence=3.0 if damped else np.inf, lag=0.0 if on_time else p.lag)
    arrays = data.t, data.centred(), data.precision, data.rates, numbers(data, p)[None, None], joined.settings_of(data)
    logp, by_numbers, *by_rows = density.chain_densities(Structure.of(data.state, tau2 == np.inf))(*arrays)
    assert logp.sum() == pytest.approx(log_likelihood(data, p), abs=1e-6)

    for field, value in p._asdict().items():
        if np.isfinite(value) and (field != "lag" or data.noise[1].lagged):
            above, below = (p._replace(**{field: value + side * NUDGE}) for side in (1, -1))
            with np.errstate(invalid="ignore"):
                change = np.nan_to_num(numbers(data, above) - numbers(data, below))
            expected = (log_likelihood(data, above) - log_likelihood(data, below)) / (2 * NUDGE)
            assert by_numbers.sum(axis=(0, 1)) @ change / (2 * NUDGE) == pytest.approx(expected, 1e-3, 1e-4), field

    rng = np.random.default_rng(seed)
    for field, slopes in zip(["values", "precision", "roughness"], by_rows, strict=True):
        if field != "values" or tau2 == np.inf:  # a finite τ² is for standardised values
            move = NUDGE * getattr(data, field) * rng.standard_normal(getattr(data, field).shape)
            above, below = (replace(data, **{field: getattr(data, field) + side * move}) for side in (1, -1))
            found = np.sum((slopes[..., 0] if field == "roughness" else slopes) * move) / NUDGE
            expected = (log_likelihood(above, p) - log_likelihood(below, p)) / (2 * NUDGE)
            assert found == pytest.approx(expected, 1e-4, 1e-5), field
