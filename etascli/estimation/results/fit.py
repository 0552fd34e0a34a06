"""A fit as it is stored: the JSON result, field for field."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

import msgspec
import numpy as np

from etascli.arrays import Floats
from etascli.catalog.domain import Domain, Observed, observe
from etascli.catalog.events import Catalog
from etascli.catalog.magnitudes import bin_origin
from etascli.catalog.series import Series
from etascli.errors import InputError
from etascli.estimation.results.density import StoredDensity
from etascli.estimation.results.hashes import source_hashes
from etascli.estimation.results.inference import Effect, Posterior
from etascli.estimation.results.packing import Packed, pack, unpack
from etascli.estimation.results.places import StoredPlaces
from etascli.estimation.results.temporal import LagSearch, TimeBackground
from etascli.io.options import ReadOptions
from etascli.model.etas import EtasModel
from etascli.model.field import Field
from etascli.model.magnitudes import GutenbergRichter
from etascli.model.productivity import Term, column
from etascli.model.responses import Response
from etascli.model.spec import ModelSpec
from etascli.selection.select import Selection
from etascli.tabular import Tabular, estimate_rows
from etascli.version import __version__

FORMAT_VERSION = 3
Z95 = 1.959963984540054


class Estimate(msgspec.Struct, kw_only=True):
    """A value with its uncertainty. `se` and `ci95` are None unless `status` is "estimated".

    They allow for drift and for differences between sequences. `se_model` is the Hessian's.
    """

    value: float
    se: float | None = None
    ci95: tuple[float, float] | None = None
    se_model: float | None = None
    fixed: bool = False
    unit: str = ""
    status: Literal["estimated", "fixed", "bound", "undetermined", "unconverged"] = "estimated"
    profile_ci95: tuple[float | None, float | None] | None = None


def wald(
    value: float, se: float, *, positive: bool, unit: str = "", se_model: float | None = None
) -> Estimate:
    """An estimate with its 95% interval, which for a positive quantity is symmetric on the log scale."""
    ends = value - Z95 * se, value + Z95 * se
    if positive and value > 0:
        stretch = float(np.exp(min(Z95 * se / value, 100.0)))
        ends = value / stretch, value * stretch
    return Estimate(value=value, se=se, ci95=ends, se_model=se if se_model is None else se_model, unit=unit)


class Covariance(msgspec.Struct, kw_only=True):
    """The covariance of the parameters that have a standard error, but for lags and memories.

    `matrix` goes with `se`, and `matrix_model` with `se_model`.
    """

    names: list[str]
    matrix: list[list[float]]
    matrix_model: list[list[float]] | None = None


class Approximation(msgspec.Struct, kw_only=True):
    """The fast method's error, measured against exact sums at a sample of the targets."""

    tolerance: float
    sample_size: int
    rms_log_intensity_error: float
    log_likelihood_error: float
    estimate_error_in_se: float


class Estimation(msgspec.Struct, kw_only=True):
    """How the maximum was reached: Newton steps, passes over the pairs, and rounds of declustering."""

    method: Literal["exact", "fast"]
    steps: int
    passes: int
    rounds: int
    newton_decrement: float
    error: Approximation | None = None


class StoredSeries(msgspec.Struct, kw_only=True):
    """A series over the window, with its gaps filled as they were for the fit.

    With a lag or memory it also has its past, as given, and `mean` is that of the series as it acts. `means` are
    those of its columns. Wells and maps also have their `places`.
    """

    unit: str = ""
    mean: float
    edges: Packed
    values: Packed
    means: list[float] = []
    places: StoredPlaces | None = None


