"""What a user should know about a tuned result."""

from itertools import product

import numpy as np

from bayes_vspline.model.parameters import Parameters
from bayes_vspline.spline.optimisation.problem import DECADE, Problem

EXACT = "The data are exactly a polynomial, such as a straight line: there is no noise to measure."
FEW_ROWS = (
    "So few rows say little about the size of the noise, and the bands may be far too narrow; sample allows for that."
)
UNLIKE_AXES = (
    "The axes clearly differ in noise or roughness, but they share one set of hyperparameters, which can leave "
    "the quieter axis worse than its data. Fit each axis by itself."
)
REPEATS = "Long runs of one value hold no noise, so the noise is learnt from the other rows."
ROUNDED = "The {} are rounded, so their noise is taken to be at least the rounding error."
_EDGES = {
    "lam": ("the curve passes through the data", "the data show no curvature beyond their noise"),
    "gamma": (
        "the velocities are all but ignored",
        'the velocities count as exact, so their bands are too narrow; try memory="estimate"',
    ),
    "y_rho": ("the position errors alternate", "the position errors cannot be told from the path"),
    "v_rho": ("the velocity errors alternate", "the velocity errors look like a constant bias"),
}
_FEW_ROWS = 10  # below this, 95% bands at the tuned values cover less than 85%
_AXES_ROWS = 1000
# Shares of the shared variances: those that sharing hardly harms, and those that must gain this much log-likelihood.
_NEAR_SHARES, _FAR_SHARES, _AXES_GAIN = (1, 1 / 4), (1 / 16, 1 / 1000), 8.0


def of_optimum(problem: Problem, p: Parameters) -> list[str]:
    """Edges of the search, and a γ that the score leaves open."""
    space, criterion = problem.space, problem.criterion
    names, x, notes = space.names, space.point(p), []
    # Noise too small to be measured has a note of its own, and sends one of these to an edge.
    told = ("lam", "gamma") if any(problem.solver.data.least_in_bands) else ()
    for name, value, bounds in zip(names, x, space.bounds.T, strict=True):
        for side in np.flatnonzero(np.abs(value - bounds) < 1e-6) if name in _EDGES and name not in told else []:
            notes.append(
                f"The best {name} is at the {('lower', 'upper')[side]} edge of the search: {_EDGES[name][side]}."
            )
    if "gamma" in names and "sigma2" not in names and not told:
        ways = [[name == "gamma" for name in names], [name in ("lam", "gamma") for name in names]]
        values = problem.search.function(x + 2 * DECADE * np.vstack([0 * x, ways, -np.array(ways, float)]))
        if values[1:].min() < values[0] + 1:
            advice = "Give gamma if you know it" + ("." if criterion == "reml" else ", or tune by REML.")
            notes.append(
                f"The data do not determine gamma: the {criterion.upper()} score hardly changes "
                f"over a factor of 100. {advice}"
            )
    return notes


def of_data(problem: Problem, p: Parameters) -> list[str]:
    """Too few rows, and axes that should not share."""
    data, tuned = problem.solver.data, bool(problem.space.names)
    return [FEW_ROWS] * (tuned and data.n < _FEW_ROWS) + [UNLIKE_AXES] * (tuned and _axes_differ(problem, p))


def for_a_posterior(notes: tuple[str, ...]) -> tuple[str, ...]:
    """The notes that still apply when the hyperparameters are integrated over."""
    settled = (FEW_ROWS, "The data do not determine gamma", "The best lam is at the upper")
    return tuple(note for note in notes if not note.startswith(settled))


def _axes_differ(problem: Problem, p: Parameters) -> bool:
    """Whether some axis is far likelier with far less noise or roughness than the shared values give it."""
    if problem.solver.data.axes == 1:
        return False
    data = problem.solver.data.excerpt(_AXES_ROWS // (10 if problem.solver.name == "dense" else 1))
    y, path, v = shares = np.array(list(product(_NEAR_SHARES + _FAR_SHARES, repeat=3))).T
    near = np.isin(shares, _NEAR_SHARES).all(axis=0)
    batch = p._replace(sigma2=p.sigma2 * y, beta=p.beta * path, gamma=p.gamma * y / v)
    deviances = (problem.solver.on(data.axis(i)).evidences(batch).deviance for i in range(data.axes))
    return any(np.nanmin(each[near]) - np.nanmin(each) > 2 * _AXES_GAIN for each in deviances)
