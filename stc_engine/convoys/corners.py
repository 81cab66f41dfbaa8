"""How far an object with sparse fixes may be from the straight line between them.

Between two fixes an object seems to go straight, so it cuts every bend. The tracker sees segments
and no fixes, but sparse fixes show in those: all intervals between two fixes have the very same
move. The sharper such an object has turned lately, the more of the road it is cutting.
"""

import math

import numpy as np

from ..kernels import kernel
from .moves import END, START, STEP, Moves
from .participants import Participants

_FADING = 0.9  # This much of a turn or a repeated move is left after an interval.
_SPARSE_REPEATS = 2.25  # A fix in every third interval reaches this; a few lost fixes do not.
_SAME_MOVE = 1e-7  # As a share of its length. It only has to absorb rounding.
_LEEWAY_SHARE = 0.5


@kernel
def note_corners(moves: Moves, participants: Participants, now: int) -> None:
    """Fill in `moves.leeway`. Call this before `Participants.note_seen`."""
    for row in range(len(moves.codes)):
        code = np.uint32(moves.codes[row])
        line, last_move = moves.table[row], participants.last_move[code]
        change = last_step = 0.0  # Both squared.
        for axis in range(3):
            move = line[END + axis] - line[START + axis]
            change += (move - last_move[axis]) ** 2
            last_step += last_move[axis] ** 2
            last_move[axis] = move
        repeats = turn = 0.0
        if participants.last_seen[code] == now - 1:
            is_repeat = change < (_SAME_MOVE * line[STEP]) ** 2
            repeats = _FADING * participants.repeats[code] + is_repeat
            by_direction = change - (line[STEP] - math.sqrt(last_step)) ** 2
            turn = max(_FADING * participants.turn[code], math.sqrt(max(by_direction, 0.0)))
        participants.repeats[code] = repeats
        participants.turn[code] = turn
        moves.leeway[row] = _LEEWAY_SHARE * turn if repeats >= _SPARSE_REPEATS else 0.0
