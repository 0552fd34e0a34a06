"""A kernel's derivatives, as tables of the kernel times each product of two features.

For the kernels of the vector loop the features are those of `Shape`. For any other a feature is a derivative
by one parameter, a product of two is a second derivative, and both come from finite differences. Parameters
are on the scale on which they are searched, such as log c.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.model.kernels.base import Curvatures, Kernel, Slopes, SpaceKernel
from etascli.model.kernels.curve import Curve
from etascli.model.kernels.parameter import Parameters
from etascli.model.kernels.shape import Shape
from etascli.numerics.jet import Jet, differences, triangle

_STEP = 3e-4


class Derivatives:
    """Of a kernel that the vector loop knows. The tables are for a peak of 1, so that they cannot overflow."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel, self.features = kernel, kernel.features
        part = "space" if isinstance(kernel, SpaceKernel) else "time"
        # Every feature that the tables hold, in their order.
        self.tabulated: tuple[str, ...] = ("1", f"{part}.near", f"{part}.log", f"{part}.taper")

    @cached_property
    def column(self) -> Ints:
        """The column of a table that holds the product of two of the tabulated features."""
        return triangle(len(self.tabulated))

    def shape(self, theta: Parameters) -> Shape:
        shape = self.kernel.shape(theta)
        assert isinstance(shape, Shape)
        return shape

    def slopes(self, theta: Parameters) -> Slopes:
        return self.kernel.slopes(theta)

    def curvatures(self, theta: Parameters) -> Curvatures:
        return self.kernel.curvatures(theta)

    def log_peak(self, theta: Parameters) -> float:
        """The log of the factor that the tables leave out."""
        return self.shape(theta).log_peak()

    def moments(self, theta: Parameters, low: Floats, high: Floats) -> Floats:
        """The integrals from `low` to `high`, with a row for each interval."""
        shape = self.shape(theta).unit_peak()
        # The last two moments belong to a taper, which a power law lacks.
        return shape.moments(low, high)[:, : 10 if shape.rate else 8]

    def total_moments(self, theta: Parameters) -> Floats:
        return self.shape(theta).unit_peak().total_moments()[0]

    def log_total(self, theta: Parameters, names: Sequence[str]) -> Jet:
        """The log of the kernel's whole mass, which must be finite, as a function of the named parameters."""
        in_space = isinstance(self.kernel, SpaceKernel)
        if isinstance(self.kernel, SpaceKernel) and not self.kernel.radial:
            return Jet.constant(0.0, len(names))
        chain = ChainRule(names, self.tabulated, [self.slopes(theta)], [self.curvatures(theta)])
        return chain.jet(np.pi**in_space * self.total_moments(theta)[self.column]).log() + self.log_peak(
            theta
        )


class Differences(Derivatives):
    """Of any kernel. The first feature of a stretched one is the derivative by log s."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self._stretched = isinstance(kernel, SpaceKernel) and kernel.stretched
        self.features = (*["by.log_s"] * self._stretched, *(f"by.{name}" for name in kernel.names))
        self.tabulated = ("1", *self.features)

    def slopes(self, theta: Parameters) -> Slopes:
        by_gamma = {"gamma": {"space.m": 1.0}} if self._stretched else {}
        return {name: {f"by.{name}": 1.0} for name in self.kernel.names} | by_gamma

    def curvatures(self, theta: Parameters) -> Curvatures:
        return {}

    def log_peak(self, theta: Parameters) -> float:
        return 0.0

    def _table(self, theta: Parameters, of: Callable[[Shape | Curve, float], Floats], order: int) -> Floats:
        """`of` takes the shape, and the factor 1 / s on its argument."""
        parameters = self.kernel.parameters

        def moved(move: Floats) -> Floats:
            pairs = zip(parameters, move[int(self._stretched) :].tolist(), strict=True)
            changed = {p.name: theta[p.name] * np.exp(h) if p.log else theta[p.name] + h for p, h in pairs}
            return of(self.kernel.shape({**theta, **changed}), np.exp(-move[0]) if self._stretched else 1.0)

        steps = _STEP * np.array([*[1.0] * self._stretched, *(p.step for p in parameters)])
        return differences(moved, steps, order)

    def values(self, theta: Parameters, v: Floats, order: int) -> Floats:
        """The kernel at each v, with its derivatives up to an order."""
        return self._table(theta, lambda shape, k: k * shape.value(k * v), order)

    def moments(self, theta: Parameters, low: Floats, high: Floats) -> Floats:
        return self._table(theta, lambda shape, k: shape.integral(k * low, k * high), 2)

    def total_moments(self, theta: Parameters) -> Floats:
        return self._table(theta, lambda shape, _: np.full(1, shape.total()), 2)[0]


def derivatives_of(kernel: Kernel) -> Derivatives:
    return Derivatives(kernel) if kernel.vectorised else Differences(kernel)


class ChainRule:
    """From sums of features to derivatives by the named parameters. Features that are not listed count as 0."""

    def __init__(
        self,
        names: Sequence[str],
        features: Sequence[str],
        slopes: Iterable[Slopes],
        curvatures: Iterable[Curvatures],
    ) -> None:
        self._names, self._curvatures = names, curvatures
        self._place = {feature: k for k, feature in enumerate(features)}
        # Turns features into the gradient of a log term.
        self.slopes = np.zeros((len(names), len(features)))
        for name, row in (item for part in slopes for item in part.items()):
            for feature in row.keys() & self._place.keys():
                self.slopes[names.index(name), self._place[feature]] += row[feature]

    def jet(self, products: Floats) -> Jet:
        """A sum of terms with its derivatives, from the sums of term · feature · feature."""
        hessian = self.slopes @ products @ self.slopes.T
        for pair, row in (item for part in self._curvatures for item in part.items()):
            i, j = (self._names.index(name) for name in pair)
            for (a, b), factor in row.items():
                if a in self._place and b in self._place:
                    hessian[i, j] += factor * products[self._place[a], self._place[b]]
            hessian[j, i] = hessian[i, j]
        return Jet(float(products[0, 0]), self.slopes @ products[0], hessian)
