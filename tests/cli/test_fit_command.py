"""`etascli fit` as a user meets it: results, tables, warnings and refusals."""

import csv
import json

import numpy as np
import pytest
from core_cases import naive_terms
from folders import FIXTURES, SAMPLES
from stored import assert_holds

import etascli
from etascli.catalog.events import Catalog
from etascli.io.writing.output import catalog_columns, write_table

QUAKES, WEATHER, FAULT = (
    SAMPLES / f"{name}.csv" for name in ("weather_quakes", "temperature", "fault_quakes")
)
SHORT = [QUAKES, "--mc", "2.5", "--end", "2013-01-01"]
UNIFORM = [*SHORT, "--background", "uniform"]


@pytest.fixture
def fit(cli):
    def strict(name):
        raise AssertionError(f"{name} is not JSON")

    return lambda *arguments: json.loads(cli("fit", *arguments, "-o", "-").stdout, parse_constant=strict)


def rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def planar(path, n=300, seed=0, **changes):
    rng = np.random.default_rng(seed)
    columns = {
        "time": np.sort(rng.uniform(0, 300, n)),
        "x": rng.uniform(0, 50, n),
        "y": rng.uniform(0, 50, n),
    }
    write_table(path, columns | {"magnitude": 2 + rng.exponential(0.43, n)} | changes)
    return [path, "--mc", "2"]


def test_the_demo_finds_the_simulated_temperature_effect(cli, tmp_path):
    shown = cli("fit", "--config", SAMPLES.parent / "configs/demo.toml", "-o", tmp_path / "fit.json")
    result = etascli.read_fit(tmp_path / "fit.json")
    effect = result.parameters["nu.temperature"]
    assert result.model.background == "adaptive" and abs(effect.value - 0.03) < 3 * effect.se < effect.value
    for word in ("1/°C", "km²", "K ", "branching_ratio", "b_value", "AIC", "expected", "background_rate"):
        assert word in shown.stdout
    theta = result.values
    mass = np.pi / (
        (theta["p"] - 1) * theta["c"] ** (theta["p"] - 1) * (theta["q"] - 1) * theta["d"] ** (theta["q"] - 1)
    )
    assert result.derived["K"].value == pytest.approx(theta["kappa0"] * mass)
    np.testing.assert_allclose(
        np.sqrt(np.diag(result.covariance.matrix)), [e.se for e in result.parameters.values()]
    )


def test_results_do_not_depend_on_threads(fit):
    assert fit(QUAKES, "--mc", "2.5", "--threads", 1) == fit(QUAKES, "--mc", "2.5", "--threads", 3)


def test_the_automatic_mc_is_said_but_quiet_stays_quiet(cli, tmp_path):
    assert "Chose Mc = 2.5" in cli("fit", QUAKES, "--background", "uniform").stderr
    quiet = cli("fit", QUAKES, "--background", "uniform", "--quiet", "-o", tmp_path / "fit.json")
    assert quiet.stdout == quiet.stderr == ""


def test_fixing_at_the_estimates_changes_nothing(fit):
    free = fit(*UNIFORM, "--temperature", WEATHER)
    values = {name: e["value"] for name, e in free["parameters"].items()} | {
        "K": free["derived"]["K"]["value"]
    }
    for names in (["K"], ["kappa0"], ["mu", "c"], ["nu.temperature"], list(free["parameters"])):
        held = fit(*UNIFORM, "--temperature", WEATHER, "--fix", ",".join(f"{n}={values[n]!r}" for n in names))
        assert held["log_likelihood"] == pytest.approx(free["log_likelihood"], abs=1e-6)
        assert held["aic"] == pytest.approx(free["aic"] - 2 * len(names), abs=1e-5)
        for name in names:
            estimate = (held["parameters"] | held["derived"])[name]
            assert (estimate["value"], estimate["se"], estimate["fixed"]) == (values[name], None, True)


