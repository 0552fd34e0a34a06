"""The parameters of a model: their names, units and possible values."""

from __future__ import annotations

import difflib
import math
from collections.abc import Mapping, Sequence

from etascli.errors import InputError
from etascli.model.kernels import SPACE_KERNELS, TIME_KERNELS, Parameter
from etascli.model.productivity import Term
from etascli.model.rupture_kernel import N0, PATCH, USUAL
from etascli.model.spec import SHAPES, ModelSpec

TREND = ("intercept", "slope_x", "slope_y")


def background_names(spec: ModelSpec) -> tuple[str, ...]:
    return (
        *(TREND if spec.has_trend else ("mu",)),
        *(f"nu.{own}" for name in spec.drivers for own in spec.columns(name)),
    )


def delay_names(spec: ModelSpec) -> tuple[str, ...]:
    """The lags, memories and reaches. They stand apart from `parameter_names`, as Newton's method moves none."""
    kinds = {kind: getattr(spec, kind) for kind in SHAPES}
    return tuple(f"{kind}.{name}" for name in spec.series for kind, given in kinds.items() if name in given)


def declared(spec: ModelSpec) -> dict[str, Parameter]:
    """The parameters that the model's kernels declare."""
    kernels = (TIME_KERNELS[spec.time_kernel], SPACE_KERNELS[spec.space_kernel]) if spec.triggers else ()
    parameters = [parameter for kernel in kernels for parameter in kernel.parameters]
    return {parameter.name: parameter for parameter in parameters + [N0, *PATCH.parameters] * spec.ruptures}


def ordered_pairs(spec: ModelSpec) -> tuple[tuple[str, str], ...]:
    """Pairs of parameters of which the first must be the smaller."""
    return (
        TIME_KERNELS[spec.time_kernel].ordered + SPACE_KERNELS[spec.space_kernel].ordered
        if spec.triggers
        else ()
    )


def log_scaled(spec: ModelSpec) -> set[str]:
    """The kernels' parameters that are searched as logarithms."""
    return {name for name, parameter in declared(spec).items() if parameter.log}


def shape_names(spec: ModelSpec, terms: Sequence[Term]) -> tuple[str, ...]:
    """The triggering parameters other than kappa0."""
    if not spec.triggers:
        return ()
    betas = (name for term in terms for name in term.parameters)
    kernel = SPACE_KERNELS[spec.space_kernel]
    of_ruptures = (N0.name, *PATCH.names) * spec.ruptures
    return (
        *TIME_KERNELS[spec.time_kernel].names,
        *kernel.names,
        "alpha",
        *["gamma"] * kernel.stretched,
        *betas,
        *of_ruptures,
    )


def parameter_names(spec: ModelSpec, terms: Sequence[Term] = ()) -> tuple[str, ...]:
    """Every parameter of the model, in the order that results use."""
    return (*background_names(spec), *(("kappa0",) if spec.triggers else ()), *shape_names(spec, terms))


def is_positive(name: str, spec: ModelSpec) -> bool:
    """Whether a parameter cannot be negative, so that its interval is made on the log scale."""
    if name == "mu":
        return not (spec.link == "linear" and spec.series)
    return name in log_scaled(spec) or (name in ("kappa0", "K") and not spec.signed)


def kernel_mass(spec: ModelSpec, theta: Mapping[str, float]) -> float:
    """K / kappa0: the kernels' integral over all time and the whole plane. It may be infinite."""
    return TIME_KERNELS[spec.time_kernel].shape(theta).total() * SPACE_KERNELS[spec.space_kernel].total(theta)


