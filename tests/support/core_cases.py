"""Small simulated cases, and the model written out naively, for the tests of the estimation core."""

import json

import numpy as np

from etascli.catalog.events import Catalog
from etascli.catalog.series import Series
from etascli.geometry.region import Region
from etascli.model.density import KernelDensity
from etascli.model.etas import EtasModel
from etascli.model.magnitudes import GutenbergRichter
from etascli.model.parameters import complete
from etascli.model.productivity import Term
from etascli.model.spec import make_spec
from etascli.numerics.polygons import gaussian_mass
from etascli.selection.select import Selection, select
from etascli.simulation.branching import simulate

# An L with a square hole, its outer ring clockwise: three rectangles less one.
CONCAVE = {
    "type": "Polygon",
    "coordinates": [
        [[0, 0], [0, 100], [40, 100], [40, 50], [100, 50], [100, 0], [0, 0]],
        [[10, 10], [10, 30], [30, 30], [30, 10], [10, 10]],
    ],
}
RECTANGLES = [((0, 100, 0, 50), 1), ((0, 40, 50, 100), 1), ((10, 30, 10, 30), -1)]
REGION = Region(CONCAVE, geographic=False)
MAGNITUDES = GutenbergRichter(1.0, 2.0, 6.0)
KERNEL_VALUES = {
    "omori": {"c": 0.02, "p": 1.25},
    "tapered": {"c": 0.02, "p": 0.9, "tau": 8.0},
    "exponential": {"decay": 2.0},
    "power": {"d": 1.5, "q": 1.7, "gamma": 0.6},
    "gaussian": {"d": 2.0, "gamma": 0.6},
    "mixture": {"d": 1.0, "d2": 12.0, "share": 0.7, "gamma": 0.6},
}


def weather(days):
    day = np.arange(days + 1)
    values = 20 + 8 * np.sin(2 * np.pi * day / 90) + np.random.default_rng(5).normal(0, 2, len(day))
    return Series("temperature", np.arange(days + 2.0), values, dated=False, unit="°C")


def patches():
    x, y, h = np.array([20.0, 70, 50]), np.array([75.0, 25, 15]), np.array([9.0, 12, 7])
    return KernelDensity(x, y, np.full(3, 0.9 / gaussian_mass(x, y, h, h, REGION.edges).sum()), h, h, 0.1)


def true_model(days, rate=1.0, changes=None, **options):
    """A plausible model of the given form on the concave region."""
    spec = make_spec(**{"background": "uniform"} | options)
    level = rate / REGION.area
    values = {
        "linear": {"intercept": 0.6 * level, "slope_x": 0.012 * level, "slope_y": -0.003 * level},
        "loglinear": {"intercept": np.log(level), "slope_x": 0.008, "slope_y": -0.01},
    }.get(spec.background, {"mu": rate})
    if spec.series:
        values["nu.temperature"] = 0.03 * (rate if spec.link == "linear" else 1)
    if spec.triggers:
        values |= {"K": 0.25, "alpha": 1.1} | KERNEL_VALUES[spec.time_kernel]
        values |= KERNEL_VALUES.get(spec.space_kernel, {}) | {f"beta.{n}": -0.3 for n in spec.productivity}
    terms = tuple(Term(name=name, column=name) for name in spec.productivity)
    theta = complete(values | (changes or {}), spec, terms, "the test")
    density = patches() if spec.has_kernel_background else None
    series = {"temperature": weather(days)} if spec.series else {}
    return EtasModel(spec, theta, 2.0, REGION if spec.spatial else None, density, series, terms)


def draw(model, days, seed, start=0.0):
    """A catalog from the model, selected from `start`, so that the events before are history."""
    rng = np.random.default_rng(seed)
    z = {term.column: rng.gamma(2.0, 0.5, 500) for term in model.terms}
    marks = Catalog(np.zeros(500), np.full(500, 2.0), columns=z) if z else None
    catalog = simulate(model, MAGNITUDES, 0.0, days, rng, marks=marks)
    region = CONCAVE if model.spec.spatial else None
    return select(
        catalog, Selection(mc=2.0, start=start, end=days, region=region), spatial=model.spec.spatial
    )


def naive_time_kernel(model, u):
    theta = model.parameters
    if model.spec.time_kernel == "exponential":
        return theta["decay"] * np.exp(-theta["decay"] * u)
    return (u + theta["c"]) ** -theta["p"] * np.exp(-u / theta.get("tau", np.inf))


