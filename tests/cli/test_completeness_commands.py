"""Completeness and ruptures through every command."""

import json

import numpy as np
import pytest
from folders import FIXTURES
from incomplete_cases import BOX, truth

import etascli
from etascli.catalog.varying_mc import exposure
from etascli.model.intensity import Intensity

PERIODS = [[0, 3.6], [700, 3.0]]
SHOCK = [{"time": -1e-5, "magnitude": 7.2, "x": 150, "y": 150}]
CONFIG = truth(mc=3.0, days=2000, region=BOX, history=SHOCK, completeness=PERIODS, short_term_mc="california")
PLAIN = ["--plain", "--mc", 3, "--region", "0,300,0,300", "--start", 0, "--end", 1500]


@pytest.fixture(scope="module")
def folder(tmp_path_factory, cli):
    folder = tmp_path_factory.mktemp("incomplete")
    etascli.simulate(CONFIG, seed=1, ruptures=True, with_history=True, output=folder / "events.csv")
    (folder / "mc.csv").write_text("start,mc\n0,3.6\n700,3.0\n")
    for name, more in {"plain": [], "round": rule(folder), "full": [*rule(folder), "--ruptures"]}.items():
        cli(
            "fit",
            folder / "events.csv",
            *PLAIN,
            "--background",
            "uniform",
            *more,
            "-o",
            folder / f"{name}.json",
        )
    return folder


def rule(folder):
    return ["--completeness", folder / "mc.csv", "--short-term-mc", "california"]


def test_the_reference_fit(cli, shared):
    (case,) = json.loads((shared / "reference/incomplete.json").read_text())
    fit = json.loads(cli("fit", shared / case["catalog"], *case["args"], "--plain", "-o", "-").stdout)
    assert fit["n_events"] == case["n_events"]
    assert fit["log_likelihood"] == pytest.approx(
        case["log_likelihood"], abs=case["log_likelihood_tolerance"]
    )
    for name, wanted in case["parameters"].items():
        assert (
            abs(fit["parameters"][name]["value"] - wanted["value"]) < case["tolerance_in_se"] * wanted["se"]
        )
        assert fit["parameters"][name]["se_model"] == pytest.approx(wanted["se"], rel=0.01)


def test_the_flags_mend_a_plain_fit(folder):
    plain, full = (etascli.read_fit(folder / f"{name}.json") for name in ("plain", "full"))
    for name in ("mu", "alpha"):
        wanted = CONFIG["parameters"][name]
        assert abs(full.values[name] - wanted) < 3 * full.parameters[name].se_model
    assert plain.values["mu"] < CONFIG["parameters"]["mu"] - 3 * plain.parameters["mu"].se_model


@pytest.mark.parametrize(
    "background", ["adaptive", "flp", "kernel", "large --large-magnitude 4", "loglinear"]
)
def test_every_background_takes_them(cli, folder, background):
    flags = [*PLAIN, *rule(folder), "--ruptures", "--background", *background.split(), "-o", "-"]
    fit = json.loads(cli("fit", folder / "events.csv", *flags).stdout)
    rate = fit["derived"]["background_rate"]
    assert abs(rate["value"] - 0.4) < 3 * rate["se_model"]
    assert fit["expected_events"] == pytest.approx(fit["n_events"], rel=1e-4)


def test_fits_are_ranked_and_scored_on_the_same_events_whatever_their_completeness(folder):
    plain, round_, full = (folder / f"{name}.json" for name in ("plain", "round", "full"))
    result = etascli.compare([plain, round_, full], test_end=2000)
    assert [model.name for model in sorted(result.models, key=lambda model: model.aic)] == [
        "full",
        "round",
        "plain",
    ]
    assert {model.n_events for model in result.models} == {
        etascli.read_fit(full).n_events
    } and not result.tests
    catalog, score = etascli.read_catalog(folder / "events.csv"), result.models[2].holdout
    assert {model.holdout.n_events for model in result.models} == {np.count_nonzero(catalog.time >= 1500)}
    assert score.expected_events == pytest.approx(score.n_events, rel=0.2)


