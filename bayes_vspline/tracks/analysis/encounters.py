"""Every close pass in a fleet. Only the pairs that are near each other at some time are looked at."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from bayes_vspline.solvers.codegen.threads import share
from bayes_vspline.support.arrays import length
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.analysis.approach import Pair, closest_of, in_space, is_recorded, nearest_in_steps, on_axes
from bayes_vspline.tracks.analysis.grid import episodes, middles, refined, step_of
from bayes_vspline.tracks.analysis.motion import LEAST_PROBABILITY, SEED, Answer, Motion
from bayes_vspline.tracks.tables.answers import with_limits

_STEPS_IN_A_SLOT, _MOST_SLOTS = 8, 2000  # of the tracks' usual step; and over a usual track
_REACH = 3.0  # standard deviations, beyond which a pass is too unlikely to be listed
_BEND = 0.25  # how far a path may leave the straight line of a step, over its length
_DRAWS, _TIMES_IN_A_PASS, _PASSES_AT_ONCE = 64, 24, 500


class _Sketch(NamedTuple):
    """A track as straight lines between the times of its grid, which is enough to rule most pairs out."""

    motion: Motion
    places: Array  # in space
    counts: Array  # the steps in which it can have an encounter
    bend: Array  # how far the mean path may lie from each of them
    shift: float  # from its own seconds to those of the fleet's first track

    @classmethod
    def of(cls, motion: Motion, moving: bool, epoch: float) -> "_Sketch":
        (places,) = in_space(motion.path, motion.states.position[None])
        counts = motion.movement.moving if moving else is_recorded(motion.path, middles(motion.seconds))
        bend = _BEND * length(np.diff(places, axis=0))
        return cls(motion, places, counts, bend, motion.path.timeline.clock.epoch - epoch)

    def at(self, seconds: Array) -> Array:
        return np.column_stack([np.interp(seconds, self.motion.seconds, axis) for axis in self.places.T])


class _Balls(NamedTuple):
    """Each holds what one track may do in one slot of time."""

    slot: Array
    centre: Array
    radius: Array


class _Candidate(NamedTuple):
    """A time when two tracks may have passed close."""

    tracks: tuple[int, int]
    pair: Pair
    seconds: Array  # by the first one's clock
    possible: Array  # the steps between those in which they may have been closest

    @property
    def own_seconds(self) -> dict[int, Array]:
        """By each track's clock."""
        return dict(zip(self.tracks, [self.seconds, self.seconds + self.pair.shift], strict=True))


class _Pass(NamedTuple):
    time: Answer  # by the clock of the fleet's first track
    tracks: tuple[int, int]
    distance: Answer
    probability: float


def encounters(motions: Mapping[Hashable, Motion], within: float, moving: bool, prob: float) -> pd.DataFrame:
    """See ``Fleet.encounters``."""
    ids, timeline = list(motions), next(iter(motions.values())).path.timeline
    tracks = [_Sketch.of(motion, moving, timeline.clock.epoch) for motion in motions.values()]
    candidates = [each for a, b in _near_pairs(tracks, within) for each in _candidates(tracks, a, b, within)]
    batches = (candidates[i : i + _PASSES_AT_ONCE] for i in range(0, len(candidates), _PASSES_AT_ONCE))
    passes = sorted(each for batch in batches for each in _passes(tracks, batch, within, prob))
    table = {"id": [ids[each.tracks[0]] for each in passes], "other_id": [ids[each.tracks[1]] for each in passes]}
    table |= with_limits({"time": [each.time for each in passes]}, timeline.labels)
    table |= with_limits({"distance": [each.distance for each in passes]})
    return pd.DataFrame(table | {"probability": np.array([each.probability for each in passes])})


def _near_pairs(tracks: list[_Sketch], within: float) -> list[tuple[int, int]]:
    """Time is cut into slots, and a ball holds what each track may do in each. Pairs are near if two balls are."""
    active = [i for i, track in enumerate(tracks) if track.counts.any()]
    if not active:
        return []
    grids, layouts = [each.motion.seconds for each in tracks], [each.motion.path.layout.axes for each in tracks]
    usual_step, usual_span = np.median([(np.median(np.diff(grid)), np.ptp(grid)) for grid in grids], axis=0)
    duration = max(_STEPS_IN_A_SLOT * usual_step, usual_span / _MOST_SLOTS)
    axes = [axis for axis in layouts[0] if all(axis in layout for layout in layouts)]
    of_each = [_balls(tracks[i], duration, axes) for i in active]
    owner = np.repeat(active, [len(each.slot) for each in of_each])
    slot, centre, radius = (np.concatenate(each) for each in zip(*of_each, strict=True))

    reach = 2 * radius + within  # the larger ball of a near pair finds the smaller
    points = np.column_stack([centre, (slot - slot.min()) * 2 * reach.max()])
    neighbours = KDTree(points).query_ball_point(points, reach)
    a, b = np.repeat(np.arange(len(points)), [len(each) for each in neighbours]), np.concatenate(neighbours)
    near = (owner[a] != owner[b]) & (length(centre[a] - centre[b]) <= radius[a] + radius[b] + within)
    first, second = np.sort([owner[a[near]], owner[b[near]]], axis=0)
    return [divmod(pair, len(tracks)) for pair in np.unique(first * len(tracks) + second).tolist()]


