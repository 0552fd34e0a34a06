"""etascli compare."""

import csv
import functools
import json
import shutil

import msgspec
import numpy as np
import pytest
from folders import ROOT
from msgspec.structs import replace as changed
from partial_cases import clustered, daily, los_angeles, los_angeles_weather, weather, whole

import etascli
from etascli import InputError, compare, pmle
from etascli.estimation.partial.result import PartialFit
from etascli.estimation.results.fit import Approximation
from etascli.evaluation.comparison import Comparison
from etascli.evaluation.omission import Omission
from etascli.records import replace

DAYS = 800
HEAT = weather(np.random.default_rng(0), DAYS)
CATALOG = clustered(np.random.default_rng(1), DAYS, kappa0=0.01)
MODELS = {
    "plain": {},
    "exp": {"temperature": HEAT},
    "linear": {"temperature": HEAT, "link": "linear"},
    "exp_depth": {"temperature": HEAT, "productivity": "depth"},
    "other_heat_depth": {"temperature": daily("temperature", HEAT.values[::-1]), "productivity": "depth"},
    "linear_depth": {"temperature": HEAT, "link": "linear", "productivity": "depth"},
    "depth": {"productivity": "depth"},
    "no_gamma": {"fix": {"gamma": 0}},
    "p_held": {"fix": {"p": 1.1}},
    "both_held": {"fix": {"p": 1.2, "gamma": 0}},
    "k_held": {"fix": {"K": 0.2}},
    "tapered": {"time_kernel": "tapered"},
    "poisson": {"time_kernel": "none"},
    "gaussian": {"space_kernel": "gaussian"},
    "trend": {"background": "loglinear"},
    "kernel": {"background": "kernel"},
    "kernel_exp": {"background": "kernel", "temperature": HEAT},
}


@functools.cache
def fit(name):
    return fit_with(**MODELS[name])


def fit_with(catalog=CATALOG, **options):
    return etascli.fit(catalog, **{"background": "uniform", "plain": True} | whole(DAYS) | options)


def compared(*names, **options):
    return compare({name: fit(name) for name in names}, **options)


@pytest.mark.parametrize(
    ("reduced", "full", "added"),
    [
        ("plain", "exp", ["nu.temperature"]),
        ("plain", "linear", ["nu.temperature"]),
        ("exp", "exp_depth", ["beta.depth"]),
        ("no_gamma", "depth", ["gamma", "beta.depth"]),
        ("both_held", "no_gamma", ["p"]),
        ("k_held", "plain", ["kappa0"]),
        ("plain", "trend", ["slope_x", "slope_y"]),
    ],
)
def test_nested_pairs_are_found_in_either_order(reduced, full, added):
    for order in ((reduced, full), (full, reduced)):
        (test,) = compared(*order).tests
        assert (test.reduced, test.full, test.added, test.df) == (reduced, full, added, len(added))
        assert test.statistic == pytest.approx(2 * (fit(full).log_likelihood - fit(reduced).log_likelihood))
        assert test.chi2_holds and not test.caveats


@pytest.mark.parametrize(
    "names",
    [
        ("exp", "linear"),
        ("exp", "linear_depth"),
        ("exp", "other_heat_depth"),
        ("both_held", "p_held"),
        ("gaussian", "plain"),
        ("plain", "kernel_exp"),
        ("exp", "trend"),
        ("depth", "tapered"),
    ],
)
def test_other_pairs_get_no_test(names):
    assert compared(*names).tests == []


@pytest.mark.parametrize(
    ("names", "pointer"),
    [
        (("plain", "tapered"), "--bootstrap"),
        (("poisson", "plain"), "--bootstrap"),
    ],
)
def test_where_chi2_fails_it_is_said(names, pointer):
    result = compared(*names)
    assert not result.tests[0].chi2_holds and any(pointer in w and "χ²" in w for w in result.warnings)


def test_two_kernel_backgrounds_have_no_chi2_law_but_a_robust_test():
    (test,) = compared("kernel", "kernel_exp").tests
    assert not test.chi2_holds and not test.caveats
    assert test.p_value == fit("kernel_exp").effects["temperature"].p_value
    result = compare([fit("kernel"), fit_with(**MODELS["kernel_exp"], errors="model")])
    assert not result.tests[0].chi2_holds
    assert any("--background-from" in w and "χ²" in w for w in result.warnings)


def test_a_shared_density_is_properly_nested():
    held = fit_with(background=None, background_from=fit("kernel"), temperature=HEAT)
    result = compare([fit("kernel"), held])
    assert result.tests[0].chi2_holds and not result.warnings


def test_a_kernel_background_against_a_parametric_one_carries_a_caveat():
    assert "flexibility of a kernel background" in compared("plain", "kernel").warnings[0]


