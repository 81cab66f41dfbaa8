"""Conversions between WGS84 degrees and the earth-centred metres in which the method works."""

import numpy as np
from numpy.typing import ArrayLike

from ..kernels import Floats, Matrix

_EQUATORIAL_RADIUS = 6378137.0
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)


def to_earth_centred(lat: ArrayLike, lon: ArrayLike) -> Matrix:
    """Convert latitude and longitude to Cartesian points on the WGS84 ellipsoid, in linear time.

    Parameters
    ----------
    lat, lon
        [...] Degrees. They are broadcast against each other.

    Returns
    -------
    ndarray
        [..., 3] Metres from the centre of the earth.

    Examples
    --------
    >>> to_earth_centred(0, 0).tolist()
    [6378137.0, 0.0, 0.0]
    """
    phi, lam = np.broadcast_arrays(np.radians(lat, dtype=float), np.radians(lon, dtype=float))
    sine = np.sin(phi)
    normal = _EQUATORIAL_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * sine**2)
    from_axis = normal * np.cos(phi)
    points = np.empty((*phi.shape, 3))
    np.multiply(from_axis, np.cos(lam), out=points[..., 0])
    np.multiply(from_axis, np.sin(lam), out=points[..., 1])
    np.multiply(normal * (1 - _ECCENTRICITY_SQUARED), sine, out=points[..., 2])
    return points


def to_lat_lon(points: ArrayLike) -> tuple[Floats, Floats]:
    """Convert earth-centred points back to latitude and longitude, in linear time.

    Parameters
    ----------
    points
        [..., 3] Metres from the centre of the earth, on or near its surface.

    Returns
    -------
    lat, lon : ndarray
        [...] Degrees.

    Examples
    --------
    >>> lat, lon = to_lat_lon(to_earth_centred([52.37], [4.89]))
    >>> lat.round(6).tolist(), lon.round(6).tolist()
    ([52.37], [4.89])
    """
    x, y, z = np.moveaxis(np.asarray(points, dtype=np.float64), -1, 0)
    lat = np.arctan2(z, (1 - _ECCENTRICITY_SQUARED) * np.hypot(x, y))
    return np.degrees(lat), np.degrees(np.arctan2(y, x))


def east_and_north(points: Matrix, moves: Matrix) -> tuple[Floats, Floats]:
    """Measure how far earth-centred `moves` go east and north, as seen at `points`.

    Both arguments are [n, 3] metres, and both results [n] metres. The time is linear.
    """
    phi, lam = np.radians(to_lat_lon(points))
    x, y, z = moves.T
    outward = np.cos(lam) * x + np.sin(lam) * y
    return np.cos(lam) * y - np.sin(lam) * x, np.cos(phi) * z - np.sin(phi) * outward
