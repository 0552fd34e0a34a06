"""Parameters of other ETAS programs, converted to and from ours.

Ours are a plain dict in days and km, for the triggered rate

    kappa0 · exp(alpha · m + beta · z) · g(u) · f(r² / s) / s,    m = M − Mc,  s = exp(gamma · m).

The keys tell the kernels apart: `tau` means the tapered Omori law, `d` without `q` the Gaussian, and no `d`
a temporal model. A conversion keeps the intensity as it is, and refuses a model that the other side lacks.
"""

import math
from collections.abc import Collection, Mapping

from etascli.errors import InputError

# One degree on the sphere of radius 6371.3 km, which both R packages use.
KM_PER_DEGREE = 6371.3 * math.pi / 180

_TEMPORAL = ("mu", "kappa0", "c", "p", "alpha")
_GAUSSIAN = (*_TEMPORAL, "d", "gamma")
_POWER = (*_GAUSSIAN, "q")
_ETASFLP = ("mu", "k0", "c", "p", "gamma", "d", "q")
_R_ETAS = ("mu", "A", "c", "alpha", "p", "D", "gamma")
_MIZRAHI = ("log10_mu", "log10_k0", "a", "log10_c", "omega", "log10_d", "gamma", "rho")


def from_etasflp(parameters: Mapping[str, float], *, back_integral: float = 1.0) -> dict[str, float]:
    """Convert `fit$params.MLtot` of the R package etasFLP.

    Every covariate but `magnitude` becomes `beta.NAME`. A fit with `onlytime=TRUE`, which prints
    gamma = d = q = 0, becomes a temporal model. `back_integral` is `fit$back.integral`, the share of their
    background density that lies inside the region; left at 1, `mu` is kept as they print it.
    """
    covariates = [name for name in parameters if name not in (*_ETASFLP, "magnitude")]
    theirs = _checked(parameters, "etasFLP", _ETASFLP, ("magnitude", *covariates))
    _require_above(0, theirs, "c")
    mu = theirs["mu"] * _positive("back_integral", back_integral)
    ours = {"mu": mu, "kappa0": theirs["k0"], "c": theirs["c"], "p": theirs["p"]}
    # Their spatial kernel is not divided by s, so its mass grows as exp(gamma · m).
    ours["alpha"] = theirs.get("magnitude", 0.0) + theirs["gamma"]
    if any(theirs[name] for name in ("gamma", "d", "q")):
        _require_above(0, theirs, "d")
        ours |= {name: theirs[name] for name in ("d", "q", "gamma")}
    return ours | {f"beta.{name}": theirs[name] for name in covariates}


def to_etasflp(parameters: Mapping[str, float], *, back_integral: float = 1.0) -> dict[str, float]:
    """Convert to etasFLP's parameters and then its `betacov`, `magnitude` first. See `from_etasflp`."""
    betas = [name for name in parameters if name.startswith("beta.")]
    ours = _checked(parameters, "etasFLP", _POWER if "d" in parameters else _TEMPORAL, betas)
    if ours["p"] < 1:
        raise InputError(f"etasFLP needs p ≥ 1, and p is {ours['p']:g}. Fit again with --fix p=1.")
    _require_not_negative(ours, "etasFLP", "gamma")
    theirs = {"mu": ours["mu"] / _positive("back_integral", back_integral), "k0": ours["kappa0"]}
    theirs |= {name: ours.get(name, 0.0) for name in ("c", "p", "gamma", "d", "q")}
    theirs["magnitude"] = ours["alpha"] - theirs["gamma"]
    for name in betas:
        column = name.removeprefix("beta.")
        if column in theirs:
            raise InputError(f"{name} clashes with etasFLP's own {column}. Rename that column.")
        theirs[column] = ours[name]
    return theirs