class StoredEvents(msgspec.Struct, kw_only=True):
    """Events in the catalog's coordinates, with the columns that productivity needs."""

    count: int
    time: Packed
    magnitude: Packed
    x: Packed | None = None
    y: Packed | None = None
    depth: Packed | None = None
    columns: dict[str, Packed | list[str]] = {}

    @staticmethod
    def of(events: Catalog, terms: tuple[Term, ...]) -> StoredEvents:
        used = [column(events, term.column) for term in terms]
        columns = {name: v for name, v in events.columns.items() if any(v is u for u in used)}
        x, y, depth = (None if v is None else pack(v) for v in (events.x, events.y, events.depth))
        return StoredEvents(
            count=len(events),
            time=pack(events.time),
            magnitude=pack(events.magnitude),
            x=x,
            y=y,
            depth=depth,
            columns={n: pack(v) if v.dtype.kind in "fiub" else list(map(str, v)) for n, v in columns.items()},
        )

    def to_catalog(self, domain: Domain) -> Catalog:
        x, y, depth = (None if v is None else unpack(v) for v in (self.x, self.y, self.depth))
        columns = {
            n: unpack(v) if isinstance(v, str) else np.array(v, object) for n, v in self.columns.items()
        }
        return Catalog(
            unpack(self.time), unpack(self.magnitude), x, y, depth, domain.dated, domain.geographic, columns
        )


class Magnitudes(msgspec.Struct, kw_only=True, omit_defaults=True):
    """`bin_origin` is one of the bins, where they are not the multiples of `bin_width`."""

    bin_width: float
    max_magnitude: float
    bin_origin: float = 0.0

    @staticmethod
    def of(observed: Observed, width: float, max_magnitude: float) -> Magnitudes:
        origin = bin_origin(observed.reduced_magnitudes, observed.domain.mc, width)
        return Magnitudes(bin_width=width, max_magnitude=max_magnitude, bin_origin=origin)

    def law(self, b_value: float, mc: float, max_magnitude: float | None = None) -> GutenbergRichter:
        """The Gutenberg–Richter law on these bins."""
        cut = self.max_magnitude if max_magnitude is None else max_magnitude
        return GutenbergRichter(b_value, mc, cut, self.bin_width, bin_origin=self.bin_origin)


class Inputs(msgspec.Struct, kw_only=True):
    """Where the data came from. Relative paths start at `directory`.

    `events_hash` covers the targets. `source_hashes` covers all sources, field by field.
    """

    catalog: list[str] = []
    series: dict[str, list[str]] = {}
    directory: str = ""
    reading: ReadOptions = ReadOptions()
    events_hash: str
    source_hashes: dict[str, str]


class Window(msgspec.Struct, kw_only=True):
    """One of the growing windows of `--progressive`. A window that could not be fitted has an `error`."""

    end: str | float
    n_events: int
    converged: bool
    log_likelihood: float | None = None
    parameters: dict[str, Estimate] = {}
    error: str | None = None


class Elimination(msgspec.Struct, kw_only=True):
    """One round of `--backward`: the AIC with all of `terms` and without each, their p-values, and what was dropped."""

    terms: list[str]
    aic: float
    aic_without: dict[str, float]
    dropped: str | None
    p_values: dict[str, float] = {}


class Record(msgspec.Struct, kw_only=True):
    """What later runs need: the latest sources, to say how a catalog was revised; the estimates in the order of
    their names, to notice an edit; and the model as it was asked for, to fit it again."""

    sources: StoredEvents
    estimates: Packed
    model: ModelSpec
    selection: Selection
    max_magnitude: float | None = None
    auto_region: bool | None = None
    automatic: tuple[str, ...] = ()


