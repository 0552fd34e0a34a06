"""A settled selection, and the events that it holds."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import msgspec
import numpy as np

from etascli.arrays import Bools, Floats, Ints
from etascli.catalog import magnitudes
from etascli.catalog.clock import format_time, parse_time
from etascli.catalog.events import Catalog
from etascli.catalog.local_steps import LocalSteps
from etascli.catalog.steps import Steps
from etascli.catalog.varying_mc import Completeness
from etascli.errors import InputError
from etascli.geometry.plane import Plane
from etascli.geometry.region import Region, space_of
from etascli.geometry.zones import Zones
from etascli.records import replace


class Domain(msgspec.Struct, frozen=True, kw_only=True):
    """A selection with every choice made. Times are ISO 8601 UTC text, or days for an undated catalog."""

    mc: float
    start: str | float
    end: str | float
    end_included: bool = False
    history_start: str | float | None = None
    source_buffer: float | None = None
    max_depth: float | None = None
    region: dict[str, Any] | None = None
    geographic: bool = False
    projection: str | None = None
    completeness: Completeness | None = None

    @property
    def dated(self) -> bool:
        return isinstance(self.start, str)

    def days(self, time: str | float) -> float:
        return parse_time(time, self.dated, "the selection")

    @property
    def window(self) -> tuple[float, float]:
        """Start and end in days."""
        return self.days(self.start), self.days(self.end)

    def with_window(self, start: float, end: float, *, end_included: bool = False) -> Domain:
        """The same domain over other days."""
        return replace(
            self, start=stamp(start, self.dated), end=stamp(end, self.dated), end_included=end_included
        )

    def with_region(self, region: Region) -> Domain:
        """The same domain on another region, with its geometry as JSON holds it."""
        geometry = msgspec.json.decode(msgspec.json.encode(region.geometry))
        return replace(self, region=geometry, geographic=region.geographic, projection=region.definition)

    def to_region(self) -> Region | None:
        if self.region is None:
            return None
        return Region(self.region, geographic=self.geographic, projection=self.projection)


@dataclass(frozen=True, eq=False)
class Observed:
    """The events that a domain selects: `sources` in time order, of which `is_target` marks the targets.

    `notes` are warnings, and `choices` say what was decided for the user, such as an automatic Mc.
    Where Mc varies, `local_mc` is its value by time and zone, and `is_below` marks the sources that only their
    magnitude keeps from being targets.
    """

    domain: Domain
    region: Region | None
    sources: Catalog
    is_target: Bools
    notes: tuple[str, ...] = ()
    choices: tuple[str, ...] = ()
    local_mc: LocalSteps | None = None
    is_below: Bools | None = None

    @cached_property
    def window(self) -> tuple[float, float]:
        return self.domain.window

    @cached_property
    def target_rows(self) -> Ints:
        return np.flatnonzero(self.is_target)

    @cached_property
    def targets(self) -> Catalog:
        return self.sources.take(self.target_rows)

    @property
    def space(self) -> Plane:
        return space_of(self.region)

    @cached_property
    def xy(self) -> tuple[Floats, Floats]:
        """The sources' places in the plane; zeros where the catalog has none."""
        if self.region is None or self.sources.x is None or self.sources.y is None:
            return np.zeros(len(self.sources)), np.zeros(len(self.sources))
        x, y = self.region.project(self.sources.x, self.sources.y)
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            raise InputError(
                "Some sources lie off the map of this projection. Cut them with --source-buffer KM."
            )
        return x, y

    @cached_property
    def is_history(self) -> Bools:
        """The sources before the window or outside the region."""
        return ~self.is_target if self.is_below is None else ~self.is_target & ~self.is_below

    @property
    def zones(self) -> Zones | None:
        return self.local_mc.zones if self.local_mc else None

    @cached_property
    def zone(self) -> Ints:
        """Each source's zone."""
        return self.zones.of(*self.xy) if self.zones else np.zeros(len(self.sources), np.int64)

    def at_sources(self, steps: LocalSteps) -> Floats:
        """The values of steps that have this selection's zones."""
        return steps.in_zone(self.sources.time, self.zone)

    @cached_property
    def own_mc(self) -> Floats:
        """The Mc of each source's time and place."""
        return (
            np.full(len(self.sources), self.domain.mc)
            if self.local_mc is None
            else self.at_sources(self.local_mc)
        )

    @cached_property
    def is_complete(self) -> Bools:
        """The sources at or above their own Mc."""
        return self.sources.magnitude >= self.own_mc - magnitudes.TOLERANCE

    @cached_property
    def recorded(self) -> LocalSteps | None:
        """The factor on λ that gives the targets' intensity: mainly the share of events above their own Mc."""
        rule = self.domain.completeness
        if self.local_mc is None or rule is None:
            return None
        shares = self.local_mc.map(lambda mc: 10 ** (-rule.b_value * (mc - self.domain.mc)))
        return shares.joined(rule.local_factors(self.zones), np.multiply)

    def for_background(self, steps: LocalSteps) -> Steps:
        """The mean over the zones, by their shares of the background."""
        assert self.domain.completeness is not None
        return steps.mean([zone.share for zone in self.domain.completeness.zones])

    @cached_property
    def exposure(self) -> Steps | None:
        """`recorded` for the background of the whole region."""
        return self.for_background(self.recorded) if self.recorded else None

    def log_factors(self) -> float:
        """What the factors for unrecorded events add to Σ log λ."""
        rule = self.domain.completeness
        factors = rule.local_factors(self.zones) if rule else None
        return 0.0 if factors is None else float(np.log(self.at_sources(factors)[self.is_target]).sum())

    def exposed_days(self, edges: Floats) -> Floats:
        """The days between each two edges, weighted by the exposure."""
        return np.diff(edges if self.exposure is None else self.exposure.cumulative(edges))

    @cached_property
    def bin_width(self) -> float:
        rule = self.domain.completeness
        return self.targets.magnitude_bin() if rule is None else rule.bin_width

    @cached_property
    def reduced_magnitudes(self) -> Floats:
        """The targets' magnitudes less the rise of their own Mc, which follow one law from Mc up."""
        if self.local_mc is None:
            return self.targets.magnitude
        return (self.targets.magnitude - (self.own_mc[self.target_rows] - self.domain.mc)).round(9)

    def b_value(self) -> tuple[float, float]:
        """The targets' b-value and its standard error."""
        return magnitudes.b_value(self.reduced_magnitudes, self.domain.mc, self.bin_width)

    def with_b_value(self, held: float | None) -> Observed:
        """With the exposure of this b-value, or else of the targets' own."""
        if self.domain.completeness is None:
            return self
        value = self.b_value()[0] if held is None else held
        if not np.isfinite(value):
            raise InputError(
                f"Too few events above Mc(t): the {len(self.targets):,} give no b-value, which sets the share that "
                "is recorded. Widen the selection, lower Mc(t), or hold b with --b-value."
            )
        zones = tuple(replace(zone, factor=1.0) for zone in self.domain.completeness.zones)
        return self.with_rule(b_value=value, factors=(), zones=zones, hidden=(), decay=())

    def with_rule(self, **changes: Any) -> Observed:
        """With changes to the completeness that leave Mc(t) as it is."""
        assert self.domain.completeness is not None
        rule = replace(self.domain.completeness, **changes)
        found = replace(self, domain=replace(self.domain, completeness=rule))
        # What is known of the events still holds.
        vars(found).update({k: v for k, v in vars(self).items() if k in ("xy", "targets", "zone", "own_mc")})
        return found

    def with_one_mc(self) -> Observed:
        """The same events, as if none were missing."""
        domain = replace(self.domain, completeness=None)
        found = replace(self, domain=domain, is_target=~self.is_history, is_below=None, local_mc=None)
        vars(found)["xy"] = self.xy
        return found

    @cached_property
    def in_region(self) -> Bools:
        inside, early = ~self.is_history, self.sources.time < self.window[0]
        inside[early] = is_inside(self.sources.take(early), self.region)
        return inside

    def only_targets(self) -> Observed:
        """The same selection with no earlier or outside sources."""
        return replace(self, sources=self.targets, is_target=np.ones(len(self.targets), bool), is_below=None)


