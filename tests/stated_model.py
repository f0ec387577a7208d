"""Tracks drawn from the receiver model as ``docs/receiver.md`` states it, priors included.

It shares only the table of priors with the code that fits the model.
"""

import numpy as np
import pandas as pd
from scipy.linalg import expm

import bayes_vspline as bv
from bayes_vspline.tracks.receiver.priors import GNSS
from tests.receivers import accuracy, on_earth, timed

FACTORS = [1, 10, 1e2, 1e3, 1e4, 1e5, 1e6, 1e8, 1e10, 1e12]
WILD_SHARES = np.array([0.4, 0.24, 0.14, 0.09, 0.05, 0.04, 0.025, 0.015])
LENGTH = np.sqrt(12 / 13)  # of the unseen error's correlation, in its timescales
FASTEST = 100.0  # m/s on each axis. The prior's tail would leave the Earth, so faster tracks are drawn again.


def normal(rng, *shape):
    """Standard normal numbers on two axes, as complex numbers."""
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def size(rng, prior):
    below, above = prior.spread, prior.spread_above or prior.spread
    side = above if rng.random() < above / (below + above) else -below
    return prior.median * np.exp(side * abs(rng.standard_normal()))


def level(rng, prior, rows, step):
    kept = np.exp(-step / (prior.seconds + prior.rows * step))
    found = [prior.spread * rng.standard_normal()]
    for kick in rng.standard_normal(rows - 1):
        found.append(kept * found[-1] + prior.spread * np.sqrt(1 - kept**2) * kick)
    return np.array(found)


def drift(rng, sd, timescale, variance, step):
    kept, kicks = np.exp(-step / timescale), sd * np.sqrt(variance) * normal(rng, len(variance))
    found = [kicks[0]]
    for kick in kicks[1:]:
        found.append(kept * found[-1] + np.sqrt(1 - kept**2) * kick)
    return np.array(found)


def smooth_process(rng, t, timescale, waves=300):
    """A process of unit size with a Gaussian correlation, and its derivative, as a sum of waves from its spectrum."""
    frequency = rng.standard_normal(waves) / (LENGTH * timescale)
    terms = normal(rng, waves) / np.sqrt(waves) * np.exp(1j * frequency * t[:, None])
    return np.array([terms.sum(axis=1), terms @ (1j * frequency)])


def noise(rng, sd, variance, floor):
    wild = rng.beta(100 * GNSS.wild_share, 100 * (1 - GNSS.wild_share))
    shares = np.r_[(1 - wild) * np.array([1 - GNSS.poor_share, GNSS.poor_share]), wild * WILD_SHARES]
    factor = rng.choice(FACTORS, len(variance), p=shares / shares.sum())
    return np.sqrt(sd**2 * variance * factor + floor**2) * normal(rng, len(variance))


def path(rng, speed, memory, persistence, roughness, step):
    """Position, velocity and acceleration, and the variance that each acceleration has under the prior."""
    a, b = 1 / memory, 1 / persistence
    beta = 2 * speed**2 * b * (a + b) / a
    motion, both = np.array([[0, 1, 0], [0, 0, 1], [0, -a * b, -a - b]]), np.zeros((6, 6))
    both[:3, :3], both[3:, 3:], both[2, 5] = -motion, motion.T, beta * a * a
    exponential = expm(both * step / 1024)  # Van Loan's method, and then ten doublings
    transition = exponential[3:, 3:].T
    covariance = transition @ exponential[:3, 3:]
    for _ in range(10):
        transition, covariance = transition @ transition, transition @ covariance @ transition.T + covariance
    root, states = np.linalg.cholesky(covariance), [np.array([0, speed, speed * np.sqrt(a * b)]) * normal(rng, 3)]
    states[0] *= np.sqrt(roughness.mean())
    for rate in roughness[:-1]:
        states.append(transition @ states[-1] + np.sqrt(rate) * root @ normal(rng, 3))
    return *np.array(states).T, beta * roughness / (2 * memory)