def test_scores_and_shifts():
    result = compared("plain", "exp_depth", "poisson", "gaussian")
    plain, rich, flat, gaussian = result.models
    assert flat.information_gain == pytest.approx(0, abs=1e-9)
    assert plain.information_gain == pytest.approx(
        (plain.log_likelihood - flat.log_likelihood) / len(CATALOG)
    )
    assert {m.name: m.delta_aic for m in result.models}[result.best] == 0
    options = {"background": "uniform", "plain": True, **MODELS["exp_depth"], **whole(DAYS)}
    assert rich.shifts == pytest.approx(pmle(CATALOG, omit="temperature,depth", **options).shifts, abs=1e-3)
    assert plain.shifts == {} and "p" in gaussian.shifts and not {"d", "kappa0"} & set(gaussian.shifts)


def test_the_fast_methods_error_is_taken_into_account():
    def rough(exact, gain):
        error = Approximation(
            tolerance=1e-3,
            sample_size=9,
            rms_log_intensity_error=0,
            log_likelihood_error=0.6,
            estimate_error_in_se=0,
        )
        value = fit("plain").log_likelihood + gain
        return changed(
            exact, log_likelihood=value, aic=18 - 2 * value, estimation=changed(exact.estimation, error=error)
        )

    close = compare([fit("plain"), rough(fit_with(**MODELS["exp"], errors="model"), 1.5)])
    assert close.tests[0].statistic_error == pytest.approx(1.2)
    assert sum("--method exact" in warning for warning in close.warnings) == 2
    assert not compare([fit("plain"), rough(fit("exp"), 10)]).warnings
    assert compare([fit("plain"), rough(fit("exp"), -0.3)]).tests[0].statistic == 0
    assert "not at its highest maximum" in compare([fit("plain"), rough(fit("exp"), -3)]).warnings[0]


def test_other_sources_are_ranked_but_not_nested():
    result = compare([fit_with(start=100.0, history_start=100.0), fit_with(start=100.0, temperature=HEAT)])
    assert not result.tests and "different sources" in result.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mc": 3.2, "max_depth": 15.0}, "events differ"),
        ({"max_depth": 15.0}, "events differ.*--max-depth"),
        ({"region": (0.0, 101.0, 0.0, 100.0)}, "regions differ"),
        ({"space_kernel": "none"}, "temporal"),
        ({"integral": "approx"}, "approximate integral"),
    ],
)
def test_unlike_fits_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        compare([fit("plain"), fit_with(**options)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"catalog": replace(CATALOG, magnitude=CATALOG.magnitude + 0.01)}, "events differ"),
        ({"end": DAYS + 1.0}, "windows differ"),
    ],
)
def test_fits_of_a_revised_or_longer_catalog_are_not_ranked(options, message):
    result = compare([fit("plain"), fit_with(**options)])
    assert result.best is None and not result.tests and message in result.warnings[0]


@pytest.mark.parametrize(("low", "high"), [(3.0, 3.3), (2.95, 3.3), (3.0, 3.25)])
def test_fits_from_two_mc_are_ranked_on_the_events_above_both(tmp_path, low, high):
    path, magnitude = tmp_path / "events.csv", (CATALOG.magnitude - 0.05 + 1e-9).round(1)
    rows = np.c_[CATALOG.time, magnitude, CATALOG.x, CATALOG.y]
    np.savetxt(path, rows, delimiter=",", header="time,magnitude,x,y", comments="")
    fits = [fit_with(path, mc=mc, time_kernel="none") for mc in (low, high)]
    result, n = compare(fits), np.count_nonzero(magnitude > 3.29)
    rate = len(magnitude) * 10 ** (-0.3 * fits[0].derived["b_value"].value)
    expected = [n * np.log(count / DAYS / 100**2) - count for count in (rate, n)]
    assert [model.log_likelihood for model in result.models] == pytest.approx(expected, abs=1e-4)
    assert result.n_events == n and not result.tests and not result.models[1].shifts
    other = tmp_path / "other.csv"
    np.savetxt(other, rows[::2], delimiter=",", header="time,magnitude,x,y", comments="")
    with pytest.raises(InputError, match="events differ"):
        compare([fits[0], fit_with(other, mc=high, time_kernel="none")])


def test_projections_are_compared_by_what_they_do():
    on_globe = replace(CATALOG, x=CATALOG.x / 100 - 117, y=CATALOG.y / 100 + 33, geographic=True)
    utm, spelled, other = (
        fit_with(on_globe, region=(-117.0, -116.0, 33.0, 34.0), time_kernel="none", projection=projection)
        for projection in ("EPSG:32611", "+proj=utm +zone=11 +datum=WGS84", None)
    )
    assert len(compare([utm, spelled]).models) == 2
    with pytest.raises(InputError, match="projections differ"):
        compare([utm, other])


@pytest.mark.parametrize("names", [("plain", "exp_depth"), ("kernel", "kernel_exp"), ("poisson", "depth")])
def test_bootstrap(names):
    result = compared(*names, bootstrap=3)
    found = result.tests[0].bootstrap
    assert found.failed <= 1 and 0 < found.p_value <= 1 and not any("χ²" in w for w in result.warnings)
    assert names[0] != "poisson" or found.p_value == 1 / (4 - found.failed)


