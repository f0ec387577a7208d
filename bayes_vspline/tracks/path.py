"""A fitted track as plain arrays: what the tables, the answers and the figures all read."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_vspline.files.standard import Layout
from bayes_vspline.spline.curve import Curve, typical
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.fitting import Fitted, Remark, fit_parts
from bayes_vspline.tracks.fixes import Columns, Fixes
from bayes_vspline.tracks.geodesy import Plane, as_complex
from bayes_vspline.tracks.plan import Plan
from bayes_vspline.tracks.timeline import FEWEST_TIMES, Timeline

TOO_SHORT = f"the track is too short: too few rows, where {FEWEST_TIMES} distinct times are needed"
NEVER_MOVES = "The track never moves: all its fixes are at exactly one place."
_AXES_APART = "The axes differ in noise or roughness, so each is fitted by itself."
_NUMBERS_IN_A_BATCH = 2_000_000
FEWEST_DRAWS = 4  # in a batch; they share one pass over the rows


class Measured(NamedTuple):
    """What the rows say, for figures and for knowing where there is evidence. NaN where they say nothing."""

    position: Array  # (rows, axes), in the plane or on the local axes
    speed: Array | None
    height: Array | None

    @classmethod
    def of(cls, fixes: Fixes) -> "Measured":
        """Take it from the fixes."""
        ground, *height = fixes.parts
        speed = fixes.speed if ground.v is None else np.linalg.norm(ground.v, axis=1) / fixes.distortion
        return cls(ground.y, speed, height[0].y[:, 0] if height else None)

    @property
    def rows(self) -> Array:
        """Which rows have a position or a speed."""
        located = ~np.isnan(self.position).all(axis=1)
        return located if self.speed is None else located | ~np.isnan(self.speed)


class Axes(NamedTuple):
    """Independent curves side by side, read at seconds of the track's clock. Results end in (times, axes)."""

    curves: list[Curve]
    timeline: Timeline

    @property
    def has_velocity(self) -> bool:
        """False for a spline of order 1, whose velocity has a mean but an infinite variance."""
        return typical(self.curves[0]).data.derivatives > 1

    def mean(self, seconds: Array, nu: int = 0) -> Array:
        """The posterior mean of derivative ``nu``."""
        times = self.timeline.clock.labels(seconds)
        return _side_by_side([curve.mean(times, nu) for curve in self.curves])

    def std(self, seconds: Array, nu: int = 0) -> Array:
        """The posterior standard deviation; NaN for a velocity that has none."""
        if nu and not self.has_velocity:
            return np.nan * self.mean(seconds)
        times = self.timeline.clock.labels(seconds)
        return _side_by_side([curve.std(times, nu) for curve in self.curves])

    def draws(self, seconds: Array, nu: int, size: int, seed: int | list[int]) -> Iterator[Array]:
        """Joint draws, in batches that fit in memory. One seed gives the same paths for every ``nu``."""
        times, rng = self.timeline.clock.labels(seconds), np.random.default_rng(seed)
        batch = max(FEWEST_DRAWS, _NUMBERS_IN_A_BATCH // len(seconds))
        for done in range(0, size, batch):
            yield _side_by_side([curve.draw(times, min(batch, size - done), nu, rng) for curve in self.curves])


@dataclass(frozen=True, eq=False)
class FittedPath:
    """The fitted parts of one track, with its times and its place on the globe."""

    layout: Layout
    timeline: Timeline
    plane: Plane | None  # None on local axes
    parts: list[Fitted]  # on the globe, the plane and then any height; else all local axes, or each by itself
    measured: Measured
    uses_receiver: bool  # whether it has the receiver model, which marks outliers

    @classmethod
    def of(cls, fixes: Fixes, parts: list[Fitted], plan: Plan) -> "FittedPath":
        """Put together what was fitted to these fixes."""
        timeline = Timeline(fixes.clock, fixes.t, fixes.seconds, fixes.segment)
        uses_receiver = plan.uses_receiver(geographic=not fixes.layout.axes)
        return cls(fixes.layout, timeline, fixes.plane, parts, Measured.of(fixes), uses_receiver)

    @property
    def ground(self) -> Axes:
        """The plane's two axes, or all the local axes."""
        parts = self.parts if self.plane is None else self.parts[:1]
        return Axes([part.curve for part in parts], self.timeline)

    @property
    def height(self) -> Axes | None:
        """The height of a geographic track that has one."""
        if self.plane is None or len(self.parts) == 1:
            return None
        return Axes([self.parts[1].curve], self.timeline)

    @property
    def coarse(self) -> bool:
        """Whether the rows are too far apart to give a speed."""
        return any(part.coarse for part in (self.parts if self.plane is None else self.parts[:1]))

    @property
    def outliers(self) -> Array:
        """Which rows' position and velocity are outliers on any axis, the height included; shape (rows, 2)."""
        return np.any([part.curve.outliers[:, :2] for part in self.parts], axis=0)

    @property
    def remarks(self) -> list[Remark]:
        """What a user should know about this fit."""
        if all(np.fmin.reduce(axis) == np.fmax.reduce(axis) for axis in self.measured.position.T):
            return [Remark("Warning", NEVER_MOVES, NEVER_MOVES)]
        if self.plane is None and len(self.parts) > 1:
            remarks, prefixes = [Remark("Note", _AXES_APART, _AXES_APART)], [f"{p.names[0]}: " for p in self.parts]
        else:
            remarks, prefixes = [], ["", "Height: "]
        for prefix, part in zip(prefixes, self.parts, strict=False):
            for kind, text, general in part.remarks:
                remarks.append(Remark(kind, prefix + text, prefix + general if general else ""))
        return remarks

    def scale_at(self, points: Array) -> Array:
        """How long a metre on the ground is at points of the plane, shape (…, 2). On local axes it is one."""
        if self.plane is None:
            return np.ones(points.shape[:-1])
        return np.abs(self.plane.stretch(*self.plane.unproject(as_complex(points))))


def fit_paths(tracks: list[Columns], layout: Layout, plan: Plan) -> list[FittedPath]:
    """Fit the rows of each of some vehicles. A track's segments are fitted at once, so they share what is learnt."""
    all_fixes = [Fixes(rows, layout, max_gap=plan.max_gap) for rows in tracks]
    if any(len(np.unique(fixes.seconds)) < FEWEST_TIMES for fixes in all_fixes):
        raise InputError(TOO_SHORT)
    return [
        FittedPath.of(fixes, parts, plan) for fixes, parts in zip(all_fixes, fit_parts(all_fixes, plan), strict=True)
    ]


def _side_by_side(arrays: list[Array]) -> Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays, axis=-1)
