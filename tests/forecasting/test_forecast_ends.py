"""A forecast ends, with finite numbers or a clear refusal, whatever the fit and the time."""

from dataclasses import replace

import numpy as np
import pytest
from folders import SAMPLES
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import etascli
from etascli import EtasError, NoAnswerError
from etascli.model.density import KernelDensity

EVENTS = etascli.read_catalog(SAMPLES / "fault_quakes.csv")


@settings(max_examples=30, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(
    changes=st.fixed_dictionaries(
        {},
        optional={
            "mu": st.sampled_from([0.0, 1e-9, 20.0]),
            "kappa0": st.sampled_from([1e-30, 1e-6, 0.1]),
            "c": st.sampled_from([1e-9, 10.0]),
            "p": st.sampled_from([0.1, 1.0, 5.0]),
            "d": st.sampled_from([1e-8, 1e4]),
            "q": st.sampled_from([0.5, 1.0, 9.0]),
            "alpha": st.sampled_from([-2.0, 0.0, 4.0]),
            "gamma": st.sampled_from([-3.0, 5.0]),
        },
    ),
    b_value=st.sampled_from([0.3, 0.8, 1.0, 2.5]),
    shock=st.integers(0, 5),
    lag=st.sampled_from([0.0, 1e-6, 0.1, 9.0, 400.0]),
    fixed=st.booleans(),
    days=st.sampled_from([40, 400]),
    time_kernel=st.sampled_from(["omori", "tapered"]),
)
def test_odd_fits_and_times(changes, b_value, shock, lag, fixed, days, time_kernel):
    time = EVENTS.time[np.argsort(-EVENTS.magnitude)[shock]]
    start, end, at = (
        str(np.datetime64(round(t * 864e8), "us")) for t in (time - days, time + min(lag, 1), time + lag)
    )
    try:
        result = etascli.forecast(
            etascli.fit(
                EVENTS,
                mc=2.5,
                start=start,
                end=end,
                fix=changes,
                background="uniform",
                time_kernel=time_kernel,
            ),
            catalog=EVENTS,
            at=at,
            b_value=b_value,
            fixed_parameters=fixed,
            simulations=6,
            max_events=2000,
            seed=0,
        )
    except EtasError as error:
        assert str(error).endswith(".")
    else:
        outlooks = result.horizons[0].magnitudes
        assert all(np.isfinite(o.expected_events) and 0 <= o.probability <= 1 for o in outlooks)


def test_campi_flegrei_in_january_2025(shared):
    events = etascli.read_catalog(shared / "data/catalogs/campi_flegrei_2014_2025.csv.gz")
    fit = etascli.fit(events, mc=1, end="2025-01-06")
    week = etascli.forecast(fit, catalog=events, at="2025-01-06", simulations=400, seed=0).horizons[0]
    start = fit.selection.window[1]
    came = ((events.time >= start) & (events.time < start + 7) & (events.magnitude >= 1)).sum()
    assert week.magnitudes[0].quantiles[0].count <= came <= week.magnitudes[0].quantiles[-1].count


def test_wide_errors_do_not_make_a_quiet_month_explode(shared):
    """The rate at Campi Flegrei had long been rising, so the branching ratio is 0.5 ± 0.5. Two events came."""
    catalog, at = etascli.read_catalog(shared / "data/catalogs/campi_flegrei_2014_2025.csv.gz"), "2021-03-01"
    fit = etascli.fit(catalog, mc=1, end=at)
    (month,) = etascli.forecast(
        fit, catalog=catalog.before(fit.selection.window[1]), days=30, seed=1, simulations=2000
    ).horizons
    assert month.magnitudes[0].expected_events < 10 and not month.runs_at_limit


def test_a_density_that_misses_the_region_cannot_be_drawn_from_for_ever():
    model, one = etascli.fit(EVENTS, time_kernel="none", background="uniform").to_model(), np.ones(1)
    lost = replace(model, density=KernelDensity(np.nan * one, one, one, one, one))
    with pytest.raises(NoAnswerError, match="did not end"):
        lost.sample_places(np.random.default_rng(0), 5)
