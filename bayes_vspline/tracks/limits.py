"""How small and how large the errors that are tuned may come out."""

from typing import NamedTuple

import numpy as np

from bayes_vspline.model.observations import Observations
from bayes_vspline.model.scales import measure, scatter
from bayes_vspline.spline.floors.differences import noise_variance
from bayes_vspline.tracks.receivers import Anchor

_LEAST_WHITE = (0.002, 0.03)  # of the anchor and of the usual speed error: nothing counts as exact
_MOST_WHITE, _MOST_DRIFT = (1e4, 1e4), (200.0, 1e3)  # likewise; these only keep a search finite
_SPARSE_WHITE, _SPARSE_DRIFT = (0.3, 0.5), (0.6, 0.5)  # likewise, where scatter may be motion
_SPARSE = 2.0  # usual memories between rows, in which a vehicle can do anything
_STEADY, _ROWS = 0.005, 2000  # scatter below this share of the move is no manoeuvre; the rows to measure it on
_TRAVELLING = 3.0  # a move from row to row over the fixes' scatter; at rest it is about two


class Limits(NamedTuple):
    """Each is a pair, for y and v."""

    least_white: tuple[float, float]  # variances
    most_white: tuple[float, float]
    most_drift: tuple[float, float]  # standard deviations
    innocent: tuple[float, float] = (0.0, 0.0)  # the misses that manoeuvres between two rows can explain

    @property
    def sparse(self) -> bool:
        """Whether the rows are too far apart to follow the motion."""
        return self.innocent[0] > 0


def limits_for(data: Observations, anchor: Anchor, least_y: float, least_v: float) -> Limits:
    """Rows that lie far apart in time cannot tell scatter from manoeuvres, so there the errors keep to the anchor."""
    usual, step = np.array([anchor.size, anchor.habits.speed_error]), measure(data).step
    moves = np.linalg.norm(np.diff(data.values[:, data.axes_seen[0] == data.axes, 0]), axis=0)
    move = float(np.quantile(moves, 0.75)) if len(moves) else 0.0
    sparse = step >= _SPARSE * anchor.habits.memory and move > _TRAVELLING * min(
        scatter(data, 0), _TRAVELLING * anchor.size
    )
    least = np.maximum((usual * _LEAST_WHITE) ** 2, (least_y, least_v))
    most = np.maximum((usual * (_SPARSE_WHITE if sparse else _MOST_WHITE)) ** 2, 2 * least)
    if sparse:
        part = data.subsample(_ROWS)
        shown = np.array([noise_variance(part, c) for c in range(2)])
        most = np.where(shown < (_STEADY * np.array([move, move / step])) ** 2, np.maximum(most, shown), most)
    pairs = least, most, usual * (_SPARSE_DRIFT if sparse else _MOST_DRIFT), sparse * np.array([move, 2 * move / step])
    return Limits(*((float(y), float(v)) for y, v in pairs))
