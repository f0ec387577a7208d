"""The errors that the likelihood cannot see, whose sizes therefore follow from the anchor and from those that it can.

The data show only the position error less the integral of the velocity error. A slow drift passes for the path,
and so does whatever a receiver's own filter has put into both channels.
"""

from dataclasses import replace

import numpy as np

from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.tracks.receivers import FAST_TIME, SLOW_TIME, VELOCITY_TIME, Anchor

# Of the anchor: both drifts together, and the least that is left to each.
_DRIFTS, _LEAST_SLOW, _LEAST_FAST = 0.82, 0.5, 0.35
_SLOW_PER_SEEN = 0.55  # where the errors that show exceed the anchor, the least share of them that the slow drift has
# A disagreement that is laid on the velocities may as well be the fixes': this share of it, up to so many anchors.
_SLOW_PER_DISAGREEMENT, _MOST_DISAGREEMENT = 0.5, 2.0
_DRIFT_PER_WHITE = 0.5  # the least drift of the velocities, which hides behind that of the positions
# Of the usual speed error: the drift that the best velocities show, and the least that any are taken to have.
_GOOD_VELOCITY, _LEAST_V_DRIFT = 0.2, 0.3
_MOST_SLOWER = 3.0
# On smooth fixes the likelihood stretches the fast drift without end, and a jump would then shift the whole path.
_LONGEST_FAST_TIME = 2 * FAST_TIME


def with_first_guess(data: Observations, anchor: Anchor) -> Observations:
    """Before anything is seen, the whole anchor is a slow drift."""
    return _with_slow_drift(data, _DRIFTS * anchor.size, SLOW_TIME)


def with_slow_drift(data: Observations, p: Parameters, seen: float, anchor: Anchor) -> Observations:
    """Give the slow drift what the position errors that are ``seen`` leave of the anchor."""
    v_drift = data.has_velocity * p.v_drift
    disagreement = _SLOW_PER_DISAGREEMENT * v_drift * min(p.v_drift_time, VELOCITY_TIME)
    size = max(
        np.sqrt(max((_DRIFTS * anchor.size) ** 2 - seen**2, 0)),
        _LEAST_SLOW * anchor.size,
        _SLOW_PER_SEEN * seen,
        min(disagreement, _MOST_DISAGREEMENT * anchor.size),
    )
    # The poorer the velocities, the less of a lasting disagreement is laid on the fixes.
    slower = np.clip(v_drift / (_GOOD_VELOCITY * anchor.habits.speed_error), 1, _MOST_SLOWER)
    return _with_slow_drift(data, size, slower * SLOW_TIME)


def with_least_v_drift(
    data: Observations, p: Parameters, anchor: Anchor, sparse: bool
) -> tuple[Observations, Parameters]:
    """Raise a tuned velocity drift to the least that any receiver has; to the usual error, if no row can check another.

    This comes after tuning, since the likelihood would take from one drift whatever is given to the other.
    """
    if not data.has_velocity:
        return data, p
    late = 1 + abs(p.lag) / anchor.habits.lag  # late velocities were filtered, and no lag is known exactly
    everywhere = (1.0 if sparse else min(_LEAST_V_DRIFT * late, 1.0)) * anchor.habits.speed_error
    p = p._replace(v_drift=max(p.v_drift, _DRIFT_PER_WHITE * np.sqrt(p.variance[1]), everywhere))
    least = (everywhere / p.v_drift) ** 2
    return replace(data, drift_rates=np.clip(data.rates[:, 1:], [0, least], [np.inf, 1 if sparse else np.inf])), p


def with_least_y_drift(
    data: Observations, p: Parameters, anchor: Anchor, given_time: float | None
) -> tuple[Observations, Parameters]:
    """Likewise for the fast drift of the positions, at the cost of the slow one."""
    rates = data.rates[:, 1:].copy()
    if (fast := _LEAST_FAST * anchor.size) > p.y_drift:
        slow, slow_time = data.noise[0].drifts[1]
        slow = np.sqrt(max(slow**2 + p.y_drift**2 - fast**2, (_LEAST_SLOW * anchor.size) ** 2))
        time = given_time or min(p.y_drift_time, _LONGEST_FAST_TIME)
        rates[:, 0] = np.maximum(rates[:, 0] * (p.y_drift / fast) ** 2 * time / p.y_drift_time, 1)
        data, p = _with_slow_drift(data, slow, slow_time), p._replace(y_drift=fast, y_drift_time=time)
    # The rate before the first row counts as having lasted for ever, which a few unsettled first fixes have not.
    rates[0, 0] = rates[1:][data.t <= data.t[0] + p.y_drift_time / 2, 0].mean()
    return replace(data, drift_rates=rates), p


def _with_slow_drift(data: Observations, size: float, timescale: float) -> Observations:
    return replace(data, noise=(replace(data.noise[0], drift=[(1.0, 1.0), (size, timescale)]), data.noise[1]))
