"""Covariates of an event's productivity: a column, its square or logarithm, or a category."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from etascli.arrays import Floats
from etascli.catalog.clock import format_time
from etascli.catalog.domain import is_inside
from etascli.catalog.events import Catalog
from etascli.catalog.varying_mc import Zone
from etascli.errors import InputError
from etascli.geometry.region import Region
from etascli.records import replace

Transform = Literal["identity", "square", "log", "category", "periods", "deep"]
_FORMS: dict[Transform, str] = {"square": r"(.+)\^2", "log": r"log\((.+)\)", "category": r"category\((.+)\)"}
_ALIASES = {"mag": "magnitude", "lat": "latitude", "lon": "longitude", "long": "longitude"}
_MAX_LEVELS = 25
# How far a source's period or zone lies above Mc. Its coefficient stands for the unrecorded events around the source.
MC_RISE = "mc_rise"
# An event counts as deep in proportion from the first of these km to the second. The world's large shocks lose their
# aftershocks over that range.
DEEP_KM = 45, 120
# The deep events, and the shallow ones, that it takes to tell them apart.
_FEWEST = 50


class Term(msgspec.Struct, frozen=True, kw_only=True):
    """One entry of `--productivity`. A category's first level is the reference and has no coefficient.

    The term `MC_RISE` is no column: it has the `values` of the periods that begin at `starts`, or the
    `mc` of its `zones` if that is more.
    """

    name: str
    column: str
    transform: Transform = "identity"
    levels: tuple[str, ...] = ()
    starts: tuple[float, ...] = ()
    values: tuple[float, ...] = ()
    zones: tuple[Zone, ...] = ()

    @property
    def parameters(self) -> tuple[str, ...]:
        if self.transform == "category":
            return tuple(f"beta.{self.column}={level}" for level in self.levels[1:])
        return (f"beta.{self.name}",)


def given_terms(terms: Sequence[Term]) -> tuple[Term, ...]:
    """Those of `--productivity`."""
    return tuple(term for term in terms if term.transform not in ("periods", "deep"))


DEEP = Term(name="deep", column="depth", transform="deep")


def deepness(catalog: Catalog) -> Floats:
    """From 0 for a shallow event, or one without a depth, to 1 for a deep one."""
    depth = np.zeros(len(catalog)) if catalog.depth is None else np.nan_to_num(catalog.depth)
    return np.interp(depth, DEEP_KM, (0, 1))


def deep_term(targets: Catalog, given: Sequence[str]) -> tuple[Term, ...]:
    """`DEEP`, if the events span both depths, and none of the `given` terms is of depth."""
    deep = int((deepness(targets) > 0.5).sum())
    is_given = any(parse_term(name).column.lower() == "depth" for name in given)
    return (DEEP,) * (min(deep, len(targets) - deep) >= _FEWEST and not is_given)


def parse_term(text: str) -> Term:
    """A term from its name alone; a category's levels are left empty."""
    for transform, pattern in _FORMS.items():
        if match := re.fullmatch(pattern, text):
            return Term(name=text, column=match[1], transform=transform)
    return Term(name=text, column=text)


def resolve_terms(names: Sequence[str], catalog: Catalog) -> tuple[Term, ...]:
    """The terms for a catalog. A text column is a category, whose commonest level is the reference."""
    terms = []
    for name in names:
        term = Term(name=name, column=name) if name in catalog.columns else parse_term(name)
        values = column(catalog, term.column)
        if term.transform == "identity" and not _numeric(values):
            term = replace(term, transform="category")
        if term.transform == "category":
            levels, counts = np.unique(_labels(values), return_counts=True)
            if not 2 <= len(levels) <= _MAX_LEVELS:
                raise InputError(
                    f"--productivity {name}: a category needs 2 to {_MAX_LEVELS} levels, but the column has "
                    f"{len(levels):,}{_stray_text(levels)}. Leave it out, or mend or regroup the column."
                )
            order = np.argsort(-counts, kind="stable")
            term = replace(term, levels=tuple(map(str, levels[order])))
        terms.append(term)
    return tuple(terms)


def column(catalog: Catalog, name: str) -> NDArray[Any]:
    """A column by its name, in any letter case where that is unambiguous."""
    columns: dict[str, NDArray[Any]] = catalog.columns | catalog.numeric_roles()
    alike = [known for known in columns if known.lower() == _ALIASES.get(name.lower(), name.lower())]
    if name not in columns and len(alike) != 1:
        raise InputError(
            f"--productivity: {catalog.name} has no column '{name}'. Choose from {', '.join(columns)}."
        )
    return columns[name if name in columns else alike[0]]


def design(terms: Sequence[Term], catalog: Catalog) -> Floats:
    """The covariates z, with a row per event and a column for each of the terms' parameters."""
    columns: list[Floats] = []
    for term in terms:
        if term.transform in ("periods", "deep"):
            columns.append(deepness(catalog) if term == DEEP else _rise(term, catalog))
            continue
        values = column(catalog, term.column)
        if term.transform == "category":
            labels = _labels(values)
            _refuse(term, catalog, ~np.isin(labels, term.levels), "a level that the fit did not see")
            columns += [(labels == level).astype(float) for level in term.levels[1:]]
            continue
        if not _numeric(values):
            raise InputError(
                f"--productivity {term.name}: the column holds text{_stray_text(np.unique(_labels(values)))}. "
                f"Mend it, or use category({term.column})."
            )
        values = values.astype(float)
        _refuse(term, catalog, ~np.isfinite(values), "no value")
        if term.transform == "log":
            _refuse(term, catalog, values <= 0, "a value of 0 or less, which has no logarithm")
            values = np.log(values)
        columns.append(values**2 if term.transform == "square" else values)
    return np.column_stack(columns) if columns else np.empty((len(catalog), 0))


def _rise(term: Term, catalog: Catalog) -> Floats:
    rise = np.array(term.values)[np.searchsorted(term.starts[1:], catalog.time, side="right")]
    for zone in term.zones:
        rise = np.maximum(
            rise, zone.mc * is_inside(catalog, Region(zone.geometry, geographic=catalog.geographic))
        )
    return rise


def _numeric(values: NDArray[Any]) -> bool:
    return values.dtype.kind in "fiub"


def _labels(values: NDArray[Any]) -> NDArray[np.str_]:
    if not _numeric(values):
        return np.asarray(values.tolist(), dtype=str)
    levels, index = np.unique(values, return_inverse=True)
    return np.array(["" if np.isnan(level) else f"{level:.15g}" for level in levels.astype(float)], str)[
        index
    ]


def _stray_text(levels: NDArray[np.str_]) -> str:
    """Points at the entry that keeps a column from being numbers."""
    stray = next((str(v) for v in levels if v and not re.fullmatch(r"[-+0-9.eE]+", v)), None)
    return "" if stray is None else f", such as '{stray}'"


def _refuse(term: Term, catalog: Catalog, bad: NDArray[np.bool_], what: str) -> None:
    if bad.any():
        when = format_time(float(catalog.time[np.argmax(bad)]), catalog.dated)
        raise InputError(
            f"--productivity {term.name}: {bad.sum():,} events have {what}, the first at {when}. "
            "Mend or remove those rows, or leave the term out."
        )
