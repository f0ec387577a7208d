"""Tracks drawn from the model, for demonstrations and tests."""

from typing import NamedTuple

import numpy as np

from bayes_vspline.model.noise import Noise
from bayes_vspline.support.inputs import Array, Seed, positive, whole


class Simulation(NamedTuple):
    """A simulated track and the truth behind it."""

    t: Array
    y: Array
    v: Array
    position: Array
    velocity: Array


def simulate(
    n: int,
    *,
    sigma2: float = 1.0,
    beta: float = 0.1,
    gamma: float = 4.0,
    rho: float = 0.0,
    axes: int | None = None,
    random_seed: Seed = None,
) -> Simulation:
    """Draw a path from the prior, and observe it at uneven times about one unit apart.

    Parameters
    ----------
    n : int
        The number of rows.
    sigma2, beta, gamma : float
        The true hyperparameters.
    rho : float
        AR(1) correlation of the errors, in ``y`` and in ``v``.
    axes : int, optional
        Gives the arrays shape (n, axes) in place of (n,).
    random_seed : int or Generator, optional

    Returns
    -------
    Simulation
        A named tuple of ``t``, ``y``, ``v`` and the true ``position`` and ``velocity``.

    Examples
    --------
    >>> simulate(50, axes=2, random_seed=1).y.shape
    (50, 2)
    """
    sigma2, beta, gamma = positive("sigma2", sigma2), positive("beta", beta), positive("gamma", gamma)
    shape = (whole("n", n, 2), 1 if axes is None else whole("axes", axes, 1))
    rng = np.random.default_rng(random_seed)
    gap = rng.uniform(0.5, 1.5, (n, 1))
    gap[0] = 0
    velocity_noise, position_noise, *errors = rng.standard_normal((4, *shape))
    velocity_step = np.sqrt(beta * gap) * velocity_noise
    velocity = rng.standard_normal(shape[1]) + np.cumsum(velocity_step, axis=0)
    # Given the velocities at both ends of a gap, the distance is the trapezoid rule's plus independent noise.
    position_step = gap * (velocity - velocity_step / 2) + np.sqrt(beta * gap**3 / 12) * position_noise
    position = np.cumsum(position_step, axis=0)
    if Noise(rho=rho).linked:
        for error in errors:
            for i in range(1, n):
                error[i] = rho * error[i - 1] + np.sqrt(1 - rho**2) * error[i]
    y, v = position + np.sqrt(sigma2) * errors[0], velocity + np.sqrt(sigma2 / gamma) * errors[1]
    return Simulation(np.cumsum(gap), *(a[:, 0] if axes is None else a for a in (y, v, position, velocity)))
