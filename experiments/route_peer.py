"""What one would write instead of `stc routes`: 16 points a trip, DTW and HDBSCAN.

python -m experiments.route_peer FILE.csv
"""

import sys

import numpy as np
import pandas as pd
import traj_dist_rs
from scipy.spatial.distance import squareform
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


def cluster(tracks: list[np.ndarray]) -> np.ndarray:
    shapes = [resample(track) for track in tracks]
    distances = squareform(traj_dist_rs.pdist(shapes, traj_dist_rs.Metric.dtw(), parallel=True))
    return HDBSCAN(5, metric="precomputed", copy=False).fit_predict(distances)


if __name__ == "__main__":
    print(cluster(list(read_tracks(sys.argv[1]).values())).max() + 1, "routes")
