"""The ascent and the descent so far."""

import numpy as np

from bayes_vspline.tracks.analysis.grid import middles
from bayes_vspline.tracks.analysis.legs import DRAWS, legs_of, mean_at, shift_around
from bayes_vspline.tracks.analysis.motion import OTHER_SEED, Motion
from bayes_vspline.tracks.analysis.odometer import Odometer


def climbs(motion: Motion, period: tuple[float, float]) -> dict[str, Odometer]:
    """The lower bounds leave out bumps that are within the height's error, and as much as noise adds to a draw."""
    height, states = motion.path.height, motion.height_states
    assert height is not None
    legs = legs_of(motion, motion.movement.moving | motion.rising_or_sinking, period)
    mean = mean_at(motion, height, states.position, legs.seconds, 0)
    sd = np.interp(middles(legs.seconds), motion.seconds, states.position_sd[:, 0])
    real, trend = ~legs.within(motion.path.parts[1].jumps), shift_around(mean, sd)[:, 0]
    batches = height.draws(legs.seconds, 0, motion.draw_count(DRAWS), OTHER_SEED)
    changes = np.concatenate([np.diff(batch[..., 0], axis=1) for batch in batches])

    def odometer(sign: int) -> Odometer:
        estimate = np.maximum(sign * np.diff(mean[:, 0]), 0) * (real & legs.counted)
        along = sign * changes * (real & legs.counted & (sign * trend > 0))
        most = np.maximum(sign * changes, 0) * (real & (legs.moving | legs.resting))
        noise = most.mean(axis=0) - estimate
        return Odometer.of_legs(legs.seconds, estimate, along - noise * (noise.sum() > 0), most)

    return {"ascent": odometer(1), "descent": odometer(-1)}
