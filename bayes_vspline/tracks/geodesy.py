"""A plane for one track: the oblique stereographic projection of WGS 84 about the track's middle.

It is conformal and has no seam, so it serves across the antimeridian and over a pole. Points and
vectors in the plane are complex numbers, x + iy, and vectors on the ground are east + i·north.
"""

import numpy as np
import pyproj
from scipy.ndimage import median_filter

from bayes_vspline.support.inputs import Array

_EARTH = pyproj.Geod(ellps="WGS84")
_STEP = 20.0  # metres
_WILD_RUN, _MOST_POINTS, _DIRECTIONS = 5, 2000, 2000
_NEARBY = 0.998  # the cosine of about 400 km, within which the plane's scale is true to a thousandth


class Plane:
    """The projection for a track with these fixes in time order, which may be NaN."""

    def __init__(self, lat: Array, lon: Array) -> None:
        phi, lam = (np.radians(each[~np.isnan(lat)]) for each in (lat, lon))
        points = np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
        centre = _middle(points)
        lat_0, lon_0 = np.degrees([np.arctan2(centre[2], np.hypot(*centre[:2])), np.arctan2(centre[1], centre[0])])
        self._projection = pyproj.Proj(proj="stere", lat_0=np.clip(lat_0, -89.9, 89.9), lon_0=lon_0, ellps="WGS84")

    def project(self, lat: Array, lon: Array) -> Array:
        """Points in the plane. The one point that has no image, the antipode, is put far away."""
        x, y = (np.clip(each, -1e12, 1e12) for each in self._projection(lon, lat))
        return np.where(np.isnan(lat), complex(np.nan, np.nan), x + 1j * y)

    def unproject(self, points: Array) -> tuple[Array, Array]:
        """Latitudes and longitudes."""
        lon, lat = self._projection(points.real, points.imag, inverse=True)
        return lat, lon

    def stretch(self, lat: Array, lon: Array) -> Array:
        """The factor that turns a vector on the ground at each place into one in the plane."""
        zero = np.zeros(len(lat))
        east, west = (_EARTH.fwd(lon, lat, zero + azimuth, zero + _STEP) for azimuth in (90, 270))
        return (self.project(east[1], east[0]) - self.project(west[1], west[0])) / (2 * _STEP)


def _middle(points: Array) -> Array:
    """The direction from which the farthest of these unit vectors, in time order, is nearest.

    Every place counts alike, however long the vehicle stayed there. A running median keeps wild fixes from counting.
    """
    if points.shape[1] >= _WILD_RUN:
        points = np.array([median_filter(each, _WILD_RUN, mode="mirror") for each in points])
    points = points[:, np.unique(np.linspace(0, points.shape[1] - 1, _MOST_POINTS).astype(int))]
    centre = np.median(points, axis=1)
    if (centre @ points).min() > _NEARBY * np.linalg.norm(centre):
        return centre
    # Try directions all over the sphere, spaced by the golden angle. A track round the world is best seen
    # from its axis.
    height, angle = np.linspace(-1, 1, _DIRECTIONS), np.pi * (3 - np.sqrt(5)) * np.arange(_DIRECTIONS)
    tried = np.array([np.sqrt(1 - height**2) * np.cos(angle), np.sqrt(1 - height**2) * np.sin(angle), height])
    tried = np.hstack([tried, points])
    return tried[:, (tried.T @ points).min(axis=1).argmax()]


def turn_spread(sd: Array, factor: Array) -> Array:
    """The standard deviations, shape (n, 2), of a vector with independent parts after multiplying by ``factor``."""
    return np.sqrt((factor.real[:, None] * sd) ** 2 + (factor.imag[:, None] * sd[:, ::-1]) ** 2)


def as_pairs(numbers: Array) -> Array:
    """Complex numbers as shape (n, 2)."""
    return np.column_stack([numbers.real, numbers.imag])


def as_complex(pairs: Array) -> Array:
    """Undo ``as_pairs``."""
    return pairs[:, 0] + 1j * pairs[:, 1]
