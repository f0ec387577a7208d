"""Coordinates for β and an estimated memory T, in whose logarithms NUTS would diverge.

The data fix β at about the mean of (a + Ta′)² for the acceleration a. That is proportional to 1 + ω²T², where ω is the
acceleration's root mean square angular frequency. So the posterior lies along a ridge, which has two hard places.

- It bends, from level to a slope of two, at T = 1/ω. Sampling log β/(1 + ω²T²) straightens it.
- It ends at the memory T* where β meets the scale of its half-normal prior, whose log-density falls as −T², and so
  exponentially in log T. Sampling x, with T = T* log(1 + eˣ), leaves a Gaussian tail there and the logarithm elsewhere.
"""

from typing import NamedTuple

import numpy as np

from bayes_vspline.spline.tuning import Tuned

_ROWS = 2000  # from which the frequency is measured


class Ridge(NamedTuple):
    """The two numbers that describe the ridge, in the user's unit of time."""

    frequency: float  # ω
    end: float  # T*

    @classmethod
    def of(cls, tuned: Tuned, beta_scale: float) -> "Ridge":
        """The ridge through the tuned values, under a prior on β of this scale."""
        frequency, best = _acceleration_frequency(tuned), tuned.parameters
        level_beta = best.beta / (1 + (frequency * best.memory) ** 2)
        return cls(frequency, float(np.sqrt(beta_scale / level_beta)) / frequency)


def _acceleration_frequency(tuned: Tuned) -> float:
    data = tuned.solver.data.subsample(_ROWS)
    acceleration = tuned.solver.on(data).smooth(tuned.parameters).mean[..., 2]
    gaps, stiffness = np.diff(data.t), 1 / data.roughness[1:-1]
    squares = (acceleration[:, 1:] ** 2 + acceleration[:, :-1] ** 2).sum(axis=0) / 2
    changes = (np.diff(acceleration) ** 2).sum(axis=0)
    apart = gaps > 0
    power = np.sum(stiffness * squares * gaps)
    jerk_power = np.sum(stiffness[apart] * changes[apart] / gaps[apart])
    return float(np.sqrt(jerk_power / power)) if power > 0 and jerk_power > 0 else 1 / data.span
