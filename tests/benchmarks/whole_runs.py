"""Whole files and whole commands, against reading the same file with pandas. Each measurement is a new process."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import bayes_vspline as bv
from tests.benchmarks.files import csv_file, local_file, short_voyages
from tests.benchmarks.timing import header, measured, once, row


def files():
    header("fit_tracks", "seconds", "over read_csv")
    with tempfile.TemporaryDirectory() as name:
        paths = {"2,000 vessels of 6 rows": short_voyages(Path(name) / "ais.csv")}
        if data := os.environ.get("BAYES_VSPLINE_DATA"):
            paths |= {each: Path(data).resolve() / f"{each}.csv" for each in ("drive", "harbour_ais")}
        for kind, path in paths.items():
            ours, peer = (
                measured(f"import pandas as pd; {job}", job, repeats=2)[0]
                for job in (f"bv.fit_tracks({str(path)!r})", f"pd.read_csv({str(path)!r})")
            )
            row(kind, ours, ours / peer)


def encounters(within=200):
    header(f"encounters within {within} m", "found", "seconds", "over the fleet's fit")
    with tempfile.TemporaryDirectory() as name:
        paths = {"2,000 vessels of 6 rows": short_voyages(Path(name) / "ais.csv")}
        if data := os.environ.get("BAYES_VSPLINE_DATA"):
            paths["harbour_ais"] = Path(data) / "harbour_ais.csv"
        for kind, path in paths.items():
            for _ in range(2):  # the first time compiles
                fitting, fleet = once(partial(bv.Fleet.fit, path, progressbar=False))
                searching, found = once(partial(fleet.encounters, within))
            row(kind, len(found), searching, searching / fitting)


def starts():
    header("command", "the first run", "a later run", "the later over importing pandas and SciPy")
    peer = min(once(lambda: _python("-c", "import pandas, scipy.interpolate"))[0] for _ in range(3))
    with tempfile.TemporaryDirectory() as name:
        paths = {"local": local_file(Path(name), 1000), "geographic": csv_file(Path(name), 1000)}
        for command in ("fit", "sample"):
            for kind, path in paths.items():
                first, later = two_runs(command, path)
                row(f"{command}, {kind}", first, later, later / peer)


def two_runs(*arguments):
    """The seconds that the command takes with empty caches, and then again."""
    with tempfile.TemporaryDirectory() as cache:
        caches = {"NUMBA_CACHE_DIR": f"{cache}/numba", "PYTENSOR_FLAGS": f"base_compiledir={cache}/pytensor"}
        return [once(lambda: _python("-m", "bayes_vspline", *arguments, **caches))[0] for _ in range(2)]


def _python(*arguments, **environment):
    subprocess.run([sys.executable, *arguments], env=os.environ | environment, capture_output=True, check=True)
