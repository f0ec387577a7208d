"""Time and memory against an earlier release, which is taken from the git history.

Each measurement is a new process. The two releases take turns, so that a change in the machine's load falls on both.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from tests.benchmarks.files import csv_file, local_file, short_voyages
from tests.benchmarks.timing import header, measured, once, row

RELEASE = "e4de047"
ROOT = Path(__file__).parents[2]
TURNS = 3


def in_turns(measure, packages):
    """The least of each figure that ``measure(package)`` gives, shape (figures, packages)."""
    return np.min([[measure(package) for package in packages] for _ in range(TURNS)], axis=0).T


def fits(folder, packages):
    files = {"2,000 vessels of 6 rows": short_voyages(folder / "ais.csv"), "1e6 rows": csv_file(folder, 10**6)}
    if data := os.environ.get("BAYES_VSPLINE_DATA"):
        files |= {name: Path(data).resolve() / f"{name}.csv" for name in ("drive", "harbour_ais")}
    for kind, file in files.items():
        is_long = kind == "1e6 rows"
        warm_up, job = (
            f"bv.fit_tracks({str(each)!r})" for each in (csv_file(folder, 10_000) if is_long else file, file)
        )
        repeats = {"drive": 5, "harbour_ais": 3}.get(kind, 1)
        seconds, memory = in_turns(partial(measured, warm_up, job, repeats=repeats), packages)
        compare(f"fit_tracks, {kind}", *seconds)
        if is_long:
            compare("its memory, in MB", *memory / 1e6)


def starts(folder, packages):
    files = {"local": local_file(folder, 1000), "geographic": csv_file(folder, 1000)}
    for command in ("fit", "sample"):
        for kind, file in files.items():
            first, later = in_turns(partial(two_runs, [command, file]), packages)
            compare(f"the first {command}, {kind}", *first)
            compare(f"a later {command}, {kind}", *later)


def two_runs(arguments, package):
    """The seconds that the command takes with empty caches, and then again."""
    with tempfile.TemporaryDirectory() as cache:
        caches = {"NUMBA_CACHE_DIR": f"{cache}/numba", "PYTENSOR_FLAGS": f"base_compiledir={cache}/pytensor"}
        command = [sys.executable, "-m", "bayes_vspline", *arguments]
        options = {"cwd": package, "env": os.environ | caches, "capture_output": True, "check": True}
        return [once(lambda: subprocess.run(command, **options))[0] for _ in range(2)]


def compare(job, ours, its):
    row(job, ours / its, ours, its)


def earlier_release():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.run(["git", "archive", RELEASE, "bayes_vspline"], cwd=ROOT, capture_output=True)
        if archive.returncode:
            print(f"\nThis clone lacks {RELEASE}, so there is no comparison with that release.")
            return
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
        header("job; in seconds", f"ours over {RELEASE}'s", "ours", "its")
        fits(folder, (ROOT, folder))
        starts(folder, (ROOT, folder))
