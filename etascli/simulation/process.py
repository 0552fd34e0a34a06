"""A process with every choice made, ready to be drawn from again and again."""

import secrets
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from etascli.catalog.domain import Domain
from etascli.catalog.events import Catalog
from etascli.geometry.region import Region
from etascli.model.etas import EtasModel
from etascli.model.magnitudes import GutenbergRichter
from etascli.simulation.branching import MAX_EVENTS, simulate
from etascli.simulation.events import is_recorded, on_clock, recorded, renumbered, with_sources
from etascli.simulation.marks import Marks, draw_marks
from etascli.simulation.textbook import Textbook
from etascli.simulation.thinning import Noise, simulate_by_thinning


def seed_or_fresh(seed: int | None) -> int:
    return secrets.randbelow(2**32) if seed is None else seed


def stream(seed: int, *key: int) -> np.random.Generator:
    """The random numbers of one replicate, which depend on nothing but the seed and its key."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def typical_events(domain: Domain, region: Region | None, law: GutenbergRichter, marks: Marks) -> Catalog:
    """A fixed sample with the columns that simulated events will have, to check covariates against."""
    if isinstance(marks, Catalog):
        return replace(marks, paths=("the fit",))
    rng, n = np.random.default_rng(0), 20_000
    x, y = (np.zeros(n), np.zeros(n)) if region is None else region.sample(rng, n)
    east, north = (None, None) if region is None else region.unproject(x, y)
    columns = draw_marks(marks, rng, x, y)
    return Catalog(
        np.full(n, domain.window[0]), law.sample(rng, n), east, north, columns.pop("depth", None),
        domain.dated, domain.geographic, columns, ("the simulated catalog",),
    )  # fmt: skip


@dataclass(frozen=True, eq=False, kw_only=True)
class Process:
    """What all processes share. `decimals` rounds places and covariates, as an agency would.

    Where the domain's Mc varies, a catalog has the recorded events, or with `all_events` a column that marks them.
    """

    domain: Domain
    magnitudes: GutenbergRichter
    history: Catalog | None = None
    decimals: int | None = None
    all_events: bool = False
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @cached_property
    def region(self) -> Region | None:
        return self.domain.to_region()

    def _draw(self, rng: np.random.Generator) -> Catalog:
        raise NotImplementedError

    def draw(self, rng: np.random.Generator, *, with_history: bool = False) -> Catalog:
        """One catalog of the window and the region, and on request its history too."""
        catalog = self._draw(rng)
        if self.all_events and self.domain.completeness is not None:
            catalog.columns["recorded"] = is_recorded(catalog, self.history, self.domain).astype(np.int64)
        else:
            catalog = recorded(catalog, self.history, self.domain)
        if (decimals := self.decimals) is not None:
            x, y, depth = (
                v if v is None else v.round(decimals) for v in (catalog.x, catalog.y, catalog.depth)
            )
            columns = {n: v.round(decimals) if v.dtype.kind == "f" else v for n, v in catalog.columns.items()}
            catalog = replace(catalog, x=x, y=y, depth=depth, columns=columns)
        return with_sources(self.history, catalog) if with_history and self.history is not None else catalog


@dataclass(frozen=True, eq=False, kw_only=True)
class EtasProcess(Process):
    """A member of the model family, by branching or else by `thinning`, which noise needs."""

    model: EtasModel
    marks: Marks = None
    burn_in: float = 0.0
    max_events: int = MAX_EVENTS
    noise: Noise = "none"
    thinning: bool = False

    def _draw(self, rng: np.random.Generator) -> Catalog:
        (start, end), dated = self.domain.window, self.domain.dated
        if self.thinning:
            return simulate_by_thinning(
                self.model, self.magnitudes, start, end, rng,
                noise=self.noise, dated=dated, burn_in=self.burn_in, max_events=self.max_events,
            )  # fmt: skip
        return simulate(
            self.model, self.magnitudes, start, end, rng,
            dated=dated, history=self.history, marks=self.marks, burn_in=self.burn_in, max_events=self.max_events,
        )  # fmt: skip


@dataclass(frozen=True, eq=False, kw_only=True)
class TextbookProcess(Process):
    """A textbook process as a catalog. The times or places that it lacks are uniform."""

    textbook: Textbook

    def _draw(self, rng: np.random.Generator) -> Catalog:
        (start, end), region = self.domain.window, self.region
        columns = self.textbook.points(rng, end - start, region)
        n = len(next(iter(columns.values())))
        time = start + columns.pop("time") if "time" in columns else rng.uniform(start, end, n)
        x = y = None
        if region is not None and "x" in columns:
            x, y = region.unproject(columns.pop("x"), columns.pop("y"))
        elif region is not None:
            x, y = (v[columns.get("cluster", slice(None))] for v in region.unproject(*region.sample(rng, n)))
        time, magnitude = on_clock(time, self.domain.dated), self.magnitudes.sample(rng, n)
        rows = np.argsort(time, kind="stable")
        rows = rows[time[rows] < end]
        catalog = Catalog(time, magnitude, x, y, None, self.domain.dated, self.domain.geographic, columns)
        catalog = catalog.take(rows)
        if "parent" in columns:
            catalog.columns["parent"] = renumbered(columns["parent"], rows)
        return catalog
