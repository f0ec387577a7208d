"""Simulated vehicles and receivers. None follows the fitted model: paths stop and turn, and errors come in bursts."""

import numpy as np
import pandas as pd
import pyproj
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

EARTH = pyproj.Geod(ellps="WGS84")
KINDS = [
    "open sky",
    "urban",
    "urban, no accuracies",
    "sparse ship",
    "canyon",
    "filtered",
    "lagged",
    "biased",
    "rounded",
    "chip",
    "chip at 10 Hz",
]


def wander(rng, n, timescale):
    """Unit Gauss–Markov noise on two axes, as complex numbers."""
    decay = np.exp(-1 / timescale)
    kicks = rng.standard_normal(n) + 1j * rng.standard_normal(n)
    kicks[1:] *= np.sqrt(1 - decay**2)
    return lfilter([1], [1, -decay], kicks)


def journey(rng, seconds, top_speed, leg, ease):
    """Positions and velocities each second, for legs at steady speeds with stops and turns between them."""
    legs = np.cumsum(rng.random(10 * seconds) < 0.1 / leg)
    speed = (rng.uniform(0.3, 1, legs[-1] + 1) * (rng.random(legs[-1] + 1) > 0.3))[legs] * top_speed
    heading = np.cumsum(rng.choice([-1.5, 0, 0.3, 1.5], legs[-1] + 1))[legs]
    velocity = gaussian_filter1d(speed, 10 * ease) * np.exp(1j * gaussian_filter1d(heading, 10 * ease))
    return ((np.cumsum(velocity) - velocity / 2) / 10)[::10], velocity[::10]


def on_earth(position, velocity, lat, lon):
    """Lay a plane track on the ellipsoid, keeping distances and bearings from its origin."""
    bearing, ones = 90 - np.degrees(np.angle(position)), np.ones(len(position))
    lon, lat, back = EARTH.fwd(lon * ones, lat * ones, bearing, np.abs(position))
    velocity = velocity * np.exp(1j * np.radians(bearing - back - 180))
    return {"lat": lat, "lon": lon, "v_east": velocity.real, "v_north": velocity.imag}


def timed(step, n, **columns):
    return pd.DataFrame(
        {"time": pd.Timestamp("2025-03-20T10:00:00Z") + pd.to_timedelta(step * np.arange(n), "s"), **columns}
    )


def chip(rng, n, rate, lat, lon):
    """A receiver that gives out its own constant-velocity Kalman filter, so that both channels share their errors."""
    position, velocity = journey(rng, n, 15 / rate, 30 * rate, 2.5 * rate)
    velocity, h = velocity * rate, 1 / rate
    y = position + 1.4 * wander(rng, n, 900 * rate) + 0.9 * wander(rng, n, 20 * rate) + 0.7 * wander(rng, n, 0.5)
    v = velocity + 0.09 * wander(rng, n, 0.5) + 0.03 * wander(rng, n, 10 * rate)
    step, kick = np.array([[1, h], [0, 1]]), np.array([[h**3 / 3, h**2 / 2], [h**2 / 2, h]])
    out, covariance = np.c_[y, v], (noise := np.diag([5.0, 0.15]) ** 2)
    for i in range(1, n):
        predicted, covariance = step @ out[i - 1], step @ covariance @ step.T + kick
        gain = covariance @ np.linalg.inv(covariance + noise)
        out[i], covariance = predicted + gain @ (out[i] - predicted), covariance - gain @ covariance
    return timed(h, n, **on_earth(*out.T, lat, lon)), timed(h, n, **on_earth(position, velocity, lat, lon))


