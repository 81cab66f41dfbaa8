"""A closing needs only some of the pending fixes, and fewer are needed after it."""

import numpy as np

from stc_engine.geometry import Fixes
from stc_engine.kernels import Flags, Ints


def needed_up_to(end: int, fixes: Fixes, jumps: Flags) -> Flags:
    """Flag each object's fixes, in track order, up to its first at or after the time `end`.

    An object with a jump needs all its fixes, since a later one may take the place of that.
    """
    needed = fixes.times <= end
    needed[1:] |= (fixes.times[:-1] < end) & (fixes.objects[1:] == fixes.objects[:-1])
    if jumps.any():
        needed |= np.isin(fixes.objects, fixes.objects[jumps])
    return needed


def needed_after(end: int, gap: int, jumping: Ints, fixes: Fixes) -> Flags:
    """Flag each object's last fix by the time `end`, and all after it, in track order.

    An object that is `jumping` may be two devices, so it keeps all its recent fixes.
    """
    needed = fixes.times >= end - gap
    replaces = (fixes.times[1:] <= end) & (fixes.objects[1:] == fixes.objects[:-1])
    if len(jumping):
        replaces &= ~np.isin(fixes.objects[1:], jumping)
    needed[:-1] &= ~replaces
    return needed
