"""The hyperparameters, in the user's units."""

from typing import NamedTuple

import numpy as np

from bayes_vspline.model.noise import Noise
from bayes_vspline.support.inputs import Number

RHOS = ("y_rho", "v_rho")


class Parameters(NamedTuple):
    """One set of hyperparameters or, with arrays of one length as fields, a batch of sets.

    On the statespace engine, a set whose fields have shape (axes, 1) gives each axis its own.
    """

    sigma2: Number
    beta: Number
    gamma: Number
    y_rho: Number = 0.0
    v_rho: Number = 0.0
    tau2: Number = np.inf  # see Observations.start_variance
    memory: Number = 0.0
    factor: Number = 1.0
    lag: Number = 0.0
    # These four multiply the standard deviation and the timescale of each channel's first drift.
    y_drift: Number = 1.0
    y_drift_time: Number = 1.0
    v_drift: Number = 1.0
    v_drift_time: Number = 1.0
    persistence: Number = np.inf  # of the velocity, if the track is ``damped``; longer than the memory

    @property
    def variance(self) -> tuple[Number, Number]:
        """The noise variances of ``y`` and ``v``. Without velocities γ is zero, and the second is never used."""
        return self.sigma2, self.sigma2 / (self.gamma + 1.0 * (self.gamma == 0))

    @property
    def rho(self) -> tuple[Number, Number]:
        """The AR(1) correlations of ``y`` and ``v``."""
        return self.y_rho, self.v_rho

    @property
    def by_axis(self) -> bool:
        """Whether the axes have their own values."""
        return getattr(self.sigma2, "ndim", 0) == 2

    def drifts(self, channel: int, noise: Noise) -> list[tuple[Number, Number]]:
        """The standard deviation and timescale of each of a channel's drifts."""
        sd, timescale = (self.v_drift, self.v_drift_time) if channel else (self.y_drift, self.y_drift_time)
        return [(a * sd, b * timescale) for a, b in noise.drifts[:1]] + list(noise.drifts[1:])

    def each(self) -> list["Parameters"]:
        """Split a batch into its sets."""
        return [Parameters(*row) for row in np.column_stack(np.broadcast_arrays(*self)).tolist()]
