"""What each check and each hyperparameter means, for a reader who does not know the model."""

from typing import Any

# By the last word of a check's name.
_CHECKS = {
    "autocorrelation": "Do the errors repeat from row to row more than the model allows? Bands would be too narrow.",
    "tails": "Are there more large errors than the model allows? They would pull the path towards them.",
    "noise": "Are the errors larger in some stretches than in others? Bands would be too narrow in those.",
    "roughness": "Is the path rougher in some stretches than in others? Bands would be too narrow in those.",
    "smoothness": "Is the path smoother than the model expects? Speeds would be noisier than they need be.",
    "bias": "Do the measured velocities have a steady offset? It would bend the path.",
    "scale": "Are the measured velocities too large or too small for the positions? Speeds would be off.",
    "lag": "Are the measured velocities early or late? Starts and stops would be shifted in time.",
}
_HYPERPARAMETERS = {
    "lam": "λ, the amount of smoothing: the larger it is, the less closely the path follows the fixes.",
    "gamma": "γ, how much a measured velocity counts beside a position. Zero means that none was used.",
    "sigma2": "σ², the variance of the part of a position's error that is new in each row.",
    "beta": "β, how freely the velocity changes: the larger it is, the sharper the manoeuvres that are believed.",
    "edf": "The effective number of parameters: how many independent wiggles the path has.",
    "memory": "How long an acceleration lasts.",
    "persistence": "How long a velocity lasts, which limits how far a forecast runs on.",
    "y_rho": "The correlation between one position's error and the next.",
    "v_rho": "The correlation between one velocity's error and the next.",
    "lag": "How late the measured velocities are. The fit allows for it.",
    "factor": "The measured speeds divided by the true ones. The fit allows for it.",
    "y_drift": "The size of the positions' wandering error, as a multiple of the one first assumed.",
    "y_drift_time": "How long that error lasts, as a multiple of the time first assumed.",
    "v_drift": "The size of the velocities' wandering error.",
    "v_drift_time": "How long that error lasts.",
    "a_variance": "The variance of the part of an acceleration's error that is new in each row.",
    "a_rho": "The correlation between one acceleration's error and the next.",
    "a_drift": "The size of the accelerometer's bias.",
    "a_drift_time": "How long that bias lasts.",
    "weights": "How stiff the path is in each stretch.",
    "noise_levels": "How good the reception is in each stretch.",
    "student_weights": "How much each value counts; an outlier counts for little.",
    "outliers": "Which values were set aside.",
    "repeats": "Which values only repeat the one before.",
}
TABLES = {
    "Hyperparameters": "These are the settings of the model that were learnt from the track. You need not act on them.",
    "Largest gaps to the closed-form limit": (
        "How far the sampled path lies from the one that the quicker fit command gives. Below about half a standard "
        "deviation, fit is enough for this track."
    ),
    "Tunings": "What each way of choosing the smoothing gives here. Where they agree, the choice does not matter.",
}
_NOTICEABLE = 0.01  # a p-value


def of_check(name: str) -> str:
    """The question that a check asks, and what a failure would do."""
    return _CHECKS.get(name.split()[-1], "")


def of_hyperparameter(name: str) -> str:
    """What it sets."""
    return _HYPERPARAMETERS.get(name, "")


def outcome(check: Any) -> str:
    """A row of ``Checks.table`` in words. On a long track, even a harmless fault has a tiny p-value."""
    if not check["ok"]:
        return "fails"
    return "passes: there is a trace of it, too small to matter" if check["p_value"] < _NOTICEABLE else "passes"