def from_r_etas(
    parameters: Mapping[str, float], *, integ0: float, days: float, dist_unit: str = "degree"
) -> dict[str, float]:
    """Convert `fit$param` of the R package ETAS. Without `q` it is the Gaussian model, `mver=2`.

    `integ0` is `fit$integ0`, `days` is `diff(fit$object$rtperiod)` and `dist_unit` is the catalog's
    `dist.unit`. Their `mu` multiplies a background that holds `integ0` events in `days`.
    """
    theirs = _checked(parameters, "the R package ETAS", _R_ETAS, ("q",))
    _require_above(0, theirs, "c", "D")
    _require_above(1, theirs, "p", "q")
    km = _km_per_unit(dist_unit)
    ours = {"mu": theirs["mu"] * (_positive("integ0", integ0) / _positive("days", days))}
    ours |= {name: theirs[name] for name in ("c", "p", "alpha")}
    if "q" in theirs:
        ours |= {"d": theirs["D"] * km**2, "q": theirs["q"], "gamma": theirs["gamma"]}
    else:
        # Its manual calls D · exp(gamma · m) a variance, but it computes with a standard deviation.
        ours |= {"d": (theirs["D"] * km) ** 2, "gamma": 2 * theirs["gamma"]}
    return ours | {"kappa0": theirs["A"] / _kernel_mass(ours)}


def to_r_etas(
    parameters: Mapping[str, float], *, integ0: float, days: float, dist_unit: str = "degree"
) -> dict[str, float]:
    """Convert to the R package ETAS, in the order of its `fit$param`. See `from_r_etas`."""
    tool = "the R package ETAS"
    ours = _checked(parameters, tool, _GAUSSIAN, ("q",))
    _require_above(0, ours, "c", "d")
    _require_finite_mass(ours, tool, "p", "q")
    _require_not_negative(ours, tool, "alpha", "gamma")
    km = _km_per_unit(dist_unit)
    rate = _positive("integ0", integ0) / _positive("days", days)
    theirs = {"mu": ours["mu"] / rate, "A": ours["kappa0"] * _kernel_mass(ours)}
    theirs |= {name: ours[name] for name in ("c", "alpha", "p")}
    if "q" in ours:
        return theirs | {"D": ours["d"] / km**2, "q": ours["q"], "gamma": ours["gamma"]}
    return theirs | {"D": math.sqrt(ours["d"]) / km, "gamma": ours["gamma"] / 2}


def from_sapp(parameters: Mapping[str, float], *, threshold: float, reference: float) -> dict[str, float]:
    """Convert `etasap(...)$param` of the R package SAPP, given that call's two magnitudes."""
    theirs = _checked(parameters, "SAPP", ("mu", "K", "c", "alpha", "p"))
    gap = _number("reference", reference) - _number("threshold", threshold)
    kappa0 = theirs.pop("K") * math.exp(-theirs["alpha"] * gap)
    return theirs | {"kappa0": kappa0}


def to_sapp(parameters: Mapping[str, float], *, threshold: float, reference: float) -> dict[str, float]:
    """Convert a temporal model to SAPP, in the order of its `parami`. `threshold` is our Mc."""
    ours = _checked(parameters, "SAPP", _TEMPORAL)
    gap = _number("reference", reference) - _number("threshold", threshold)
    productivity = ours["kappa0"] * math.exp(ours["alpha"] * gap)
    return {"mu": ours["mu"], "K": productivity, "c": ours["c"], "alpha": ours["alpha"], "p": ours["p"]}


def from_mizrahi(parameters: Mapping[str, float | None], *, area: float, delta_m: float) -> dict[str, float]:
    """Convert `final_parameters` of lmizrahi/etas, given the same file's `area` (km²) and `delta_m`.

    The result holds for Mc equal to their `m_ref`. An infinite `log10_tau` gives the plain Omori law.
    """
    # They write null for a term that the model does not have.
    given = {name: value for name, value in parameters.items() if value is not None}
    tapered = given.get("log10_tau") != math.inf
    if not tapered:
        del given["log10_tau"]
    theirs = _checked(given, "lmizrahi/etas", (*_MIZRAHI, "log10_tau") if tapered else _MIZRAHI)
    half_bin = _half_bin(delta_m)
    ours = {
        "mu": 10 ** theirs["log10_mu"] * _positive("area", area),
        "kappa0": 10 ** theirs["log10_k0"] * math.exp(theirs["a"] * half_bin),
        "c": 10 ** theirs["log10_c"],
        "p": 1 + theirs["omega"],
        "alpha": theirs["a"] - theirs["gamma"] * theirs["rho"],
        "d": 10 ** theirs["log10_d"] * math.exp(theirs["gamma"] * half_bin),
        "q": 1 + theirs["rho"],
        "gamma": theirs["gamma"],
    }
    return ours | {"tau": 10 ** theirs["log10_tau"]} if tapered else ours