def naive_space_kernel(model, r2, magnitude):
    theta = model.parameters
    s = np.exp(theta.get("gamma", 0.0) * (magnitude - model.mc))
    if model.spec.space_kernel == "power":
        return (r2 / s + theta["d"]) ** -theta["q"] / s
    if model.spec.space_kernel == "gaussian":
        return np.exp(-r2 / s / (2 * theta["d"])) / (2 * np.pi * theta["d"]) / s
    if model.spec.space_kernel == "mixture":
        parts = ((theta["share"], theta["d"]), (1 - theta["share"], theta["d2"]))
        return sum(share * np.exp(-r2 / s / (2 * d)) / (2 * np.pi * d) for share, d in parts) / s
    return np.full(np.shape(r2), 1 / model.area)


def naive_productivity(model, sources):
    theta = model.parameters
    eta = theta["alpha"] * (sources.magnitude - model.mc)
    return theta["kappa0"] * np.exp(
        eta + sum(theta[f"beta.{t.name}"] * sources.columns[t.column] for t in model.terms)
    )


def naive_terms(model, sources, t, x, y):
    """A row per point and a column per source."""
    if not model.spec.triggers:
        return np.zeros((len(t), len(sources)))
    u = t[:, None] - sources.time
    r2 = (x[:, None] - sources.x) ** 2 + (y[:, None] - sources.y) ** 2 if model.spec.spatial else 0 * u
    kernels = naive_time_kernel(model, np.abs(u)) * naive_space_kernel(model, r2, sources.magnitude)
    return np.where(u > 0, naive_productivity(model, sources) * kernels, 0.0)


def naive_background(model, t, x, y):
    theta, spec = model.parameters, model.spec
    effect = (
        theta["nu.temperature"] * model.series["temperature"].values[t.astype(int)] if spec.series else 0 * t
    )
    if spec.has_trend:
        plane = theta["intercept"] + theta["slope_x"] * x + theta["slope_y"] * y
        return (plane if spec.background == "linear" else np.exp(plane)) * np.exp(effect)
    rho, k = np.full(np.shape(x), 1 / model.area), model.density
    if k is not None:
        bumps = np.exp(-0.5 * (((x[:, None] - k.x) / k.hx) ** 2 + ((y[:, None] - k.y) / k.hy) ** 2))
        rho = bumps @ (k.weight / (2 * np.pi * k.hx * k.hy)) + k.uniform_share * rho
    return (theta["mu"] + effect if spec.link == "linear" else theta["mu"] * np.exp(effect)) * rho


def panels(edges, order=6):
    """Nodes and weights of a Gauss–Legendre rule on each interval between the edges."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def region_grid(step=2.5):
    """Brute-force quadrature over the concave region: x, y and signed weights."""
    parts = []
    for (west, east, south, north), sign in RECTANGLES:
        x, wx = panels(np.arange(west, east + step / 2, step))
        y, wy = panels(np.arange(south, north + step / 2, step))
        parts.append([*(v.ravel() for v in np.meshgrid(x, y)), sign * np.outer(wy, wx).ravel()])
    return np.concatenate(parts, axis=1)


def reference_cases(shared):
    """Each reference fit by name, with `command` as its arguments to `etascli fit`."""
    cases = {case["name"]: case for case in json.loads((shared / "reference/fits.json").read_text())}
    for case in cases.values():
        arguments = [case["catalog"], *case["args"], "--plain"]
        case["command"] = [str(shared / a) if a.startswith("data/") else a for a in arguments]
    return cases


WEATHER = {"series": ["temperature"]}
INHIBITED = {"time_kernel": "exponential", "space_kernel": "uniform", "changes": {"K": -0.9, "alpha": 0.3}}
KERNELS = [
    {"time_kernel": time, "space_kernel": space}
    for time in ("omori", "tapered", "exponential")
    for space in ("power", "gaussian", "uniform", "none")
]


def label(options):
    return "-".join(str(value) for name, value in options.items() if name != "changes")


def assert_derivatives(function, point, rtol=2e-6):
    jet, step = function(point), 1e-5
    ahead, behind = (
        [function(point + sign * step * axis) for axis in np.eye(len(point))] for sign in (1, -1)
    )
    slopes = [(a.value - b.value) / (2 * step) for a, b in zip(ahead, behind, strict=True)]
    bends = [(a.gradient - b.gradient) / (2 * step) for a, b in zip(ahead, behind, strict=True)]
    size = np.abs(jet.hessian).max()
    np.testing.assert_allclose(jet.gradient, slopes, atol=rtol * size)
    np.testing.assert_allclose(jet.hessian, bends, atol=rtol * size)
