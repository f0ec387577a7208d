"""Bands that hold a new measurement: the path's uncertainty together with the noise."""

import numpy as np

from bayes_vspline.spline.bands import mixture
from bayes_vspline.spline.bands.cases import Case, components
from bayes_vspline.spline.bands.query import Query
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array


def predictive_limits(cases: list[Case], query: Query, prob: float) -> Array:
    """The lower and upper limits for a new position (``nu=0``) or velocity (``nu=1``), from a row of median scale."""
    data, channel = cases[0].data, query.nu
    if channel > 1 or not data.counts[channel]:
        raise InputError(f"there is no predictive band for nu={channel}: that derivative was not measured")
    dof = data.noise[channel].dof

    def moments(case: Case) -> tuple[Array, Array]:
        p = case.parameters
        factor, lag = (p.factor, p.lag) if channel == 1 else (1.0, 0.0)
        mean, variance = case.solver.moments(p, query.times - lag, channel)
        drift = sum(sd**2 for sd, _ in p.drifts(channel, case.data.noise[channel]))
        gaussian_noise = _noise_variance(case, channel) if dof is None else 0.0
        return _constant_offset(case, channel) + factor * mean, factor**2 * variance + drift + gaussian_noise

    student_noise = mixture.NO_NOISE
    if dof is not None:
        squared_scale = float(np.mean([_noise_variance(case, channel) for case in cases]))
        student_noise = mixture.student_noise(squared_scale, dof)
    return mixture.interval(components(cases, query, moments), prob, student_noise)


def _constant_offset(case: Case, channel: int) -> Array | float:
    """The known mean of the measurements on each axis. It is known at new times only if every row has the same."""
    if not np.ndim(case.offset):
        return case.offset
    offset = np.asarray(case.offset)[..., channel]
    if np.ptp(offset, axis=1).any():
        raise InputError("there is no predictive band where mu differs between rows; use the replicates in idata")
    return offset[:, :1]


def _noise_variance(case: Case, channel: int) -> Array:
    """The variance of the error of a row of median scale, without any drift."""
    noise = case.data.noise[channel]
    size = 1.0 if noise.scale is None else float(np.median(noise.scale)) ** 2
    if noise.precision is not None:
        size *= float(np.median(np.diag(np.linalg.inv(noise.precision))))
    return size * np.maximum(case.parameters.variance[channel], case.data.band_noise_floor[channel])