def to_mizrahi(parameters: Mapping[str, float], *, area: float, delta_m: float) -> dict[str, float]:
    """Convert to lmizrahi/etas. Without `tau`, `log10_tau` is infinite. See `from_mizrahi`."""
    ours = _checked(parameters, "lmizrahi/etas", _POWER, ("tau",))
    _require_above(0, ours, "mu", "kappa0", "c", "d", "tau")
    _require_finite_mass(ours, "lmizrahi/etas", "q")
    half_bin = _half_bin(delta_m)
    rho = ours["q"] - 1
    a = ours["alpha"] + ours["gamma"] * rho
    return {
        "log10_mu": math.log10(ours["mu"] / _positive("area", area)),
        "log10_k0": math.log10(ours["kappa0"] * math.exp(-a * half_bin)),
        "a": a,
        "log10_c": math.log10(ours["c"]),
        "omega": ours["p"] - 1,
        "log10_tau": math.log10(ours.get("tau", math.inf)),
        "log10_d": math.log10(ours["d"] * math.exp(-ours["gamma"] * half_bin)),
        "gamma": ours["gamma"],
        "rho": rho,
    }


def _kernel_mass(ours: Mapping[str, float]) -> float:
    """The Omori law's integral over all time, times the spatial kernel's over the plane."""
    mass = ours["c"] ** (1 - ours["p"]) / (ours["p"] - 1)
    if "q" in ours:
        mass *= math.pi * ours["d"] ** (1 - ours["q"]) / (ours["q"] - 1)
    return mass


def _km_per_unit(dist_unit: str) -> float:
    if dist_unit not in ("degree", "km"):
        raise InputError(f"dist_unit is {dist_unit!r}. Give the catalog's dist.unit, 'degree' or 'km'.")
    return KM_PER_DEGREE if dist_unit == "degree" else 1.0


def _half_bin(delta_m: float) -> float:
    """lmizrahi/etas counts magnitudes from the lower edge of the lowest bin, and we from its centre."""
    if _number("delta_m", delta_m) < 0:
        raise InputError(f"delta_m is {delta_m:g}. Give the width of a magnitude bin, or 0 for no bins.")
    return delta_m / 2


def _checked(
    parameters: Mapping[str, float], tool: str, required: Collection[str], optional: Collection[str] = ()
) -> dict[str, float]:
    """The parameters as finite floats, with none missing and none that would be lost."""
    if missing := [name for name in required if name not in parameters]:
        raise InputError(f"The conversion for {tool} lacks {', '.join(missing)}. Give {', '.join(required)}.")
    if extra := [name for name in parameters if name not in required and name not in optional]:
        raise InputError(
            f"The conversion for {tool} has no counterpart for {', '.join(extra)}. "
            f"Check the names, or fit a model that has only {', '.join([*required, *optional])}."
        )
    return {name: _number(name, value) for name, value in parameters.items()}


def _number(name: str, value: float) -> float:
    try:
        if math.isfinite(value):
            return float(value)
    except TypeError:
        pass
    remedy = 'Give its "value" alone.' if isinstance(value, Mapping) else "Give a finite number."
    raise InputError(f"{name} is {value!r}. {remedy}")


def _positive(name: str, value: float) -> float:
    _require_above(0, {name: _number(name, value)}, name)
    return value


def _require_above(bound: float, values: Mapping[str, float], *names: str) -> None:
    for name in names:
        if name in values and values[name] <= bound:
            raise InputError(f"{name} is {values[name]:g}. Give a value above {bound:g}.")


def _require_finite_mass(ours: Mapping[str, float], tool: str, *exponents: str) -> None:
    for name in exponents:
        if name in ours and ours[name] <= 1:
            raise InputError(
                f"{name} is {ours[name]:g}, so the kernel has infinite mass, which {tool} cannot express. "
                f"Fit again with {name} fixed above 1, as in --fix {name}=1.05."
            )


def _require_not_negative(ours: Mapping[str, float], tool: str, *names: str) -> None:
    for name in names:
        if ours.get(name, 0.0) < 0:
            raise InputError(
                f"{name} is {ours[name]:g}, and {tool} takes no negative {name}. "
                f"Fit again with --fix {name}=0."
            )
