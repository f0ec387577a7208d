"""Tests of each channel's innovations: for autocorrelation (Ljung and Box, 1978), and for heavy tails."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from bayes_vspline.bayes.checks.base import FEWEST, Test, refitting, subsample
from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import RHOS, Parameters
from bayes_vspline.solvers import Solver, fastest
from bayes_vspline.support.inputs import Array

_CORRELATION, _RHO, _KURTOSIS = 0.12, 0.2, 0.75  # the least of each that matters
_MOST_LAGS = 10


def tests(solver: Solver, p: Parameters, innovations: Array, sd: Array) -> Iterator[Test]:
    """For each channel with enough values. ``sd`` is the path's typical posterior standard deviation."""
    for channel, noise in enumerate(solver.data.noise):
        own = innovations[..., channel]
        finite = own[np.isfinite(own)]
        if len(finite) < FEWEST or not finite.std():
            continue
        yield _autocorrelation(solver, p, channel, own, sd[solver.data.derivative_of[channel]])
        # Student-t weights have absorbed the tails already, and so have the receiver model's marks of outliers.
        if noise.dof is None and solver.data.outliers is None:
            yield _tails(solver.data, channel, finite)


def autocorrelations(innovations: Array, lags: int) -> tuple[Array, Array]:
    """For shape (axes, rows): the correlations from lag 1 on, pooled over the axes, and their numbers of pairs."""
    series = [axis[np.isfinite(axis)] for axis in innovations]
    power = np.mean(np.concatenate(series) ** 2)
    products = [np.concatenate([x[lag:] * x[:-lag] for x in series]) for lag in range(1, lags + 1)]
    pairs = np.array([max(len(each), 1) for each in products])
    return np.array([each.sum() for each in products]) / (pairs * power), pairs


def _autocorrelation(solver: Solver, p: Parameters, channel: int, innovations: Array, sd: float) -> Test:
    data, noise, quantity = solver.data, solver.data.noise[channel], solver.data.quantity(channel)
    lags = min(_MOST_LAGS, int(np.isfinite(innovations).sum()) // 5)
    correlations, pairs = autocorrelations(innovations, lags)
    ljung_box = float(pairs @ correlations**2)
    size = _white_share(data, p, channel, sd) * np.abs(correlations).max() / _CORRELATION
    if noise.independent and not noise.dof:
        remedy = f'Noise(rho="estimate") as {data.letter(channel)}_noise'
        # In the highest derivative that is measured, a path that is smoother still would look the same.
        is_highest = not any(data.counts[channel + 1 :])
        if size >= 1 and is_highest and data.derivatives > 2 and not p.by_axis:
            size = min(size, abs(_likeliest_rho(solver, p, channel)) / _RHO)
    elif data.derivative_of[channel] and not noise.drift:
        remedy = f'drift="estimate" in {data.letter(channel)}_noise'
    else:
        remedy = f"your instrument's own drift in {data.letter(channel)}_noise"
    advice = (
        f"The {quantity} errors are autocorrelated: successive ones are more alike than the model allows. That makes "
        f"the bands unreliable; try {remedy}."
    )
    return Test(f"{quantity} autocorrelation", ljung_box, stats.chi2.sf(ljung_box, lags), size, advice)


def _white_share(data: Observations, p: Parameters, channel: int, sd: float) -> float:
    """How far the bands depend on the white errors, which are what the innovations show, and not on a drift."""
    noise, precision = data.noise[channel], data.precision[..., channel]
    if not noise.drift:
        return 1.0
    calibration = p.calibration(data.sensors[channel])
    white = np.median(calibration.variance) / np.median(precision[precision > 0])
    whole = white
    if data.derivative_of[channel]:
        whole = white + sum(np.median(size) ** 2 for size, _ in calibration.drifts)
    return white / max(sd**2, whole)


def _likeliest_rho(solver: Solver, p: Parameters, channel: int) -> float:
    """The AR(1) correlation of one channel's errors, with the path's prior tuned anew."""
    problem = refitting(subsample(fastest(solver.data)), p, (RHOS[channel],), with_memory=False)
    return float(problem.refine(p).rho[channel])


def _tails(data: Observations, channel: int, innovations: Array) -> Test:
    quantity, kurtosis = data.quantity(channel), stats.kurtosis(innovations)
    advice = (
        f"The {quantity} errors have heavy tails, so outliers pull the path; "
        f"try Noise(dof=4) as {data.letter(channel)}_noise."
    )
    p_value = stats.kurtosistest(innovations, alternative="greater").pvalue
    return Test(f"{quantity} tails", kurtosis, p_value, max(kurtosis, 0) / _KURTOSIS, advice)
