"""A hand-written Kalman filter for the pair (f, f′) under independent errors, from a diffuse start.

Everything is in units of σ² = 1, so ``rate`` is β/σ². ``rate`` and ``gamma`` are floats, or SIMD vectors
with a parameter set in each lane. A search spends most of its time here.

The state's covariance is [[ff, fv], [fv, vv]] / proper, and its determinant is det / proper. With the
determinant in hand no update needs a subtraction, and proper = 0 is the exactly diffuse start.
"""

import numpy as np

from bayes_vspline.solvers.codegen.jit import compiled, inlined
from bayes_vspline.solvers.codegen.simd import WIDTH, exceeds, get, get_lanes, log, put
from bayes_vspline.support.inputs import Array, Number

TAPE = 6  # numbers that the forward pass leaves for the backward pass, for each row
SUMS = 10  # log_det and misfit from the forward pass, then the fields of base.CrossSums


@inlined
def _forward(
    t: Array, values: Array, precision: Array, roughness: Array, rate: Number, gamma: Number, tape: Array
) -> Number:
    """Return the log-determinant and the quadratic form of the likelihood; fill ``tape`` unless empty."""
    zero = 0.0 * rate
    one = zero + 1.0
    f = v = ff = fv = vv = misfit = log_det = zero
    det = product = one
    proper, noise_product, velocities = 0.0, 1.0, 0
    for i in range(len(t)):
        # Predict: x ← Tx and P ← TPTᵀ + Q, with T = [[1, h], [0, 1]] and Q = q·[[h²/3, h/2], [h/2, 1]].
        h = t[i] - t[max(i - 1, 0)]
        third, q = h * h * (1 / 3), rate * (roughness[i] * h)
        fresh = q * proper
        f += h * v
        det = (det + q * fresh * (third / 4)) + q * ((ff + h * fv) + third * vv)
        ff = (ff + fresh * third) + (2 * h * fv + h * h * vv)
        fv = (fv + fresh * (h / 2)) + h * vv
        vv += fresh

        # Update on y and v together. keep = I − gain, and the innovations' precision is diag(wy, wv)·keep.
        wy, wv = precision[i, 0], gamma * precision[i, 1]
        if proper == 0.0 and not exceeds(ff * wy + (vv + det * wy) * wv, 0.0):
            # Only one of f and f′ has been seen, so this is a weighted mean of that one.
            growth, shrink = det, 1.0 / det
            keep_ff = vv / (vv + det * wy) if wy > 0 else one
            keep_vv = ff / (ff + det * wv) if precision[i, 1] > 0 else one
            keep_fv = keep_vf = zero
        else:
            growth = (proper + ff * wy) + (vv * wv + det * (wy * wv))
            shrink = 1.0 / growth
            keep_ff, keep_vv = (proper + vv * wv) * shrink, (proper + ff * wy) * shrink
            keep_fv, keep_vf = (zero - fv * wv) * shrink, (zero - fv * wy) * shrink
            proper = 1.0
        innovation_y, innovation_v = values[i, 0] - f, values[i, 1] - v
        left_y = keep_ff * innovation_y + keep_fv * innovation_v
        left_v = keep_vf * innovation_y + keep_vv * innovation_v
        f = values[i, 0] - left_y if wy > 0 else f - keep_fv * innovation_v
        v = values[i, 1] - left_v if precision[i, 1] > 0 else v - keep_vf * innovation_y
        ff, fv, vv, det = (ff + det * wv) * shrink, fv * shrink, (vv + det * wy) * shrink, det * shrink
        misfit += innovation_y * (wy * left_y) + innovation_v * (wv * left_v)
        if len(tape):
            put(tape, TAPE * i, (keep_ff, keep_fv, keep_vf, keep_vv, wy * left_y, wv * left_v))

        # Multiply the determinants up, and take a logarithm only before they would overflow.
        product *= growth
        noise_product *= (wy if wy > 0 else 1.0) * (precision[i, 1] if precision[i, 1] > 0 else 1.0)
        velocities += precision[i, 1] > 0
        if exceeds(product, 1e100) or not 1e-100 < noise_product < 1e100:
            log_det += log(product / noise_product)
            product, noise_product = one, 1.0
    log_det += log(product / noise_product)
    return log_det - velocities * log(gamma) if velocities else log_det, misfit


