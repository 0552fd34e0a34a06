"""Standard errors, the model's and those that hold on real catalogs, and the reasons a parameter may have none."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from etascli.arrays import Floats
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.parts import ModelPart
from etascli.estimation.results.fit import Z95, Covariance, Estimate, wald
from etascli.estimation.uncertainty.blocks import BLOCKS, NO_EXCESS, Blocks, too_short
from etascli.estimation.uncertainty.drift import series_tests
from etascli.estimation.uncertainty.exposure_error import gradient_change
from etascli.estimation.uncertainty.ratio import Test, VarianceRatio
from etascli.numerics.jet import Jet
from etascli.numerics.newton import FLAT, Optimum, tangents

_UNDETERMINED = FLAT**-0.5


class Uncertainty:
    """The inverse Hessian along the constraints that bind, carried to any function of the parameters.

    That gives `se_model`, with what the model's `parts` add to it. For `se`, each working coordinate's error is
    widened: a series' by its `DriftTest` in `tests`, and any other by how it differs between blocks of time, which
    `ratios` holds. `notes` say where that cannot be done.
    """

    def __init__(self, likelihood: Likelihood, optimum: Optimum, parts: Sequence[ModelPart] = ()) -> None:
        self._coordinates = coordinates = likelihood.coordinates
        self._converged = optimum.converged and all(part.settled for part in parts)
        w = coordinates.working(optimum.point)
        added = [more for part in parts if (more := part.added_covariance(likelihood, w)) is not None]
        basis = tangents(coordinates.constraints.normals[optimum.binding])
        curvature, axes = np.linalg.eigh(-basis.T @ optimum.jet.hessian @ basis)
        self._root = basis @ axes / np.sqrt(np.maximum(curvature, 1e-10))
        inverse_hessian = self._root @ self._root.T
        self.bounded = coordinates.bounded(optimum.binding)
        spreads = zip(coordinates.free_names, np.linalg.norm(self._root, axis=1), strict=True)
        self._flat = {name for name, spread in spreads if spread > _UNDETERMINED}
        # The b-value is estimated apart, so its error is one more independent column.
        change = gradient_change(likelihood, w)
        if change is not None:
            shift = self._root @ (self._root.T @ (change[coordinates.free] * coordinates.scale))
            self._root = np.column_stack([self._root, shift])
        if added:
            scaled = np.sum(added, axis=0)[np.ix_(coordinates.free, coordinates.free)] / np.outer(
                *[coordinates.scale] * 2
            )
            variance, axes = np.linalg.eigh(basis.T @ scaled @ basis)
            self._root = np.column_stack([self._root, basis @ axes * np.sqrt(np.maximum(variance, 0.0))])

        self.tests: dict[str, Test] = {}
        self.ratios: dict[str, VarianceRatio] = {}
        self.notes: list[str] = []
        self._wide = self._root
        if self._converged and likelihood.problem.spec.errors == "robust":
            axes = self._axes(likelihood, w)
            self._widen(likelihood, w, axes @ inverse_hessian, np.diag(axes @ inverse_hessian @ axes.T))
            widening = {name: ratio.widening for name, ratio in self.ratios.items()}
            widening |= {name: sum(test.reach) / (2 * Z95) for name, test in self.tests.items()}
            factors = np.array([widening.get(name, 1.0) for name in coordinates.free_names])
            self._wide = np.linalg.solve(axes, factors[:, None] * (axes @ self._root))

    def _axes(self, likelihood: Likelihood, w: Floats) -> Floats:
        """The coordinates, with the mean background rate for `mu`, which doubt about a series then leaves alone."""
        names, axes = self._coordinates.free_names, np.eye(len(self._coordinates.free_names))
        if "mu" in names:
            k, mean_rate = names.index("mu"), likelihood.background.mean_rate(w[: likelihood.amplitude])
            slopes = self._loadings(mean_rate.placed(0, len(w)), axes)
            if slopes[k] > 0:
                axes[k] = slopes / slopes[k]
        return axes

    def _widen(self, likelihood: Likelihood, w: Floats, pulls: Floats, variances: Floats) -> None:
        problem, coordinates = likelihood.problem, self._coordinates
        cause = None
        if too_short(problem.observed):
            cause = f"The window is too short for {BLOCKS} blocks of time"
        elif problem.spec.integral == "approx" or likelihood.triggered_count(w).value < 0:
            cause = "This model's integral cannot be cut into blocks of time"
        self.tests = series_tests(likelihood, w)
        if cause is not None:
            self.notes.append(
                f"{cause}, so the errors{', but for those of series,' * bool(self.tests)} are the Hessian's, which "
                "take the model as true."
            )
            return
        blocks = Blocks.of(likelihood, w)
        for k, name in enumerate(coordinates.free_names):
            if name not in (*self.tests, *self.bounded, *self._flat) and variances[k] > 0:
                direction = np.zeros(len(w))
                direction[coordinates.free] = coordinates.scale * pulls[k] / np.sqrt(variances[k])
                no_excess = NO_EXCESS
                # Where alpha shows that sequences differ in productivity, a few of them can fake a covariate.
                if name.startswith("beta.") and (known := self.ratios.get("alpha")):
                    no_excess = min(no_excess, float(known.weights[known.values == 1].sum()))
                self.ratios[name] = blocks.ratio(direction, no_excess)

    def _loadings(self, jet: Jet, root: Floats) -> Floats:
        return (jet.gradient[self._coordinates.free] * self._coordinates.scale) @ root

    def _error(self, jet: Jet, root: Floats) -> float:
        return math.hypot(*self._loadings(jet, root))  # its square may overflow

    def estimate(
        self, jet: Jet, *, positive: bool, unit: str = "", own: str | None = None, in_odd_units: bool = False
    ) -> Estimate:
        """A function of the working vector as an estimate; `own` names the coordinate it stands or falls with."""
        se = self._error(jet, self._root)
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
        found = wald(
            jet.value, max(self._error(jet, self._wide), se), positive=positive, unit=unit, se_model=se
        )
        if own in self.tests:
            below, above = self.tests[own].reach
            found.ci95 = jet.value - below * se, jet.value + above * se
        if own in ("p", "q") and found.ci95:  # no kernel grows with distance
            found.ci95 = max(found.ci95[0], 0.0), found.ci95[1]
        return found

    def covariance(self, jets: dict[str, Jet]) -> Covariance:
        wide, narrow = (
            np.reshape([self._loadings(jet, root) for jet in jets.values()], (len(jets), root.shape[1]))
            for root in (self._wide, self._root)
        )
        return Covariance(
            names=list(jets), matrix=(wide @ wide.T).tolist(), matrix_model=(narrow @ narrow.T).tolist()
        )