def check_values(values: Mapping[str, float], spec: ModelSpec, terms: Sequence[Term], where: str) -> None:
    """Refuse names that the model lacks and values that it cannot have. K may stand for kappa0."""
    known = [*parameter_names(spec, terms), *delay_names(spec), *(["K"] if spec.triggers else [])]
    for name, value in values.items():
        if name == "gamma" and value == 0:
            continue  # a model without gamma has it at 0
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            hint = f"Did you mean {close[0]}?" if close else f"It has {', '.join(known)}."
            raise InputError(f"{where}: this model has no parameter '{name}'. {hint}")
        if not math.isfinite(value):
            raise InputError(f"{where}: {name} = {value} is impossible. Give a finite number.")
        low, high = declared(spec)[name].possible if name in declared(spec) else (-math.inf, math.inf)
        low = max(low, 0.0) if is_positive(name, spec) or name in delay_names(spec) else low
        if not low <= value <= high or (value == 0 and name in log_scaled(spec)):
            allowed = f"above {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
            raise InputError(f"{where}: {name} = {value:g} is impossible. Give a value {allowed}.")
    for low_name, high_name in ordered_pairs(spec):
        if values.get(low_name, 0.0) >= values.get(high_name, math.inf):
            raise InputError(f"{where}: {low_name} must be below {high_name}. Swap or mend them.")
    for name in SPACE_KERNELS[spec.space_kernel].names if spec.ruptures and where != "--init" else ():
        if values.get(name, math.inf) <= (least := heavy_tails(spec).get(name, -math.inf)):
            raise InputError(
                f"{where}: --ruptures shares out the kernel's mass, which needs {name} > {least:g}. Raise it."
            )
    if "K" in values and "kappa0" in values:
        raise InputError(f"{where}: K and kappa0 are the same thing on two scales. Give one of them.")
    if "K" in values:
        for name, least in heavy_tails(spec).items():
            if values.get(name, math.inf) <= least:
                raise InputError(
                    f"{where}: K exists only for {name} > {least:g}, not {values[name]:g}. Give kappa0 instead."
                )


def heavy_tails(spec: ModelSpec) -> dict[str, float]:
    """The parameters that must exceed a value for the kernels to have a finite mass, each with that value."""
    return {name: p.finite_above for name, p in declared(spec).items() if p.finite_above is not None}


def complete(
    values: Mapping[str, float], spec: ModelSpec, terms: Sequence[Term], where: str
) -> dict[str, float]:
    """A checked value for every parameter, with K turned into kappa0. A missing gamma is 0, and those of
    ruptures have their usual values.
    """
    check_values(values, spec, terms, where)
    theta = {"gamma": 0.0} | USUAL | {name: float(value) for name, value in values.items()}
    names = (*parameter_names(spec, terms), *delay_names(spec))
    missing = [name for name in names if name not in theta and not (name == "kappa0" and "K" in theta)]
    if missing:
        raise InputError(f"{where}: the model also needs {', '.join(missing)}. Give a value for each.")
    if "K" in theta:
        theta["kappa0"] = theta["K"] / kernel_mass(spec, theta)
    return {name: theta[name] for name in names}


def unit(name: str, spec: ModelSpec, *, geographic: bool, series_units: Mapping[str, str]) -> str:
    """A parameter's unit, for people to read. Planar coordinates are in the catalog's own "unit"."""
    length = "km" if geographic else "unit"
    if name.startswith("nu.") and (name[3:] not in spec.series or not spec.acts_linearly(name[3:])):
        return ""
    if name.startswith("nu.") and spec.located.get(name[3:]) == "wells":
        return ""
    if name.startswith("nu."):
        per = series_units.get(name[3:]) or "unit"
        per = f"({per})" if "/" in per else per
        return f"events/day/{per}" if spec.link == "linear" else f"1/{per}"
    if name.startswith("beta."):
        return "" if "=" in name else f"1/{name[5:]}"
    if name in delay_names(spec):
        return length if name.startswith("reach.") else "days"
    if name == "kappa0":
        kernels = TIME_KERNELS[spec.time_kernel], SPACE_KERNELS[spec.space_kernel]
        return " ".join(kernel.kappa0_unit for kernel in kernels).strip().format(length=length)
    if name in declared(spec):
        return declared(spec)[name].unit.format(length=length)
    if name in TREND:
        if spec.background == "linear":
            return f"events/day/{length}{'²' if name == 'intercept' else '³'}"
        return f"log events/day/{length}²" if name == "intercept" else f"1/{length}"
    return {"mu": "events/day", "alpha": "1/magnitude", "gamma": "1/magnitude"}.get(name, "")
