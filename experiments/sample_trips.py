"""Write simulated walks through a room to trips.csv, and their true routes to labels.csv."""

from pathlib import Path

import numpy as np

from .scenes import indoors


def main() -> None:
    trips = list(enumerate(indoors(np.random.default_rng(3), routes=6, trips=120, sway=30)))
    with Path("trips.csv").open("x") as file:
        file.write("id,x,y\n")
        file.writelines(f"walk-{n},{x:.0f},{y:.0f}\n" for n, (_, path) in trips for x, y in path)
    with Path("labels.csv").open("x") as file:
        file.write("id,label\n")
        file.writelines(f"walk-{n},{route}\n" for n, (route, _) in trips)


if __name__ == "__main__":
    main()
