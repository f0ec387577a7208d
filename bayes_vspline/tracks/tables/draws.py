"""Joint draws of a path, with labels."""

import numpy as np
import xarray as xr

from bayes_vspline.support.inputs import Array, Seed, require_room
from bayes_vspline.tracks.geodesy import as_complex
from bayes_vspline.tracks.path import Axes, FittedPath
from bayes_vspline.tracks.tables.columns import speed_and_course, with_blanks
from bayes_vspline.tracks.timeline import PAUSED

_VALUES_A_POINT = 10


def draw_paths(path: FittedPath, times: Array, size: int, random_seed: Seed) -> xr.Dataset:
    """See ``Track.draw``."""
    timeline = path.timeline
    recorded = timeline.segment_at(timeline.clock.seconds(times)) != PAUSED
    seconds = timeline.clock.seconds(times[recorded]) if recorded.any() else timeline.starts[:1]
    require_room(size * len(seconds) * _VALUES_A_POINT, f"{size:,} paths at {len(seconds):,} times")
    ground_seed, height_seed = np.random.default_rng(random_seed).integers(2**63, size=2).tolist()
    position, velocity = _position_and_velocity(path.ground, seconds, size, ground_seed)
    if path.plane is None:
        values = {name: position[..., i] for i, name in enumerate(path.layout.axes)}
        values |= {f"v_{name}": velocity[..., i] for i, name in enumerate(path.layout.axes)}
    else:
        lat, lon = path.plane.unproject(as_complex(position))
        on_ground = as_complex(velocity) / path.plane.stretch(lat, lon)
        values = {"lat": lat, "lon": lon, "v_east": on_ground.real, "v_north": on_ground.imag}
        values |= speed_and_course(on_ground)
        if path.ground.has(2):
            in_plane = as_complex(np.concatenate(list(path.ground.draws(seconds, 2, size, ground_seed))))
            along = in_plane / path.plane.stretch(lat, lon) * np.exp(-1j * np.angle(on_ground))
            values |= {"acceleration": along.real, "lateral_acceleration": -along.imag}
    if path.height is not None:
        height, climb = _position_and_velocity(path.height, seconds, size, height_seed)
        values |= {"height": height[..., 0], "v_up": climb[..., 0]}
    count = np.count_nonzero(recorded)
    variables = {name: (("draw", "time"), with_blanks(x[:, :count], recorded)) for name, x in values.items()}
    return xr.Dataset(variables, {"draw": np.arange(size), "time": times.copy()})


def _position_and_velocity(axes: Axes, seconds: Array, size: int, seed: int) -> tuple[Array, Array]:
    position = np.concatenate(list(axes.draws(seconds, 0, size, seed)))
    if not axes.has_velocity:
        return position, np.full(position.shape, np.nan)
    return position, np.concatenate(list(axes.draws(seconds, 1, size, seed)))
