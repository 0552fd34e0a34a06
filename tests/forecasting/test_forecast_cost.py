"""A huge forecast gives its cost before the work."""

import forecast_cases as cases
import pytest

import etascli
from etascli import progress


class Told(Exception):
    pass


class StopAtWarning(progress.Listener):
    share = 0.0

    def warn(self, message):
        raise Told(message)

    def update(self, task, done, total):
        self.share = done / total if task == "Simulating" else self.share


@pytest.fixture(scope="module")
def fit():
    return cases.fit(cases.events(), space_kernel="none")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"simulations": 5_000_000}, "5,000,000 runs will take roughly 3 minutes"),
        (
            {"days": 36_500, "max_events": 200_000, "simulations": 100_000},
            r"about [\d,]+ million events, and take roughly \d+ minutes",
        ),
    ],
)
def test_the_cost_comes_first(fit, options, words):
    with progress.listening(listener := StopAtWarning()), pytest.raises(Told, match=words):
        etascli.forecast(fit, catalog=cases.events(), seed=0, threads=1, **options)
    assert listener.share <= 0.01


def test_a_usual_forecast_says_nothing_of_its_cost(fit):
    with progress.listening(listener := StopAtWarning()):
        etascli.forecast(fit, 30, catalog=cases.events(), seed=0, simulations=1000)
    assert listener.share == 1