@inlined
def _backward(t: Array, precision: Array, gamma: Number, tape: Array, scoring: bool) -> Number:
    """Return the sums of ``base.CrossSums``, by de Jong's disturbance smoother.

    Without ``scoring``, only the four sums that the gradient needs are taken, and over all rows.
    """
    zero = 0.0 * gamma
    r_f = r_v = n_ff = n_fv = n_vv = zero
    yy = yv = vv = free_y = y_by_v = v_by_y = free_v = left_out = zero
    for i in range(len(t) - 1, -1, -1):
        slot = TAPE * i
        keep_ff, keep_fv = get(tape, slot, zero), get(tape, slot + 1, zero)
        keep_vf, keep_vv = get(tape, slot + 2, zero), get(tape, slot + 3, zero)
        own_y, own_v = get(tape, slot + 4, zero), get(tape, slot + 5, zero)
        wy, wv = precision[i, 0], precision[i, 1]
        g_yy, g_yv, g_vv = wy * keep_ff, wy * keep_fv, gamma * wv * keep_vv

        # Given all other rows, this row has precision D = G + gainᵀ N gain and residual D⁻¹u, as in de Jong (1989).
        gain_ff, gain_vv = 1.0 - keep_ff, 1.0 - keep_vv
        u_y, u_v = own_y - gain_ff * r_f + keep_vf * r_v, own_v + keep_fv * r_f - gain_vv * r_v
        by_y_f, by_y_v = n_ff * gain_ff - n_fv * keep_vf, n_fv * gain_ff - n_vv * keep_vf
        d_yy = g_yy + gain_ff * by_y_f - keep_vf * by_y_v
        d_vv = g_vv + gain_vv * (n_vv * gain_vv - 2.0 * n_fv * keep_fv) + keep_fv * keep_fv * n_ff
        var_y = 1 / wy if wy > 0 else 0.0
        var_v = 1 / wv if wv > 0 and (wy > 0 or not scoring) else 0.0
        yy += u_y * u_y * var_y
        vv += u_v * u_v * var_v
        free_y += d_yy * var_y
        free_v += d_vv * var_v
        if scoring and wy > 0:
            if wv > 0:
                d_yv = g_yv + gain_vv * by_y_v - keep_fv * by_y_f
                yv += u_y * u_v * np.sqrt(var_y * var_v)
                y_by_v -= d_yv * var_y
                v_by_y -= d_yv * var_v
                residual = (d_vv * u_y - d_yv * u_v) / (d_yy * d_vv - d_yv * d_yv)
            else:
                residual = u_y / d_yy
            left_out += wy * residual * residual

        # Step back: r ← Tᵀ own + Aᵀr and N ← TᵀGT + AᵀNA, with A = keep·T.
        h = t[i] - t[max(i - 1, 0)]
        a_fv, a_vv = h * keep_ff + keep_fv, h * keep_vf + keep_vv
        r_f, r_v = own_y + keep_ff * r_f + keep_vf * r_v, h * own_y + own_v + a_fv * r_f + a_vv * r_v
        na_f, na_v = n_ff * a_fv + n_fv * a_vv, n_fv * a_fv + n_vv * a_vv
        n_ff, n_fv, n_vv = (
            g_yy + keep_ff * (keep_ff * n_ff + 2.0 * keep_vf * n_fv) + keep_vf * keep_vf * n_vv,
            h * g_yy + g_yv + keep_ff * na_f + keep_vf * na_v,
            h * (h * g_yy + 2.0 * g_yv) + g_vv + a_fv * na_f + a_vv * na_v,
        )
    return yy, yv / gamma, vv / (gamma * gamma), free_y, y_by_v, v_by_y / gamma, free_v / gamma, left_out


@compiled
def sums_in_lanes(
    t: Array, values: Array, precision: Array, roughness: Array, rate: Array, gamma: Array, tape: Array
) -> Array:
    """Return the sums, shape (groups, SUMS, WIDTH), for parameter sets that fill whole groups of lanes.

    With an empty ``tape`` only the forward pass is run.
    """
    out = np.zeros((len(rate) // WIDTH, SUMS, WIDTH))
    one_axis = np.zeros((SUMS, WIDTH))
    for group in range(len(out)):
        rates, gammas = get_lanes(rate, group), get_lanes(gamma, group)
        for axis in range(len(values)):
            put(one_axis, 0, _forward(t, values[axis], precision[axis], roughness, rates, gammas, tape))
            if len(tape):
                put(one_axis, 2, _backward(t, precision[axis], gammas, tape, True))
            for k in range(SUMS):
                for lane in range(WIDTH):
                    out[group, k, lane] += one_axis[k, lane]
    return out


@compiled
def sums(
    t: Array, values: Array, precision: Array, roughness: Array, rate: float, gamma: float, scoring: bool
) -> Number:
    """Return the sums for one axis and one parameter set."""
    tape = np.empty(TAPE * len(t))
    ahead = _forward(t, values, precision, roughness, rate, gamma, tape)
    if scoring:  # two calls, so that each is compiled without the other's work
        return ahead + _backward(t, precision, gamma, tape, True)
    return ahead + _backward(t, precision, gamma, tape, False)
