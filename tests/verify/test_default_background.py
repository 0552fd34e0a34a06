"""The default background on years that it has not seen."""

import pytest

import etascli
from etascli.evaluation.holdout import score_blocks

# The default's design was settled on these splits. San Jacinto's end before the benchmark's test years.
EARLIER = {
    "San Jacinto": (
        "san_jacinto_2008_2017.csv",
        1.0,
        (-117, -116, 33, 34),
        "2009-01-01",
        "2014-01-01",
        "2016-01-01",
    ),
    "Italy": ("italy_2012_2016.csv", 2.5, (5.8, 19.7, 36, 47.6), None, "2015-01-01", "2016-05-01"),
    "Iran": ("iran_1973_2015.csv", 4.5, (44, 63, 26, 40), "1980-01-01", "2003-01-01", "2015-12-01"),
    "Los Angeles": ("los_angeles_1998_2014.csv", 2.0, (-118, -117, 33, 35), None, "2009-01-01", "2014-03-01"),
    "southern California": (
        "socal_1981_2019.csv.gz",
        3.0,
        (-121, -114.5, 32, 37),
        "1984-01-01",
        "2003-01-01",
        "2012-01-01",
    ),
}
BENCHMARK = (*EARLIER["San Jacinto"][:4], "2016-01-01", "2018-01-01")
FIXED = {"neighbours": 10, "min_bandwidth": 0.5}


def held_out(shared, case, **options):
    file, mc, region, start, end, test_end = case
    catalog = etascli.read_catalog(shared / "data/catalogs" / file)
    return score_blocks(
        etascli.fit(catalog, mc=mc, region=region, start=start, end=end, **options), catalog, None, test_end
    ).holdout


@pytest.mark.parametrize("name", EARLIER)
def test_it_beats_a_fixed_smoothing(shared, name):
    default, fixed = (
        held_out(shared, EARLIER[name], **options).log_likelihood_per_event for options in ({}, FIXED)
    )
    print(f"\n{name}: default {default:.3f}, 10 neighbours {fixed:.3f}")
    assert default > fixed


def test_the_san_jacinto_benchmark(shared):
    models = {
        "default": {},
        "tapered": {"time_kernel": "tapered"},
        "10 neighbours": FIXED,
        "uniform": {"background": "uniform"},
    }
    scores = {name: held_out(shared, BENCHMARK, **options) for name, options in models.items()}
    for name, s in scores.items():
        print(
            f"\n{name}: {s.log_likelihood_per_event:.4f} (temporal {s.temporal:.4f}, spatial {s.spatial:.4f})",
            end="",
        )
    assert scores["default"].n_events == 4399 and scores["default"].log_likelihood_per_event > -4.077


# EarthquakeNPP's other catalogs: Mc, the start of the fit and of the test, its end, and the least score to keep.
OTHERS = {
    "ComCat_25": (2.5, "1981-01-01", "2007-01-01", "2020-01-17", -7.135),
    "SCEDC_20": (2.0, "1985-01-01", "2014-01-01", "2020-01-01", -4.900),
    "SaltonSea_10": (1.0, "2009-01-01", "2016-01-01", "2018-01-01", 0.168),
    "WHITE_06": (0.6, "2009-01-01", "2017-01-01", "2021-01-01", -2.161),
}


@pytest.mark.parametrize("name", OTHERS)
def test_the_other_benchmarks_hold_their_scores(shared, name):
    (mc, *dates, least), folder = OTHERS[name], shared / "data/benchmark"
    s = held_out(shared, (folder / f"{name}.csv.gz", mc, folder / f"{name}.geojson", *dates))
    print(
        f"\n{name}: {s.log_likelihood_per_event:.4f} (temporal {s.temporal:.4f}, spatial {s.spatial:.4f}) "
        f"on {s.n_events:,} events"
    )
    assert s.log_likelihood_per_event > least
