"""How far the receiver model's estimate is from where many more rounds would take it."""

from unittest.mock import patch

import numpy as np

from bayes_vspline.tracks.receiver.estimation import climbing, rows
from tests.real_tracks import motion, with_receiver_model


def moves_with_more_rounds(fixes, times=6):
    """The largest moves on the plane, in standard deviations, when the climb goes on so many times as long."""
    fixes = fixes.drop(columns=["height", "v_up"], errors="ignore")
    with patch.object(rows, "improve", wraps=rows.improve) as improve:
        settled = with_receiver_model(fixes)
    stages = np.array([*climbing.STAGES, *climbing.STAGES[-1:] * 100])
    stages = stages[np.cumsum(stages) - stages < times * improve.call_count].tolist()
    with patch.multiple(climbing, STAGES=stages, STEP_TOLERANCE=0.0):
        later = with_receiver_model(fixes)
    position, velocity = (
        np.abs(before - after) / settled[[f"{kind}east_sd", f"{kind}north_sd"]].to_numpy()
        for kind, before, after in zip(["", "v_"], motion(settled, settled), motion(later, settled), strict=True)
    )
    return {"rounds": improve.call_count, "position": np.nanmax(position), "velocity": np.nanmax(velocity)}
