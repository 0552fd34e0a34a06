"""The exponential decay of Hawkes (1971)."""

from __future__ import annotations

import numpy as np

from etascli.model.kernels.base import Curvatures, Slopes, TimeKernel
from etascli.model.kernels.parameter import Parameter, Parameters
from etascli.model.kernels.shape import Shape


class Exponential(TimeKernel):
    """g(u) = decay · exp(−decay · u), for a lag u in days and `decay` per day. Its mass is 1."""

    parameters = (
        Parameter(
            "decay",
            start=lambda s: 1 / s.usual_lag,
            bounds=lambda s: (1e-3 / s.span, 1 / s.instant),
            log=True,
            unit="1/day",
        ),
    )
    features = ("time.taper",)

    def shape(self, theta: Parameters) -> Shape:
        return Shape(1 / theta["decay"], 0.0, theta["decay"], float(np.log(theta["decay"])))

    def slopes(self, theta: Parameters) -> Slopes:
        return {"decay": {"1": 1.0, "time.taper": -1.0}}

    def curvatures(self, theta: Parameters) -> Curvatures:
        return {("decay", "decay"): {("1", "time.taper"): -1.0}}