def receiver(kind, seed, lat=48.0, lon=11.0, seconds=1200):
    """A table of fixes, and the truth at its rows. At 10 Hz it lasts a third as long."""
    rng, ship = np.random.default_rng(seed), kind == "sparse ship"
    if kind.startswith("chip"):
        return chip(rng, seconds, 1, lat, lon) if kind == "chip" else chip(rng, 10 * seconds // 3, 10, lat, lon)
    n = 6 * seconds if ship else seconds
    position, velocity = journey(rng, n, 8, 500, 40) if ship else journey(rng, n, 15, 30, 2.5)
    size = {"open sky": 1.2, "sparse ship": 4.0}.get(kind, 2.5) * np.exp(rng.normal(0, 0.25))
    error = size * (wander(rng, n, np.exp(rng.uniform(np.log(30), np.log(600)))) + 0.25 * wander(rng, n, 0.5))
    v_error, quality, keep = 0.05 * wander(rng, n, 0.7), np.ones(n), np.ones(n, bool)
    v_error += 0.03 * wander(rng, n, rng.uniform(3, 30))
    if kind == "canyon":
        error += 8 * wander(rng, n, 15) * (np.abs(wander(rng, n, 200)) > 1)
    if kind in ("filtered", "lagged", "biased", "rounded"):  # a phone: smooth errors, and velocities that are no better
        error = gaussian_filter1d(0.6 * size * wander(rng, n, rng.uniform(200, 2000)) + 0.4 * wander(rng, n, 20), 4)
        v_error = (0.04 * wander(rng, n, 0.7) + 0.12 * wander(rng, n, rng.uniform(8, 30))) * (np.abs(velocity) > 0.2)
        v_error += {"lagged": -0.5 * np.gradient(velocity), "biased": velocity * (0.96 * np.exp(0.02j) - 1)}.get(
            kind, 0
        )
    if kind.startswith("urban") or kind == "canyon":
        for start in rng.integers(n, size=n // 50):  # reflections, of which the receiver half knows
            burst = slice(start, start + 1 + int(rng.lognormal(1.3, 1)))
            error[burst] += rng.lognormal(2.3, 1) * np.exp(2j * np.pi * rng.random())
            v_error[burst] *= rng.lognormal(1.5, 1)
            quality[burst] = rng.uniform(1, 2.5)
        for start in rng.integers(n, size=6):
            keep[start : start + rng.integers(3, 40)] = False
    if ship:
        keep = rng.random(n) < np.where(np.abs(velocity) > 0.5, 1 / 15, 1 / 120)
        v_error += lfilter([0.3], [1, -0.7], velocity - velocity[0]) + velocity[0] - velocity  # the receiver damps it
        error -= velocity * rng.uniform(-0.5, 0.5, n)  # reports are timed to the second
        error += (rng.random(n) < 0.01) * 300 * wander(rng, n, 0.1)
    fixes = timed(1, n, **on_earth(position + error, velocity + v_error, lat, lon))
    if ship:
        fixes["mmsi"] = 1
    elif kind == "rounded":
        speed, course = np.abs(velocity + v_error), np.degrees(np.arctan2(fixes.pop("v_east"), fixes.pop("v_north")))
        fixes = fixes.round({"lat": 5, "lon": 5}).assign(speed=(3.6 * speed).round() / 3.6, course=course.round() % 360)
    elif kind in ("open sky", "urban"):
        fixes["sd_east"] = fixes["sd_north"] = size * np.exp(rng.normal(0, 0.25)) * quality
        fixes["speed_accuracy"] = 0.07 * quality
    return fixes[keep], timed(1, n, **on_earth(position, velocity, lat, lon))[keep]


def accuracy(result, truth):
    """Horizontal RMS errors, and the coverage and median half-width of 95% bands, for rows that match."""
    known = truth["lat"].notna().to_numpy()
    result, truth = result[known], truth[known]
    azimuth, _, distance = EARTH.inv(*(table[name].to_numpy() for table in (truth, result) for name in ("lon", "lat")))
    errors = distance[:, None] * np.c_[np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))]
    v_errors = result.reindex(columns=["v_east", "v_north"]).to_numpy() - truth[["v_east", "v_north"]].to_numpy()
    half = 1.96 * result.reindex(columns=["east_sd", "north_sd"]).to_numpy()
    return {
        "position": np.sqrt(np.mean(distance**2)),
        "velocity": np.sqrt(2 * pd.Series(v_errors.ravel() ** 2).mean()),
        "coverage": np.mean(np.abs(errors) < half) if "east_sd" in result else np.nan,
        "velocity coverage": np.mean(
            np.abs(v_errors) < 1.96 * result.reindex(columns=["v_east_sd", "v_north_sd"]).to_numpy()
        ),
        "half-width": np.median(half),
    }


def said(result):
    """The summary of a result, as one text."""
    return " ".join(result.attrs["summary"])


def spoilt(fixes, fault):
    """The fixes with one of the ``FAULTS`` in their velocities, or with "no velocity" or "no course"."""
    v, t = fixes["v_east"] + 1j * fixes["v_north"], (fixes["time"] - fixes["time"].iloc[0]).dt.total_seconds()
    bare = fixes.drop(columns=[name for name in fixes if "v_" in name])
    if fault in ("no velocity", "no course"):
        return bare.assign(speed=v.abs()) if fault == "no course" else bare
    v = {
        "low": 0.9 * v,
        "turned": v * np.exp(1j * np.radians(2)),
        "late": np.interp(t - 0.5, t, v),
        "zero": 0 * v,
        "zero at first": v * (t > t.median()),
        "biased": v + 0.5,
        "scrambled": np.random.default_rng(0).permutation(v),
    }[fault]
    return fixes.assign(v_east=np.real(v), v_north=np.imag(v))


FAULTS = {
    "low": "too low",
    "turned": "degrees off",
    "late": "lag the positions by 0.",
    "zero": "are set aside",
    "zero at first": "are set aside",
    "biased": "steady bias",
    "scrambled": "are set aside",
}


def on_one_mover(seed, sizes=(2.0, 2.0, 2.0), shared=0.5, seconds=600, velocities=True):
    """The fixes of several receivers, by id, and the truth. They have a ``shared`` error, relative to their own."""
    rng = np.random.default_rng(seed)
    position, velocity = journey(rng, seconds, 15, 30, 2.5)
    sky, tables = shared * min(sizes) * wander(rng, seconds, 600), []
    for number, size in enumerate(sizes):
        error = 0.85 * wander(rng, seconds, rng.uniform(200, 2000)) + 0.45 * wander(rng, seconds, rng.uniform(10, 60))
        error = sky + size * (error + 0.25 * wander(rng, seconds, 0.5))
        v_error = 0.05 * wander(rng, seconds, 0.7) + 0.03 * wander(rng, seconds, 10)
        v_error -= rng.uniform(0, 0.3) * np.gradient(velocity)
        fixes = timed(1, seconds, **on_earth(position + error, velocity + v_error, 48.0, 11.0), id=f"unit {number}")
        tables.append(fixes if velocities else fixes.drop(columns=["v_east", "v_north"]))
    return tables, timed(1, seconds, **on_earth(position, velocity, 48.0, 11.0))