def test_the_likelihood_of_the_common_events_matches_its_definition(folder):
    plain, full = (etascli.read_fit(folder / f"{name}.json") for name in ("plain", "full"))
    common = full.observe(etascli.read_catalog(folder / "events.csv"))
    share = exposure(common.local_mc.mean([1]), 3.0, plain.derived["b_value"].value)
    intensity = Intensity(plain.to_model(), common.sources, exposure=share)
    t, x, y = (v[common.is_target] for v in (common.sources.time, *common.xy))
    wanted = np.log(intensity.at(t, x, y)).sum() - intensity.in_time(np.array(common.window))[1][-1]
    assert etascli.compare([plain, full]).models[0].log_likelihood == pytest.approx(wanted, abs=0.01)


@pytest.mark.slow
def test_diagnose_accepts_the_true_model_alone(folder, tmp_path):
    assert not etascli.diagnose(folder / "full.json", report=tmp_path / "report.html").rejected
    assert etascli.diagnose(folder / "plain.json").rejected


def test_simulate_writes_the_recorded_events_or_all(cli, folder, tmp_path):
    for name, flags in {"recorded": [], "all": ["--all-events"]}.items():
        cli("simulate", folder / "full.json", "--seed", 1, *flags, "-o", tmp_path / f"{name}.csv")
    recorded, everything = (etascli.read_catalog(tmp_path / f"{name}.csv") for name in ("recorded", "all"))
    np.testing.assert_array_equal(everything.time[everything.columns["recorded"] == 1], recorded.time)
    assert recorded.magnitude[recorded.time < 700].min() == 3.6
    assert everything.magnitude[everything.time < 700].min() == 3.0
    parent = recorded.columns["parent"].astype(int)
    assert (recorded.time[parent[parent >= 0]] < recorded.time[parent >= 0]).all()


def test_a_study_sets_the_flags_against_their_absence():
    models = [{"name": "knows"}, {"name": "ignores", "completeness": False}]
    config = {"truth": truth(days=1000, completeness=[[0, 3.3], [500, 2.5]]), "models": models}
    knows, ignores = etascli.study(config, replicates=6, seed=1).scenarios[0].models
    assert knows.parameters["b_value"].mean.value == pytest.approx(1.0, abs=0.05)
    assert ignores.parameters["b_value"].mean.value < 0.85
    assert ignores.parameters["mu"].mean.value < 0.8 * knows.parameters["mu"].mean.value


def test_partial_fits_count_the_events_above_mc(folder):
    flags = {"mc": 3, "start": 0, "end": 1500, "completeness": PERIODS, "short_term_mc": "california"}
    full, events = etascli.read_fit(folder / "full.json"), folder / "events.csv"
    marks = etascli.pmle(events, part="magnitude", **flags)
    assert marks.parameters["b_value"].value == pytest.approx(full.derived["b_value"].value)
    assert etascli.pmle(events, part="temporal", **flags).n_events == full.n_events
    # A series that is high only while Mc is high has no effect, though fewer events are recorded then.
    early = etascli.Series("early", np.array([0.0, 700, 2000]), np.array([1.0, 0.0]), dated=False)
    poisson = etascli.simulate(truth(mc=3.0, days=2000, branching=1e-9, completeness=PERIODS), seed=1)
    effect = etascli.pmle(poisson, part="covariate", series={"early": early}, b_value=1, **flags)
    assert effect.parameters["rate_effect.early"].p_value > 0.01 and not effect.warnings


def test_alpha_can_be_tied_to_b(folder):
    flags = {"mc": 3, "space_kernel": "none", "tie_alpha": True}
    free, held = (etascli.fit(folder / "events.csv", **flags, b_value=b) for b in (None, 0.9))
    assert free.values["alpha"] == pytest.approx(free.derived["b_value"].value * np.log(10))
    assert held.values["alpha"] == pytest.approx(0.9 * np.log(10)) and held.derived["b_value"].fixed


