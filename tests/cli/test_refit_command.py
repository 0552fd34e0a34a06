"""fit --init as the step of a nightly loop, and compare on its results."""

import json
from pathlib import Path

import forecast_cases as cases
import msgspec
import numpy as np
import pytest
from folders import FIXTURES

import etascli
from etascli.catalog.clock import format_times
from etascli.catalog.joining import joined
from etascli.evaluation.comparison import Comparison
from etascli.io.writing.output import write_table
from etascli.records import replace

EVENTS = cases.events()
EARLY = EVENTS.take(EVENTS.time < cases.START + 800)
PLAIN = ["--mc", 3, "--background", "uniform"]
# A mainshock and two aftershocks just east of the others, after the last of them.
OUTSIDE = replace(
    EVENTS.take(np.arange(3)),
    time=EVENTS.time[-1] + np.array([1, 1.1, 1.2]),
    x=np.array([-116.9, -116.91, -116.89]),
    magnitude=np.array([7.1, 3.5, 4.0]),
)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cases.save(EARLY, "c.csv")
    heat = cases.weather(1000)
    write_table("heat.csv", {"date": format_times(heat.edges[:-1], True), "tmax_c": heat.values})


@pytest.fixture
def refit(cli):
    def run(*flags):
        return cli("fit", "c.csv", "--init", "fit.json", "-o", "fit.json", "--quiet", *flags).stderr

    return run


def stored():
    return etascli.read_fit("fit.json")


def test_one_command_serves_the_first_night_but_a_wrong_name_is_refused(cli, refit):
    assert "Cannot read" in cli("fit", "c.csv", "--init", "other.json", "-o", "fit.json", status=2).stderr
    assert "--init FIT" in cli("fit", "c.csv", "--keep-model", status=2).stderr
    assert refit(*PLAIN, "--keep-model") == refit(*PLAIN, "--keep-model") == ""
    assert stored().n_events == len(EARLY)


@pytest.mark.parametrize("released", [False, True])
def test_an_automatic_region_grows(cli, refit, released):
    refit(*PLAIN)
    if released:
        etascli.write_fit(replace(stored(), record=None), "fit.json")
    cases.save(joined([EARLY, OUTSIDE]), "c.csv")
    forecast = ["forecast", "fit.json", "--simulations", 20, "--quiet"]
    assert "3 events just outside the fit's region" in cli(*forecast).stderr
    refit(*PLAIN)
    cold = etascli.fit("c.csv", mc=3, background="uniform")
    assert "has grown" in stored().notes[0] and stored().n_events == len(EARLY) + 3
    assert stored().selection == cold.selection and stored().values == pytest.approx(cold.values, rel=1e-3)
    assert "outside" not in cli(*forecast).stderr
    refit(*PLAIN)
    assert stored().selection == cold.selection and stored().record.auto_region
    assert stored().notes == (
        ["Kept from --init: --plain. --no-keep-model drops them."] if released else cold.notes[:1]
    )


def test_another_kernel_drops_only_what_it_has_no_use_for(refit):
    refit(*PLAIN, "--fix", "p=1.2", "--fix", "gamma=0", "--productivity", "depth")
    refit("--time-kernel", "exponential")
    assert (stored().model.fix, stored().model.productivity) == ({"gamma": 0}, ("depth",))
    refit("--time-kernel", "none")
    assert stored().model.background == "uniform" and set(stored().values) == {"mu"}


def test_a_chosen_region_is_kept_without_a_word(refit):
    refit(*PLAIN, "--region", "-117.8,-117.2,34.2,34.8")
    region = stored().selection.region
    cases.save(joined([EVENTS, OUTSIDE]), "c.csv")
    assert "region" not in refit(*PLAIN) and stored().selection.region == region


def test_auto_is_no_file_name_in_a_config(refit):
    Path("configs").mkdir()
    Path("configs/c.toml").write_text('region = "auto"')
    refit(*PLAIN, "--config", "configs/c.toml")


@pytest.mark.parametrize("released", [False, True])
def test_the_model_is_kept_and_named_unless_it_is_dropped(refit, released):
    model = ["--temperature", "heat.csv", "--productivity", "depth", "--fix", "gamma=0", "--max-depth", 14]
    refit(*PLAIN, *model, "--start", "2020-02-01", "--series-timezone", "Asia/Tokyo")
    first = replace(stored(), **({"record": None} if released else {}))
    cases.save(EVENTS, "c.csv")
    etascli.write_fit(first, "fit.json")
    refit(*PLAIN, "--no-keep-model")
    assert (
        list(stored().values) == ["mu", "kappa0", "c", "p", "d", "q", "alpha", "gamma"]
        and not stored().model.fix
    )
    etascli.write_fit(first, "fit.json")
    refit(*PLAIN, "--fix", "p=1.2")
    said = stored().notes[-1]
    assert all(f"{flag} {value}" in said for flag, value in zip(model[::2], model[1::2], strict=True))

    etascli.write_fit(first, "fit.json")
    for _ in range(2):
        refit()
        kept = stored()
        assert (kept.model, kept.inputs.reading) == (first.model, first.inputs.reading)
        assert kept.selection.window[1] > first.selection.window[1]
        assert replace(kept.selection, end=first.selection.end) == first.selection
    refit("--keep-model", "--fix", "p=1.2", "--max-depth", 12)
    assert (stored().model.fix, stored().selection.max_depth) == ({"gamma": 0, "p": 1.2}, 12)


