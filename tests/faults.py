"""Simulated tracks with one fault each, for the model checks."""

import numpy as np

import bayes_vspline as bv


def faulty_track(fault, seed, n=500):
    return with_truth(fault, seed, n)[:3]


def with_truth(fault, seed, n=500):
    t, y, v, position, velocity = bv.simulate(n, rho=0.8 * (fault == "autocorrelation"), random_seed=seed)
    rng = np.random.default_rng([seed, 1])
    if fault == "tails":
        y[rng.choice(n, n // 50, replace=False)] += 10 * rng.choice([-1, 1], n // 50)
    elif fault == "bias":
        v += 0.5
    elif fault == "scale":
        v *= 1.944
    elif fault == "lag":
        v += np.interp(t - 1, t, velocity) - velocity
    elif fault == "roughness":
        turn = np.maximum(np.arange(n) - 4 * n // 5, 0) > 0
        start = np.argmax(turn)
        more = (
            3
            * turn
            * np.array([position - position[start] - velocity[start] * (t - t[start]), velocity - velocity[start]])
        )
        y, v, position, velocity = y + more[0], v + more[1], position + more[0], velocity + more[1]
    elif fault == "position noise":
        y = position + (y - position) * uneven_scale(n)
    elif fault == "velocity noise":
        v = velocity + (v - velocity) * uneven_scale(n)
    elif fault == "smoothness":
        position, velocity = 5 * t - 50 * np.sin(t / 10), 5 - 5 * np.cos(t / 10)
        y, v = rng.normal(position, 3), rng.normal(velocity, 0.2)
    return t, y, v, position, velocity


def uneven_scale(n):
    return np.where(np.arange(n) < 0.55 * n, 1.0, 4.0)


FAULTS = [
    "autocorrelation",
    "tails",
    "bias",
    "scale",
    "lag",
    "roughness",
    "smoothness",
    "position noise",
    "velocity noise",
]