def test_a_trace_is_matched_to_its_event(cli, folder, tmp_path):
    def fit(line, status=0):
        (tmp_path / "trace.json").write_text(json.dumps({"type": "LineString", "coordinates": line}))
        flags = ["--background", "uniform", "--rupture-traces", tmp_path / "trace.json", "-o", "-"]
        return cli("fit", folder / "events.csv", *PLAIN, *flags, status=status)

    model = json.loads(fit([[140, 150], [160, 150]]).stdout)["model"]
    assert model["ruptures"] and model["rupture_traces"][0]["time"] == -1e-5
    assert "near trace 1" in fit([[900, 900], [910, 900]], 2).stderr


def test_inspect_writes_the_table_that_fit_reads(cli, folder, tmp_path):
    table, figure = tmp_path / "mc.csv", tmp_path / "mc.png"
    shown = cli("inspect", folder / "events.csv", "--completeness-table", table, "--figure", figure).stdout
    assert "3.6 from" in shown and figure.read_bytes().startswith(b"\x89PNG")
    fit = etascli.fit(folder / "events.csv", completeness=table, space_kernel="none")
    assert fit.selection.completeness.mc == (3.6, 3.0)


@pytest.mark.parametrize(
    ("table", "flags", "words"),
    [
        ("start,mc\n700,3\n0,3.6\n", [], "out of order"),
        ("start,mc\n0,3.6\n700,2.5\n", [], "Give --mc 2.5"),
        ("start,mc\n100,3.6\n", [], "later --start"),
        ("start,end,mc\n0,700,3.6\n700,900,3\n", [], "earlier --end"),
        ("start,end,mc\n0,600,3.6\n700,,3\n", [], "the next starts"),
        ("start,mc\n0,5.6\n", [], "Too few events above Mc(t)"),
        ("start,mc\n0,9\n", [], "lies above Mc(t)"),
        ("start,mc\n0,\n", [], "an Mc for each"),
        ("start,mc\n2001-01-01,3\n", [], "plain days"),
        ("a,b\n0,3\n", [], "columns start and mc"),
        ("start,mc\n0,3\n", ["--short-term-mc", "japan"], "F,G,H"),
        ("start,mc\n0,3\n", ["--short-term-mc", "1,4.5,0"], "dies away"),
        ("start,mc\n0,3\n", ["--integral", "approx"], "Omit it"),
        ("start,mc\n0,3\n", ["--b-value", "0"], "positive"),
        ("start,mc\n0,3\n", ["--tie-alpha", "--fix", "alpha=1"], "Omit one"),
        ("start,mc\n0,3\n", ["--ruptures", "--space-kernel", "uniform"], "this model lacks"),
        ("start,mc\n0,3\n", ["--ruptures", "--fix", "q=0.9"], "needs q > 1"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(cli, folder, tmp_path, table, flags, words):
    (tmp_path / "mc.csv").write_text(table)
    failed = cli(
        "fit", folder / "events.csv", *PLAIN, "--completeness", tmp_path / "mc.csv", *flags, status=2
    )
    assert words in " ".join(failed.stderr.split())


def test_a_stored_fit_of_format_2_opens_whole():
    fit = etascli.read_fit(FIXTURES / "fit_v2_incomplete.json")
    observed = fit.observe(etascli.read_catalog(FIXTURES / "fit_v2_incomplete_catalog.csv"))
    t, x, y = (v[observed.is_target] for v in (observed.sources.time, *observed.xy))
    at_targets = Intensity(fit.to_model(), observed.sources).at(t, x, y)
    at_targets *= fit.selection.completeness.factor_steps().at(t)
    recorded = Intensity(fit.to_model(), observed.sources, exposure=observed.exposure)
    expected = recorded.in_time(np.array(observed.window))[1][-1]
    assert fit.model.ruptures and observed.is_below.any()
    assert np.log(at_targets).sum() - expected == pytest.approx(fit.log_likelihood, abs=1e-3)


def test_a_periods_rise_in_productivity_is_fitted_but_never_simulated(folder):
    fit = etascli.read_fit(folder / "round.json")
    assert fit.parameters["beta.mc_rise"].status == "estimated"
    usual = etascli.simulate(fit, seed=1)
    np.testing.assert_array_equal(
        etascli.simulate(fit, seed=1, parameters={"beta.mc_rise": 3.0}).time, usual.time
    )
    assert etascli.forecast(fit, 7, simulations=200, seed=1).horizons[0].magnitudes[0].expected_events > 0
