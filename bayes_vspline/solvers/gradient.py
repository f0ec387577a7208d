"""The log-likelihood and its analytic gradient.

``theta`` holds the fields of ``Parameters`` in order. The likelihood integrates over a flat prior of
density one on the polynomial's coefficients, unless τ² is finite.
"""

import numpy as np

from bayes_vspline.solvers import pair, sweeps
from bayes_vspline.solvers.chain import DRIFTING, LINKED, RHO, VARIANCE, Chain, transition
from bayes_vspline.solvers.jit import compiled, inlined
from bayes_vspline.solvers.triangle import blank_tape
from bayes_vspline.support.inputs import Array

SIGMA2, BETA, GAMMA, Y_RHO, V_RHO, TAU2 = range(6)
LOG_2PI = float(np.log(2 * np.pi))


@compiled
def pair_gradient(t: Array, values: Array, precision: Array, roughness: Array, theta: Array, slope: Array) -> float:
    """For one axis that suits the two-state filter: return the log-likelihood, and set its slope in log θ."""
    sigma2, gamma, dof = theta[SIGMA2], theta[GAMMA], -2
    for row in range(len(t)):
        dof += (precision[row, 0] > 0) + (precision[row, 1] > 0)
    totals = pair.sums(t, values, precision, roughness, theta[BETA] / sigma2, gamma, False)
    log_det, misfit, yy, _, vv, free_y, _, _, free_v, _ = totals
    by_y, by_v = (yy / sigma2 - free_y) / 2, (gamma * vv / sigma2 - free_v) / 2
    slope[SIGMA2], slope[GAMMA] = by_y + by_v, -by_v
    slope[BETA] = (misfit / sigma2 - dof) / 2 - slope[SIGMA2]  # scaling all variances has a closed form
    return -(dof * (LOG_2PI + np.log(sigma2)) + log_det + misfit / sigma2) / 2


@compiled
def chain_gradient(chain: Chain, slope: Array, by_roughness: Array, by_values: Array) -> float:
    """For any chain: return the log-likelihood, and add its slopes to the arrays.

    Slopes are with respect to the logarithms of θ and of the roughness, but to the correlations and
    values themselves.
    """
    size, n = chain.size, len(chain.t)
    tape = blank_tape(n, 2 * size)
    log_det, misfit = sweeps.forward(chain, tape, np.zeros((0, 2)))
    joint, covariance = np.zeros((2 * size, 2 * size + 1)), np.zeros((2 * size, 2 * size))
    mean, scratch, equations = np.zeros(2 * size), np.zeros((3, 2 * size)), np.zeros((size, 2 * size + 1))
    by_noise, dof = np.zeros(2), -chain.order * (chain.anchor < 0)
    for row in range(n - 1, -1, -1):
        sweeps.step_back(tape, row, joint, mean, covariance, size)
        sweeps.weigh(joint, mean, scratch[2], True, size)
        for entry in range(size if row + 1 < n else 0):
            if entry == chain.slots[0, DRIFTING] or entry == chain.slots[1, DRIFTING]:
                continue  # a drift has no free parameter
            variance = transition(chain, row + 1, entry, equations[entry], 0, size, size)
            pull, curvature = _disturbance(joint, covariance, equations, entry, scratch, size)
            by_variance = variance * (pull * pull - curvature) / 2
            if entry < chain.order:
                slope[BETA] += by_variance
                by_roughness[row + 1] += by_variance
            for c in range(2):
                if entry == chain.slots[c, LINKED]:
                    by_noise[c] += by_variance
                    decay = -equations[entry, entry]
                    by_values[row + 1, c] -= pull * np.sqrt(chain.precision[row + 1, c])
                    by_values[row, c] += decay * pull * np.sqrt(chain.precision[row, c])
                    if chain.is_data[row + 1]:
                        rho = chain.errors[c, RHO]
                        lagged = covariance[entry, size + entry] + mean[entry] * mean[size + entry]
                        square = covariance[entry, entry] + mean[entry] ** 2
                        slope[Y_RHO + c] += (lagged - rho * square) / variance
                        slope[Y_RHO + c] -= by_variance * 2 * rho / (1 - rho * rho)

        # Fisher's identity: the slope in the log-variance of a term is (E[term²]/variance − 1)/2.
        for c in range(2):
            variance, entry = chain.errors[c, VARIANCE], chain.slots[c, LINKED]
            dof += chain.precision[row, c] > 0
            if entry < 0 and chain.precision[row, c] > 0:
                error, square = sweeps.error_moments(chain, row, c, mean, covariance)
                by_noise[c] += (square * chain.precision[row, c] / variance - 1) / 2
                by_values[row, c] -= error * chain.precision[row, c] / variance
            elif entry >= 0 and row == 0:
                by_noise[c] += ((mean[entry] ** 2 + covariance[entry, entry]) / variance - 1) / 2
                by_values[row, c] -= mean[entry] / variance * np.sqrt(chain.precision[row, c])
        for entry in range(chain.order if row == chain.anchor else 0):
            square = (mean[entry] - (entry == 0) * chain.anchor_mean) ** 2 + covariance[entry, entry]
            slope[TAU2] += (square / chain.anchor_variance[entry] - 1) / 2
    slope[SIGMA2] += by_noise[0] + by_noise[1]
    slope[GAMMA] -= by_noise[1]
    return -(dof * LOG_2PI + log_det + misfit) / 2


@inlined
def _disturbance(
    joint: Array, covariance: Array, equations: Array, entry: int, scratch: Array, size: int
) -> tuple[float, float]:
    """de Jong's r and N, projected on the direction in which one equation's noise moves the next state.

    The last row of ``scratch`` must hold r.
    """
    direction, weighed, pull = scratch[0], scratch[1], scratch[2]
    for i in range(size - 1, -1, -1):
        direction[size + i] = i == entry
        for k in range(i + 1, entry + 1):
            direction[size + i] -= equations[i, size + k] * direction[size + k]
    sweeps.weigh(joint, direction, weighed, False, size)
    along = curvature = 0.0
    for i in range(size):
        along += direction[size + i] * pull[i]
        curvature += direction[size + i] * weighed[i]
        for k in range(size):
            curvature -= weighed[i] * covariance[size + i, size + k] * weighed[k]
    return along, curvature
