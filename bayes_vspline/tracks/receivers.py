"""The noise model of a real receiver: heavy tails, reported accuracies, and a slow drift of known size.

``docs/accuracy.md`` gives the reasons for these constants.
"""

from typing import Any, NamedTuple

import numpy as np

from bayes_vspline.model.noise import Noise
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.track import Part, Track

DOF = 4.0
DRIFT_TIME = 60.0  # seconds
ACCURACY = {"gnss": 2.5, "ais": 5.0, "adsb": 10.0}  # metres on each horizontal axis, at an HDOP of one
# m/s. Rounded or damped velocities look noise-free, so a small drift keeps them from counting as exact.
VELOCITY_DRIFT = {"gnss": 0.01, "ais": 0.03, "adsb": 0.15}
HEIGHT_FACTOR = 2.0  # satellites are never below the horizon


class Errors(NamedTuple):
    """Keywords for ``fit``, and what the summary says of them."""

    options: dict[str, Any]
    description: str


def errors_for(track: Track, part: Part, model: str | None, accuracy: float | None, drift_time: float | None) -> Errors:
    """By default a geographic track has the receiver model, and a local one white noise with its own scales."""
    geographic = not track.layout.axes
    if model == "white":
        return Errors({}, "white and Gaussian, the same in every row")
    reported = _known(part.y_sd)
    hdop = _known(track.rows[["hdop"]].to_numpy()) if "hdop" in track.rows else None
    y_scale, v_scale = (_scale(sd if sd is not None else hdop, track, part) for sd in (reported, _known(part.v_sd)))
    if model is None and not geographic and accuracy is None and drift_time is None:
        noise = {"y_noise": Noise(scale=y_scale), "v_noise": Noise(scale=v_scale)}
        return Errors(noise, "white and Gaussian" + ", scaled by the reported accuracy" * (reported is not None))

    factor = HEIGHT_FACTOR if geographic and part.names == ["height"] else 1.0
    if reported is not None:
        size = float(np.median(reported))
        anchor = "the median reported accuracy" + ", which overrides --accuracy" * (accuracy is not None)
    elif accuracy is not None:
        size, anchor = factor * accuracy, "--accuracy"
    elif geographic:
        size = factor * ACCURACY[track.layout.source] * (1.0 if hdop is None else float(np.median(hdop)))
        anchor = f"the default for {track.layout.source.upper()}" + " times the median HDOP" * (hdop is not None)
        anchor += " (give --accuracy if you know it)"
    else:
        raise InputError("the receiver model on local axes needs --accuracy, or a column of accuracies")
    drift = size * float(np.median(track.distortion)), drift_time or DRIFT_TIME
    v_drift = (VELOCITY_DRIFT[track.layout.source], drift[1]) if geographic else None
    noise = {
        "y_noise": Noise(scale=y_scale, dof=DOF, drift=drift),
        "v_noise": Noise(scale=v_scale, dof=DOF, drift=v_drift),
    }
    return Errors(noise, f"Student-t, with a drift of {size:.2g}{' m' * geographic} over {drift[1]:g} s, from {anchor}")


def _known(sd: Array | None) -> Array | None:
    """Accuracies, with the median where a row has none. Receivers write zero or less for "unknown"."""
    if sd is None or not (sd > 0).any():
        return None
    return np.where(sd > 0, sd, np.median(sd[sd > 0]))


def _scale(sd: Array | None, track: Track, part: Part) -> Array | None:
    """Relative errors in the plane."""
    if sd is None and np.ptp(track.distortion) < 1e-3:
        return None
    scale = track.distortion[:, None] * (1.0 if sd is None else sd)
    return np.broadcast_to(scale / np.median(scale), part.y.shape)
