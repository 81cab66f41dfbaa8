"""Tell the round numbers that trackers send for "no position" from positions that happen to be so.

A position such as 1,1 or 90,0 is only a suspect. It is honest if the source has other fixes around
it, or if nothing else is known of the source.
"""

import numpy as np

from stc_engine.kernels import Flags, Ints, Matrix

WITNESSES = 50_000
"""So many of a source's first positions show where its objects are."""
_EXACT = 1e-5  # Some send 0.000001 or 9.999999.
_COARSE_GRID = 0.05  # Tenths and quarters of a degree lie on it.
_COARSE_REACH = 5  # In degrees. Tracks that are rounded so much also take long steps.


def find_suspects(points: Matrix) -> Ints:
    """List the rows at whole degrees that are equal but for their signs, 0 and ±1, or a pole."""
    with np.errstate(invalid="ignore"):
        rows = np.flatnonzero(_is_whole(points[:, 0]))
        rows = rows[_is_whole(points[rows, 1])]
    lat, lon = np.abs(np.rint(points[rows])).T
    suspects: Ints = rows[((lat == lon) | (lat + lon == 1) | (lat == 90)) & _is_on_earth(lat, lon)]
    return suspects


def are_placeholders(suspects: Matrix, witnesses: Matrix) -> Flags:
    """Judge each suspect by itself. `witnesses` are any positions of the same source."""
    witnesses = np.delete(witnesses, find_suspects(witnesses), axis=0)
    witnesses = witnesses[_is_on_earth(*witnesses.T)]
    if not len(witnesses):
        return np.zeros(len(suspects), np.bool_)
    is_coarse = np.mean(_is_whole(witnesses / _COARSE_GRID).all(axis=1)) > 0.5
    reach = _COARSE_REACH if is_coarse else 0
    is_visited = np.zeros((181, 361), np.bool_)
    is_visited[_to_nodes(witnesses)] = True
    is_visited[[0, -1]] = is_visited[[0, -1]].any(axis=1, keepdims=True)  # A pole is one place.
    nodes, which = np.unique(
        np.ravel_multi_index(_to_nodes(suspects), is_visited.shape), return_inverse=True
    )
    is_lonely = [
        not is_visited[_around(row, reach), _around(column, reach)].any()
        for row, column in zip(*np.unravel_index(nodes, is_visited.shape), strict=True)
    ]
    return np.array(is_lonely, np.bool_)[which]


def _is_whole(values: Matrix) -> Flags:
    is_whole: Flags = np.abs(values - np.rint(values)) < _EXACT
    return is_whole


def _is_on_earth(lat: Matrix, lon: Matrix) -> Flags:
    return (np.abs(lat) <= 90) & (np.abs(lon) <= 180)


def _to_nodes(points: Matrix) -> tuple[Ints, Ints]:
    """Give the row and the column of the nearest whole degrees."""
    lat, lon = np.rint(points).astype(np.int64).T
    return lat + 90, lon + 180


def _around(index: int, reach: int) -> slice:
    return slice(max(index - reach, 0), index + reach + 1)
