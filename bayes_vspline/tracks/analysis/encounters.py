"""Every close pass in a fleet. Only the pairs that are near each other at some time are looked at."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from bayes_vspline.support.arrays import length
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.analysis.approach import PASS_REACH, cartesian, close_passes
from bayes_vspline.tracks.analysis.grid import middles, step_of
from bayes_vspline.tracks.analysis.motion import Motion
from bayes_vspline.tracks.tables.answers import with_limits

_STEPS_IN_A_SLOT, _MOST_SLOTS = 4, 2000  # of the tracks' usual step; and over a usual track


def encounters(motions: Mapping[Hashable, Motion], within: float, moving: bool, prob: float) -> pd.DataFrame:
    """See ``Fleet.encounters``."""
    ids, tracks = list(motions), list(motions.values())
    timeline, found = tracks[0].path.timeline, []
    for a, b in _near_pairs(tracks, within, moving):
        shift = tracks[a].path.timeline.clock.epoch - timeline.clock.epoch
        for each in close_passes(tracks[a], tracks[b], within, moving, prob):
            found.append((tuple(np.add(each.time, shift)), a, b, each))
    times, firsts, seconds, passes = zip(*sorted(found), strict=True) if found else [()] * 4
    table = {"id": [ids[a] for a in firsts], "other_id": [ids[b] for b in seconds]}
    table |= with_limits({"time": times}, timeline.labels) | with_limits(
        {"distance": [each.distance for each in passes]}
    )
    return pd.DataFrame(table | {"probability": np.array([each.probability for each in passes])})


def _near_pairs(tracks: list[Motion], within: float, moving: bool) -> list[tuple[int, int]]:
    """Time is cut into slots, and a ball holds what each track may do in each. Pairs are near if two balls are."""
    usual_step = np.median([np.median(np.diff(each.seconds)) for each in tracks])
    slot = max(_STEPS_IN_A_SLOT * usual_step, np.median([np.ptp(each.seconds) for each in tracks]) / _MOST_SLOTS)
    epoch, layouts = tracks[0].path.timeline.clock.epoch, [each.path.layout.axes for each in tracks]
    axes = [axis for axis in layouts[0] if all(axis in layout for layout in layouts)]
    balls = [_balls(each, each.path.timeline.clock.epoch - epoch, slot, axes, moving) for each in tracks]
    owner = np.repeat(np.arange(len(tracks)), [len(each[0]) for each in balls])
    slots, centres, radii = (np.concatenate(each) for each in zip(*balls, strict=True))
    if not len(slots):
        return []
    reach = 2 * radii + within  # the larger ball of a near pair finds the smaller
    points = np.column_stack([centres, (slots - slots.min()) * 2 * reach.max()])
    neighbours = KDTree(points).query_ball_point(points, reach)
    a, b = np.repeat(np.arange(len(points)), [len(each) for each in neighbours]), np.concatenate(neighbours)
    near = (owner[a] != owner[b]) & (length(centres[a] - centres[b]) <= radii[a] + radii[b] + within)
    return [tuple(pair) for pair in np.unique(np.sort([owner[a[near]], owner[b[near]]], axis=0).T, axis=0).tolist()]


def _balls(motion: Motion, shift: float, slot: float, axes: list[str], moving: bool) -> tuple[Array, Array, Array]:
    """The slots in which the track counts, with a centre and a radius for each."""
    grid = motion.seconds + shift
    counts = motion.movement.moving if moving else motion.recorded
    edges = slot * np.arange(np.ceil(grid[0] / slot), grid[-1] / slot)
    seconds = np.union1d(grid, edges)
    chosen = np.flatnonzero(counts[step_of(grid, seconds)])
    places = cartesian(motion.path, motion.states.position, axes)
    places = np.column_stack([np.interp(seconds, grid, axis) for axis in places.T] or [0 * seconds])
    sd = np.interp(seconds, grid, length(motion.states.position_sd) / motion.scale)
    slots, first, slot_of = np.unique(middles(seconds)[chosen] // slot, return_index=True, return_inverse=True)
    if not len(slots):
        return slots, places[:0], slots
    starts, ends = places[chosen], places[chosen + 1]
    centres = (
        np.minimum.reduceat(np.minimum(starts, ends), first) + np.maximum.reduceat(np.maximum(starts, ends), first)
    ) / 2
    farthest = np.maximum(length(starts - centres[slot_of]), length(ends - centres[slot_of]))
    slack = length(ends - starts) / 4 + PASS_REACH * np.maximum(sd[chosen], sd[chosen + 1])  # a step may bend
    return slots, centres, np.maximum.reduceat(farthest + slack, first)