def test_productivity_terms_are_reported_for_the_columns_as_given(fit, tmp_path):
    catalog = etascli.read_catalog(FAULT)
    distance = catalog.columns["fault_distance"]
    extra = {"shifted": distance * 10 + 2000, "squared": distance**2, "logged": np.log(catalog.depth)}
    extra |= {"side": np.where(distance > np.median(distance) / 2, "far", "near").astype(object)}
    extra |= {"is_near": (extra["side"] == "near") * 1.0}
    write_table(tmp_path / "c.csv", catalog_columns(catalog) | extra)

    def betas(terms):
        found = fit(tmp_path / "c.csv", "--mc", "2.5", "--background", "uniform", "--productivity", terms)[
            "parameters"
        ]
        return {name: (e["value"], e["se"]) for name, e in found.items() if name.startswith("beta.")}

    assert np.array(betas("shifted")["beta.shifted"]) * 10 == pytest.approx(
        betas("fault_distance")["beta.fault_distance"], rel=1e-3
    )
    named = betas("fault_distance^2,log(depth),side")
    assert list(named) == ["beta.fault_distance^2", "beta.log(depth)", "beta.side=near"]
    np.testing.assert_allclose(
        list(named.values()), list(betas("squared,logged,is_near").values()), rtol=1e-6
    )


@pytest.mark.parametrize("terms", [[], ["magnitude^2"]])
def test_the_long_run_ratio_is_k_times_the_mean_productivity(terms):
    result = etascli.fit(QUAKES, mc=2.5, background="uniform", productivity=terms)
    magnitude, theta = result.magnitude_law().sample(np.random.default_rng(0), 2_000_000), result.values
    mean = np.exp(theta["alpha"] * (magnitude - 2.5) + theta.get("beta.magnitude^2", 0) * magnitude**2).mean()
    assert result.derived["long_run_branching_ratio"].value == pytest.approx(
        result.derived["K"].value * mean, rel=0.01
    )


def test_a_poisson_catalog_is_called_one(fit, tmp_path):
    result = fit(*planar(tmp_path / "c.csv"), "--background", "uniform")
    assert "--time-kernel none" in result["warnings"][0]


def test_backward_selection_keeps_the_covariate_that_matters(fit):
    result = fit(FAULT, "--mc", "2.5", "--productivity", "depth,fault_distance", "--backward")
    assert [step["dropped"] for step in result["backward"]] == ["depth", None]
    assert result["model"]["productivity"] == ["fault_distance"]


@pytest.mark.parametrize("background", ["uniform", "adaptive", "flp"])
def test_a_refit_keeps_mc_and_region_and_takes_fewer_steps(cli, fit, tmp_path, background):
    path, same = tmp_path / "fit.json", ["--mc", "2.6", "--region", "-118.8,-116.2,33.1,35.3"]
    cli("fit", QUAKES, *same, "--end", "2019-06-01", "--background", background, "-o", path)
    cli("fit", QUAKES, "--background", background, "--init", path, "-o", path)
    warm, cold = json.loads(path.read_text()), fit(QUAKES, *same, "--background", background)
    assert (
        warm["selection"] == cold["selection"] and warm["estimation"]["steps"] < cold["estimation"]["steps"]
    )
    assert warm["log_likelihood"] == pytest.approx(cold["log_likelihood"], abs=0.01)
    for name, estimate in cold["parameters"].items():
        assert warm["parameters"][name]["value"] == pytest.approx(
            estimate["value"], abs=0.01 * estimate["se_model"]
        )
    assert fit(QUAKES, "--background", background, "--init", path, "--mc", "3")["selection"]["mc"] == 3


def test_init_takes_k_and_a_plain_file(fit, tmp_path):
    (tmp_path / "start.json").write_text('{"parameters": {"K": 0.3, "p": {"value": 1.3}}}')
    wanted = pytest.approx(fit(*UNIFORM)["log_likelihood"], abs=1e-6)
    assert fit(*UNIFORM, "--init", tmp_path / "start.json")["log_likelihood"] == wanted
    assert fit(*UNIFORM, "--init", "K=5", "--init", "c=20")["log_likelihood"] == wanted


