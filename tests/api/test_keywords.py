"""Every flag is a config key, and a named and documented keyword of its command's function."""

import doctest
import inspect
import json
import re

import click
import pytest
from folders import FIXTURES, ROOT, SAMPLES

import etascli
from etascli.cli.commands import build
from etascli.cli.config import config_keys
from etascli.cli.main import COMMANDS
from etascli.simulation import schema, textbook

CATALOG, FIT = FIXTURES / "fit_v1_catalog.csv", FIXTURES / "fit_v1.json"
# These decide what the shell sees, not what is computed or written.
SHELL_ONLY = {"--config", "--quiet", "--strict"}
FUNCTIONS = sorted(
    {
        *COMMANDS,
        "simulate_many",
        "event_table",
        "figures",
        "write_fit",
        "read_fit",
        "read_catalog",
        "read_series",
    }
)
POISSON = {"time-kernel": "none", "space-kernel": "none", "end": 50, "parameters": {"mu": 2.0}}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_is_a_config_key_and_a_keyword(name):
    command = build(name)
    flags = {p.opts[-1] for p in command.params if isinstance(p, click.Option)}
    assert {flag[2:] for flag in flags - {"--config"}} <= set(config_keys(command))
    named = set(inspect.signature(getattr(etascli, name)).parameters)
    assert {flag[2:].replace("-", "_") for flag in flags - SHELL_ONLY} - named == set()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_argument_is_named_and_documented_once(name):
    function = getattr(etascli, name)
    documented = re.findall(r"^    (\w+): \S", inspect.getdoc(function).partition("Args:")[2], re.M)
    assert sorted(documented) == sorted(inspect.signature(function).parameters)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_has_an_example_that_runs(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    example = doctest.DocTestParser().get_doctest(
        getattr(etascli, name).__doc__, {"etascli": etascli}, name, None, 0
    )
    assert example.examples and doctest.DocTestRunner().run(example).failed == 0


def test_every_key_of_a_simulation_is_a_keyword():
    classes = [each for each in (vars(schema) | vars(textbook)).values() if inspect.isclass(each)]
    tables = [each for each in classes if issubclass(each, schema.Settings) and each is not schema.Covariate]
    keys = {key for table in tables for key in table.__struct_fields__}
    assert keys <= set(inspect.signature(etascli.simulate).parameters)


@pytest.mark.parametrize(
    "name", ["inspect", "fit", "pmle", "compare", "diagnose", "simulate", "study", "forecast"]
)
def test_an_unknown_keyword_gets_a_suggestion(name):
    with pytest.raises(etascli.InputError, match=r"'timezon'. Did you mean 'timezone'"):
        getattr(etascli, name)("unread", timezon="UTC")


def test_reading_keywords_join_the_reading_object(tmp_path):
    (tmp_path / "c.csv").write_text("when,size\n01/02/2020 09:00,3.1\n03/02/2020 09:00,3.4\n")
    reading = etascli.ReadOptions(column={"time": "when", "magnitude": "size"}, date_order="mdy")
    found = etascli.inspect(tmp_path / "c.csv", reading=reading, date_order="dmy", timezone="Asia/Tokyo")
    assert found.ranges["time"].min == "2020-02-01T00:00:00.000000Z"
    with pytest.raises(etascli.InputError, match=r"date_order.*'day-first'"):
        etascli.inspect(tmp_path / "c.csv", date_order="day-first")


def test_inspect_takes_objects_as_it_takes_files():
    heat = SAMPLES / "temperature.csv"
    files = etascli.inspect(CATALOG, temperature=heat, mc=2.7)
    objects = etascli.inspect(etascli.read_catalog(CATALOG), temperature=etascli.read_series(heat), mc=2.7)
    assert objects.b_value == files.b_value and objects.n_events == files.n_events > 50
    assert objects.series["temperature"].mean == files.series["temperature"].mean


def test_a_function_writes_what_its_command_writes(cli, tmp_path):
    def written(folder):
        return {path.name: path.read_bytes() for path in (tmp_path / folder).iterdir()}

    shell, python = tmp_path / "shell", tmp_path / "python"
    shell.mkdir(), python.mkdir()
    flags = ["--mc", 2.5, "--background", "uniform", "--space-kernel", "none", "--fix", "p=1.2"]
    cli("fit", CATALOG, *flags, "-o", shell / "fit.json", "--events", shell / "events.csv")
    options = {"mc": 2.5, "background": "uniform", "space_kernel": "none", "fix": {"p": 1.2}}
    etascli.fit(CATALOG, **options, output=python / "fit.json", events=python / "events.csv")
    cli("simulate", shell / "fit.json", "--seed", 0, "--set", "mu=0.3", "-o", shell / "drawn.csv")
    drawn = etascli.simulate(python / "fit.json", seed=0, set={"mu": 0.3}, output=python / "drawn.csv")
    assert drawn.counts[0][0] == len(etascli.read_catalog(python / "drawn.csv"))
    assert written("shell") == written("python") and len(written("shell")) == 3


def test_a_study_from_python_leaves_only_the_files_asked_for(tmp_path):
    out = tmp_path / "study.json"
    etascli.study({"truth": POISSON}, replicates=3, output=out, table=tmp_path / "t.csv", checkpoint=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["study.json", "t.csv"]
    assert json.loads(out.read_text())["n_fits"] == 3


@pytest.mark.parametrize(("name", "source"), [("inspect", CATALOG), ("fit", CATALOG), ("diagnose", FIT)])
def test_no_function_writes_over_its_input(name, source, tmp_path):
    copy = tmp_path / source.name
    copy.write_bytes(source.read_bytes())
    with pytest.raises(etascli.InputError, match="also an input"):
        getattr(etascli, name)(copy, output=copy)
    assert copy.read_bytes() == source.read_bytes()


@pytest.mark.parametrize("what", [("--part", "magnitude"), ("--omit", "alpha", "--space-kernel", "none")])
def test_pmle_tells_its_choice_of_mc_once(cli, what, tmp_path):
    done = cli("pmle", CATALOG, *what, "-o", tmp_path / "out.json")
    choice = json.loads((tmp_path / "out.json").read_text())["notes"][0]
    assert "Mc" in choice and (done.stdout + done.stderr).count(choice) == 1
