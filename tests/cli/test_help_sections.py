import re
import shlex

import click
import pytest
from folders import FIXTURES

from etascli.cli.commands import build
from etascli.cli.main import COMMANDS


@pytest.mark.parametrize("name", COMMANDS)
def test_help_lists_every_flag_once(cli, name):
    listed = re.findall(r"^  (?:-\w, )?(--[\w-]+)", cli(name, "--help-all").stdout.split("Options:")[1], re.M)
    params = build(name).params
    flags = [p.opts[-1] for p in params if p.opts[-1].startswith("--") and not p.hidden]
    assert sorted(listed) == sorted([*flags, "--help", "--help-all"])


def test_a_commands_own_flags_come_before_the_shared_ones(cli):
    own, shared = cli("pmle", "--help-all").stdout.split("Selecting events:")
    assert "--permutations" in own and "--seed" in own
    assert "CATALOG" not in own.split("Options:")[1]
    assert re.findall(r"^(\w.*):$", shared, re.M) == ["Model", "Reading files", "Reading series"]
    assert "Selecting events:" not in cli("simulate", "--help").stdout


@pytest.mark.parametrize("name", ["compare", "diagnose", "forecast", "simulate", "study"])
def test_a_fit_has_one_name_in_every_usage_line(cli, name):
    assert "FIT.json" in cli(name, "--help").stdout.splitlines()[0]


def test_pmle_says_whose_lemma_it_cites(cli):
    catalog = FIXTURES / "fit_v1_catalog.csv"
    assert "Schoenberg's Lemma 1" in cli("pmle", catalog, "--part", "magnitude").stdout


@pytest.mark.parametrize("name", COMMANDS)
def test_help_opens_with_examples_that_parse(cli, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = cli(name, "--help").stdout
    examples = re.findall(rf"^  etascli {name} (.*)", text.split("Options:")[0], re.M)
    assert examples and text.splitlines().index("Examples:") <= 6
    command = build(name)
    for words in examples:
        assert isinstance(command.make_context(name, shlex.split(words)), click.Context)


@pytest.mark.parametrize("name", COMMANDS)
def test_the_short_help_has_threads_but_leaves_out_the_reading_flags(cli, name):
    text = cli(name, "--help").stdout
    assert "  --threads" in text and "  --date-order" not in text and "--help-all" in text


def test_the_former_names_of_grid_still_work_as_flags_and_keys(cli, tmp_path):
    (tmp_path / "old.toml").write_text("grid = 7")
    (tmp_path / "new.toml").write_text("cells = 7")
    diagnose = build("diagnose")
    configs = [["--config", str(tmp_path / name)] for name in ("old.toml", "new.toml")]
    for words in (["--grid", "7"], ["--cells", "7"], *configs):
        assert diagnose.make_context("diagnose", ["fit.json", *words]).params["cells"] == 7
    study = build("study")
    for flag in ("--grid", "--vary"):
        assert study.make_context("study", ["fit.json", flag, "p=1,2"]).params["vary"] == {"p": [1, 2]}
    assert "Formerly --grid" in " ".join(cli("study", "--help").stdout.split())