def test_background_from_nests_two_models(cli, fit, tmp_path):
    cli("fit", *SHORT, "-o", tmp_path / "base.json")
    base = json.loads((tmp_path / "base.json").read_text())
    again = fit(*SHORT, "--background-from", tmp_path / "base.json")
    wider = fit(*SHORT, "--background-from", tmp_path / "base.json", "--temperature", WEATHER)
    assert again["log_likelihood"] == pytest.approx(base["log_likelihood"], abs=1e-5)
    assert wider["log_likelihood"] > base["log_likelihood"]
    assert wider["background"]["held"] and wider["background"]["hash"] == base["background"]["hash"]
    moved = cli(
        "fit", *SHORT, "--background-from", tmp_path / "base.json", "--region", "-118,-117,33,35", status=2
    )
    assert "another region" in moved.stderr


def test_profile_intervals_end_where_the_likelihood_has_fallen_by_1_92_times_the_variance_ratio(fit):
    result = fit(*UNIFORM, "--profile", "c,d,kappa0,mu")
    for name in ("c", "d", "kappa0", "mu"):
        low, high = result["parameters"][name]["profile_ci95"]
        assert 0 < low < result["parameters"][name]["value"] < high
        for end in (low, high):
            fall = result["log_likelihood"] - fit(*UNIFORM, "--fix", f"{name}={end}")["log_likelihood"]
            widening = result["parameters"][name]["se"] / result["parameters"][name]["se_model"]
            assert fall / widening**2 == pytest.approx(1.921, abs=0.01)
    assert result["parameters"]["p"]["profile_ci95"] is None


def test_progressive_windows_are_fits_of_their_own(fit, tmp_path):
    files = ["--progressive-table", tmp_path / "t.csv", "--progressive-figure", tmp_path / "f.png"]
    common = [*UNIFORM, "--region", "-119,-116,33,35.5", "--integral", "approx"]
    result = fit(*common, "--progressive", 4, *files)
    second, table = result["progressive"][1], rows(tmp_path / "t.csv")
    assert second["log_likelihood"] == pytest.approx(
        fit(*common, "--end", second["end"])["log_likelihood"], abs=1e-6
    )
    assert len(table) == 4 and float(table[-1]["p"]) == result["parameters"]["p"]["value"]
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")


def test_the_event_table_agrees_with_the_naive_intensity(cli, tmp_path):
    cli(
        "fit",
        *SHORT,
        "--start",
        "2010-06-01",
        "-o",
        tmp_path / "fit.json",
        "--events",
        tmp_path / "events.csv",
    )
    result, table = etascli.read_fit(tmp_path / "fit.json"), rows(tmp_path / "events.csv")
    observed = result.observe(etascli.read_catalog(QUAKES))
    sources = Catalog(observed.sources.time, observed.sources.magnitude, *observed.xy)
    terms = naive_terms(
        result.to_model(), sources, *(v[observed.is_target] for v in (sources.time, *observed.xy))
    )

    def column(name):
        return np.array([float(row[name]) for row in table])

    assert len(table) == result.n_events and {"depth", "generation", "input_parent"} <= set(table[0])
    share = terms / column("intensity")[:, None]
    np.testing.assert_allclose(column("background_probability") + share.sum(axis=1), 1, rtol=1e-8)
    np.testing.assert_allclose(column("parent_probability"), share.max(axis=1), rtol=1e-6)
    is_target = observed.is_target[terms.argmax(axis=1)]
    assert np.array_equal(column("parent") >= 0, is_target)
    assert np.array_equal(
        observed.target_rows[column("parent")[is_target].astype(int)], terms.argmax(axis=1)[is_target]
    )
    assert 0.9 < column("expected_offspring").sum() / share.sum() <= 1
    np.testing.assert_array_equal(etascli.event_table(result)["intensity"], column("intensity"))


