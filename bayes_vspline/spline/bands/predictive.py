"""Bands that hold a new measurement: the path's uncertainty together with the noise."""

import numpy as np

from bayes_vspline.spline.bands import mixture
from bayes_vspline.spline.bands.cases import Case, components
from bayes_vspline.spline.bands.query import Query
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, Number, floats, positives, require


def predictive_limits(cases: list[Case], query: Query, prob: float, scale: Number, mu: Number) -> Array:
    """The lower and upper limits for a new measurement of the query's derivative.

    Without a ``scale`` the new rows have the median one, and without ``mu`` the one that all the old rows share.
    """
    data = cases[0].data
    channel = next((c for c in data.channels if data.derivative_of[c] == query.nu and data.counts[c]), None)
    if channel is None:
        raise InputError(f"there is no predictive band for nu={query.nu}: that derivative was not measured")
    dof = data.noise[channel].dof
    if scale is not None:
        scale = query.from_caller("scale", positives("scale", scale))
    if mu is not None:
        mu = floats("mu", mu)
        require("mu", np.isfinite(mu), mu, "finite")
        mu = query.from_caller("mu", mu)

    def moments(case: Case) -> tuple[Array, Array]:
        _, _, drifts, factor, lag = case.parameters.calibration(case.data.sensors[channel])
        mean, variance = case.solver.moments(case.parameters, query.times - lag, query.nu)
        drift = sum(sd**2 for sd, _ in drifts)
        gaussian_noise = _noise_variance(case, channel, scale) if dof is None else 0.0
        offset = _constant_offset(case, channel) if mu is None else mu
        return offset + factor * mean, factor**2 * variance + drift + gaussian_noise

    student_noise = mixture.NO_NOISE
    if dof is not None:
        squared_scale = np.mean([_noise_variance(case, channel, scale) for case in cases], axis=0)
        student_noise = mixture.student_noise(squared_scale, dof)
    return mixture.interval(components(cases, query, moments), prob, student_noise)


def _constant_offset(case: Case, channel: int) -> Array | float:
    """The known mean of the measurements on each axis. It is known at new times only if every row has the same."""
    if not np.ndim(case.offset):
        return case.offset
    offset = np.asarray(case.offset)[..., channel]
    if np.ptp(offset, axis=1).any():
        raise InputError("mu differs between rows, so give the predictive band the mu of the new ones")
    return offset[:, :1]


def _noise_variance(case: Case, channel: int, scale: Number) -> Array:
    """The variance of the error of rows of this scale, or else of the median one, without any drift."""
    noise = case.data.noise[channel]
    if scale is None:
        scale = np.median(1.0 if noise.scale is None else noise.scale)
    size = np.square(scale)
    if noise.precision is not None:
        size = size * float(np.median(np.diag(np.linalg.inv(noise.precision))))
    floor = (*case.data.band_noise_floor, 0.0)[case.data.derivative_of[channel]]
    return size * np.maximum(case.data.variances(case.parameters)[channel], floor)
