"""Shapes, and plain tests of what lies in them."""

import numpy as np


def ring(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


def box(*edges):
    return polygon(ring(*edges))


def collection(*geometries):
    features = [{"type": "Feature", "geometry": each, "properties": {}} for each in geometries]
    return {"type": "FeatureCollection", "features": features}


def star(random, centre, radius, corners):
    """A ring that never comes nearer to its centre than a fifth of the radius."""
    angles = (np.arange(corners) + random.uniform(0, 0.5, corners)) * 2 * np.pi / corners
    reach = radius * random.uniform(0.5, 1, corners)
    return (centre + np.column_stack([np.cos(angles), np.sin(angles)]) * reach[:, None]).tolist()


def is_in_rings(rings, x, y):
    """Count the edges that a ray to the east crosses."""
    is_odd = np.zeros(len(x), bool)
    for corners in rings:
        for (x0, y0), (x1, y1) in zip(corners, [*corners[1:], corners[0]], strict=True):
            if y0 != y1:
                is_odd ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
    return is_odd


def put_zone(stream, name, shape):
    return stream.api.put(f"{stream.path}/zones/{name}", json=shape)
