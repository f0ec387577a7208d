"""A path whose velocity, as well as its acceleration, forgets itself.

With the rates a = 1/memory and b = 1/persistence, where a > b, the path obeys

    f‴ = −(a + b)·f″ − ab·f′ + a·(white noise).

Its velocity is a stationary autoregression of order two in continuous time. As b → 0 it is Singer's model, and as
a → ∞ it is the correlated random walk of Johnson and others (2008). Like those in ``parts``, these functions have no
branch on a number. They count time in gaps, so ``x`` = a·gap and ``y`` = b·gap.
"""

from typing import NamedTuple

import numpy as np

from bayes_vspline.support.inputs import Number

_SERIES_BELOW, _SERIES_TERMS = 0.125, 13  # series and closed forms then both have about ten correct digits


class Response(NamedTuple):
    """Where a unit kick to the acceleration has taken f, f′ and f″ one gap later, and the covariance of all kicks."""

    f: Number
    v: Number
    a: Number
    ff: Number
    vv: Number


def response(x: Number, y: Number) -> Response:
    """By series over a short gap, where the closed forms cancel, and by the closed forms over a long one."""
    short = 1.0 * (x < _SERIES_BELOW)
    long = 1 - short
    near = by_series(short * x, short * y)
    far = in_closed_form(long * x + short, long * y + short * 0.5)
    return Response(
        short * near.f + long * far.f,
        short * near.v + long * far.v,
        short * near.a + long * far.a,
        short * near.ff + long * far.ff,
        short * near.vv + long * far.vv,
    )


def by_series(x: Number, y: Number) -> Response:
    """Taylor series of the equation of motion and of its Lyapunov equation, by Horner's rule."""
    drag, spring = x + y, x * y
    f, v, a = 0.0, 0.0, 1.0
    ff, fv, fa, vv, va, aa = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for term in range(_SERIES_TERMS, 0, -1):
        over = 1 / term
        f, v, a = over * v, over * a, 1 - over * (drag * a + spring * v)
        ff, fv, fa, vv, va, aa = (
            2 * over * fv,
            over * (vv + fa),
            over * (va - drag * fa - spring * fv),
            2 * over * va,
            over * (aa - drag * va - spring * vv),
            over - 2 * over * (drag * aa + spring * va),
        )
    return Response(f, v, a, ff, vv)


def in_closed_form(x: Number, y: Number) -> Response:
    """Arranged so that nothing cancels as y → 0. ``coast`` is how far a unit velocity goes as it dies away."""
    over_x, lost = 1 / x, -np.expm1(-y)
    left, coast = 1 - lost, lost / y
    lost_between = -np.expm1(y - x)
    v = left * lost_between / (x - y)
    f = (coast - v) * over_x
    a = left * (1 - lost_between) - y * v

    # Integrals over the gap of products of those functions of time.
    left_by_v = (0.5 * coast * (1 + left) - left * v) / (x + y)
    coast_by_v = (left_by_v + coast * (0.5 * coast - v)) * over_x
    vv = (left_by_v - 0.5 * v * v) * over_x
    ff = (coast_squared(y, lost) - 2 * coast_by_v + vv) * over_x * over_x
    return Response(f, v, a, ff, vv)


def coast_squared(y: Number, lost: Number) -> Number:
    """The integral of ((1 − exp(−y·t))/y)² over t from 0 to 1, where ``lost`` is 1 − exp(−y)."""
    short = 1.0 * (y < _SERIES_BELOW)
    series, factorial = 0.0, 2.0
    power = 1.0
    for k in range(_SERIES_TERMS - 3):
        factorial *= k + 3
        series = series + power * ((2.0 ** (k + 2) - 2) / factorial)
        power = power * (-short * y)
    return short * series + (1 - short) * (y - lost - 0.5 * lost * lost) / (y * y * y)
