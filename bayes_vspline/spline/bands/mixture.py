"""Moments and quantiles of an equal mixture of Gaussians, holding one component at a time."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.special import ndtr, ndtri

from bayes_vspline.support.inputs import Array, Number

Components = Callable[[], Iterable[tuple[Array, Array]]]  # each call starts again on the means and variances
NO_NOISE = [(0.0, 1.0)]


def moments(components: Components) -> tuple[Array, Array]:
    """The mean and standard deviation, by Welford's updates."""
    mean, total, count = np.zeros(()), np.zeros(()), 0
    for count, (own_mean, own_variance) in enumerate(components(), start=1):
        offset = own_mean - mean
        mean = mean + offset / count
        total = total + own_variance + offset**2 * (1 - 1 / count)
    return mean, np.sqrt(total / count)


def interval(components: Components, prob: float, noise: Iterable[tuple[Number, float]] = NO_NOISE) -> Array:
    """The central interval, after adding noise that is itself a mixture of (variance, probability).

    Newton's method runs on the probit of the distribution function, which is close to a straight line.
    """
    noise = list(noise)
    mean, sd = moments(components)
    sd = np.sqrt(sd**2 + 1 / sum(share / np.maximum(variance, 1e-300) for variance, share in noise))
    sides = np.reshape([-1.0, 1.0], (2,) + (1,) * mean.ndim)
    target = ndtri((1 - prob) / 2)
    reach = np.stack([-target * sd] * 2)  # from the mean to each limit
    for _ in range(100):
        tail, density, count = np.zeros(reach.shape), np.zeros(reach.shape), 0
        for own_mean, own_variance in components():
            count += 1
            for variance, share in noise:
                own_sd = np.sqrt(own_variance + np.maximum(variance, 1e-300))
                z = np.clip((sides * (own_mean - mean) - reach) / own_sd, -37, 37)
                tail += share * ndtr(z)
                density += share * np.exp(-z * z / 2) / own_sd
        probit = ndtri(tail / count)
        step = np.clip((probit - target) * np.exp(-(probit**2) / 2) * count / density, -reach / 2, reach + sd)
        reach += step
        if np.all(np.abs(step) <= 1e-3 * sd):
            break
    return mean + sides * reach


def student_noise(variance: Number, dof: float | None) -> list[tuple[Number, float]]:
    """Student-t noise as a mixture of Gaussians, by the trapezoid rule on the logarithm of its weight."""
    if dof is None:
        return [(variance, 1.0)]
    width = np.sqrt(2 / dof)
    log_weight = np.arange(-25 / dof - 4 * width, 5 * width, min(width, 0.8))
    share = np.exp(dof / 2 * (1 + log_weight - np.exp(log_weight)))
    return [(variance / weight, each) for weight, each in zip(np.exp(log_weight), share / share.sum(), strict=True)]
