"""Kernels defined outside the package, which only the plain summation serves."""

import numpy as np
import pytest
from core_cases import CONCAVE, assert_derivatives, draw, region_grid, true_model
from scipy.stats import kstest

import etascli
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.core.problem import Problem
from etascli.evaluation.diagnose import analyse
from etascli.model import kernels
from etascli.model.intensity import Intensity
from etascli.model.kernels import Curve, Shape, SpaceKernel, exponent, squared_distance
from etascli.model.kernels.omori import Tapered
from etascli.model.kernels.power import Power
from etascli.model.spec import make_spec
from etascli.records import replace
from etascli.report.diagnosis.files import write_report


class Stretched(SpaceKernel):
    """exp(−(v / d)^k): no case of the built-in shape."""

    parameters = (squared_distance("d"), exponent("k", 0.7))

    def shape(self, theta):
        return Curve(lambda v: np.exp(-((v / theta["d"]) ** theta["k"])))


class TaperedPower(Power):
    """A built-in shape that the vector loop has no form for in space."""

    def shape(self, theta):
        return Shape(theta["d"], theta["q"], 0.01)


class PlainPower(Power):
    def shape(self, theta):
        return Curve(super().shape(theta).value)


class PlainTapered(Tapered):
    def shape(self, theta):
        return Curve(super().shape(theta).value)


@pytest.fixture(autouse=True)
def registered():
    added = {"stretched": Stretched(), "tapered-power": TaperedPower(), "plain": PlainPower()}
    for name, kernel in [*added.items(), ("plain", PlainTapered())]:
        kernels.register(name, kernel)
    yield
    for name in added:
        del kernels.SPACE_KERNELS[name]
    del kernels.TIME_KERNELS["plain"]


def test_a_new_shape_is_simulated_fitted_diagnosed_and_forecast(tmp_path):
    truth = {"mu": 0.5, "K": 0.25, "c": 0.02, "p": 1.3, "alpha": 1.1, "d": 0.8, "k": 0.45, "gamma": 0.6}
    form = {"space_kernel": "stretched", "background": "uniform", "mc": 2.0, "region": CONCAVE, "end": 600}
    catalog = etascli.simulate(form | {"planar": True, "parameters": truth, "max_magnitude": 6}, seed=1)
    fit = etascli.fit(catalog, start=0, **form)
    for name, value in truth.items():
        estimate = fit.derived["K"] if name == "K" else fit.parameters[name]
        assert abs(estimate.value - value) < 3.5 * estimate.se_model, name
    assert fit.aic < etascli.fit(catalog, start=0, **form | {"space_kernel": "gaussian"}).aic

    etascli.write_fit(fit, tmp_path / "fit.json")
    stored = etascli.read_fit(tmp_path / "fit.json")
    analysis = analyse(stored, catalog)
    assert not analysis.diagnosis.rejected
    write_report(analysis, tmp_path / "report.html")

    forecast = etascli.forecast(stored, 100, catalog=catalog, simulations=400, seed=1)
    assert forecast.horizons[0].magnitudes[0].expected_events == pytest.approx(len(catalog) / 6, rel=0.25)


def test_a_tapered_power_law_is_not_taken_for_a_gaussian():
    model = true_model(60)
    sources = draw(model, 60, 1).sources
    model = replace(model, spec=make_spec(background="uniform", space_kernel="tapered-power"))
    theta, (x, y, weights), one = model.parameters, region_grid(1.0), sources.take(np.array([3]))
    s = np.exp(theta["gamma"] * (one.magnitude - 2))
    v = ((x - one.x) ** 2 + (y - one.y) ** 2) / s
    in_space = model.productivity(one) * (v + theta["d"]) ** -theta["q"] * np.exp(-0.01 * v) / s
    intensity = Intensity(model, one, "fast")
    found = intensity.triggered(np.full(len(x), one.time[0] + 1), x, y)
    np.testing.assert_allclose(found, in_space * (1 + theta["c"]) ** -theta["p"], rtol=1e-10)
    in_time = model.time_kernel.integral(np.zeros(1), 60 - one.time)
    assert intensity.offspring(0, 60) == pytest.approx(in_time * (weights @ in_space), rel=1e-5)


@pytest.mark.parametrize("changes", [{"space_kernel": "plain"}, {"time_kernel": "plain"}])
def test_the_plain_summation_gives_what_the_vector_loop_gives(changes):
    model = true_model(60, time_kernel="tapered", productivity=["a"])
    observed = draw(model, 60, 1, 10.5)
    plain = replace(model, spec=replace(model.spec, **changes))
    known, new = (Likelihood(Problem(observed, m.spec, m.terms, {}, "exact"), {}) for m in (model, plain))
    point = known.coordinates.point(known.working(model.parameters))
    assert new.problem.summation.plain and not known.problem.summation.plain
    assert new(point).value == pytest.approx(known(point).value, abs=1e-7)
    np.testing.assert_allclose(new(point).gradient, known(point).gradient, atol=1e-5)
    np.testing.assert_allclose(new(point).hessian, known(point).hessian, atol=1e-3)
    assert_derivatives(new, point)
    t, x, y = observed.targets.time, observed.targets.x, observed.targets.y
    one, other = (Intensity(m, observed.sources) for m in (model, plain))
    np.testing.assert_allclose(other.in_time(t), one.in_time(t), rtol=1e-5)
    np.testing.assert_allclose(other.strongest(t, x, y), one.strongest(t, x, y), rtol=1e-9)


@pytest.mark.parametrize(
    "shape", [Shape(0.5, 1.6), Shape(0.5, 1.02), Shape(2.0, 0.0, 0.25), Shape(0.01, 0.9, 0.1)]
)
def test_a_curve_has_the_integrals_and_draws_of_the_closed_forms(shape):
    curve, low, high = Curve(shape.value), np.array([0.0, 0.3, 7.0]), np.array([1e-3, 40.0, 1e4])
    np.testing.assert_allclose(curve.integral(low, high), shape.integral(low, high), rtol=1e-9)
    assert curve.total() == pytest.approx(shape.total(), rel=1e-8)
    draws = curve.sample(np.random.default_rng(0), np.full(4000, 0.3), np.full(4000, 40.0))
    assert (
        kstest(shape.integral(np.full(4000, 0.3), draws) / shape.integral(low, high)[1], "uniform").pvalue
        > 1e-3
    )


def test_a_heavy_curve_has_infinite_mass():
    assert Curve(Shape(0.5, 1.0).value).total() == Curve(Shape(0.5, 0.8).value).total() == np.inf


def test_names_that_are_taken_are_refused():
    with pytest.raises(etascli.InputError, match="already a kernel"):
        kernels.register("power", Stretched())
    with pytest.raises(etascli.InputError, match="parameter called 'p'"):
        kernels.register("other", Power(q=exponent("p", 1.5)))
