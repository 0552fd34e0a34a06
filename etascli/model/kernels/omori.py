"""The Omori–Utsu law (Utsu 1961), plain and with an exponential taper."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from etascli.model.kernels.base import Curvatures, Slopes, TimeKernel
from etascli.model.kernels.parameter import Parameter, Parameters, exponent
from etascli.model.kernels.shape import Shape

_C = Parameter("c", lambda s: s.short_lag, lambda s: (s.instant, 100 * s.span), log=True, unit="days")
_P = exponent(
    "p", 1.1, finite_above=1.0, remedy="The decay is faster than a power law; try --time-kernel exponential."
)
_TAU = Parameter(
    "tau",
    start=lambda s: s.duration,
    bounds=lambda s: (1e3 * s.instant, 1e4 * s.span),
    log=True,
    unit="days",
    remedy="The catalog shows no taper; try --time-kernel omori.",
)


class Omori(TimeKernel):
    """g(u) = (u + c)^−p, the modified Omori law (Utsu 1961), for a lag u in days.

    `c`, in days, levels off the earliest rate, and `p` is the exponent of the decay. g is not normalised: its mass is
    c^(1−p) / (p − 1) for p > 1, and otherwise infinite, which a finite window allows.
    """

    parameters: tuple[Parameter, ...] = (_C, _P)
    kappa0_unit = "day^(p-1)"
    features: tuple[str, ...] = ("time.near", "time.log")

    def shape(self, theta: Parameters) -> Shape:
        return Shape(theta["c"], theta["p"])

    def slopes(self, theta: Parameters) -> Slopes:
        return {"c": {"time.near": -theta["p"]}, "p": {"time.log": -1.0, "1": -np.log(theta["c"])}}

    def curvatures(self, theta: Parameters) -> Curvatures:
        near, p = "time.near", theta["p"]
        return {("c", "c"): {("1", near): -p, (near, near): p}, ("c", "p"): {("1", near): -1.0}}


class Tapered(Omori):
    """g(u) = (u + c)^−p · exp(−u / tau), as in Mizrahi et al. (2021), with u, `c` and `tau` in days.

    The taper ends a sequence after about `tau`, so the mass is finite for any `p`.
    """

    parameters = (_C, replace(_P, finite_above=None), _TAU)
    features = ("time.near", "time.log", "time.taper")

    def shape(self, theta: Parameters) -> Shape:
        return Shape(theta["c"], theta["p"], 1 / theta["tau"])

    def slopes(self, theta: Parameters) -> Slopes:
        return super().slopes(theta) | {"tau": {"time.taper": 1.0}}

    def curvatures(self, theta: Parameters) -> Curvatures:
        return super().curvatures(theta) | {("tau", "tau"): {("1", "time.taper"): -1.0}}
