"""Paths that do not come from the model, observed with white noise."""

import numpy as np

from examples.tuning_study import cases, observe

SHAPES = {
    "sine, 20 rows": (20, lambda t: np.sin(8 * t), 7),
    "sine, 50 rows": (50, lambda t: np.sin(8 * t), 7),
    "step": (100, lambda t: np.tanh(8 * t - 4), 15),
    "chirp": (200, lambda t: np.sin(30 * t * t), 15),
    "sawtooth speed": (300, lambda t: (4.01 * t % 1 - 0.5) ** 2, 20),
    "stop and go": (300, lambda t: np.maximum(np.sin(12 * t), 0) ** 2, 20),
}


def shape(name, seed):
    """t, y, v and the true position and velocity."""
    if name == "sinusoidal speed":
        return wave(500, 10, 3, 0.2, seed)
    rng = np.random.default_rng(seed)
    n, f, ratio = SHAPES[name]
    t = np.linspace(0, 1, n)
    position, velocity = f(t), (f(t + 1e-7) - f(t)) / 1e-7
    return t, observe(position, ratio, 0, rng), observe(velocity, ratio, 0, rng), position, velocity


def wave(n, timescale, y_sd, v_sd, seed):
    """Likewise, for a speed that is a sinusoid which turns by a radian in so many rows."""
    rng, t = np.random.default_rng(seed), np.arange(float(n))
    position, velocity = 5 * (t - timescale * np.sin(t / timescale)), 5 - 5 * np.cos(t / timescale)
    return t, rng.normal(position, y_sd), rng.normal(velocity, v_sd), position, velocity


def precise(name, n, seed):
    """Likewise, with errors that are small beside the change from row to row."""
    fine, rng = np.linspace(0, 1, 20_001), np.random.default_rng(seed)
    speed = {
        "sawtooth": 3.3 * fine % 1,
        "square": np.sign(np.sin(14.5 * fine)),
        "ringing": np.exp(-4 * fine) * np.cos(25 * fine),
    }[name]
    t = np.linspace(0, 1, n)
    position, velocity = (
        np.interp(t, fine, x) for x in (np.cumsum(speed - speed.mean()) / 20_000, speed - speed.mean())
    )
    return t, observe(position, 40, 0, rng), observe(velocity, 40, 0, rng), position, velocity


def signals(seed):
    """The study's eight, each with noise of its own."""
    rng = np.random.default_rng(seed)
    for name, t, position, velocity, ratio, _ in cases():
        if "SNR" in name:
            yield t, observe(position, ratio, 0, rng), observe(velocity, ratio, 0, rng), position, velocity


def score(method, tracks, **options):
    """For each track: the mean squared error of position and velocity, then the coverage of each."""
    found = []
    for t, y, v, *truths in tracks:
        curve = method(t, y, v, **options)
        inside = [np.mean((low < x) & (x < high)) for nu, x in enumerate(truths) for low, high in [curve.band(t, nu)]]
        found.append([np.mean((curve.mean(t, nu) - x) ** 2) for nu, x in enumerate(truths)] + inside)
    return np.array(found)


def with_accelerometer(seed, rate=20, seconds=200, fix_every=1, y_sd=1.0, bias=0.1):
    """t, y, a and the true position and velocity, on two axes. The sensor's bias is a random walk."""
    rng, t = np.random.default_rng(seed), np.arange(seconds * rate) / rate
    frequency, size = rng.uniform(0.05, 1.5, (8, 2)), rng.normal(0, 0.5, (8, 2))
    phase = t[:, None, None] * frequency + rng.uniform(0, 7, (8, 2))
    position, velocity, acceleration = (
        (size * frequency ** (nu - 2) * np.sin(phase + (nu - 2) * np.pi / 2)).sum(axis=1) for nu in range(3)
    )
    drift = rng.normal(0, 2 * bias, 2) + np.cumsum(rng.normal(0, bias / np.sqrt(100 * rate), (len(t), 2)), axis=0)
    y = np.where(np.arange(len(t))[:, None] % (rate * fix_every), np.nan, rng.normal(position, y_sd))
    return t, y, rng.normal(acceleration + drift, 0.2), position, velocity


def in_the_movers_axes(a, velocity):
    """As a phone in a cradle would measure them."""
    turned = (a @ [1, 1j]) * np.exp(-1j * np.angle(velocity @ [1, 1j]))
    return np.column_stack([turned.real, turned.imag])
