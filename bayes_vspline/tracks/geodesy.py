"""A plane for one track: the oblique stereographic projection of WGS 84 about the track's middle.

The formulas are those of Snyder, Map Projections: A Working Manual (1987), chapters 3 and 21. They are written out
here because the scale and the turn of the projection then come in closed form, and a plane costs nothing to set up.
The projection is conformal and has no seam, so it serves across the antimeridian and over a pole.

Points and vectors in the plane are complex numbers, x + iy, and vectors on the ground are east + i·north.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayes_vspline.solvers.codegen.threads import by_blocks
from bayes_vspline.support.inputs import Array

RADIUS, _FLATTENING = 6_378_137.0, 1 / 298.257223563  # of WGS 84, at the equator
_E2 = _FLATTENING * (2 - _FLATTENING)  # the squared eccentricity
# From the conformal latitude χ back to the geodetic one: the coefficients of sin 2χ to sin 8χ (Snyder's 3-5).
_LATITUDE_SERIES = (
    _E2 / 2 + 5 * _E2**2 / 24 + _E2**3 / 12 + 13 * _E2**4 / 360,
    7 * _E2**2 / 48 + 29 * _E2**3 / 240 + 811 * _E2**4 / 11520,
    7 * _E2**3 / 120 + 81 * _E2**4 / 1120,
    4279 * _E2**4 / 161280,
)
_NEAR_ANTIPODE, _FAR_AWAY = 1e-10, 1e12  # the one point that has no image is put far away
_MEDIAN_WINDOW, _MOST_POINTS, _DIRECTIONS = 5, 2000, 2000
_NEARBY = 0.998  # the cosine of about 400 km, within which the plane's scale is true to a thousandth


class _Conformal(NamedTuple):
    """A latitude on the sphere onto which the ellipsoid is first mapped."""

    sin: Array
    cos: Array
    scale: Array  # of that mapping, for a sphere of the equator's radius


class Plane(NamedTuple):
    """The projection about a centre, in degrees."""

    lat: float
    lon: float

    @classmethod
    def about(cls, lat: Array, lon: Array) -> "Plane":
        """The plane for a track with these fixes in time order, which may be NaN."""
        known = ~np.isnan(lat)
        x, y, z = _middle(_typical_directions(lat[known], lon[known]))
        centre_lat, centre_lon = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        return cls(min(max(float(centre_lat), -89.9), 89.9), float(centre_lon))

    def project(self, lat: Array, lon: Array) -> Array:
        """Points in the plane, in metres."""
        return _for_each_place(self._project, lat, lon)

    def unproject(self, points: Array) -> tuple[Array, Array]:
        """Latitudes and longitudes."""
        lat, lon = _for_each_place(self._unproject, points)
        return lat, lon

    def stretch(self, lat: Array, lon: Array) -> Array:
        """The factor that turns a vector on the ground at each place into one in the plane."""
        return _for_each_place(self._stretch, lat, lon)

    def _project(self, lat: Array, lon: Array) -> Array:
        centre, place, turn = _conformal(self.lat), _conformal(lat), np.radians(lon - self.lon)
        cos_turn = np.cos(turn)
        x = place.cos * np.sin(turn)
        y = centre.cos * place.sin - centre.sin * place.cos * cos_turn
        nearness = _nearness(centre, place, cos_turn)
        return np.where(nearness == _NEAR_ANTIPODE, _FAR_AWAY, (x + 1j * y) * (2 * RADIUS / centre.scale / nearness))

    def _unproject(self, points: Array) -> Array:
        centre = _conformal(self.lat)
        reduced = points * (centre.scale / (2 * RADIUS))
        # The direction from the sphere's centre, not normalised: towards the plane's centre, east, and north.
        up, east, north = 1 - reduced.real**2 - reduced.imag**2, 2 * reduced.real, 2 * reduced.imag
        outward, poleward = up * centre.cos - north * centre.sin, up * centre.sin + north * centre.cos
        chi = np.arctan2(poleward, np.hypot(outward, east))
        lat = chi + sum(term * np.sin(2 * k * chi) for k, term in enumerate(_LATITUDE_SERIES, 1))
        lon = self.lon + np.degrees(np.arctan2(east, outward))
        return np.array([np.degrees(lat), lon - 360 * np.round(lon / 360)])

    def _stretch(self, lat: Array, lon: Array) -> Array:
        centre, place, turn = _conformal(self.lat), _conformal(lat), np.radians(lon - self.lon)
        cos_turn = np.cos(turn)
        nearness = _nearness(centre, place, cos_turn)
        east_x = centre.cos * place.cos + (1 + centre.sin * place.sin) * cos_turn
        east_y = (centre.sin + place.sin) * np.sin(turn)
        return np.exp(1j * np.arctan2(east_y, east_x)) * (2 * place.scale / centre.scale / nearness)


def geocentric(lat: Array, lon: Array) -> Array:
    """Earth-centred coordinates in metres of places on the ellipsoid, along a new last dimension."""
    x, y, z = _directions(lat, lon)
    normal = RADIUS / np.sqrt(1 - _E2 * z**2)  # the radius of curvature across the meridian
    return np.stack([normal * x, normal * y, normal * (1 - _E2) * z], axis=-1)


def turn_spread(sd: Array, factor: Array) -> Array:
    """The standard deviations, shape (n, 2), of a vector with independent parts after multiplying by ``factor``."""

    def turned(sd: Array, factor: Array) -> Array:
        (x, y), real, imag = sd**2, factor.real**2, factor.imag**2
        return np.sqrt([real * x + imag * y, imag * x + real * y])

    return _for_each_place(turned, sd.T, factor).T


def as_pairs(numbers: Array) -> Array:
    """Complex numbers as pairs along a new last dimension."""
    return np.stack([numbers.real, numbers.imag], axis=-1)


def as_complex(pairs: Array) -> Array:
    """Undo ``as_pairs``."""
    return pairs[..., 0] + 1j * pairs[..., 1]


def _for_each_place(formula: Callable[..., Array], *arrays: Array) -> Array:
    """The places run along the last dimension, if there is one."""
    if np.ndim(arrays[0]) == 0:
        return formula(*arrays)
    return by_blocks(lambda rows: formula(*(each[..., rows] for each in arrays)), arrays[0].shape[-1])


def _conformal(lat: Array | float) -> _Conformal:
    phi, eccentricity = np.radians(lat), _E2**0.5
    sin = np.sin(phi)
    shift = eccentricity * np.arctanh(eccentricity * sin)  # of the isometric latitude
    cosh, sinh = np.cosh(shift), np.sinh(shift)
    divisor = cosh - sin * sinh
    return _Conformal((sin * cosh - sinh) / divisor, np.cos(phi) / divisor, np.sqrt(1 - _E2 * sin**2) / divisor)


def _nearness(centre: _Conformal, place: _Conformal, cos_turn: Array) -> Array:
    """One plus the cosine of the angle between the two on the sphere."""
    return np.maximum(1 + centre.sin * place.sin + centre.cos * place.cos * cos_turn, _NEAR_ANTIPODE)


def _directions(lat: Array, lon: Array) -> Array:
    phi, lam = np.radians(lat), np.radians(lon)
    return np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])


def _typical_directions(lat: Array, lon: Array) -> Array:
    """Unit vectors at even steps along the fixes. Each is the median of a few fixes, so wild ones do not count."""
    if len(lat) < _MEDIAN_WINDOW:
        return _directions(lat, lon)
    starts = len(lat) - _MEDIAN_WINDOW + 1
    windows = np.arange(0, starts, -(-starts // _MOST_POINTS))[:, None] + np.arange(_MEDIAN_WINDOW)
    return np.sort(_directions(lat[windows], lon[windows]))[..., _MEDIAN_WINDOW // 2]


def _middle(points: Array) -> Array:
    """The direction from which the farthest of these unit vectors is nearest.

    Every place counts alike, however long the vehicle stayed there.
    """
    centre = np.median(points, axis=1)
    if (centre @ points).min() > _NEARBY * np.linalg.norm(centre):
        return centre
    # Try directions all over the sphere, spaced by the golden angle. A track round the world is best seen
    # from its axis.
    height, angle = np.linspace(-1, 1, _DIRECTIONS), np.pi * (3 - np.sqrt(5)) * np.arange(_DIRECTIONS)
    tried = np.array([np.sqrt(1 - height**2) * np.cos(angle), np.sqrt(1 - height**2) * np.sin(angle), height])
    tried = np.hstack([tried, points])
    return tried[:, (tried.T @ points).min(axis=1).argmax()]
