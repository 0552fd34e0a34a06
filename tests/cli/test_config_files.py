import json

import pytest
from click.testing import CliRunner

from etascli.cli import commands
from etascli.errors import InputError


@pytest.fixture
def run(tmp_path, monkeypatch):
    """The keywords that `etascli.fit` gets from a config and flags."""
    calls = []
    monkeypatch.setattr(commands, "fit", calls.append)

    def invoke(config, *flags):
        (tmp_path / "c.toml").write_bytes(config if isinstance(config, bytes) else config.encode())
        words = [*flags, "--config", str(tmp_path / "c.toml")]
        words += [] if "catalog" in str(config) else ["c.csv"]
        CliRunner().invoke(commands.build("fit"), words, catch_exceptions=False)
        return json.loads(json.dumps(calls.pop()))

    return invoke


def test_keys_are_flags_and_paths_are_beside_the_config(run, tmp_path):
    values = run(
        'catalog = "a.csv"\nmax_depth = 75\nregion = [-118, -117, 33, 35.5]\nstart = 1998-05-23\n'
        'productivity = ["depth", "rms"]\nno-keep-model = true\ntemperature = "/t.csv"\noutput = "fit.json"\n'
        'temperature-unit = "fahrenheit"\nseries = {rain = ["r.csv", "s.csv"]}\ncolumn.magnitude = "ML"\n'
        "[fix]\ngamma = 0\nnu.temperature = 0.5\n"
    )
    assert values == {
        "catalog": [str(tmp_path / "a.csv")],
        "max_depth": 75,
        "region": "-118,-117,33,35.5",
        "start": "1998-05-23",
        "productivity": ["depth", "rms"],
        "keep_model": False,
        "temperature": ["/t.csv"],
        "series": {"rain": [str(tmp_path / "r.csv"), str(tmp_path / "s.csv")]},
        "fix": {"gamma": 0, "nu.temperature": 0.5},
        "column": {"magnitude": "ML"},
        "temperature_unit": "F",
        "output": str(tmp_path / "fit.json"),
    }
    assert run('region = "area.geojson"')["region"] == str(tmp_path / "area.geojson")


@pytest.mark.parametrize(
    "fix", ["fix = {gamma = 0, p = 1}", 'fix = ["gamma=0", "p=1"]', 'fix = "gamma=0,p=1"']
)
def test_flags_override_the_config_name_by_name(run, fix):
    config = f'catalog = "a.csv"\nmax-depth = 75\nseries.temperature = "t.csv"\n{fix}'
    values = run(config, "b.csv", "--max-depth", "0", "--fix", "p=2", "--temperature", "u.csv")
    assert (values["catalog"], values["max_depth"], values["fix"]) == (["b.csv"], 0, {"gamma": 0, "p": 2})
    assert (values["temperature"], values["series"]) == (["u.csv"], {})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_configs_from_windows(run, encoding):
    assert run("# día\r\nmax-depth = 5\r\n".encode(encoding))["max_depth"] == 5


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("max_deph = 5", "unknown key 'max_deph'. Did you mean 'max-depth'"),
        ("[model]\nmax_depth = 5", r"remove the line \[model\]"),
        ("max_depth = 5\nmax-depth = 6", "another key"),
        ('max_depth = "deep"', "key 'max_depth'.*not a valid"),
        ("max_depth = [1, 2]", "key 'max_depth'"),
        ('quiet = "perhaps"', "key 'quiet'"),
        ("region = [[1, 2], [3, 4]]", "key 'region'"),
        ("max_depth: 5", "not valid TOML.*line 1"),
        ("a = " + "[" * 5000, "nested too deeply|not valid TOML"),
        ("#" * 1_000_001, "over the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_configs_name_the_file_and_the_cause(run, config, message):
    with pytest.raises(InputError, match=f"c.toml.*({message})"):
        run(config)


def test_a_config_is_only_data(run, tmp_path):
    code = f"__import__('os').mkdir('{tmp_path}/ran') $(mkdir {tmp_path}/ran) ${{HOME}}"
    assert run(f'start = "{code}"')["start"] == code
    assert not (tmp_path / "ran").exists()
