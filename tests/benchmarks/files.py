"""Simulated files for the benchmarks to read."""

from pathlib import Path

import numpy as np
import pandas as pd

import bayes_vspline as bv
from tests.receivers import on_earth, receiver, wander

KNOT = 1852 / 3600


def csv_file(folder, n):
    """A simulated drive of ``n`` rows."""
    fixes, path = receiver("open sky", 0, seconds=n)[0], Path(folder) / f"{n}.csv"
    fixes["time"] = np.datetime_as_string(fixes["time"].to_numpy("datetime64[s]"), timezone="UTC")
    fixes.to_csv(path, index=False, float_format="%.8f")
    return path


def local_file(folder, n):
    """A table of t, y and v from the model."""
    path = Path(folder) / f"local{n}.csv"
    pd.DataFrame(dict(zip("tyv", bv.simulate(n, random_seed=0), strict=False))).to_csv(path, index=False)
    return path


def short_voyages(path, vessels=2000, rows=6):
    """An AIS file like a national one, in which most ships have a few rows and many are moored."""
    rng, voyages = np.random.default_rng(0), []
    for number in range(vessels):
        t = np.cumsum(rng.integers(5, 60, rows))
        velocity = np.full(rows, rng.uniform(0, 8) * (rng.random() > 0.4) * np.exp(2j * np.pi * rng.random()))
        place = on_earth(velocity * t + 3 * wander(rng, rows, 0.1), velocity, 50 + rng.random(), rng.random())
        course = np.degrees(np.arctan2(place.pop("v_east"), place.pop("v_north"))).round(1) % 360
        reports = {"sog": (abs(velocity) / KNOT).round(1), "cog": course}
        voyages.append(pd.DataFrame({"mmsi": 200_000_000 + number, "time": 1_700_000_000 + t, **place, **reports}))
    pd.concat(voyages).to_csv(path, index=False)
    return path
