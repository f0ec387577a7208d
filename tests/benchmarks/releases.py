"""Time and memory against the last release, which is taken from the git history."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_vspline as bv
from tests.benchmarks.timing import csv_file, header, measured, once, row
from tests.receivers import on_earth, wander

LAST_RELEASE = "e4de047"
ROOT = Path(__file__).parents[2]
KNOT = 1852 / 3600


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


def first_sample(package, file, cache):
    """The seconds that the command takes with empty caches."""
    caches = {"NUMBA_CACHE_DIR": f"{cache}/numba", "PYTENSOR_FLAGS": f"base_compiledir={cache}/pytensor"}
    command = [sys.executable, "-m", "bayes_vspline", "sample", str(file)]
    options = {"cwd": package, "env": os.environ | caches, "capture_output": True, "check": True}
    return once(lambda: subprocess.run(command, **options))[0]


def last_release():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.run(["git", "archive", LAST_RELEASE, "bayes_vspline"], cwd=ROOT, capture_output=True)
        if archive.returncode:
            print(f"\nThis clone lacks {LAST_RELEASE}, so there is no comparison with the last release.")
            return
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)

        files = {"2,000 vessels of 6 rows": short_voyages(folder / "ais.csv"), "1e6 rows": csv_file(folder, 10**6)}
        if data := os.environ.get("BAYES_VSPLINE_DATA"):
            files |= {name: Path(data).resolve() / f"{name}.csv" for name in ("drive", "harbour_ais")}
        header("job", f"time over {LAST_RELEASE}'s", "ours, s", "its, s", "memory over its")
        for kind, file in files.items():
            warm_up = f"bv.fit_tracks({str(csv_file(folder, 10_000) if kind == '1e6 rows' else file)!r})"
            job, repeats = f"bv.fit_tracks({str(file)!r})", 5 if kind == "drive" else 2
            (ours, memory), (its, its_memory) = (measured(warm_up, job, each, repeats) for each in (ROOT, folder))
            row(f"fit_tracks, {kind}", ours / its, ours, its, memory / its_memory if kind == "1e6 rows" else "")

        pd.DataFrame(dict(zip("tyv", bv.simulate(1000, random_seed=0), strict=False))).to_csv(
            folder / "local.csv", index=False
        )
        for kind, file in [("local", folder / "local.csv"), ("geographic", csv_file(folder, 1000))]:
            ours, its = (first_sample(each, file, folder / f"{kind}{i}") for i, each in enumerate((ROOT, folder)))
            row(f"the first sample, {kind}", ours / its, ours, its, "")
