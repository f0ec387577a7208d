"""Timing, and the tables that the benchmarks print."""

import os
import platform
import subprocess
import sys
import time
from importlib.metadata import version


def best_times(*jobs, repeats=5):
    """The best time of each job, in seconds. The jobs take turns, after one run each to warm up."""
    best = [float("inf")] * len(jobs)
    for round_ in range(repeats + 1):
        for i, job in enumerate(jobs):
            if round_:
                best[i] = min(best[i], once(job)[0])
            else:
                job()
    return best


def once(job):
    start = time.perf_counter()
    result = job()
    return time.perf_counter() - start, result


def measured(setup, job, folder=None, repeats=3):
    """The time and the growth of resident memory for a job, in a new process. Needs Linux.

    The process runs in ``folder``, and imports the package that it finds there.
    """
    code = f"""
import re, time, warnings, numpy as np, bayes_vspline as bv
warnings.simplefilter("ignore")
small = bv.simulate(5000, random_seed=0); bv.fit(*small[:3]).band(small.t + 0.5)
{setup}
memory = lambda key: 1024 * int(re.search(key + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
open("/proc/self/clear_refs", "w").write("5")
before, times = memory("VmRSS"), []
for _ in range({repeats}):
    start = time.perf_counter(); {job}; times.append(time.perf_counter() - start)
    peak = memory("VmHWM") if len(times) == 1 else peak
print(min(times), peak - before)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True, cwd=folder)
    return [float(each) for each in done.stdout.split()]


def row(*cells):
    print(
        "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def describe_machine(*packages):
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {sys.version.split()[0]}, {versions}")