def stamp(days: float, dated: bool) -> str | float:
    """A time as a domain stores it."""
    return format_time(days, True) if dated else float(days)


def observe(catalog: Catalog, domain: Domain, region: Region | None = None) -> Observed:
    """The sources and targets of a settled domain. Passing its `region` saves building it again."""
    catalog.check()
    region = region or domain.to_region()
    if catalog.dated != domain.dated:
        kinds = ("plain days", "dates")
        raise InputError(
            f"{catalog.name} has {kinds[catalog.dated]}, but the fit has {kinds[domain.dated]}. "
            "Give the catalog that was fitted."
        )
    if region is not None and (catalog.x is None or catalog.geographic != domain.geographic):
        needed = "longitude and latitude" if domain.geographic else "planar x and y"
        raise InputError(
            f"The region needs {needed}, which {catalog.name} lacks. Give a catalog that has them."
        )
    start, end = domain.window
    keep = (catalog.magnitude >= domain.mc - magnitudes.TOLERANCE) & is_shallow(catalog, domain.max_depth)
    keep &= catalog.time <= end if domain.end_included else catalog.time < end
    if domain.history_start is not None:
        keep &= catalog.time >= domain.days(domain.history_start)
    sources = catalog.take(keep)
    inside = is_inside(sources, region)
    if region is not None and domain.source_buffer is not None and not inside.all():
        near = inside.copy()
        if domain.source_buffer > 0:
            outside = sources.take(~inside)
            assert outside.x is not None and outside.y is not None
            near[~inside] = region.distance(*region.project(outside.x, outside.y)) <= domain.source_buffer
        sources, inside = sources.take(near), inside[near]
    notes: tuple[str, ...] = ()
    if domain.max_depth is not None and sources.depth is not None and np.isnan(sources.depth).any():
        notes = (f"{np.isnan(sources.depth).sum():,} events have no depth; --max-depth keeps them.",)
    observed = Observed(domain, region, sources, inside & (sources.time >= start), notes)
    if domain.completeness is None:
        return observed
    first = float(sources.time.min(initial=start))
    zones = domain.completeness.to_zones(region)
    observed = replace(observed, local_mc=domain.completeness.local(sources, domain.mc, (first, end), zones))
    complete = observed.is_complete
    return replace(observed, is_target=observed.is_target & complete, is_below=observed.is_target & ~complete)


def is_shallow(catalog: Catalog, max_depth: float | None) -> Bools:
    if max_depth is None:
        return np.ones(len(catalog), bool)
    if catalog.depth is None:
        raise InputError(f"{catalog.name} has no depth column. Omit --max-depth, or use --column depth=NAME.")
    return ~(catalog.depth > max_depth)


def is_inside(catalog: Catalog, region: Region | None) -> Bools:
    if region is None or catalog.x is None or catalog.y is None:
        return np.ones(len(catalog), bool)
    return region.contains(catalog.x, catalog.y)
