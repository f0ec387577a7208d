"""What a user should know about a tuned result."""

from enum import Enum, auto
from itertools import product

import numpy as np

from bayes_vspline.model.parameters import Parameters
from bayes_vspline.spline.optimisation.problem import DECADE, Problem


class Kind(Enum):
    """What a note is about. Code that keeps or drops notes goes by this, never by their text."""

    OTHER = auto()
    EXACT = auto()  # the data hold no noise at all
    UNLIKE_AXES = auto()
    UNCERTAIN_TUNING = auto()  # the data leave a hyperparameter open
    NOISE_TOO_SMALL = auto()  # a noise variance cannot be told from zero
    POSITION_NOISE_FIXED = auto()  # σ² was set by something other than the likelihood
    VELOCITY_NOISE_FIXED = auto()  # and likewise σ²/γ


class Note(str):
    """A string that also has a ``kind``. The notes of a loaded file are plain strings."""

    kind: Kind

    def __new__(cls, text: str, kind: Kind = Kind.OTHER) -> "Note":
        note = super().__new__(cls, text)
        note.kind = kind
        return note


def kind_of(note: str) -> Kind:
    """The kind of any note."""
    return note.kind if isinstance(note, Note) else Kind.OTHER


EXACT = Note("The data are exactly a polynomial, such as a straight line: there is no noise to measure.", Kind.EXACT)
FEW_ROWS = Note(
    "So few rows say little about the size of the noise, and the bands may be far too narrow; sample allows for that.",
    Kind.UNCERTAIN_TUNING,
)
UNLIKE_AXES = Note(
    "The axes clearly differ in noise or roughness, but they share one set of hyperparameters, which can leave "
    "the quieter axis worse than its data. Fit each axis by itself.",
    Kind.UNLIKE_AXES,
)
REPEATS = Note("Long runs of one value hold no noise, so the noise is learnt from the other rows.")
SMOOTH_PATH = Note(
    "The likelihood takes the velocities' noise for roughness, so their variance is held at what a smoother prior "
    'finds. The bands are then honest but wide; memory="estimate" with weights="estimate" suits this path better.',
    Kind.VELOCITY_NOISE_FIXED,
)
# Each of these is a pair, for the positions and for the velocities.
ROUNDED = (
    Note(
        "The positions are rounded, so their noise is taken to be at least the rounding error.",
        Kind.POSITION_NOISE_FIXED,
    ),
    Note(
        "The velocities are rounded, so their noise is taken to be at least the rounding error.",
        Kind.VELOCITY_NOISE_FIXED,
    ),
)
NOISE_RAISED = (
    Note(
        "The likelihood takes the positions' noise for roughness, and would run to the edge where the curve passes "
        "through them, so their variance is held at a better estimate.",
        Kind.POSITION_NOISE_FIXED,
    ),
    Note(
        "The likelihood takes the velocities' noise for roughness, so their variance is held at what differences "
        "between neighbouring rows show.",
        Kind.VELOCITY_NOISE_FIXED,
    ),
)
NOISE_TOO_SMALL = (
    Note(
        "The curve passes through the positions, at the edge of the search: their noise is too small to be measured. "
        "The bands allow for the most that the data make likely.",
        Kind.NOISE_TOO_SMALL,
    ),
    Note(
        "The velocities count as exact, at the edge of the search: their noise is too small to be measured. The bands "
        "allow for the most that the data make likely. "
        'Give gamma if you know it, or try memory="estimate".',
        Kind.NOISE_TOO_SMALL,
    ),
)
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


def of_optimum(problem: Problem, p: Parameters) -> list[Note]:
    """Edges of the search, and a γ that the score leaves open."""
    space, criterion = problem.space, problem.criterion
    names, x = space.names, space.point(p)
    notes: list[Note] = []
    # Noise too small to be measured has a note of its own, and sends one of these to an edge.
    told = ("lam", "gamma") if any(problem.solver.data.band_noise_floor) else ()
    for name, value, bounds in zip(names, x, space.bounds.T, strict=True):
        for side in np.flatnonzero(np.abs(value - bounds) < 1e-6) if name in _EDGES and name not in told else []:
            text = f"The best {name} is at the {('lower', 'upper')[side]} edge of the search: {_EDGES[name][side]}."
            notes.append(Note(text, Kind.UNCERTAIN_TUNING if (name, side) == ("lam", 1) else Kind.OTHER))
    if "gamma" in names and "sigma2" not in names and not told:
        ways = [[name == "gamma" for name in names], [name in ("lam", "gamma") for name in names]]
        values = problem.search.function(x + 2 * DECADE * np.vstack([0 * x, ways, -np.array(ways, float)]))
        if values[1:].min() < values[0] + 1:
            advice = "Give gamma if you know it" + ("." if criterion == "reml" else ", or tune by REML.")
            text = (
                f"The data do not determine gamma: the {criterion.upper()} score hardly changes over a factor of 100."
            )
            notes.append(Note(f"{text} {advice}", Kind.UNCERTAIN_TUNING))
    return notes


def of_data(problem: Problem, p: Parameters) -> list[Note]:
    """Too few rows, and axes that should not share."""
    data, tuned = problem.solver.data, bool(problem.space.names)
    return [FEW_ROWS] * (tuned and data.n < _FEW_ROWS) + [UNLIKE_AXES] * (tuned and _axes_differ(problem, p))


def for_a_posterior(notes: tuple[str, ...], sigma2_has_prior: bool = False) -> tuple[str, ...]:
    """The notes that still apply when the hyperparameters are integrated over, perhaps with a user's prior on σ²."""
    untrue = {Kind.UNCERTAIN_TUNING, Kind.NOISE_TOO_SMALL}
    if sigma2_has_prior:
        untrue.add(Kind.POSITION_NOISE_FIXED)
    return tuple(note for note in notes if kind_of(note) not in untrue)


def _axes_differ(problem: Problem, p: Parameters) -> bool:
    """Whether some axis is far likelier with far less noise or roughness than the shared values give it."""
    if problem.solver.data.axes == 1:
        return False
    data = problem.solver.data.subsample(_AXES_ROWS // (10 if problem.solver.name == "dense" else 1))
    y, path, v = shares = np.array(list(product(_NEAR_SHARES + _FAR_SHARES, repeat=3))).T
    near = np.isin(shares, _NEAR_SHARES).all(axis=0)
    batch = p._replace(sigma2=p.sigma2 * y, beta=p.beta * path, gamma=p.gamma * y / v)
    deviances = (problem.solver.on(data.axis(i)).evidences(batch).deviance for i in range(data.axes))
    return any(np.nanmin(each[near]) - np.nanmin(each) > 2 * _AXES_GAIN for each in deviances)
