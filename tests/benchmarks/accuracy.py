"""Accuracy on nine real tracks, beside the raw fixes and an outside Kalman smoother, and on simulated receivers."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_vspline as bv
from tests import real_tracks
from tests.benchmarks.kalman import kalman_smoother
from tests.benchmarks.timing import header, row
from tests.receivers import KINDS, accuracy, receiver


def real(folder):
    raw, kalman, ours = (
        real_tracks.scores(folder, smooth) for smooth in (bv.read_tracks, kalman_smoother, bv.fit_tracks)
    )

    def cells(raw, kalman, ours):
        errors = [f"{each['position']:.2f}, {each['velocity']:.2f}" for each in (raw, kalman, ours)]
        coverages = [f"{each['coverage']:.2f}, {each['velocity coverage']:.2f}" for each in (kalman, ours)]
        return *errors[:2], coverages[0], errors[2], coverages[1], f"{ours['half-width']:.2f}"

    header("track", "raw", "Kalman", "its coverage", "ours", "our coverage", "half-width, m")
    for name in raw.index:
        row(f"`{name}`", *cells(raw.loc[name], kalman.loc[name], ours.loc[name]))
    row("The set", *cells(*(real_tracks.as_a_set(each, raw) for each in (raw.fillna(1), kalman, ours))))


def simulated(seeds=20):
    header("receiver", "raw, m and m/s", "ours", "our coverage")
    for kind in KINDS:
        cases = [receiver(kind, seed) for seed in range(seeds)]
        raw, ours = (
            pd.DataFrame([accuracy(smooth(fixes), truth) for fixes, truth in cases]).mean()
            for smooth in (bv.read_tracks, bv.fit_tracks)
        )
        pairs = raw[["position", "velocity"]], ours[["position", "velocity"]], ours.filter(like="coverage")
        row(kind, *("{:.2f}, {:.2f}".format(*each) for each in pairs))


def cost_of_heavy_tails(seeds=100):
    squares = []
    for seed in range(seeds):
        t, y, v, position, _ = bv.simulate(500, random_seed=seed)
        squares.append(
            [np.mean((bv.fit(t, y, v, y_noise=n, v_noise=n).mean(t) - position) ** 2) for n in (None, bv.Noise(dof=4))]
        )
    gaussian, heavy = np.sqrt(np.mean(squares, axis=0))
    print(f"\nOn Gaussian data, Student-t errors add {heavy / gaussian - 1:.1%} to the RMS error.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    if folder := os.environ.get("BAYES_VSPLINE_DATA"):
        real(Path(folder))
    simulated()
    cost_of_heavy_tails()