def test_declustering_by_seed_or_threshold(cli, tmp_path):
    def kept(*flags):
        cli("fit", *UNIFORM, "--events", tmp_path / "all.csv", "--declustered", tmp_path / "kept.csv", *flags)
        return [row["time"] for row in rows(tmp_path / "kept.csv")]

    assert kept("--seed", 1) == kept("--seed", 1) != kept("--seed", 2)
    chance = {row["time"]: float(row["background_probability"]) for row in rows(tmp_path / "all.csv")}
    assert kept("--decluster-threshold", 0.5) == [time for time, p in chance.items() if p >= 0.5]
    assert len(kept("--seed", 1)) == pytest.approx(sum(chance.values()), abs=20)


def test_parameters_on_a_bound_or_undetermined_get_a_warning_and_no_error(fit, tmp_path):
    result = fit(
        *planar(tmp_path / "c.csv", time=np.arange(300.0)), "--space-kernel", "none", "--fix", "p=1.5"
    )
    assert result["converged"] and result["parameters"]["mu"]["se"] > 0
    for name in ("kappa0", "c", "alpha"):
        estimate = result["parameters"][name]
        assert (
            estimate["se"] is None
            and estimate["ci95"] is None
            and estimate["status"] in ("bound", "undetermined")
        )
        assert name in " ".join(result["warnings"])


def test_the_linear_link_stops_where_the_rate_reaches_zero(fit, tmp_path):
    write_table(tmp_path / "z.csv", {"time": np.arange(301.0), "value": np.arange(301.0)})
    late = planar(tmp_path / "c.csv", time=np.linspace(200, 299, 300))
    options = ["--start", 0, "--end", 300, "--series", f"z={tmp_path / 'z.csv'}", "--link", "linear"]
    result = fit(*late, *options, "--complete-from", 0, "--time-kernel", "none", "--space-kernel", "none")
    assert result["parameters"]["mu"]["value"] == pytest.approx(0, abs=1e-9)
    assert result["parameters"]["mu"]["se"] is None and any("reaches zero" in w for w in result["warnings"])


def test_repeated_epicentres_bound_d(fit, tmp_path):
    rng = np.random.default_rng(1)
    time, (x, y) = rng.uniform(0, 300, 100), rng.uniform(0, 50, (2, 100)).round(1).repeat(3, axis=1)
    swarms = planar(tmp_path / "c.csv", time=time.repeat(3) + rng.exponential(0.1, 300), x=x, y=y)
    result = fit(*swarms, "--background", "uniform", "--fix", "gamma=0")
    assert result["parameters"]["d"]["value"] == pytest.approx(0.1**2 / 12)
    assert any("d ends on its lower bound" in w and "Epicentres repeat" in w for w in result["warnings"])


