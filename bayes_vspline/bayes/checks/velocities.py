"""Score tests of whether the velocities disagree with the positions: by a bias, a wrong scale or a lag.

Each fault adds a pattern to the values. Its *signature* is the innovations of that pattern alone, and the score is the
product of the signature with the data's innovations (de Jong and Penzer, 1998).
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import stats

from bayes_vspline.bayes.checks.base import Test
from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.sensors import POSITION, VELOCITY
from bayes_vspline.solvers import Solver
from bayes_vspline.support.inputs import Array

_SHIFT = 0.5  # the least shift of the velocity that matters, in its standard deviations
_SIMULATIONS = 60
_DISAGREE = "The velocities disagree with the positions as if by {}."


def bias_and_scale(solver: Solver, p: Parameters, innovations: Array, sd: float) -> Iterator[Test]:
    """``sd`` is the typical posterior standard deviation of the velocity."""
    usable, velocities = np.isfinite(innovations), np.equal(solver.data.channels, VELOCITY)
    errors = innovations[usable]
    signatures = {
        name: np.column_stack([solver.innovations(p, each[..., None] * velocities)[usable] for each in patterns])
        for name, patterns in _patterns(solver.data).items()
    }

    def chi_square(*names: str) -> float:
        design = np.hstack([signatures[name] for name in names])
        design = design / np.maximum(np.linalg.norm(design, axis=0), np.finfo(float).tiny)
        return float(errors @ design @ np.linalg.lstsq(design, errors, rcond=1e-9)[0] / np.mean(errors**2))

    # The two mimic each other, so the less likely is tested with the likelier allowed for.
    likelier = max(signatures, key=lambda name: chi_square(name) - signatures[name].shape[1])
    for name, signature in signatures.items():
        statistic = chi_square(name) if name == likelier else max(chi_square(*signatures) - chi_square(likelier), 0)
        amounts = np.linalg.lstsq(signature, errors)[0]
        if name == "bias":
            shifts = amounts
            fault = f"a bias; subtract {', '.join(f'{each:.2g}' for each in amounts)} from v"
        else:
            shifts = amounts * solver.fitted(p)[..., 1]
            fault = 'a wrong scale; check the units of v and t, or try Noise(factor="estimate") as v_noise'
        size = np.sqrt(np.mean(shifts**2)) / (_SHIFT * sd)
        yield Test(f"velocity {name}", statistic, stats.chi2.sf(statistic, len(amounts)), size, _DISAGREE.format(fault))


def _patterns(data: Observations) -> dict[str, Array]:
    """What each fault adds to the velocities, shape (the fault's parameters, axes, rows).

    That of a scale is the velocity before, not the row's own, because a pattern that held a row's own error would
    be correlated with its innovation.
    """
    rows = np.arange(len(data.t))
    last_seen = np.maximum.accumulate(np.where(data.precision[..., 1] > 0, rows, 0), axis=1)
    previous = np.take_along_axis(data.values[..., 1], last_seen[:, np.maximum(rows - 1, 0)], axis=1)
    return {"bias": np.eye(data.axes)[..., None] * np.ones_like(previous), "scale": previous[None]}


def lag(solver: Solver, p: Parameters, sd: float) -> Test:
    """A time shift δ adds δ·f′ to the positions.

    That pattern depends on the data, so the score for δ is compared with those of simulated tracks.
    """

    def score(values: Array) -> float:
        track = solver.on(replace(solver.data, values=np.nan_to_num(values)))
        pattern = track.smooth(p).mean[..., 1:2] * track.data.measures(POSITION)
        return float(np.nansum(track.innovations(p, track.data.values) * track.innovations(p, pattern)))

    rng, t = np.random.default_rng(0), solver.data.t
    null = [score(solver.simulate(p, rng, path=True)) for _ in range(_SIMULATIONS)]
    spread = np.std(null, ddof=1) * np.sqrt(1 + 1 / _SIMULATIONS) or np.inf
    statistic = (score(solver.data.values) - np.mean(null)) / spread
    likeliest_lag = statistic / spread
    shifts = solver.moments(p, t, 1)[0] - solver.moments(p, t - likeliest_lag, 1)[0]
    size = np.sqrt(np.mean(shifts**2)) / (_SHIFT * sd)
    fault = f'a time lag, with v {"behind" if statistic > 0 else "ahead"}; try Noise(lag="estimate") as v_noise'
    p_value = 2 * stats.t.sf(abs(statistic), _SIMULATIONS - 1)
    return Test("velocity lag", statistic, p_value, size, _DISAGREE.format(fault))
