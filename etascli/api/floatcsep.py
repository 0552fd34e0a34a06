"""etascli as a time-dependent model under floatCSEP, which talks to a model through its folder."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from etascli import progress
from etascli.api.fit import fit
from etascli.catalog.clock import format_time, parse_time
from etascli.errors import InputError
from etascli.io.toml import load_toml
from etascli.options import flag

_COUNTS = {"n_sims": "simulations", "seed": "seed"}


def request(folder: str | Path, given: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of the forecast that is asked for, beside those `given`. Without a fit, one is made."""
    path, catalog = Path(folder, "input", "args.txt"), Path(folder, "input", "catalog.csv")
    try:
        args = dict(re.findall(r"^\s*(\w+)\s*=[ \t]*(.*?)\s*$", path.read_text("utf-8"), re.MULTILINE))
        start, end = (parse_time(args[key], True, f"{path}, {key}") for key in ("start_date", "end_date"))
        asked: dict[str, Any] = {"catalogs_magnitude": float(args["mag_min"])}
        asked |= {name: int(args[key]) for key, name in _COUNTS.items() if key in args}
        Path(folder, "forecasts").mkdir(exist_ok=True)
    except KeyError as error:
        raise InputError(f"{path} lacks {error}. Give it in the model's func_kwargs.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"--floatcsep: cannot use {path} ({error}). Give the model's folder.") from None
    at, until = format_time(start, True), format_time(end, True)
    runs = Path(folder, "forecasts", f"{Path(folder).resolve().name}_{at[:10]}_{until[:10]}.csv")
    asked |= {"at": at, "complete_until": at, "days": end - start, "catalogs": runs, "catalog": catalog}
    for name in sorted(asked.keys() & given.keys()):
        raise InputError(f"--floatcsep takes {flag(name)} from floatCSEP. Omit the flag.")
    if "fit" not in given:
        keys: dict[str, Any] = {"mc": asked["catalogs_magnitude"], "threads": given.get("threads")}
        for key, value in load_toml(Path(folder, "fit.toml")).items():
            keys[key] = str(beside) if (beside := Path(folder, str(value)[:99])).is_file() else value
        # floatCSEP 0.5 hands every window the catalog of the last, so the fit must stop at this one's start.
        keys.update(catalog=catalog, end=at, complete_until=at)
        asked["fit"] = fit(**keys)
        for warning in asked["fit"].warnings:
            progress.warn(warning)
    return {**given, **asked, "floatcsep": None}
