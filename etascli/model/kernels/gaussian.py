"""The Gaussian kernel of distance (Ogata 1998)."""

from __future__ import annotations

import numpy as np

from etascli.model.kernels.base import Curvatures, Slopes, SpaceKernel
from etascli.model.kernels.parameter import Parameter, Parameters, squared_distance
from etascli.model.kernels.shape import Shape

_D = squared_distance("d", 4.0)


class Gaussian(SpaceKernel):
    """f(v) = exp(−v / 2d) / (2π d), where v = r² / s for a distance r, and s = exp(gamma · (M − Mc)).

    `d` is the variance along each axis at Mc, in km² or squared planar units. The mass over the plane is 1.
    The feature "space.m" is m times "space.taper".
    """

    features = ("space.taper",)

    def __init__(self, d: Parameter = _D) -> None:
        self.parameters = (d,)

    def shape(self, theta: Parameters) -> Shape:
        d = theta[self.names[0]]
        return Shape(d, 0.0, 0.5 / d, float(-np.log(2 * np.pi * d)))

    def slopes(self, theta: Parameters) -> Slopes:
        return {self.names[0]: {"1": -1.0, "space.taper": 1.0}, "gamma": {"m": -1.0, "space.m": 1.0}}

    def curvatures(self, theta: Parameters) -> Curvatures:
        d = self.names[0]
        return {
            (d, d): {("1", "space.taper"): -1.0},
            (d, "gamma"): {("1", "space.m"): -1.0},
            ("gamma", "gamma"): {("m", "space.m"): -1.0},
        }