class Fit(msgspec.Struct, Tabular, kw_only=True):
    """A fitted model. `history` holds the sources that are not targets, and `marks` the targets where
    productivity covariates have to be resampled from them."""

    format_version: int = FORMAT_VERSION
    kind: Literal["fit"] = "fit"
    version: str = __version__
    converged: bool
    warnings: list[str]
    notes: list[str] = []
    n_events: int
    n_sources: int
    n_parameters: int
    expected_events: float
    log_likelihood: float
    aic: float
    bic: float
    parameters: dict[str, Estimate]
    derived: dict[str, Estimate | None]
    effects: dict[str, Effect] = {}
    covariance: Covariance
    posterior: Posterior | None = None
    model: ModelSpec
    terms: tuple[Term, ...] = ()
    selection: Domain
    magnitudes: Magnitudes
    estimation: Estimation
    inputs: Inputs
    progressive: list[Window] | None = None
    backward: list[Elimination] | None = None
    background: StoredDensity | None = None
    series: dict[str, StoredSeries] = {}
    history: StoredEvents
    marks: StoredEvents | None = None
    record: Record | None = None
    lag_search: dict[str, LagSearch] = {}
    time_background: TimeBackground | None = None
    responses: dict[str, Response] = {}

    @property
    def values(self) -> dict[str, float]:
        """Each parameter's value."""
        return {name: estimate.value for name, estimate in self.parameters.items()}

    def add_parameters(self, count: int) -> None:
        """Count more that were estimated."""
        self.n_parameters += count
        self.aic += 2 * count
        self.bic += float(np.log(self.n_events)) * count

    @property
    def is_cross_fitted(self) -> bool:
        return self.background is not None and self.background.cross_fitted is not None

    def stored_series(self) -> dict[str, Series]:
        dated = self.selection.dated
        series = {
            n: Series(n, unpack(s.edges), unpack(s.values), dated, s.unit) for n, s in self.series.items()
        }
        return series | {
            n: s.places.to_located(series[n], self.selection.geographic)
            for n, s in self.series.items()
            if s.places
        }

    def to_model(self) -> EtasModel:
        """The fitted model, with its series over the fit's window."""
        series = self.stored_series()
        density = self.background.to_density() if self.background else None
        region = self.selection.to_region()
        return EtasModel(
            self.model,
            self.values,
            self.selection.mc,
            region,
            density,
            series,
            self.terms,
            self.time_background.to_steps() if self.time_background else None,
            self.selection.completeness,
            self.responses,
            Field(self.model, series, region, self.selection.window)
            if self.model.located and region
            else None,
        )

    def density_at_targets(self, observed: Observed) -> Floats:
        """ρ at the targets, as it is in `log_likelihood`. Anywhere else, use the model's `density_at`."""
        if self.background is not None:
            return self.background.at_targets(observed)
        model = self.to_model()
        return model.density_at(*model.places(observed.targets))

    def magnitude_law(self, max_magnitude: float | None = None) -> GutenbergRichter:
        """The targets' Gutenberg–Richter law, cut at `max_magnitude` or else where the fit cut it."""
        b_value = self.derived.get("b_value")
        if b_value is None:
            raise InputError(
                "The fit has no b-value, as its magnitudes are all alike. Use a config that gives one."
            )
        return self.magnitudes.law(b_value.value, self.selection.mc, max_magnitude)

    @property
    def automatic(self) -> tuple[str, ...]:
        """The options that were left to the data. A plain fit has none."""
        return self.record.automatic if self.record else ()

    def observe(self, catalog: Catalog) -> Observed:
        """The fit's sources and targets in a catalog, which may since have grown past the window."""
        observed = observe(catalog, self.selection)
        if self.model.integral == "approx":
            observed = observed.only_targets()
        targets, sources = len(observed.target_rows), len(observed.sources)
        if (targets, sources) != (self.n_events, self.n_sources):
            difference = (
                f"it has {targets:,} targets and {sources:,} sources, "
                f"where the fit had {self.n_events:,} and {self.n_sources:,}"
            )
        else:
            hashes = source_hashes(observed.sources, self.terms)
            changed = [name for name, value in self.inputs.source_hashes.items() if hashes.get(name) != value]
            if not changed or self._had_single_precision(observed.sources):
                return observed
            difference = f"some events' {' and '.join(changed)} differ"
        # What the reader says now, and did not say then, is the likeliest cause.
        told = "\n".join(self.warnings)
        news = [text for note in catalog.notes if (text := note.partition(": ")[2]) not in told]
        cause = f" The file is not read as it was for the fit: {' '.join(news[:3])}" if news else ""
        raise InputError(
            f"{catalog.name} no longer matches the fit: {difference}.{cause} "
            "Give the catalog that was fitted with --catalog, or fit again."
        )

    def _had_single_precision(self, sources: Catalog) -> bool:
        """Whether the fit is of these events, from before the reader took the noise out of their magnitudes."""
        distinct, index = np.unique(sources.magnitude.astype(np.float32).astype(float), return_inverse=True)
        for form in (".17g", ".9g", ".8g", ".9f", ".8f", ".7f"):
            written = np.array([float(format(value, form)) for value in distinct])[index]
            if source_hashes(replace(sources, magnitude=written), self.terms) == self.inputs.source_hashes:
                return True
        return False

    _INDEX = ("parameter",)

    def _table(self) -> list[dict[str, Any]]:
        return estimate_rows(self.parameters, self.derived)
