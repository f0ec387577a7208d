"""Fit the priors that set the bands' width to the reference tracks, and measure coverage with each track left out.

The unseen error leaves the path as it is, and each of these priors adds its square to the variance of a band. So one
fit for each prior gives the bands under any values of them all.
"""

import os
import warnings
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from scipy.optimize import minimize

from bayes_vspline.tracks.receiver import priors
from tests import real_tracks
from tests.benchmarks.timing import header, row

# So few tracks cannot fix nine sizes by themselves, so each has a log-normal prior about a guess.
GUESSES = {
    "offset": 0.8,
    "stated_offset": 0.6,
    "reflected_per_scatter": 2.4,
    "sway": 0.025,
    "sway_per_noise": 0.5,
    "sway_per_drift": 1.0,
    "sway_per_scatter": 0.03,
    "sway_per_speed": 0.005,
    "sway_per_acceleration": 0.12,
}
SPREAD = 0.2
COLUMNS = ["east_sd", "north_sd", "v_east_sd", "v_north_sd"]


class Bands(NamedTuple):
    """One fit. The arrays end in the dimensions (rows, ``COLUMNS``)."""

    miss: np.ndarray
    fixed: np.ndarray  # the variance that none of the priors adds
    added: np.ndarray  # the variance that each adds, at a value of one

    def variance(self, values):
        return self.fixed + np.tensordot(values**2, self.added, 1)

    def deviance(self, values):
        """Errors last, so a whole track counts as one value of the position and one of the velocity."""
        variance = self.variance(values)
        return 2 * np.mean(np.log(variance) + self.miss**2 / variance)

    def coverage(self, values):
        """Of the position, and of the velocity."""
        return np.mean(self.miss**2 <= 1.96**2 * self.variance(values), axis=0).reshape(2, 2).mean(axis=1)


def present(name):
    prior = getattr(priors.GNSS, name)
    return prior.median if isinstance(prior, priors.LogNormal) else prior


def without(name, fixes):
    prior = getattr(priors.GNSS, name)
    nothing = prior.times(0) if isinstance(prior, priors.LogNormal) else 0.0
    with patch.dict(priors.SOURCES, gnss=priors.GNSS._replace(**{name: nothing})):
        return real_tracks.with_receiver_model(fixes)


def bands(case):
    result = real_tracks.with_receiver_model(case.fixes)
    found, true = (np.hstack(real_tracks.motion(each, case.truth)) for each in (result, case.truth))
    known = ~np.isnan(found - true).any(axis=1)
    whole = result[COLUMNS].to_numpy()[known] ** 2
    added = {name: whole - without(name, case.fixes)[COLUMNS].to_numpy()[known] ** 2 for name in GUESSES}
    at_one = np.array([added[name] / present(name) ** 2 for name in GUESSES])
    return Bands((found - true)[known], whole - sum(added.values()), at_one)


def most_probable(tracks):
    guesses = np.array(list(GUESSES.values()))

    def deviance(scores):
        return sum(each.deviance(guesses * np.exp(SPREAD * scores)) for each in tracks) + scores @ scores

    return guesses * np.exp(SPREAD * minimize(deviance, np.zeros(len(guesses))).x)


def main(folder):
    tracks = {name: bands(real_tracks.load(folder, name)) for name in real_tracks.paths(folder)}
    header("prior", "in use", "fitted")
    for name, value in zip(GUESSES, most_probable(tracks.values()), strict=True):
        row(f"`{name}`", present(name), value)

    left_out = {}
    for name, track in tracks.items():
        left_out[name] = track.coverage(most_probable([each for each in tracks.values() if each is not track]))
    left_out["mean"] = np.mean(list(left_out.values()), axis=0)
    header("track left out", "coverage", "velocity coverage")
    for name, shares in left_out.items():
        row(name, *(f"{share:.2f}" for share in shares))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    main(Path(os.environ["BAYES_VSPLINE_DATA"]))
