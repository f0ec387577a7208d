"""The tables of ``docs/answers.md``, in its order; and the cost of ``stats``. Name sections to run only those."""

import os
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import gpxpy.gpx
import numpy as np
import pandas as pd

import bayes_vspline as bv
from tests import journeys
from tests.benchmarks.timing import header, row
from tests.receivers import receiver
from tests.tracks import test_motion, test_stretches

SIMULATED_KINDS = ["open sky", "urban", "filtered", "chip"]


def by_gpxpy(fixes):
    """Its moving distance and top speed, with its default thresholds, and without heights."""
    columns = fixes["lat"], fixes["lon"], fixes["time"]
    points = [gpxpy.gpx.GPXTrackPoint(lat, lon, time=t.to_pydatetime()) for lat, lon, t in zip(*columns, strict=True)]
    found = gpxpy.gpx.GPXTrackSegment(points).get_moving_data()
    return found.moving_distance, found.max_speed


def against_references(folder):
    """A row for each case and track, over the longest stretch that the reference has."""
    rows = {}
    for name, whole, truth in journeys.real_tracks(folder):
        for case in journeys.CASES:
            fixes = journeys.degraded(whole, case)
            reference = journeys.longest_referenced_stretch(fixes, truth)
            period = reference["time"].iloc[[0, -1]]
            ours, fixes = bv.Track.fit(fixes).stats(*period), fixes[fixes["time"].between(*period)].dropna(subset="lat")
            distance, top_speed = journeys.steps(reference).sum(), journeys.speed(reference).max()
            raw_steps, (gpxpy_distance, gpxpy_speed) = journeys.steps(fixes), by_gpxpy(fixes)
            allowance = 0.002 * distance + 1
            rows[case, name] = {
                "distance": distance,
                "raw distance": raw_steps.sum(),
                "gpxpy distance": gpxpy_distance,
                "our distance": ours.loc["distance", "estimate"],
                "lo": ours.loc["distance", "lo"],
                "hi": ours.loc["distance", "hi"],
                "holds distance": ours.loc["distance", "lo"] - allowance
                <= distance
                <= ours.loc["distance", "hi"] + allowance,
                "speed": top_speed,
                "raw speed": np.max(raw_steps / np.maximum(np.diff(journeys.seconds(fixes)), 1e-3)),
                "gpxpy speed": gpxpy_speed,
                "our speed": ours.loc["top_speed", "estimate"],
                "holds speed": ours.loc["top_speed", "lo"] - 0.2 <= top_speed <= ours.loc["top_speed", "hi"] + 0.2,
            }
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows))


def real():
    if not (folder := os.environ.get("BAYES_VSPLINE_DATA")):
        return
    table, rivals = against_references(Path(folder)), ("raw", "gpxpy", "our")
    is_static = table.index.get_level_values(1).str.endswith("static")
    header("case", "distance error: raw", "gpxpy", "ours", "held", "top speed error, m/s: raw", "gpxpy", "ours", "held")
    for case in journeys.CASES:
        moving = table[~is_static].loc[case]
        distance = [(moving[f"{each} distance"] / moving["distance"] - 1).abs() for each in rivals]
        speed = [(moving[f"{each} speed"] - moving["speed"]).abs() for each in rivals]
        row(
            f"`{case}`",
            *(f"{errors.median():.2%} ({errors.max():.0%})" for errors in distance),
            f"{moving['holds distance'].sum()} of {len(moving)}",
            *(f"{errors.median():.2f} ({errors.max():.1f})" for errors in speed),
            f"{moving['holds speed'].sum()} of {len(moving)}",
        )
    header("static track", "raw, m", "gpxpy", "ours", "our interval")
    for name, each in table[is_static].loc["whole"].iterrows():
        row(
            f"`{name}`",
            *(f"{each[f'{rival} distance']:,.0f}" for rival in rivals),
            f"{each['lo']:.0f} to {each['hi']:.1f}",
        )


def simulated(seeds=30):
    held = {}
    for kind in SIMULATED_KINDS:
        trials = pd.concat([journeys.simulated_trial(kind, seed) for seed in range(seeds)])
        held[kind] = trials["truth"].between(trials["lo"], trials["hi"])
    held["all"] = pd.concat(held.values())
    quantities = ["distance", "top_speed", "crossing time", "closest approach"]
    header("receiver", *quantities)
    for kind, each in held.items():
        row(kind, *(f"{each.loc[name].mean():.2f}" for name in quantities))


def gaps(seeds=50):
    header("the gap hides", "distance held", "moving time held", "most added to the distance")
    for kind in ("stop", "tunnel", "detour"):
        distance, time, excess = test_motion.across_gaps(kind, range(seeds))
        row(kind, f"{distance:.2f}", f"{time:.2f}", f"{excess:.1%}")


def ascents(seeds=12):
    header("heights: their drift, its timescale and their scatter", "flat", "small hills", "hills", "held")
    found = {
        sizes: [test_motion.ascents(altimeter, hills, range(seeds)) for hills in (0, 3, 30)]
        for altimeter, sizes in test_motion.ALTIMETERS.items()
    }
    for (drift, timescale, scatter), grounds in found.items():
        runs = pd.concat(grounds)
        row(
            f"{drift:g} m, {timescale:,} s and {scatter:g} m",
            *(f"{each['estimate'].mean():.0f}" for each in grounds),
            f"{runs['truth'].between(runs['lo'], runs['hi']).mean():.2f}",
        )
    row("the truth", *(f"{each['truth'].mean():.0f}" for each in grounds), "")


def stretches(seeds=50):
    held = pd.DataFrame({errors: test_stretches.coverage(errors, range(seeds)) for errors in test_stretches.ERRORS})
    header("answer", *held, "all")
    for name, shares in held.iterrows():
        row(name, *(f"{share:.2f}" for share in [*shares, shares.mean()]))


def long_drive(rows):
    """A simulated drive with a row each second."""
    return receiver("open sky", 0, seconds=rows)[0]


def _cost(rows):
    """In a process of its own: the seconds and the peak memory after the fit, and after ``stats`` too."""
    bv.Track.fit(long_drive(300)).stats()  # compiles
    fixes, found = long_drive(rows), []
    for _ in range(1 if rows > 100_000 else 5):
        start = time.perf_counter()
        track = bv.Track.fit(fixes)
        fitted, fit_memory = time.perf_counter(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        track.stats()
        found.append((fitted - start, time.perf_counter() - fitted))
    return *np.min(found, axis=0), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / fit_memory


def cost_of_stats(sizes=(1000, 100_000, 1_000_000)):
    """For ``make bench``."""
    header("rows", "`Track.fit`, s", "`stats`, s", "ratio", "peak memory with `stats`, over the fit's")
    for rows in sizes:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            fit, stats, memory = pool.submit(_cost, rows).result()
        row(f"{rows:,}", fit, stats, stats / fit, memory)


def main(names=()):
    """For ``make accuracy``."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        for section in (real, simulated, gaps, ascents, stretches):
            if section.__name__ in names or not names:
                section()


if __name__ == "__main__":
    cost_of_stats() if sys.argv[1:] == ["cost"] else main(sys.argv[1:])
