"""Following the advice of `diagnose` shrinks the fault, on real catalogs."""

import re

import pytest

import etascli

SOCAL = {"mc": 3.5, "start": "1985-01-01", "end": "2019-01-01", "region": (-121, -114, 32, 37)}
ITALY = "italy_2012_2016.csv"
# A catalog and its fit, and for each flag that should be advised the checks for which it is.
CASES = {
    "southern California": (
        "socal_1981_2019.csv.gz",
        SOCAL,
        {
            "--ruptures": ["count", "time_rescaling"],
            "--time-background smooth": ["count"],
            "--short-term-mc auto": ["magnitudes"],
        },
    ),
    "Los Angeles": (
        "los_angeles_1998_2014.csv",
        {"mc": 2.0},
        {"--time-background smooth": ["count", "time_rescaling"]},
    ),
    "Italy": (ITALY, {"mc": 2.5}, {"--short-term-mc auto and --mc 2.7": ["magnitudes"]}),
    "Italy, uniform": (
        ITALY,
        {"mc": 2.5, "background": "uniform"},
        {"--background adaptive": ["pearson", "k_function", "voronoi", "super_thinning"]},
    ),
    "Italy, Gaussian": (
        ITALY,
        {"mc": 2.5, "space_kernel": "gaussian"},
        {"--space-kernel power": ["k_function"]},
    ),
}


def keywords(flags):
    pairs = re.findall(r"--([\w-]+)(?: (?!and\b)([\w.]+))?", flags)
    return {flag.replace("-", "_"): float(text) if flag == "mc" else text or True for flag, text in pairs}


@pytest.mark.parametrize("case", CASES)
def test_a_remedy_shrinks_its_fault_and_is_not_advised_again(shared, case):
    file, model, advice = CASES[case]
    catalog = etascli.read_catalog(shared / "data/catalogs" / file)
    before = etascli.diagnose(etascli.fit(catalog, plain=True, **model), catalog).checks
    for flags, names in advice.items():
        after = etascli.diagnose(etascli.fit(catalog, plain=True, **model | keywords(flags)), catalog).checks
        assert not any(flags in (check.remedy or "") for check in after.values())
        for name in names:
            print(f"{case}, {flags}: {name} {before[name].size:.0%} to {after[name].size:.0%}")
            assert flags in before[name].remedy and after[name].size < before[name].size


def test_italy_is_not_advised_what_would_change_nothing(shared):
    """Its excess is one sequence's, whose two mainshocks the catalog lacks."""
    checks = etascli.diagnose(etascli.fit(shared / "data/catalogs" / ITALY, mc=2.5)).checks
    assert all(checks[name].remedy.startswith("No flag") for name in ("count", "time_rescaling", "pearson"))
