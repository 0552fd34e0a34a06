import numpy as np
import pytest

from etascli.numerics.jet import Jet
from etascli.numerics.newton import Constraints, maximise

OPEN = Constraints.box(np.full(2, -np.inf), np.full(2, np.inf))


def function(formula):
    return lambda point: formula(Jet.variable(point, 0), Jet.variable(point, 1))


def square(jet):
    return jet * jet


def test_it_follows_a_curved_ridge():
    found = maximise(
        function(lambda x, y: (square(y - x * x) * 100 + square(x - 1)) * -1), np.array([-1.2, 1]), OPEN
    )
    assert found.converged and found.point == pytest.approx([1, 1], abs=1e-3)


def test_a_saddle_is_no_maximum():
    saddle = function(lambda x, y: (square(x) + square(square(y) - 1)) * -1)
    assert not maximise(saddle, np.zeros(2), OPEN, max_steps=0).converged
    found = maximise(saddle, np.zeros(2), OPEN)
    assert found.converged and abs(found.point[1]) == pytest.approx(1, abs=1e-4)


def test_an_unbounded_function_does_not_converge():
    assert not maximise(function(lambda x, y: x - square(y)), np.zeros(2), OPEN).converged


@pytest.mark.parametrize(
    ("peak", "wanted", "binding"), [((2, 1), (1, 0), True), ((0.2, 0.3), (0.2, 0.3), False)]
)
def test_a_constraint_holds_only_while_it_binds(peak, wanted, binding):
    bowl = function(lambda x, y: (square(x - peak[0]) + square(y - peak[1])) * -1)
    found = maximise(bowl, np.array([0.0, 1.0]), Constraints(np.array([[-1.0, -1.0]]), np.array([-1.0])))
    assert found.converged and found.point == pytest.approx(wanted, abs=1e-6) and found.binding[0] == binding


def test_it_backs_off_from_outside_the_domain():
    def objective(point):
        return function(lambda x, y: x.log() - x * 50 - square(y))(point) if point[0] > 0 else None

    assert maximise(objective, np.array([1.0, 1.0]), OPEN).point[0] == pytest.approx(0.02, rel=1e-3)
    assert maximise(objective, np.array([-1.0, 1.0]), OPEN) is None


@pytest.mark.parametrize(("high", "steps"), [(5.0, 0), (0.5, 1)])
def test_a_step_is_taken_on_trust_unless_a_bound_cuts_it(high, steps):
    def bowl(point):
        return Jet(-float((point[0] - 1) ** 2), -2 * (point - 1), -2 * np.eye(1))

    found = maximise(
        bowl, np.zeros(1), Constraints.box(np.array([-5.0]), np.array([high])), short=lambda *_: True
    )
    assert (found.converged, found.steps, found.binding.any()) == (True, steps, bool(steps))


@pytest.mark.parametrize("stiffness", [1e2, 1e4])
def test_it_strides_where_the_objective_levels_off(stiffness, monkeypatch):
    levelling = function(
        lambda x, y: ((x * -1.0).exp() * 100 + square(y - (x * -1.0).exp()) * stiffness) * -1
    )
    found = maximise(levelling, np.array([0.0, 1.0]), OPEN)
    monkeypatch.setattr("etascli.numerics.newton._STRIDE", 1.0)
    plain = maximise(levelling, np.array([0.0, 1.0]), OPEN)
    assert found.converged and found.jet.value > -1e-4 and found.steps < plain.steps - 5
