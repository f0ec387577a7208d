"""The plane and Earth-centred coordinates, against PROJ."""

import numpy as np
import pyproj
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bayes_vspline.tracks.geodesy import Plane, geocentric
from tests.receivers import EARTH

centres = st.builds(Plane, st.floats(-89.9, 89.9), st.floats(-180, 180))
AZIMUTHS, DISTANCES = np.linspace(0, 350, 12), np.geomspace(1, 15e6, 12)


def around(plane):
    lon, lat, _ = EARTH.fwd(np.full(12, plane.lon), np.full(12, plane.lat), AZIMUTHS, DISTANCES)
    return lat, lon


@given(centres)
def test_the_projection_is_that_of_proj_and_can_be_undone(plane):
    lat, lon = around(plane)
    x, y = pyproj.Proj(proj="stere", lat_0=plane.lat, lon_0=plane.lon, ellps="WGS84")(lon, lat)
    points = plane.project(lat, lon)
    assert_allclose(points, x + 1j * y, rtol=1e-9, atol=2e-3)
    back_lat, back_lon = plane.unproject(points)
    assert EARTH.inv(lon, lat, back_lon, back_lat)[2].max() < 1e-4
    assert np.abs(back_lon).max() <= 180


@given(centres, st.floats(0, 360))
def test_the_stretch_is_the_derivative_of_the_projection(plane, azimuth):
    lat, lon = around(plane)
    ahead, behind = (EARTH.fwd(lon, lat, np.full(12, azimuth), np.full(12, metres)) for metres in (1.0, -1.0))
    moved = (plane.project(ahead[1], ahead[0]) - plane.project(behind[1], behind[0])) / 2
    assert_allclose(plane.stretch(lat, lon) * np.exp(1j * np.radians(90 - azimuth)), moved, rtol=1e-6)


def test_the_antipode_and_missing_fixes_do_no_harm():
    points = Plane(10.0, 20.0).project(np.array([-10.0, np.nan]), np.array([-160.0, np.nan]))
    assert abs(points[0]) > 1e9
    assert np.isnan(points[1].real)
    assert np.isnan(points[1].imag)


def test_earth_centred_coordinates():
    lat, lon = around(Plane(50.0, -1.0))
    expected = pyproj.Transformer.from_crs(4979, 4978).transform(lat, lon, 0 * lat)
    assert_allclose(geocentric(lat, lon), np.transpose(expected), atol=1e-6)
