"""Does the model suit the data?

A replicate shares the fitted path with the data, and so hides most faults. Most tests use innovations,
the errors of predicting each value from all earlier ones: under the model they are independent N(0, 1).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from bayes_vspline.model.observations import CHANNELS
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.scales import measure
from bayes_vspline.solvers import Solver
from bayes_vspline.support.inputs import Array

LEVEL = 0.05  # the chance that a right model fails any test
_FEWEST = 20  # innovations that a test needs
_DISAGREE = "The velocities disagree with the positions as if by {}, or leave v out."
_QUANTITIES = ("position", "velocity")


class _Test(NamedTuple):
    name: str
    statistic: float
    p_value: float
    advice: str


@dataclass(frozen=True, repr=False)
class Checks:
    """The outcome of the model checks.

    Attributes
    ----------
    table : DataFrame
        For each test its ``statistic``, ``p_value`` and ``ok``, and ``advice`` if it failed.
    """

    table: pd.DataFrame

    @property
    def ok(self) -> bool:
        """Whether every test passed."""
        return bool(self.table["ok"].all())

    @property
    def verdict(self) -> str:
        """The outcome in one sentence."""
        if self.table.empty:
            return f"The model was not checked: that takes more than {_FEWEST} rows, with some noise."
        if self.ok:
            return f"The model passes all {len(self.table)} checks."
        return f"The model fails {(~self.table['ok']).sum()} of {len(self.table)} checks, so its bands may mislead."

    def __repr__(self) -> str:
        table = self.table.drop(columns="advice").to_string(float_format="{:.3g}".format)
        advice = [f"- {each}" for each in self.table["advice"] if each]
        return "\n".join([self.verdict, *advice, *["", table] * (not self.table.empty)])


def run_checks(solver: Solver, p: Parameters) -> Checks:
    """Test the model at ``p``, with a Bonferroni correction for the number of tests."""
    data, p, tests = solver.data, p._replace(tau2=np.inf), []
    if data.n > _FEWEST and not measure(data).exact:
        innovations = solver.innovations(p, data.values)
        part = type(solver)(data.excerpt(100 if solver.name == "dense" else 1500, blocks=4))
        tests = [*_noise(solver, innovations), _roughness(part, p)]
        if data.counts[1] >= _FEWEST:
            tests += [*_velocity(solver, p, innovations), _lag(part, p)]
    table = pd.DataFrame(tests, columns=_Test._fields).set_index("name").rename_axis(None)
    table.insert(2, "ok", ~(table["p_value"] < LEVEL / max(len(tests), 1)))
    table["advice"] = table["advice"].mask(table["ok"], "")
    return Checks(table)


def autocorrelations(innovations: Array, lags: int) -> tuple[Array, Array]:
    """For shape (axes, rows): the correlations from lag 1 on, pooled over the axes, and their numbers of pairs."""
    series = [axis[np.isfinite(axis)] for axis in innovations]
    power = np.mean(np.concatenate(series) ** 2)
    products = [np.concatenate([x[lag:] * x[:-lag] for x in series]) for lag in range(1, lags + 1)]
    pairs = np.array([max(len(each), 1) for each in products])
    return np.array([each.sum() for each in products]) / (pairs * power), pairs


def _noise(solver: Solver, innovations: Array) -> Iterator[_Test]:
    for c, (channel, quantity, noise) in enumerate(zip(CHANNELS, _QUANTITIES, solver.data.noise, strict=True)):
        errors = innovations[..., c][np.isfinite(innovations[..., c])]
        if len(errors) < _FEWEST or not errors.std():
            continue
        correlations, pairs = autocorrelations(innovations[..., c], min(10, len(errors) // 5))
        ljung_box = float(pairs @ correlations**2)
        remedy = f'Noise(rho="estimate") or Noise(drift=...) as {channel}_noise (--rho estimate, --noise receiver)'
        yield _Test(
            f"{quantity} autocorrelation",
            ljung_box,
            stats.chi2.sf(ljung_box, len(pairs)),
            f"The {quantity} errors are autocorrelated beyond what the model allows, which makes the bands "
            f"unreliable; try {remedy if noise.independent else 'another drift or rho (--drift-time, --accuracy)'}.",
        )
        if noise.dof is None:  # Student-t weights have already absorbed the tails
            yield _Test(
                f"{quantity} tails",
                stats.kurtosis(errors),
                stats.kurtosistest(errors, alternative="greater").pvalue,
                f"The {quantity} errors have heavy tails, so outliers pull the path; "
                f"try Noise(dof=4) as {channel}_noise (--noise receiver).",
            )


def _velocity(solver: Solver, p: Parameters, innovations: Array) -> Iterator[_Test]:
    """Score tests for a bias and a wrong scale. Their signatures use earlier rows only, which keeps them valid."""
    data, usable = solver.data, np.isfinite(innovations)
    rows = np.arange(len(data.t))
    latest = np.maximum.accumulate(np.where(data.precision[..., 1] > 0, rows, 0), axis=1)
    previous = np.take_along_axis(data.values[..., 1], latest[:, np.maximum(rows - 1, 0)], axis=1)
    faults = {
        "bias": (np.eye(data.axes)[..., None] * np.ones_like(previous), "a bias; subtract it from v"),
        "scale": ([previous], "a wrong scale; check the units of v and t"),
    }
    signatures = {
        name: np.column_stack([solver.innovations(p, each[..., None] * [0, 1])[usable] for each in patterns])
        for name, (patterns, _) in faults.items()
    }
    errors = innovations[usable]

    def explained(*names: str) -> float:
        design = np.hstack([signatures[name] for name in names])
        design = design / np.maximum(np.linalg.norm(design, axis=0), 1e-300)
        return float(errors @ design @ np.linalg.lstsq(design, errors, rcond=1e-9)[0] / np.mean(errors**2))

    # The two mimic each other, so the less likely is tested with the likelier allowed for.
    likelier = max(faults, key=lambda name: explained(name) - signatures[name].shape[1])
    for name, (_, fault) in faults.items():
        gain = explained(name) if name == likelier else max(explained(*faults) - explained(likelier), 0)
        p_value = stats.chi2.sf(gain, signatures[name].shape[1])
        yield _Test(f"velocity {name}", gain, p_value, _DISAGREE.format(fault))


def _lag(solver: Solver, p: Parameters, simulations: int = 60) -> _Test:
    """A time shift δ adds δ·f′ to the positions. The score for δ is compared with those of simulated tracks."""

    def score(values: Array) -> float:
        track = type(solver)(replace(solver.data, values=np.nan_to_num(values)))
        return float(np.sum(track.influence(p).pull[..., 0] * track.smooth(p).mean[..., 1]))

    rng = np.random.default_rng(0)
    null = [score(solver.simulate(p, rng, path=True)) for _ in range(simulations)]
    z = (score(solver.data.values) - np.mean(null)) / (np.std(null, ddof=1) * np.sqrt(1 + 1 / simulations) or np.inf)
    fault = f"a time lag, with v {'behind' if z > 0 else 'ahead'}; give v its own rows at the right times"
    return _Test("velocity lag", z, 2 * stats.t.sf(abs(z), simulations - 1), _DISAGREE.format(fault))


def _roughness(solver: Solver, p: Parameters) -> _Test:
    """The largest likelihood ratio for another β in one stretch of the track, at three lengths of stretch."""
    data = solver.data
    gaps = np.arange(1, len(data.t))
    stretches = [
        each for count in (3, 12, 48) if 8 * count <= max(len(gaps), 24) for each in np.array_split(gaps, count)
    ]

    def deviance(stretch: Array, factor: float) -> float:
        roughness = data.roughness.copy()
        roughness[stretch] *= factor
        return float(type(solver)(replace(data, roughness=roughness)).evidences(p).deviance[0])

    best = min(deviance(each, factor) for each in stretches for factor in (0.01, 0.1, 0.4, 2.5, 10, 100))
    ratio = max(deviance(gaps, 1) - best, 0)
    return _Test(
        "even roughness",
        ratio,
        min(1, len(stretches) * stats.chi2.sf(ratio, 1)),
        "The path is rougher in some stretches than in others, so the bands are too narrow there and too wide "
        'elsewhere; try weights="adaptive" (--weights adaptive), or weights of your own.',
    )