@pytest.mark.parametrize("module_and_limit", ["background.declustering.MAX_ROUNDS", "core.search.MAX_STEPS"])
def test_an_unconverged_fit_is_saved_aside(cli, tmp_path, monkeypatch, module_and_limit):
    monkeypatch.setattr(f"etascli.estimation.{module_and_limit}", 1)
    (tmp_path / "fit.json").write_text("last night")
    model = SHORT if "ROUNDS" in module_and_limit else UNIFORM
    failed = cli(
        "fit", *model, "-o", tmp_path / "fit.json", "--events", tmp_path / "events.csv", "--force", status=3
    )
    aside = etascli.read_fit(tmp_path / "fit.unconverged.json")
    assert "Not converged" in failed.stderr and not aside.converged and aside.parameters["p"].se is None
    assert (tmp_path / "fit.json").read_text() == "last night" and not (tmp_path / "events.csv").exists()
    with pytest.raises(etascli.NotConvergedError):
        etascli.fit(QUAKES, mc=2.5, background="adaptive" if model is SHORT else "uniform")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--mc 9", "No events"),
        ("--mc 4.6", "Too few events"),
        ("--mc high", "not a magnitude"),
        ("--start 2014-01-01", "not before --end"),
        ("--region 0,1,2,3", "No events"),
        ("--region -118,-117,35,33", "no area"),
        ("--region nowhere.geojson", "existing file"),
        ("--projection nonsense", "not understood"),
        ("--productivity depht", "no column 'depht'"),
        ("--productivity magnitude", "collinear with magnitude"),
        ("--productivity log(generation)", "no logarithm"),
        ("--fix c=-1", "impossible"),
        ("--fix mu=nan", "impossible"),
        ("--fix alpah=1", "Did you mean alpha"),
        ("--fix K=0.5,p=0.9", "K exists only"),
        ("--fix K=0.5,kappa0=1", "one of them"),
        ("--fix p", "NAME=VALUE"),
        ("--fix mu=0", "intensity of zero"),
        ("--init d=0", "impossible"),
        ("--init missing.json", "Cannot read"),
        (f"--init {WEATHER}", "not a fit"),
        ("--integral approx --fix q=0.9", "needs q > 1"),
        ("--background linear --link linear", "does not combine"),
        ("--background flp --neighbours 3", "belongs to"),
        ("--background large", "--large-magnitude"),
        ("--background large --large-magnitude 8", "No event reaches"),
        ("--space-kernel none --background flp", "varies in space"),
        ("--plain --profile tau", "not a free parameter"),
        (f"--temperature {WEATHER} --start 2005-01-01", "cover"),
        (f"--temperature {WEATHER} --series twin={WEATHER}", "collinear with temperature"),
        (f"--temperature {WEATHER} --link linear --fix mu=-9,nu.temperature=0.01", "negative"),
    ],
)
def test_bad_options_are_refused_and_the_output_is_untouched(cli, tmp_path, flags, cause):
    (tmp_path / "fit.json").write_text("last night")
    assert (
        cause in cli("fit", *SHORT, *flags.split(), "-o", tmp_path / "fit.json", "--force", status=2).stderr
    )
    assert (tmp_path / "fit.json").read_text() == "last night"


LINE = np.linspace(0, 50, 300)
PILE = np.where(np.arange(300) % 2, 25.0, np.random.default_rng(3).uniform(0, 50, (2, 300)))


@pytest.mark.parametrize(
    ("columns", "flags", "cause"),
    [
        ({"z": np.ones(300)}, "--productivity z", "constant"),
        ({"z": np.r_[np.nan, LINE[1:]]}, "--productivity z", "1 events have no value"),
        ({"y": np.ones(300)}, "", "one line"),
        ({"x": LINE, "y": LINE}, "", "one line"),
        ({"x": np.ones(300), "y": np.ones(300)}, "--region 0,2,0,2 --background uniform", "one place"),
        ({"x": PILE[0], "y": PILE[1]}, "--min-bandwidth 0", "collapses"),
        (
            {"x": np.tile(PILE[0, :20], 15), "y": np.tile(PILE[1, :20], 15)},
            "--background flp --time-kernel none",
            "collapses",
        ),
        ({"time": np.ones(300)}, "", "one instant"),
    ],
)
def test_degenerate_catalogs_are_refused_with_the_cause(cli, tmp_path, columns, flags, cause):
    assert cause in cli("fit", *planar(tmp_path / "c.csv", **columns), *flags.split(), status=2).stderr


@pytest.mark.parametrize("background", ["adaptive", "flp", "uniform"])
def test_many_events_at_one_place_are_named(cli, tmp_path, background):
    ended = cli(
        "fit", *planar(tmp_path / "c.csv", x=PILE[0], y=PILE[1]), "--background", background, status=None
    )
    assert "share one epicentre" in ended.stderr or "epicentres repeat" in ended.stderr


def test_a_job_too_large_or_too_slow_says_so_at_the_start(cli, monkeypatch):
    from etascli.estimation.core import checks

    monkeypatch.setattr(checks, "_SECONDS_A_PAIR", 1.0)
    assert "hours" in cli("fit", *UNIFORM, "--method", "exact", "--quiet").stderr
    monkeypatch.setattr(checks, "available_memory", lambda: 1e8)
    assert "GB of memory" in cli("fit", *UNIFORM, status=2).stderr


