"""From a simulation's config, or a fit, to a process."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from etascli.errors import InputError
from etascli.io.options import ReadOptions
from etascli.io.settings import beside, checked, spelled
from etascli.io.toml import load_toml
from etascli.io.words import suggestion
from etascli.model.magnitudes import GutenbergRichter
from etascli.simulation import schema, textbook
from etascli.simulation.config_model import etas_process, fitted_process
from etascli.simulation.process import Process, TextbookProcess
from etascli.simulation.textbook import Inhibited, Weather

_TEXTBOOK: dict[str, type[textbook.Textbook]] = {
    "compound-poisson": textbook.CompoundPoisson,
    "matern-1": textbook.Matern1,
    "matern-2": textbook.Matern2,
    "hard-core": textbook.HardCore,
    "strauss": textbook.Strauss,
    "hawkes": textbook.Hawkes,
}
PROCESSES = ("etas", *_TEXTBOOK, "weather")


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the config's name in front of what is wrong with it."""
    try:
        yield
    except InputError as error:
        if not isinstance(source, str | Path) or str(source) in str(error).partition(": ")[0]:
            raise
        raise InputError(f"{source}: {error}") from None


def is_config(path: str | Path) -> bool:
    """Whether a file is a TOML config and not a fit, by its ending or else by its first character."""
    ending = Path(path).suffix.lower()
    if ending in (".csv", ".gz", ".parquet", ".pq", ".xlsx", ".xml"):
        raise InputError(
            f"{path} is a catalog, not a model. Fit it first with `etascli fit -o FIT.json`, and give that file."
        )
    if ending in (".toml", ".json") or not os.path.isfile(path):
        return ending == ".toml"
    with open(path, "rb") as file:
        return not file.read(256).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")


def read_settings(path: str | Path) -> dict[str, Any]:
    """A config's keys, with its paths taken from its folder. A fit is a config of one key."""
    if not is_config(path):
        return {"fit": str(path)}
    table = load_toml(path)
    with naming(path):
        return located(table, os.path.dirname(path))[0]


def located(table: Mapping[str, Any], folder: str) -> tuple[dict[str, Any], list[str]]:
    """A process's keys with every path taken from `folder`, and those paths."""
    table, files = spelled(table), []

    def place(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: place(item) for name, item in value.items()}
        if isinstance(value, list) and all(isinstance(item, str) for item in value):
            return [place(item) for item in value]
        if isinstance(value, str):
            files.append(value := beside(folder, value))
        return value

    for key in {"fit", "temperature", "series", "wells", "map-covariate", "what-if"} & set(table):
        table[key] = place(table[key])
    if isinstance(table.get("history"), str):
        table["history"] = place(table["history"])
    if isinstance(table.get("completeness"), str) and table["completeness"] != "none":
        table["completeness"] = place(table["completeness"])
    if isinstance(table.get("region"), str) and table["region"].count(",") != 3:
        table["region"] = place(table["region"])
    for entry in table["covariates"].values() if isinstance(table.get("covariates"), dict) else ():
        if isinstance(entry, dict) and "catalog" in entry:
            entry["catalog"] = place(entry["catalog"])
    return table, sorted(files)


def split_run(table: Mapping[str, Any]) -> tuple[schema.RunSettings, dict[str, Any]]:
    """The keys of the run, and those of the process."""
    keys = schema.RunSettings.__struct_encode_fields__
    run = checked({key: value for key, value in table.items() if key in keys}, schema.RunSettings)
    return run, {key: value for key, value in table.items() if key not in keys}


def build(table: Mapping[str, Any], reading: ReadOptions | None = None) -> Process | Weather:
    """The process that a config's keys describe."""
    table = spelled(table)
    kind = table.pop("process", "etas")
    if kind not in PROCESSES:
        hint = suggestion(str(kind), PROCESSES) or f" Use {', '.join(PROCESSES)}."
        raise InputError(f"process = '{kind}' is unknown.{hint}")
    if kind == "weather":
        return checked(table, Weather)
    if reading is not None and reading.bin_width is not None and "fit" not in table:
        table["magnitude_bin"] = reading.bin_width
    if kind != "etas":
        keys = checked(table, _TEXTBOOK[kind])
        domain = schema.domain_of(keys, f"process = '{kind}'" * isinstance(keys, Inhibited))
        law = keys.magnitudes(GutenbergRichter(1.0, keys.mc))
        return TextbookProcess(domain=domain, magnitudes=law, decimals=keys.decimals, textbook=keys)
    if "fit" in table:
        return fitted_process(checked(table, schema.FromFit), reading or ReadOptions())
    if "truth" in table or "catalog" in table:
        command = "study" if "truth" in table else "fit --config"
        raise InputError(f"this is a config for `etascli {command}`. Give a simulation's config, or a fit.")
    return etas_process(checked(table, schema.Etas), reading or ReadOptions())