@pytest.fixture
def files(tmp_path):
    paths = [tmp_path / "plain.json", tmp_path / "a_b&$c$|.json"]
    for path, name in zip(paths, ("plain", "exp"), strict=True):
        etascli.write_fit(fit(name), path)
    return paths


def test_tables_and_figure(cli, files, tmp_path):
    tables = [item for ending in ("csv", "md", "tex") for item in ("--table", tmp_path / f"t.{ending}")]
    run = cli("compare", *files, *tables, "--figure", tmp_path / "f.svg")
    assert "Lowest AIC" in run.stdout and "likelihood ratio" in run.stdout
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert [float(row["aic"]) for row in rows] == [fit("plain").aic, fit("exp").aic]
    assert rows[0]["nu.temperature"] == "" and float(rows[1]["p.se"]) == fit("exp").parameters["p"].se
    assert r"| plain | a\_b\&\$c\$\| | shift |" in (tmp_path / "t.md").read_text()
    assert r"plain & a\_b\&\$c\$$|$ & shift \\" in (tmp_path / "t.tex").read_text()
    assert "kappa0" in (tmp_path / "f.svg").read_text()


def test_bad_files_are_refused_by_name(cli, files, tmp_path):
    stored, out = json.loads(files[0].read_text()), tmp_path / "out.json"
    out.write_text("kept")
    for text, message in [
        ("time,magnitude", "not a fit"),
        (json.dumps(stored | {"kind": "pmle"}), "not a fit"),
        (json.dumps(stored | {"format_version": 99}), "format version 99"),
        (json.dumps(stored | {"converged": False}), "did not converge"),
        (json.dumps(stored | {"selection": stored["selection"] | {"start": -1.0}}), "windows differ"),
    ]:
        (tmp_path / "bad.json").write_text(text)
        error = cli("compare", files[0], tmp_path / "bad.json", "-o", out, "--force", status=2).stderr
        assert "bad.json" in error and message in error
    assert ".md or .tex" in cli("compare", *files, "--table", tmp_path / "t.doc", status=2).stderr
    assert "two or more" in cli("compare", files[0], "--figure", tmp_path / "f.png", status=2).stderr
    assert out.read_text() == "kept"


def test_a_table_never_replaces_the_catalog_or_mixes_with_other_text(cli, tmp_path):
    catalog = shutil.copy(ROOT / "sample_catalogs/aftershock_sequence.csv", tmp_path)
    cli(
        "fit",
        catalog,
        "--mc",
        4,
        "--space-kernel",
        "none",
        "--time-kernel",
        "none",
        "-o",
        tmp_path / "a.json",
    )
    assert (
        "also an input" in cli("compare", tmp_path / "a.json", "--table", catalog, "--force", status=2).stderr
    )
    assert len(cli("compare", tmp_path / "a.json", "--table", "-").stdout.splitlines()) == 2


def test_files_of_one_name_are_told_apart(files, tmp_path):
    (tmp_path / "other").mkdir()
    twin = shutil.copy(files[1], tmp_path / "other/plain.json")
    assert len({model.name for model in compare([files[0], twin, twin]).models}) == 3


@pytest.mark.parametrize(
    ("name", "kind"), [("pmle_part", PartialFit), ("pmle_omit", Omission), ("compare", Comparison)]
)
def test_stored_results_still_open(name, kind):
    data = (ROOT / f"tests/fixtures/{name}_v1.json").read_bytes()
    assert set(json.loads(data)) <= set(kind.__struct_fields__)
    assert msgspec.json.decode(data, type=kind).n_events > 0


def test_los_angeles(cli, shared, tmp_path):
    model = [*los_angeles(shared), "--background", "uniform", "--fix", "gamma=0"]
    cli("fit", *model, "-o", tmp_path / "6.1.json")
    cli("fit", *model, *los_angeles_weather(shared), "-o", tmp_path / "6.2.json")
    (test,) = json.loads(cli("compare", tmp_path / "6.1.json", tmp_path / "6.2.json", "-o", "-").stdout)[
        "tests"
    ]
    assert (test["reduced"], test["full"]) == ("6.1", "6.2")
    assert (test["statistic"], test["p_value_model"]) == pytest.approx((1.09, 0.30), abs=0.005)


def test_the_aic_is_fair_on_one_density_alone(request):
    from etascli import fit

    quakes, options = request.config.rootpath / "sample_catalogs/weather_quakes.csv", {"mc": 3.0}
    base = fit(quakes, **options)
    assert not compare([base, fit(quakes, time_kernel="exponential", **options)]).aic_is_fair
    assert compare([base, fit(quakes, time_kernel="exponential", background_from=base)]).aic_is_fair
