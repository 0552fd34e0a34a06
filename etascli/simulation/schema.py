"""The keys of a simulation's config, and the window, region and magnitudes that they give any process."""

# msgspec copies an empty default for each instance.
# ruff: noqa: RUF012

from typing import Annotated, Any, Literal

from msgspec import Meta

from etascli import progress
from etascli.catalog.clock import parse_time
from etascli.catalog.domain import Domain, stamp
from etascli.errors import InputError
from etascli.geometry.region import Region
from etascli.geometry.shapes import box, settle_long_edges
from etascli.io.geojson import read_region
from etascli.io.options import ReadOptions
from etascli.io.settings import Settings
from etascli.model.magnitudes import GutenbergRichter
from etascli.model.spec import SHAPES, LinkName, ResponseName
from etascli.records import replace
from etascli.simulation.branching import MAX_EVENTS
from etascli.simulation.thinning import Noise

Positive = Annotated[float, Meta(gt=0)]
NonNegative = Annotated[float, Meta(ge=0)]
Seed = Annotated[int, Meta(ge=0)]
Names = str | list[str]


class RunSettings(Settings, frozen=True, kw_only=True):
    """The keys that say how often to draw, whatever the process."""

    seed: Seed | None = None
    replicates: Annotated[int, Meta(ge=1, le=10_000_000)] | None = None
    with_history: bool = False


class CatalogSettings(Settings, frozen=True, kw_only=True):
    start: str | float | None = None
    end: str | float | None = None
    b_value: Positive | None = None
    max_magnitude: float | None = None
    corner_magnitude: float | None = None
    magnitude_bin: NonNegative | None = None
    decimals: Annotated[int, Meta(ge=0, le=15)] | None = None
    max_events: Annotated[int, Meta(ge=1, le=10**9)] | None = None

    @property
    def limit(self) -> int:
        return self.max_events or MAX_EVENTS

    def magnitudes(self, law: GutenbergRichter) -> GutenbergRichter:
        """`law` with these keys' changes."""
        cut = law.max_magnitude if self.max_magnitude is None else self.max_magnitude
        width, origin = self.magnitude_bin, 0.0
        if width is None:
            width, origin = law.bin_width, law.bin_origin
        return GutenbergRichter(
            self.b_value or law.b_value, law.mc, cut, width, self.corner_magnitude, origin
        )


class Space(CatalogSettings, frozen=True, kw_only=True):
    mc: float = 0.0
    region: str | list[float] | dict[str, Any] | None = None
    planar: bool = False
    projection: str | None = None


class EtasSettings(CatalogSettings, frozen=True, kw_only=True):
    """The keys that both make an ETAS model and change a fit's."""

    parameters: dict[str, float] = {}
    link: LinkName | None = None
    temperature: Names | None = None
    series: dict[str, Names] = {}
    wells: dict[str, Names] = {}
    map_covariate: dict[str, Names] = {}
    cycle: dict[str, float] = {}
    response: dict[str, ResponseName] = {}
    reach: dict[str, float] = {}
    what_if: dict[str, Names] = {}
    cut: float | list[float] = []
    lag: dict[str, float] = {}
    memory: dict[str, float] = {}
    covariates: dict[str, dict[str, Any]] = {}
    completeness: str | list[tuple[str | float, float]] | None = None
    short_term_mc: str | list[float] | None = None
    all_events: bool = False
    burn_in: NonNegative = 0.0

    @property
    def values(self) -> dict[str, float]:
        """The parameters, with the keys `lag`, `memory` and `reach` among them. A parameter of that name goes first."""
        delays = {f"{kind}.{n}": days for kind in SHAPES for n, days in getattr(self, kind).items()}
        return delays | self.parameters

    def reading(self, given: ReadOptions) -> ReadOptions:
        kinds = dict.fromkeys(self.wells, "wells") | dict.fromkeys(self.map_covariate, "map")
        return replace(given, series_kinds=given.series_kinds | kinds)

    @property
    def files(self) -> dict[str, list[str]]:
        """Of each series."""
        named = ({} if self.temperature is None else {"temperature": self.temperature}) | self.series
        named |= self.wells | self.map_covariate
        return {name: [files] if isinstance(files, str) else files for name, files in named.items()}


class FromFit(EtasSettings, frozen=True, kw_only=True):
    fit: Any
    history: bool = True


class Etas(EtasSettings, frozen=True, kw_only=True):
    # A struct has one base, so these four repeat those of `Space`.
    mc: float = 0.0
    region: str | list[float] | dict[str, Any] | None = None
    planar: bool = False
    projection: str | None = None
    parameters: dict[str, float]
    background: Literal["uniform", "linear", "loglinear"] = "uniform"
    time_kernel: str = "omori"
    space_kernel: str = "power"
    productivity: Names = []
    history: bool | str | list[dict[str, Any]] = False
    ruptures: bool = False
    noise: Noise = "none"
    algorithm: Literal["branching", "thinning"] | None = None


class Covariate(Settings, frozen=True, kw_only=True):
    draw: Literal["squared-normal", "normal", "uniform", "gamma", "resample", "fault-distance"]
    mean: float | None = None
    sd: Positive | None = None
    low: float | None = None
    high: float | None = None
    catalog: str | None = None
    column: str | None = None
    line: Annotated[list[tuple[float, float]], Meta(min_length=2)] | None = None
    unit: Positive | None = None


def domain_of(settings: Space | Etas, flat: str = "") -> Domain:
    """The window, region and Mc. `flat` names any key that needs one map."""
    start, end, dated = window(settings.start, settings.end)
    domain = Domain(mc=settings.mc, start=stamp(start, dated), end=stamp(end, dated))
    if settings.region is None:
        return domain
    given, geographic = read_region(settings.region), not settings.planar
    if geographic and not isinstance(given, dict) and max(map(abs, given[2:])) > 90:
        raise InputError("the region lies beyond latitudes ±90°. If it is x and y, add planar = true.")
    geometry = given if isinstance(given, dict) else box(*given, geographic=geographic)
    geometry, notes = settle_long_edges(geometry) if geographic else (geometry, [])
    for note in notes:
        progress.warn(note)
    region = Region(geometry, geographic=geographic, projection=settings.projection)
    if region.goes_round and not region.curved:
        raise InputError("the region is too much for one map projection. Omit the key 'projection'.")
    return domain.with_region(region.flat(flat) if flat else region)


def window(
    start: str | float | None, end: str | float | None, dated: bool | None = None
) -> tuple[float, float, bool]:
    """Start and end in days, and whether they were dates. Plain days start at 0 by default."""
    if end is None:
        raise InputError("the key 'end' is missing. Give a date, or a number of days.")
    if dated is None:
        dated = any(_is_date(time) for time in (start, end))
    if start is None and dated:
        raise InputError("the key 'start' is missing. Give a date.")
    first, last = parse_time(start or 0.0, dated, "start"), parse_time(end, dated, "end")
    if first >= last:
        raise InputError(f"start, {start or 0}, is not before end, {end}. Swap or mend them.")
    return first, last, dated


def _is_date(time: str | float | None) -> bool:
    try:
        float(time or 0)
    except ValueError:
        return True
    return False
