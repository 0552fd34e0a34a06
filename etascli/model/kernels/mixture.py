"""A narrow and a wide Gaussian: the sum of exponentials in r² of Schoenberg's lecture."""

from __future__ import annotations

from etascli.model.kernels.base import LogFactor, SpaceKernel
from etascli.model.kernels.curve import Curve
from etascli.model.kernels.gaussian import Gaussian
from etascli.model.kernels.parameter import Parameter, Parameters, squared_distance

_NARROW, _WIDE = Gaussian(squared_distance("d")), Gaussian(squared_distance("d2", 30.0))
_SHARE = Parameter("share", 0.6, (1e-3, 1 - 1e-3), step=0.25, possible=(1e-6, 1 - 1e-6))


class Mixture(SpaceKernel):
    """f = share · gaussian(d) + (1 − share) · gaussian(d2), with the variances d < d2 in km². Its mass is 1."""

    parameters = (*_NARROW.parameters, *_WIDE.parameters, _SHARE)
    ordered = (("d", "d2"),)

    def shape(self, theta: Parameters) -> Curve:
        narrow, wide, share = _NARROW.shape(theta), _WIDE.shape(theta), theta["share"]
        return Curve(lambda v: share * narrow.value(v) + (1 - share) * wide.value(v))

    def summands(self) -> list[tuple[SpaceKernel, LogFactor | None]]:
        return [(_NARROW, lambda at: at["share"].log()), (_WIDE, lambda at: (at["share"] * -1.0 + 1.0).log())]