def track(seed, rows=300, step=1.0, velocities=True):
    """A table of fixes, and the truth at its rows."""
    rng, priors, nominal = np.random.default_rng(seed), GNSS, GNSS.accuracy
    while (speed := size(rng, priors.speed)) > FASTEST:
        pass
    memory, roughness = size(rng, priors.memory), np.exp(level(rng, priors.roughness, rows, step))
    f, v, a, a_variance = path(rng, speed, memory, memory + size(rng, priors.persistence), roughness, step)
    y_level, v_level = (level(rng, priors.reception, rows, step) for _ in range(2))
    y_variance, v_variance = np.exp(y_level - y_level.mean()), np.exp(v_level - v_level.mean())

    y_noise, y_drift = nominal * size(rng, priors.noise), nominal * size(rng, priors.drift)
    lag = priors.lag * rng.standard_t(3) * velocities
    ahead = f + lag * v + lag**2 / 2 * a
    y = ahead + noise(rng, y_noise, y_variance, priors.resolution * nominal)
    y += drift(rng, y_drift, size(rng, priors.drift_time), y_variance, step)
    y += drift(rng, priors.slow_drift * nominal, priors.slow_drift_time, np.ones(rows), step)

    v_noise = size(rng, priors.v_noise)
    blur = 2 * memory * a_variance * abs(lag) ** 3 / (lag**2 + 3 * priors.memory.median**2)
    measured = np.exp(priors.gain * rng.standard_t(3)) * v
    measured += noise(rng, v_noise, v_variance, np.sqrt(priors.v_resolution**2 + blur))
    v_drift = size(rng, priors.v_drift)
    measured += drift(rng, v_drift, size(rng, priors.v_drift_time), v_variance, step)
    measured = measured * np.exp(1j * priors.turn * rng.standard_t(3)) + priors.bias * normal(rng) / np.sqrt(
        rng.chisquare(3) / 3
    )

    scatter = np.sqrt((y_noise**2 + y_drift**2) * y_variance.mean())
    t = step * np.arange(rows)
    reflected = priors.reflected_per_scatter * min(scatter, priors.reflected_scatter)
    offset_size = np.linalg.norm([nominal * size(rng, priors.offset), priors.offset_per_scatter * scatter, reflected])
    offset, offset_rate = offset_size * smooth_process(rng, t, priors.offset_time)
    sway = priors.sway**2 + priors.sway_per_acceleration**2 * a_variance + priors.sway_per_speed**2 * abs(v) ** 2 / 2
    shared = (priors.sway_per_noise * v_noise) ** 2 + (priors.sway_per_drift * v_drift) ** 2
    unresolved = (priors.sway_per_scatter / priors.sway_time) ** 2 * (y_noise**2 + y_drift**2) * y_variance
    sway = np.sqrt(sway + (shared * v_variance if velocities else unresolved))
    sway, sway_rate = sway * LENGTH * priors.sway_time * smooth_process(rng, t, priors.sway_time)
    lag += max(-lag, 0) ** 3 / (lag**2 + priors.lag**2)  # a clear lead means that the positions are late
    true_f = f + lag * v + lag**2 / 2 * a + offset + sway
    true_v = np.interp(t + lag, t, v) + offset_rate + sway_rate

    fixes = timed(step, rows, **on_earth(y, measured, 48.0, 11.0))
    truth = pd.DataFrame(on_earth(true_f, true_v, 48.0, 11.0))
    return fixes if velocities else fixes[["time", "lat", "lon"]], truth


def coverage(seeds, step, velocities):
    """The mean coverage of the bands of position and of velocity."""
    tracks = [track([seed, round(10 * step), velocities], step=step, velocities=velocities) for seed in seeds]
    found = pd.DataFrame([accuracy(bv.fit_tracks(fixes), truth) for fixes, truth in tracks])
    return found["coverage"].mean(), found["velocity coverage"].mean()
