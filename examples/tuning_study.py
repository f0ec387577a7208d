"""Which tuning is best, and when? Run with a number of seeds; docs/tuning.md has the result for 10."""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import make_smoothing_spline
from scipy.signal import lfilter

import bayes_vspline as bv

# Donoho and Johnstone's test signals.
PLACES = np.array([0.1, 0.13, 0.15, 0.23, 0.25, 0.4, 0.44, 0.65, 0.76, 0.78, 0.81])
STEPS = np.array([4, -5, 3, -4, 5, -4.2, 2.1, 4.3, -3.1, 2.1, -4.2])
HEIGHTS = np.array([4, 5, 3, 4, 5, 4.2, 2.1, 4.3, 3.1, 5.1, 4.2])
WIDTHS = np.array([5, 5, 6, 10, 10, 30, 10, 10, 5, 8, 5]) / 1000
SIGNALS = {
    "Blocks": lambda t: (t[:, None] > PLACES) @ STEPS,
    "Bumps": lambda t: (1 + np.abs(t[:, None] - PLACES) / WIDTHS) ** -4 @ HEIGHTS,
    "HeaviSine": lambda t: 4 * np.sin(4 * np.pi * t) - np.sign(t - 0.3) - np.sign(0.72 - t),
    "Doppler": lambda t: np.sqrt(t * (1 - t)) * np.sin(2.1 * np.pi / (t + 0.05)),
}


def cases():
    """Each case's name, times, true position and velocity, signal-to-noise ratio and error correlation."""
    for name, n, rho in [("smooth, n = 50", 50, 0.0), ("smooth, n = 400", 400, 0.0), ("AR(1) errors", 400, 0.8)]:
        t = np.linspace(0, 1, n)
        yield name, t, np.sin(8 * t), 8 * np.cos(8 * t), 7, rho
    t = np.linspace(0, 1, 1024)
    for name, signal in SIGNALS.items():
        velocity = signal(t) / signal(t).std()
        for ratio in (7, 3):
            yield (f"{name}, SNR {ratio}", t, cumulative_trapezoid(velocity, t, initial=0), velocity, ratio, 0.0)


def observe(truth, ratio, rho, rng):
    kicks = rng.standard_normal(len(truth))
    kicks[1:] *= np.sqrt(1 - rho**2)
    return truth + truth.std() / ratio * lfilter([1], [1, -rho], kicks)


def fits(t, y, v, seed, correlated):
    for criterion in ("gcv", "loocv", "reml"):
        yield criterion, bv.fit(t, y, v, criterion=criterion)
    yield "default", bv.fit(t, y, v)
    yield "posterior", bv.sample(t, y, v, draws=200, random_seed=seed, progressbar=False)
    yield "adaptive", bv.fit(t, y, v, weights="adaptive")
    yield "order 3", bv.fit(t, y, v, order=3)
    yield "memory", bv.fit(t, y, v, memory="estimate")
    yield "weights", bv.fit(t, y, v, weights="estimate")
    yield "both", bv.fit(t, y, v, memory="estimate", weights="estimate")
    if correlated:
        noise = {"y_noise": bv.Noise(rho="estimate"), "v_noise": bv.Noise(rho="estimate")}
        yield "rho", bv.fit(t, y, v, **noise)
        yield "rho, memory", bv.fit(t, y, v, memory="estimate", **noise)


def study(seeds):
    for case, t, position, velocity, ratio, rho in cases():
        for seed in range(seeds):
            rng = np.random.default_rng(seed)
            y, v = observe(position, ratio, rho, rng), observe(velocity, ratio, rho, rng)
            scipy = make_smoothing_spline(np.arange(len(t)), y)  # its search for λ suits unit steps
            errors = scipy(np.arange(len(t))) - position, scipy(np.arange(len(t)), 1) / t[1] - velocity
            yield case, "SciPy", *(np.mean(each**2) for each in errors), np.nan, np.nan
            for method, curve in fits(t, y, v, seed, correlated=rho > 0):
                errors = curve.mean(t) - position, curve.mean(t, 1) - velocity
                covered = (np.mean(np.abs(each) < 1.96 * curve.std(t, nu)) for nu, each in enumerate(errors))
                yield case, method, *(np.mean(each**2) for each in errors), *covered


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # GCV often warns that it cannot determine gamma
    measures = ["position MSE", "velocity MSE", "position coverage", "velocity coverage"]
    results = pd.DataFrame(study(int(sys.argv[1]) if sys.argv[1:] else 10), columns=["case", "method", *measures])
    for measure in measures:
        table = results.pivot_table(measure, "case", "method", sort=False)
        signals = table[table.index.str.contains("SNR")]
        table.loc["the eight signals"] = np.exp(np.log(signals).mean()) if "MSE" in measure else signals.mean()
        style = "{:.2e}" if "MSE" in measure else "{:.2f}"
        print(measure, table.to_string(float_format=style.format, na_rep=""), "", sep="\n")
