"""How near `--eps auto` comes to the best NMI of a sweep that may look at the labels."""

import argparse
from collections.abc import Iterator, Sequence

import numpy as np

from service.analysis.choosing import choose_eps
from service.analysis.fleet import Fleet
from service.analysis.segmented import SegmentedFleet
from service.analysis.sweep import sweep
from service.model.names import Names
from stc_engine.geometry import Fixes
from stc_engine.tuning import Recipe

from .scenes import DEVELOPMENT, HELD_OUT, Scene, Trips
from .tables import planar, print_table, request

_RECIPES = [Recipe(min_size=size, stabilize=each) for each in (True, False) for size in (5, 2)]
_AROUND = 2 ** (np.arange(-24, 25) / 8)


def as_moves(trips: Trips, intervals: int = 50) -> tuple[SegmentedFleet, dict[str, str]]:
    """And each trip's label."""
    labels = {str(number): str(route) for number, (route, _) in enumerate(trips)}
    names = Names()
    names.add(np.arange(len(trips)), list(labels))
    objects = np.repeat(np.arange(len(trips)), [len(points) for _, points in trips])
    fixes = Fixes(objects, np.arange(len(objects)), np.vstack([points for _, points in trips]))
    return SegmentedFleet.of_trips(Fleet(names, fixes), intervals), labels


def chosen_and_best(
    segmented: SegmentedFleet, labels: dict[str, str], recipe: Recipe
) -> tuple[float, float]:
    """The NMI with the chosen `eps`, and the best from an eighth of it to eight times it."""
    eps, _ = choose_eps(segmented, recipe, "planar")
    assert eps is not None
    values, asked = ((eps * _AROUND).tolist(), [2]), request(min_size=recipe.min_size)
    trials = sweep(segmented, planar(eps), asked, values, stabilize=recipe.stabilize, labels=labels)
    scores = [trial.nmi or 0 for trial in trials]
    return scores[len(scores) // 2], max(scores)


def _rows(scenes: dict[str, Scene], seed: int) -> Iterator[Sequence[object]]:
    for name, scene in scenes.items():
        trips = scene(np.random.default_rng(seed))
        segmented, labels = as_moves(trips)
        scores = (chosen_and_best(segmented, labels, recipe) for recipe in _RECIPES)
        yield name, len(trips), *(f"{own / best:.0%} of {best:.2f}" for own, best in scores)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--development", action="store_true", help="not the held-out scenes")
    parser.add_argument("--seed", type=int, default=200)
    arguments = parser.parse_args()
    header = ["scene", "trips"]
    header += [f"min_size {r.min_size}{', stabilized' * r.stabilize}" for r in _RECIPES]
    scenes = DEVELOPMENT if arguments.development else HELD_OUT
    print_table("Share of the best NMI", header, _rows(scenes, arguments.seed))


if __name__ == "__main__":
    main()
