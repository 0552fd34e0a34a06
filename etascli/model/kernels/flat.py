"""The kernels that turn a dependence off."""

from __future__ import annotations

import numpy as np

from etascli.model.kernels.base import SpaceKernel, TimeKernel
from etascli.model.kernels.parameter import Parameters
from etascli.model.kernels.shape import Shape


class NoTriggering(TimeKernel):
    """g(u) = 0, which leaves a Poisson process."""

    features = ()

    def shape(self, theta: Parameters) -> Shape:
        return Shape(1.0, rate=1.0, log_scale=-np.inf)


class Uniform(SpaceKernel):
    """f = 1 / area, per km², as in Schoenberg (2016, section 5); or f = 1 where the model has no space."""

    radial = stretched = False
    features = ()