@pytest.mark.parametrize(
    "flags",
    [
        {"space_kernel": "none", "time_kernel": "exponential", "max_magnitude": 8},
        {"background": "kernel", "bandwidth": 20},
        {
            "space_kernel": "none",
            "short_term_mc": "california",
            "completeness": [("2020-01-01", 3.2), ("2020-06-01", 3)],
        },
        {"background": "uniform", "ruptures": True, "tie_alpha": True, "b_value": 1.0},
        {"space_kernel": "none", "temperature": "heat.csv", "start": "2020-02-01", "lag": {"temperature": 3}},
        {"space_kernel": "none", "time_background": "smooth"},
    ],
    ids=lambda flags: list(flags)[-1],
)
def test_a_kept_model_is_the_model_of_the_same_flags(flags):
    flags = {
        name: Path(value).absolute() if name == "temperature" else value for name, value in flags.items()
    }
    etascli.fit("c.csv", mc=3, output="fit.json", **flags)
    cases.save(EVENTS, "c.csv")
    kept, again = (etascli.fit("c.csv", init="fit.json", **how) for how in ({}, flags))
    assert kept.notes.pop().startswith("Kept from --init") and kept == again


def test_a_held_background_is_kept():
    donor = etascli.fit(EARLY, mc=3, background="kernel")
    kept = etascli.fit(EVENTS, init=etascli.fit(EARLY, background_from=donor), keep_model=True)
    assert kept.background.held and kept.background.hash == donor.background.hash


def test_two_nights_are_set_side_by_side_and_not_ranked(cli):
    last = etascli.fit("c.csv", mc=3, background="uniform", output="last.json")
    now = etascli.fit(joined([EVENTS, OUTSIDE]), mc=3, background="uniform", output="now.json")
    run = cli("compare", "last.json", "now.json", "-o", "out.json", "--table", "t.csv", "--table", "t.md")
    result = json.loads(Path("out.json").read_text())
    assert "windows differ" in run.stderr and "side by side" in run.stderr and "shift" in run.stdout
    assert (result["format_version"], result["best"], result["tests"]) == (2, None, [])
    assert [(m["n_events"], m["delta_aic"]) for m in result["models"]] == [
        (len(EARLY), None),
        (now.n_events, None),
    ]
    shift = (now.values["p"] - last.values["p"]) / now.parameters["p"].se
    assert result["models"][1]["shifts"]["p"] == pytest.approx(shift)
    assert "aic" not in (run.stdout + Path("t.csv").read_text() + Path("t.md").read_text()).lower()
    for flags in (["--bootstrap", 3], ["--test-end", "2030-01-01"]):
        assert flags[0] in cli("compare", "last.json", "now.json", *flags, status=2).stderr
    for other in (replace(EARLY, time=EARLY.time + 700), replace(EARLY, x=EARLY.x + 5)):
        with pytest.raises(etascli.InputError, match="cannot be ranked"):
            etascli.compare([last, etascli.fit(other, mc=3, background="uniform")])


def test_a_stored_comparison_without_a_ranking_opens():
    result = msgspec.json.decode((FIXTURES / "compare_v2_unranked.json").read_bytes(), type=Comparison)
    assert result.best is None and result.models[1].shifts


@pytest.mark.parametrize("name", ["p", "mu", "gamma"])
@pytest.mark.parametrize("released", [False, True])
def test_an_edited_estimate_is_noticed(cli, released, name):
    fit = etascli.fit("c.csv", mc=3, background="uniform", fix={"gamma": 0.5}, output="fit.json")
    text = json.loads(Path("fit.json").read_text()) | ({"record": None} if released else {})
    Path("edited.json").write_text(json.dumps(text, sort_keys=True))
    assert etascli.compare([fit, "edited.json"]).best is not None
    text["parameters"][name]["value"] *= 1.001
    Path("edited.json").write_text(json.dumps(text))
    run = cli("compare", "fit.json", "edited.json")
    assert f"edited.json was edited after the fit ({name})" in run.stderr and "AIC" not in run.stdout


def test_two_nights_with_a_varying_completeness_are_set_side_by_side():
    model = {"mc": 3, "space_kernel": "none", "short_term_mc": "california"}
    assert etascli.compare([etascli.fit(catalog, **model) for catalog in (EARLY, EVENTS)]).best is None
