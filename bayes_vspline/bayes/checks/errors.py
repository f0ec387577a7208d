"""Tests for the ways in which a model may not suit its data.

A replicate shares the fitted path with the data, and so hides most faults. Most tests use innovations,
the errors of predicting each value from all earlier ones: under the model they are independent N(0, 1).
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from bayes_vspline.model.observations import CHANNELS, Observations
from bayes_vspline.model.parameters import RHOS, Parameters
from bayes_vspline.model.scales import measure
from bayes_vspline.solvers import Solver, fastest
from bayes_vspline.spline.optimisation.problem import Problem
from bayes_vspline.spline.optimisation.space import Space
from bayes_vspline.support.inputs import Array

FEWEST = 20  # innovations that a test needs
# The least of each fault that matters: about what changes a band's width by a fifth, or shifts it by half a
# standard deviation.
_CORRELATION, _RHO, _KURTOSIS, _SHIFT, _ROUGHNESS_RATIO, _WIDTH_RATIO = 0.12, 0.2, 0.75, 0.5, 5.0, 1.2
_OUTLYING = 0.2  # a Student-t weight
_ROWS, _ROWS_DENSE = 1500, 100  # of the subsample for the tests that refit
_DISAGREE = "The velocities disagree with the positions as if by {}."
_QUANTITIES = ("position", "velocity")


class Test(NamedTuple):
    """One row of the table."""

    name: str
    statistic: float
    p_value: float
    size: float
    advice: str


class Smoothness(NamedTuple):
    """A test, and the smoother model that it tried."""

    test: Test
    solver: Solver
    parameters: Parameters


def smoothness(solver: Solver, p: Parameters) -> Smoothness | None:
    """The likelihood ratio for a memory.

    Correlated errors also look like one. Where they explain the data better, the ratio allows for them.
    """
    if solver.data.order != 2 or solver.data.memory is not None or p.by_axis:
        return None
    data = _subsample(fastest(solver.data))
    # Weights that were fitted to this path would favour a smoother one, so only the outliers keep theirs.
    if data.row_weights is not None:
        data = data.reweighted(np.where(data.row_weights < _OUTLYING, data.row_weights, 1))
    part = fastest(data)

    def refit(memory: bool, rhos: tuple[str, ...] = ()) -> tuple[float, Solver, Parameters]:
        problem = _problem(replace(part.data, memory="estimate" if memory else None), p, rhos)
        best = problem.solve()
        return problem.solver.evidence(best).deviance, problem.solver, best

    plain, lasting = refit(False), refit(True)
    ratio = plain[0] - lasting[0]
    rhos = tuple(
        name
        for name, noise, count in zip(RHOS, part.data.noise, part.data.counts, strict=True)
        if count and noise.independent and not noise.dof
    )
    if ratio > stats.chi2.isf(0.05, 1) and rhos and (linked := refit(False, rhos)[0] + 2 * len(rhos)) < lasting[0] + 2:
        ratio = linked - 2 * len(rhos) - refit(True, rhos)[0]
    widths = _typical_sd(part, p)[1] / _typical_sd(*lasting[1:])[1]
    advice = (
        "The path is smoother than the model expects, so the velocities are noisier than they need be; "
        'try memory="estimate" (--memory estimate).'
    )
    size = abs(np.log(widths)) / np.log(_WIDTH_RATIO)
    test = Test("smoothness", max(ratio, 0), stats.chi2.sf(ratio, 1) / 2, size, advice)
    return Smoothness(test, solver.on(replace(solver.data, memory="estimate")), lasting[2])


def others(solver: Solver, p: Parameters) -> Iterator[Test]:
    """All the tests but that of smoothness."""
    innovations, part = solver.innovations(p, solver.data.values), solver.on(_subsample(solver))
    sd = _typical_sd(part, p)
    yield from _noise(solver, p, innovations, sd)
    if not solver.data.learns_weights:
        yield _roughness(part, p)
    if solver.data.counts[1] >= FEWEST:
        yield from _velocity(solver, p, innovations, sd[1])
        yield _lag(part, p, sd[1])


def autocorrelations(innovations: Array, lags: int) -> tuple[Array, Array]:
    """For shape (axes, rows): the correlations from lag 1 on, pooled over the axes, and their numbers of pairs."""
    series = [axis[np.isfinite(axis)] for axis in innovations]
    power = np.mean(np.concatenate(series) ** 2)
    products = [np.concatenate([x[lag:] * x[:-lag] for x in series]) for lag in range(1, lags + 1)]
    pairs = np.array([max(len(each), 1) for each in products])
    return np.array([each.sum() for each in products]) / (pairs * power), pairs


def _subsample(solver: Solver) -> Observations:
    return solver.data.subsample(_ROWS_DENSE if solver.name == "dense" else _ROWS, blocks=4)


def _typical_sd(solver: Solver, p: Parameters) -> Array:
    """The posterior's, for each derivative."""
    return np.sqrt(np.mean(solver.smooth(p).variance, axis=(0, 1)))


