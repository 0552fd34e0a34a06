"""The power law of distance (Ogata 1998)."""

from __future__ import annotations

import numpy as np

from etascli.model.kernels.base import Curvatures, Slopes, SpaceKernel
from etascli.model.kernels.parameter import Parameter, Parameters, exponent, squared_distance
from etascli.model.kernels.shape import Shape

_D = squared_distance("d")
_Q = exponent(
    "q", 1.5, finite_above=1.0, remedy="The decay is faster than a power law; try --space-kernel gaussian."
)


class Power(SpaceKernel):
    """f(v) = (v + d)^−q, where v = r² / s for a distance r, and s = exp(gamma · (M − Mc)).

    v and `d` are in km², or squared planar units. The mass over the plane is π d^(1−q) / (q − 1) for q > 1, and
    otherwise infinite. The feature "space.m" is m times "space.near".
    """

    kappa0_unit = "{length}^(2q-2)"
    features = ("space.near", "space.log")

    def __init__(self, d: Parameter = _D, q: Parameter = _Q, *, stretched: bool = True) -> None:
        self.parameters, self.stretched = (d, q), stretched

    def shape(self, theta: Parameters) -> Shape:
        d, q = self.names
        return Shape(theta[d], theta[q])

    def slopes(self, theta: Parameters) -> Slopes:
        d, q = self.names
        by_gamma = {"gamma": {"m": theta[q] - 1, "space.m": -theta[q]}} if self.stretched else {}
        return {d: {"space.near": -theta[q]}, q: {"space.log": -1.0, "1": -np.log(theta[d])}} | by_gamma

    def curvatures(self, theta: Parameters) -> Curvatures:
        (d, q), near, by_m = self.names, "space.near", "space.m"
        power = theta[q]
        found = {(d, d): {("1", near): -power, (near, near): power}, (d, q): {("1", near): -1.0}}
        by_gamma = {
            (d, "gamma"): {("1", by_m): -power, (near, by_m): power},
            (q, "gamma"): {("1", "m"): 1.0, ("1", by_m): -1.0},
            ("gamma", "gamma"): {("m", by_m): -power, (by_m, by_m): power},
        }
        return found | by_gamma if self.stretched else found
