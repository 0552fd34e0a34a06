"""Standard errors from the curvature at the maximum, and the reasons a parameter may have none."""

from __future__ import annotations

import numpy as np

from etascli.arrays import Floats
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.results.fit import Covariance, Estimate, wald
from etascli.estimation.uncertainty.exposure_error import gradient_change
from etascli.numerics.jet import Jet
from etascli.numerics.newton import FLAT, Optimum, tangents

_UNDETERMINED = FLAT**-0.5


class Uncertainty:
    """The inverse Hessian along the constraints that bind, carried to any function of the parameters.

    `added` is a further covariance of the working vector, from parameters that the likelihood holds.
    """

    def __init__(
        self, likelihood: Likelihood, optimum: Optimum, settled: bool = True, added: Floats | None = None
    ) -> None:
        self._coordinates = coordinates = likelihood.coordinates
        self._converged = optimum.converged and settled
        basis = tangents(coordinates.constraints.normals[optimum.binding])
        curvature, axes = np.linalg.eigh(-basis.T @ optimum.jet.hessian @ basis)
        self._root = basis @ axes / np.sqrt(np.maximum(curvature, 1e-10))
        self.bounded = coordinates.bounded(optimum.binding)
        spreads = zip(coordinates.free_names, np.linalg.norm(self._root, axis=1), strict=True)
        self._flat = {name for name, spread in spreads if spread > _UNDETERMINED}
        # The b-value is estimated apart, so its error is one more independent column.
        change = gradient_change(likelihood, coordinates.working(optimum.point))
        if change is not None:
            shift = self._root @ (self._root.T @ (change[coordinates.free] * coordinates.scale))
            self._root = np.column_stack([self._root, shift])
        if added is not None:
            scaled = added[np.ix_(coordinates.free, coordinates.free)] / np.outer(*[coordinates.scale] * 2)
            variance, axes = np.linalg.eigh(basis.T @ scaled @ basis)
            self._root = np.column_stack([self._root, basis @ axes * np.sqrt(np.maximum(variance, 0.0))])

    def _loadings(self, jet: Jet) -> Floats:
        return (jet.gradient[self._coordinates.free] * self._coordinates.scale) @ self._root

    def estimate(
        self, jet: Jet, *, positive: bool, unit: str = "", own: str | None = None, in_odd_units: bool = False
    ) -> Estimate:
        """A function of the working vector as an estimate; `own` names the coordinate it stands or falls with."""
        loadings = self._loadings(jet)
        size = float(np.abs(loadings).max(initial=0.0))
        se = size * float(np.linalg.norm(loadings / size)) if size > 0 else 0.0  # its square may overflow
        if own in self.bounded:
            return Estimate(value=jet.value, unit=unit, status="bound")
        if not self._converged:
            return Estimate(value=jet.value, unit=unit, status="unconverged")
        # kappa0's relative error depends on the units of time and distance, so alone it proves nothing.
        vague = positive and se > _UNDETERMINED * jet.value and (bool(self._flat) or not in_odd_units)
        if own in self._flat or not se < 1e150 or vague:
            return Estimate(value=jet.value, unit=unit, status="undetermined")
        if se == 0:
            return Estimate(value=jet.value, unit=unit, status="fixed", fixed=True)
        return wald(jet.value, se, positive=positive, unit=unit)

    def covariance(self, jets: dict[str, Jet]) -> Covariance:
        loadings = np.array([self._loadings(jet) for jet in jets.values()]).reshape(
            len(jets), self._root.shape[1]
        )
        return Covariance(names=list(jets), matrix=(loadings @ loadings.T).tolist())
