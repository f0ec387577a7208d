"""Where there are no rows, a learnt stiffness returns to the track's usual level.

A vehicle that stood still at its last fix may set off at any moment. So the bands take the roughness before the first
row and after the last to be at its usual level, which is its mean over the rougher spells of the track, and move it
towards that level in a long gap. The curve does not change.
"""

from dataclasses import replace

import numpy as np

from bayes_vspline.model.observations import Observations
from bayes_vspline.support.inputs import Array


def with_usual_roughness_in_gaps(data: Observations, given: Array) -> Observations:
    """Change the ``roughness_inflation``, which only the bands use. The learnt roughness multiplies a ``given`` one."""
    if data.roughness_inflation is None:
        return data
    # For each interval, the time between the rows with values on either side of it.
    observed = np.concatenate([[-np.inf], data.t[data.used], [np.inf]])
    rows_before = np.append(0, np.cumsum(data.used))
    lengths = np.diff(observed)[rows_before]
    inner = np.isfinite(lengths) & np.append(False, data.used) & (lengths > 0)  # one interval for each such gap
    if not inner.any():
        return data

    learnt = data.roughness / given
    expected = learnt * data.roughness_inflation
    logarithms = np.log(expected[inner])
    is_stiff = logarithms < min(logarithms.mean(), logarithms.max())
    usual = expected[inner][~is_stiff].mean()  # however long a vehicle has stood, it then moves as it did before
    step = np.quantile(lengths[inner], 0.75)
    spell = step * len(is_stiff) / (1 + np.count_nonzero(np.diff(is_stiff)))  # how long a stiff or rough spell lasts
    # About the probability that a gap hides a spell of its own: one spell must end in it, and then the next.
    changed = np.expm1(-np.maximum(lengths - step, 0) / spell) ** 2
    in_gaps = expected + changed * np.maximum(usual - expected, 0)
    return replace(data, roughness_inflation=np.where(np.isfinite(lengths), in_gaps, usual) / learnt)
