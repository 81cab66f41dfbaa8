"""What one would write instead of `stc routes`: 16 points a trip, DTW and HDBSCAN.

python -m experiments.route_peer FILE.csv
"""

import sys

import numba
import numpy as np
import pandas as pd
from sklearn.cluster import HDBSCAN


def read_tracks(path: object, id_columns: tuple[str, ...] = ("id",)) -> dict[str, np.ndarray]:
    """Give each trip's points, in metres or in the file's own units."""
    rows = pd.read_csv(path, dtype=dict.fromkeys(id_columns, str))
    rows = rows.rename(columns={"Latitude[deg]": "lat", "Longitude[deg]": "lon"})
    if "lat" in rows:
        rows["x"] = rows.lon * np.cos(np.radians(rows.lat.median())) * 111_200
        rows["y"] = rows.lat * 111_200
    if "time" in rows:
        rows = rows.sort_values("time", kind="stable")
    points = rows[["x", "y"]].to_numpy()
    return {name: points[each] for name, each in rows.groupby([*id_columns]).indices.items()}


def resample(track: np.ndarray, count: int = 16) -> np.ndarray:
    stations = np.append(0, np.linalg.norm(np.diff(track, axis=0), axis=1).cumsum())
    wanted = np.linspace(0, stations[-1], count)
    return np.column_stack([np.interp(wanted, stations, axis) for axis in track.T])


@numba.njit(parallel=True, fastmath=True, cache=True)
def dtw_matrix(shapes: np.ndarray) -> np.ndarray:
    count, points, _ = shapes.shape
    distances = np.zeros((count, count))
    for turn in numba.prange(count):
        # Long and short rows alternate, so that the cores get equal work.
        one = turn // 2 if turn % 2 else count - 1 - turn // 2
        costs = np.full((points + 1, points + 1), 1e300)
        costs[0, 0] = 0
        for other in range(one):
            for i in range(points):
                for j in range(points):
                    x = shapes[one, i, 0] - shapes[other, j, 0]
                    y = shapes[one, i, 1] - shapes[other, j, 1]
                    least = min(costs[i, j], costs[i, j + 1], costs[i + 1, j])
                    costs[i + 1, j + 1] = np.sqrt(x * x + y * y) + least
            distances[one, other] = distances[other, one] = costs[points, points]
    return distances


def cluster(tracks: list[np.ndarray]) -> np.ndarray:
    distances = dtw_matrix(np.array([resample(track) for track in tracks]))
    return HDBSCAN(5, metric="precomputed", copy=False).fit_predict(distances)


if __name__ == "__main__":
    print(cluster(list(read_tracks(sys.argv[1]).values())).max() + 1, "routes")
