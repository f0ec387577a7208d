"""What an accelerometer adds to positions, and what several receivers add to one."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_vspline as bv
from tests.benchmarks.timing import header, row
from tests.paths import with_accelerometer
from tests.real_tracks import rms
from tests.receivers import accuracy, on_one_mover

ACCELEROMETERS = {"a fix each second": {}, "a fix in 5 s": {"fix_every": 5}, "fixes 10 m off": {"y_sd": 10}}


def with_and_without(t, y, a, times, truths):
    """The velocity's error over that from the positions alone, and the coverage of position and of velocity."""
    helped, alone = bv.fit(t, y, a=a), bv.fit(t, y)
    misses = [helped.mean(times, nu) - truth for nu, truth in enumerate(truths)]
    covered = [np.mean(np.abs(miss) <= 1.96 * helped.std(times, nu)) for nu, miss in enumerate(misses)]
    return rms(misses[1]) / rms(alone.mean(times, 1) - truths[1]), *covered


def quadrotor(folder, every):
    rows, truth = (pd.read_csv(folder / "accelerations" / f"quadrotor{end}.csv") for end in ("", "_truth"))
    fixes = np.flatnonzero(rows["x"].notna())
    rows.loc[np.setdiff1d(fixes, fixes[::every]), ["x", "y"]] = np.nan
    truths = truth[["x", "y"]].to_numpy(), truth[["vx", "vy"]].to_numpy()
    return with_and_without(rows["t"], rows[["x", "y"]], rows[["ax", "ay"]], truth["t"], truths)


def accelerometers(folder, seeds=10):
    header("accelerometer", "velocity error", "coverage", "velocity coverage")
    for kind, options in ACCELEROMETERS.items():
        cases = (with_accelerometer(seed, **options) for seed in range(seeds))
        found = np.mean([with_and_without(t, y, a, t, truths) for t, y, a, *truths in cases], axis=0)
        row(f"simulated, {kind}", *(f"{each:.2f}" for each in found))
    for every in (1, 5) if folder else ():
        row(f"quadrotor, a fix in {every} s", *(f"{each:.2f}" for each in quadrotor(folder, every)))


def together_and_apart(sources, together, truth):
    """The combined error in metres, that over a typical receiver's, and the coverage."""
    *apart, combined = (
        accuracy(track.to_dataframe(truth["time"]), truth)
        for track in [*map(bv.Track.fit, sources), bv.Track.fit(together, combine=True)]
    )
    typical = np.nanmedian([each["position"] for each in apart])
    return combined["position"], combined["position"] / typical, combined["coverage"]


def receivers(folder, seeds=12):
    header("receivers", "error, m", "over a typical one's", "coverage")
    for sizes in [(2, 2, 2), (2, 2, 30)]:
        cases = (on_one_mover(seed, sizes, velocities=False) for seed in range(seeds))
        found = np.mean([together_and_apart(tables, pd.concat(tables), truth) for tables, truth in cases], axis=0)
        row(f"simulated, errors of {sizes} m", *(f"{each:.2f}" for each in found))
    if folder:
        files = [path for path in sorted((folder / "receivers").glob("*.csv")) if "truth" not in path.name]
        truth = pd.read_csv(folder / "receivers" / "richmond_truth.csv")
        row("richmond", *(f"{each:.2f}" for each in together_and_apart(files, files, truth)))


def main():
    folder = os.environ.get("BAYES_VSPLINE_DATA")
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        for section in (accelerometers, receivers):
            section(Path(folder) if folder else None)


if __name__ == "__main__":
    main()
