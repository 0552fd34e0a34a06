"""The step of thinning that cannot be vectorised: each kept event changes the chance of the next."""

from __future__ import annotations

import math

from etascli.arrays import Bools, Floats, Ints
from etascli.numerics.jit import kernel


@kernel
def inhibit(time: Floats, replicate: Ints, room: Floats, jump: Floats, decay: float, keep: Bools) -> None:
    """Keep each candidate whose `room` outweighs the decayed, negative `jump`s of those kept before it.

    Candidates are sorted by replicate and then by time.
    """
    level = 0.0
    for i in range(len(time)):
        same = i > 0 and replicate[i] == replicate[i - 1]
        level = level * math.exp(-decay * (time[i] - time[i - 1])) if same else 0.0
        keep[i] = room[i] + level > 0
        if keep[i]:
            level += jump[i]
