"""Which simulated events a network would record, where Mc varies in time."""

from __future__ import annotations

import numpy as np

from etascli.arrays import Bools
from etascli.catalog.domain import Domain
from etascli.catalog.events import Catalog
from etascli.catalog.magnitudes import TOLERANCE
from etascli.catalog.varying_mc import Completeness, parse_rise
from etascli.completeness.choose import with_periods
from etascli.completeness.periods import from_table
from etascli.errors import InputError
from etascli.io.options import ReadOptions
from etascli.io.periods import read_periods
from etascli.model.magnitudes import GutenbergRichter
from etascli.records import replace
from etascli.simulation import schema
from etascli.simulation.events import joined, renumbered

NONE = "none"


def with_completeness(
    domain: Domain, settings: schema.Etas | schema.FromFit, law: GutenbergRichter, reading: ReadOptions
) -> Domain:
    """With the Mc(t) of a config's keys, which change a fit's own."""
    rule = replace(
        domain.completeness or Completeness(), bin_width=law.bin_width, b_value=law.b_value, factors=()
    )
    if settings.completeness == NONE:
        rule = replace(rule, starts=(), mc=(), until=None)
    elif settings.completeness is not None:
        table = read_periods(settings.completeness, reading)
        if isinstance(table, str):
            raise InputError(
                f"completeness: {settings.completeness} does not exist. Give a table with start and mc."
            )
        periods = from_table(table, domain.dated)
        periods.check(domain.mc, domain.window, domain.dated)
        rule = with_periods(rule, periods, domain.mc, domain.dated)
    if settings.short_term_mc == "auto":
        raise InputError("short-term-mc: a simulation has no magnitudes to estimate it from. Give F,G,H.")
    if settings.short_term_mc is not None:
        rise = None if settings.short_term_mc == NONE else parse_rise(settings.short_term_mc)
        rule = replace(rule, short_term=rise)
    return replace(domain, completeness=rule if rule.starts or rule.short_term else None)


def is_recorded(catalog: Catalog, history: Catalog | None, domain: Domain) -> Bools:
    """The events at or above the Mc of their time. Shocks in the history raise it too."""
    if domain.completeness is None:
        return np.ones(len(catalog), bool)
    both = catalog if history is None else joined([catalog, history])
    steps = domain.completeness.steps(
        both.take(np.argsort(both.time, kind="stable")), domain.mc, domain.window
    )
    return catalog.magnitude >= steps.at(catalog.time) - TOLERANCE


def recorded(catalog: Catalog, history: Catalog | None, domain: Domain) -> Catalog:
    """Those events alone. A parent that is not among them is unlisted."""
    if domain.completeness is None:
        return catalog
    rows = np.flatnonzero(is_recorded(catalog, history, domain))
    kept = catalog.take(rows)
    if "parent" in kept.columns:
        kept.columns["parent"] = renumbered(catalog.columns["parent"], rows)
    return kept
