import numpy as np
import pytest

import bayes_vspline as bv
from tests.receivers import on_earth, timed, wander


@pytest.fixture(scope="session")
def follow():
    """Fit noisy fixes of a vehicle whose velocity, east + i·north, is a function of time."""

    def fit(velocity, seconds, step=1, start=0j, lat=48.0, lon=11.0, seed=0, height=None, doppler=True, **options):
        rng, fine = np.random.default_rng(seed), velocity(np.arange(0, seconds + 0.005, 0.01)) + 0j
        position = start + (np.cumsum(fine) - (fine + fine[0]) / 2) * 0.01
        position, v = position[:: 100 * step], fine[:: 100 * step]
        n = len(v)
        position = position + wander(rng, n, 100 / step) + 0.5 * wander(rng, n, 0.1)
        fixes = timed(step, n, **on_earth(position, v + 0.05 * wander(rng, n, 0.1), lat, lon))
        if height is not None:
            fixes["height"] = height(step * np.arange(n)) + 1.5 * wander(rng, n, 100 / step).real + rng.normal(0, 1, n)
        return bv.Track.fit(fixes if doppler else fixes.drop(columns=["v_east", "v_north"]), **options)

    return fit


@pytest.fixture(scope="session")
def stop_and_go(follow):
    """North for 100 s, at rest for 100 s, and east for 100 s. Each leg is 500 m long and reaches 10 m/s."""

    def velocity(t):
        return 10 * np.sin(np.pi * t / 100) ** 2 * np.select([t < 100, t < 200], [1j, 0], 1)

    return follow(velocity, 300)
