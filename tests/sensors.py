"""Tracks with several kinds of sensor, and hyperparameters for them."""

from dataclasses import replace

import numpy as np

from bayes_vspline.model.arguments import observe
from bayes_vspline.model.noise import Noise
from bayes_vspline.model.parameters import Parameters

DRIFT = Noise(drift=(0.4, 3.0))
# The path's options, and each sensor's derivative and noise.
MIXES = {
    "accelerometer": ({"memory": 1.0}, [(0, Noise()), (1, Noise()), (2, DRIFT)]),
    "order 3, with a lag": ({"order": 3}, [(0, Noise(rho=0.5)), (1, Noise(lag=0.1, factor=0.9)), (2, Noise(rho=0.3))]),
    "two receivers": ({}, [(0, DRIFT), (1, Noise()), (0, Noise(drift=(1.0, 20.0))), (1, DRIFT)]),
}


def mixed_track(name, seed, rows=14):
    (options, sensors), rng = MIXES[name], np.random.default_rng(seed)
    t = np.cumsum(rng.choice([0.0, 0.4, 1.1], rows, p=[0.1, 0.5, 0.4]))
    derivatives, noise = zip(*sensors, strict=True)
    shape = 2, rows, len(sensors)
    precision = rng.uniform(0.5, 2, shape) * (rng.random(shape) < 0.75)
    data = replace(
        observe(t, np.zeros((rows, 2)), **options),
        values=rng.standard_normal(shape) * (precision > 0),
        precision=precision,
        roughness=rng.uniform(0.5, 2, rows + 1),
        noise=noise,
        derivative_of=derivatives,
    )
    sizes = ("sigma2", "beta", "gamma", "memory", "a_variance", "y_drift", "v_drift_time", "a_drift", "a_drift_time")
    p = Parameters(**dict(zip(sizes, rng.uniform(0.3, 2, len(sizes)), strict=True)))
    p = p._replace(**dict(zip(("y_rho", "a_rho"), rng.uniform(-0.7, 0.7, 2), strict=True)))
    return data, p._replace(factor=noise[1].factor, lag=rng.uniform(-0.5, 0.5) * noise[1].lagged)
