"""What makes an earthquake large, and how long its rupture is.

Each threshold answers another question, which is why there are three.
"""

import numpy as np

from etascli.arrays import Floats

# From this magnitude a rupture is longer than the error of an epicentre, so that aftershocks can outline it.
RUPTURE_MAGNITUDE = 5.5
# A shock this far above Mc hides smaller events for a while.
LARGE_SHOCK = 1.5
# Events within this many km of a shock are located by the stations that its waves flood.
LEAST_REACH = 100.0


def least_mainshock(mc: float) -> float:
    """The magnitude that starts a sequence: 5, but 1 to 2.5 above Mc, so that some aftershocks can be seen."""
    return round(min(max(5.0, mc + 1), mc + 2.5), 9)


def rupture_length(magnitude: Floats) -> Floats:
    """At the surface, 10^(−3.22 + 0.69 M) km (Wells and Coppersmith 1994). It sizes an aftershock zone."""
    return 10 ** (-3.22 + 0.69 * np.minimum(magnitude, 10.0))


def patch_reach(magnitude: Floats) -> Floats:
    """How far from its epicentre a rupture's patches may lie: its length at depth, 10^(−2.44 + 0.59 M) km, plus 2."""
    return 10 ** (-2.44 + 0.59 * magnitude) + 2


def hiding_reach(magnitude: Floats) -> Floats:
    """How far a shock hides smaller events: across its aftershock zone, and as far as they share its stations."""
    return 2 * rupture_length(magnitude) + LEAST_REACH