def _balls(track: _Sketch, duration: float, axes: list[str]) -> _Balls:
    """For the slots in which the track counts."""
    motion, grid = track.motion, track.motion.seconds + track.shift
    seconds = np.union1d(grid, duration * np.arange(np.ceil(grid[0] / duration), grid[-1] / duration))
    step = step_of(grid, seconds)
    chosen = np.flatnonzero(track.counts[step])
    slots, first, slot_of = np.unique(middles(seconds)[chosen] // duration, return_index=True, return_inverse=True)
    places = on_axes(motion.path, track.at(seconds - track.shift), axes)
    ends = np.array([places[chosen], places[chosen + 1]])
    centres = (np.minimum.reduceat(ends.min(axis=0), first) + np.maximum.reduceat(ends.max(axis=0), first)) / 2
    sd = length(motion.states.position_sd) / motion.scale
    slack = track.bend + _REACH * np.maximum(sd[:-1], sd[1:])
    farthest = length(ends - centres[slot_of]).max(axis=0) + slack[step[chosen]]
    return _Balls(slots, centres, np.maximum.reduceat(farthest, first))


def _candidates(tracks: list[_Sketch], a: int, b: int, within: float) -> Iterator[_Candidate]:
    own, other = tracks[a], tracks[b]
    pair = Pair(own.motion, other.motion)
    grid, shared = pair.shared_steps()
    own_step, other_step = step_of(own.motion.seconds, grid), step_of(other.motion.seconds, grid + pair.shift)
    between, sd = pair.between(own.at(grid), other.at(grid + pair.shift)), pair.sd(grid)
    distance = nearest_in_steps(between[None])[0][0]
    slack = _REACH * middles(sd) + own.bend[own_step] + other.bend[other_step]
    possible = shared & own.counts[own_step] & other.counts[other_step] & (distance - slack < within)
    for part in episodes(length(between) - within, sd, possible):
        steps = slice(part.start, part.stop - 1)
        may_be_closest = distance[steps] - slack[steps] <= np.min(distance[steps] + slack[steps])
        seconds = refined(grid[part], may_be_closest, _TIMES_IN_A_PASS)
        yield _Candidate((a, b), pair, seconds, may_be_closest[step_of(grid[part], seconds)])


def _passes(tracks: list[_Sketch], candidates: list[_Candidate], within: float, prob: float) -> Iterator[_Pass]:
    """The candidates that are likely enough. Each track is drawn once, at the times of all that it has a part in."""
    needed = defaultdict(list)
    for candidate in candidates:
        for i, seconds in candidate.own_seconds.items():
            needed[i].append(seconds)
    times = {i: np.unique(np.concatenate(each)) for i, each in needed.items()}
    rows = _DRAWS * max(len(tracks[i].places) for i in times)
    drawn = share(lambda i: _mean_and_draws(tracks[i].motion, times[i], seed=[SEED, i]), times, rows)
    paths = dict(zip(times, drawn, strict=True))

    for candidate in candidates:
        pair, count = candidate.pair, min(len(paths[i]) for i in candidate.tracks)
        both = [paths[i][:count, np.searchsorted(times[i], seconds)] for i, seconds in candidate.own_seconds.items()]
        of_mean, of_draws = np.hsplit(closest_of(pair.between(*both), candidate.seconds, candidate.possible), [1])
        if (chance := float(np.mean(of_draws[0] < within))) >= LEAST_PROBABILITY:
            distance, time = pair.closest(of_mean, of_draws, prob)
            time = Answer(*np.add(time, tracks[candidate.tracks[0]].shift))
            yield _Pass(time, candidate.tracks, distance, chance)


def _mean_and_draws(motion: Motion, seconds: Array, seed: list[int]) -> Array:
    """In space."""
    ground = motion.path.ground
    draws = ground.draws(seconds, 0, motion.draw_count(_DRAWS), seed)
    return in_space(motion.path, np.concatenate([ground.mean(seconds)[None], *draws]))
