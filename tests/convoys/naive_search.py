"""The search for links of docs/convoys.md, slowly. It shares no code with the product.

`moves` has the start and end of each object that takes part in the search.
"""

import math
from collections import Counter, defaultdict

CELLS_PER_WIDTH = 4


def ground_axes(moves):
    """The axis across the strips, and the one along them."""
    starts = [start for start, _ in moves.values()]
    if all(len(start) == 2 for start in starts):
        return [0, 1]
    votes = Counter(max([2, 1, 0], key=lambda axis: abs(start[axis])) for start in starts)
    upright = max([2, 0, 1], key=lambda axis: votes[axis])
    return sorted({0, 1, 2} - {upright})


def strips_of(moves, width):
    """By strip, the cell and id of each of its objects, in order."""
    across, along = ground_axes(moves)
    strips = defaultdict(list)
    for one, (start, end) in moves.items():
        strip = math.floor((start[across] + end[across]) / 2 / width)
        cell = math.floor((start[along] + end[along]) / 2 / width * CELLS_PER_WIDTH)
        strips[strip].append((cell, one))
    return {strip: sorted(entries) for strip, entries in strips.items()}


def looks_in_strips(moves, width, max_looks):
    """Each object, whom it looks at in its own strip, and whom in the next."""

    def first_near(cell, entries):
        near = [other for its_cell, other in entries if abs(its_cell - cell) <= CELLS_PER_WIDTH]
        return near[:max_looks]

    strips = strips_of(moves, width)
    for strip, entries in strips.items():
        for place, (cell, one) in enumerate(entries):
            ahead = first_near(cell, entries[place + 1 :])
            alongside = first_near(cell, strips.get(strip + 1, []))
            yield one, ahead, alongside


def looks_at_all(moves):
    """The same without strips, so that every pair is looked at once."""
    objects = sorted(moves)
    for place, one in enumerate(objects):
        yield one, objects[place + 1 :], []


def choose_partners(ahead, alongside, agreements, room):
    """Whom an object links with, if it may open `room` more links."""

    def best(others, count):
        agreeing = [other for other in others if agreements.get(other, 0) > 0]
        # The sort is stable, so of equals it keeps the one that was looked at first.
        ranked = sorted(agreeing, key=lambda other: -agreements[other])
        return [other for place, other in enumerate(ranked) if place < count]

    in_own_strip = best(ahead, room - 1)
    in_next_strip = best(alongside, room - len(in_own_strip))
    return in_own_strip + in_next_strip