def _likeliest_rho(solver: Solver, p: Parameters, c: int) -> float:
    """The AR(1) correlation of one channel's errors, with the path's prior tuned anew."""
    problem = _problem(_subsample(fastest(solver.data)), p, (RHOS[c],), with_memory=False)
    return float(problem.refine(p).rho[c])


def _problem(data: Observations, p: Parameters, rhos: tuple[str, ...], with_memory: bool = True) -> Problem:
    """Tune the path's prior anew, together with these correlations."""
    y, v = (
        replace(each, rho="estimate") if name in rhos else each for name, each in zip(RHOS, data.noise, strict=True)
    )
    data = replace(data, noise=(y, v))
    names = ["lam", *["gamma"] * data.has_velocity, *["memory"] * (with_memory and data.memory is not None), *rhos]
    names += ["sigma2"] * any(each.drift for each in data.noise)
    return Problem(fastest(data), Space(data, measure(data), tuple(names), p))


def _noise(solver: Solver, p: Parameters, innovations: Array, sd: Array) -> Iterator[Test]:
    data = solver.data
    for c, (channel, quantity, noise) in enumerate(zip(CHANNELS, _QUANTITIES, data.noise, strict=True)):
        errors = innovations[..., c][np.isfinite(innovations[..., c])]
        if len(errors) < FEWEST or not errors.std():
            continue
        # Where a drift sets the bands, they depend little on the errors that the innovations show.
        own = np.median(p.variance[c]) / np.median(data.precision[..., c][data.precision[..., c] > 0])
        share = own / max(sd[c] ** 2, own + c * sum(size**2 for size, _ in p.drifts(c, noise))) if noise.drift else 1.0
        correlations, pairs = autocorrelations(innovations[..., c], min(10, len(errors) // 5))
        ljung_box = float(pairs @ correlations**2)
        size = share * np.abs(correlations).max() / _CORRELATION
        if noise.independent and not noise.dof:
            remedy = f'Noise(rho="estimate") as {channel}_noise (--rho estimate)'
            # In the highest derivative that is measured, a path that is smoother still would look the same.
            if size >= 1 and c == data.has_velocity and data.derivatives > 2 and not p.by_axis:
                size = min(size, abs(_likeliest_rho(solver, p, c)) / _RHO)
        elif c and not noise.drift:
            remedy = 'drift="estimate" in v_noise'
        else:
            remedy = f"your instrument's own drift in {channel}_noise (--accuracy, --drift-time)"
        yield Test(
            f"{quantity} autocorrelation",
            ljung_box,
            stats.chi2.sf(ljung_box, len(pairs)),
            size,
            f"The {quantity} errors are autocorrelated beyond what the model allows, which makes the bands "
            f"unreliable; try {remedy}.",
        )
        if noise.dof is None:  # Student-t weights have already absorbed the tails
            yield Test(
                f"{quantity} tails",
                stats.kurtosis(errors),
                stats.kurtosistest(errors, alternative="greater").pvalue,
                max(stats.kurtosis(errors), 0) / _KURTOSIS,
                f"The {quantity} errors have heavy tails, so outliers pull the path; "
                f"try Noise(dof=4) as {channel}_noise (--noise receiver).",
            )


def _velocity(solver: Solver, p: Parameters, innovations: Array, sd: float) -> Iterator[Test]:
    """Score tests for a bias and a wrong scale. Their signatures use earlier rows only, which keeps them valid."""
    data, usable = solver.data, np.isfinite(innovations)
    rows = np.arange(len(data.t))
    latest = np.maximum.accumulate(np.where(data.precision[..., 1] > 0, rows, 0), axis=1)
    previous = np.take_along_axis(data.values[..., 1], latest[:, np.maximum(rows - 1, 0)], axis=1)
    faults = {"bias": np.eye(data.axes)[..., None] * np.ones_like(previous), "scale": previous[None]}
    signatures = {
        name: np.column_stack([solver.innovations(p, each[..., None] * [0, 1])[usable] for each in patterns])
        for name, patterns in faults.items()
    }
    errors = innovations[usable]

    def explained(*names: str) -> float:
        design = np.hstack([signatures[name] for name in names])
        design = design / np.maximum(np.linalg.norm(design, axis=0), 1e-300)
        return float(errors @ design @ np.linalg.lstsq(design, errors, rcond=1e-9)[0] / np.mean(errors**2))

    # The two mimic each other, so the less likely is tested with the likelier allowed for.
    likelier = max(faults, key=lambda name: explained(name) - signatures[name].shape[1])
    for name, patterns in faults.items():
        gain = explained(name) if name == likelier else max(explained(*faults) - explained(likelier), 0)
        amounts = np.linalg.lstsq(signatures[name], errors)[0]
        size = np.sqrt(np.mean(amounts**2 * (1 if name == "bias" else solver.fitted(p)[..., 1] ** 2))) / (_SHIFT * sd)
        if name == "bias":
            fault = f"a bias; subtract {', '.join(f'{each:.2g}' for each in amounts)} from v"
        else:
            fault = 'a wrong scale; check the units of v and t (--unit), or try Noise(factor="estimate") as v_noise'
        yield Test(f"velocity {name}", gain, stats.chi2.sf(gain, len(patterns)), size, _DISAGREE.format(fault))


def _lag(solver: Solver, p: Parameters, sd: float, simulations: int = 60) -> Test:
    """A time shift δ adds δ·f′ to the positions. The score for δ is compared with those of simulated tracks."""

    def score(values: Array) -> float:
        track = solver.on(replace(solver.data, values=np.nan_to_num(values)))
        signature = track.smooth(p).mean[..., 1:2] * [1, 0]
        return float(np.nansum(track.innovations(p, track.data.values) * track.innovations(p, signature)))

    rng = np.random.default_rng(0)
    null = [score(solver.simulate(p, rng, path=True)) for _ in range(simulations)]
    spread = np.std(null, ddof=1) * np.sqrt(1 + 1 / simulations) or np.inf
    z, t = (score(solver.data.values) - np.mean(null)) / spread, solver.data.t
    change = solver.moments(p, t, 1)[0] - solver.moments(p, t - z / spread, 1)[0]  # over the likeliest shift
    fault = f'a time lag, with v {"behind" if z > 0 else "ahead"}; try Noise(lag="estimate") as v_noise'
    size = np.sqrt(np.mean(change**2)) / (_SHIFT * sd)
    return Test("velocity lag", z, 2 * stats.t.sf(abs(z), simulations - 1), size, _DISAGREE.format(fault))


def _roughness(solver: Solver, p: Parameters) -> Test:
    """The largest likelihood ratio for another β in one stretch of the track, at three lengths of stretch."""
    data = solver.data
    gaps = np.arange(1, len(data.t))
    stretches = [
        each for count in (3, 12, 48) if 8 * count <= max(len(gaps), 24) for each in np.array_split(gaps, count)
    ]

    def deviance(stretch: Array, factor: float) -> float:
        roughness = data.roughness.copy()
        roughness[stretch] *= factor
        return float(solver.on(replace(data, roughness=roughness)).evidences(p).deviance[0])

    even, factors = deviance(gaps, 1), np.array([0.01, 0.1, 0.4, 2.5, 10, 100])
    ratios = even - np.array([[deviance(each, factor) for factor in factors] for each in stretches])
    ratio = max(ratios.max(), 0)
    clear = ratios.max(axis=1) >= min(ratio, stats.chi2.isf(0.005 / len(stretches), 1))
    return Test(
        "even roughness",
        ratio,
        min(1, len(stretches) * stats.chi2.sf(ratio, 1)),
        np.abs(np.log(factors))[ratios.argmax(axis=1)[clear]].max(initial=0) / np.log(_ROUGHNESS_RATIO),
        "The path is rougher in some stretches than in others, so the bands are too narrow there and too wide "
        'elsewhere; try weights="estimate" (--weights estimate).',
    )