def test_the_fast_method_tightens_itself(fit, monkeypatch):
    for name in ("search.ROUGH", "search.WORKING", "accuracy.WORKING", "accuracy.FINAL"):
        monkeypatch.setattr(f"etascli.estimation.core.{name}", 40.0)
    options = [QUAKES, "--mc", "2.5", "--background", "uniform"]
    fast, exact = fit(*options, "--method", "fast"), fit(*options, "--method", "exact")
    error = fast["estimation"]["error"]
    assert (
        fast["estimation"]["method"] == "fast"
        and error["tolerance"] < 40
        and exact["estimation"]["error"] is None
    )
    assert fast["log_likelihood"] == pytest.approx(exact["log_likelihood"], abs=0.3)
    for name, estimate in exact["parameters"].items():
        assert fast["parameters"][name]["value"] == pytest.approx(
            estimate["value"], abs=0.1 * estimate["se_model"]
        )


def test_the_python_api_gives_what_the_command_gives(fit, tmp_path):
    result = etascli.fit(str(QUAKES), mc=2.5, end="2013-01-01", temperature=str(WEATHER), fix={"gamma": 0})
    etascli.write_fit(result, tmp_path / "fit.json")
    assert json.loads((tmp_path / "fit.json").read_text()) == fit(
        *SHORT, "--temperature", WEATHER, "--fix", "gamma=0"
    )
    assert etascli.read_fit(tmp_path / "fit.json") == result
    assert all(getattr(etascli, name) for name in etascli.__all__)


def test_a_stored_fit_of_format_1_opens_whole():
    import msgspec

    from etascli.model.intensity import Intensity

    stored = etascli.read_fit(FIXTURES / "fit_v1.json")
    assert_holds(json.loads(msgspec.json.encode(stored)), json.loads((FIXTURES / "fit_v1.json").read_text()))
    observed = stored.observe(etascli.read_catalog(FIXTURES / "fit_v1_catalog.csv"))
    intensity = Intensity(stored.to_model(), observed.sources)
    at_events = intensity.at(*(v[observed.is_target] for v in (observed.sources.time, *observed.xy)))
    expected = intensity.in_time(np.array(observed.window))[1][-1]
    assert np.log(at_events).sum() - expected == pytest.approx(stored.log_likelihood, abs=1e-4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 4}, "format version 4"),
        ({"kind": "forecast"}, "kind 'forecast'"),
        ({"parameters": {}}, "lacks mu"),
        ({"background": None}, "lacks background"),
        ({"covariance": {"names": ["mu"], "matrix": []}}, "do not agree"),
        ({"n_events": "many"}, "damaged"),
    ],
)
def test_a_changed_result_is_refused_by_name(tmp_path, change, cause):
    (tmp_path / "odd.json").write_text(
        json.dumps(json.loads((FIXTURES / "fit_v1.json").read_text()) | change)
    )
    with pytest.raises(etascli.InputError, match=f"odd.json.*{cause}"):
        etascli.read_fit(tmp_path / "odd.json")


def test_a_stored_background_below_zero_is_read_only_if_rounding_put_it_there(tmp_path):
    def read(mu):
        stored = json.loads((FIXTURES / "fit_v1.json").read_text())
        stored["parameters"]["mu"] |= {"value": mu, "status": "bound"}
        (tmp_path / "fit.json").write_text(json.dumps(stored))
        return etascli.read_fit(tmp_path / "fit.json").values["mu"]

    assert read(-2e-16) == 0
    with pytest.raises(etascli.InputError, match="impossible"):
        read(-1e-6)


@pytest.mark.parametrize(("options", "said"), [(SHORT, True), (UNIFORM, False)], ids=["kernel", "uniform"])
def test_the_fast_methods_error_is_said_to_leave_out_the_density(cli, options, said):
    text = " ".join(cli("fit", *options, "--method", "fast").stdout.split())
    assert "measured error" in text and ("for this background density" in text) == said
