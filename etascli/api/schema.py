"""The JSON Schema of the results, made from the types that write them."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import msgspec

from etascli.api.command import Call, command, written
from etascli.errors import InputError
from etascli.estimation.partial.result import PartialFit
from etascli.estimation.results.fit import Fit
from etascli.evaluation.backtest.result import Backtest
from etascli.evaluation.comparison import Comparison
from etascli.evaluation.diagnosis import Diagnosis
from etascli.evaluation.inspection import Inspection
from etascli.evaluation.omission import Omission
from etascli.forecasting.result import Forecast
from etascli.io.fdsn.archive import Download
from etascli.io.paths import Output
from etascli.io.writing import kinds
from etascli.options import option, output
from etascli.studies.result import Study

RESULTS: dict[str, tuple[type, ...]] = {
    "download": (Download,),
    "inspect": (Inspection,),
    "fit": (Fit,),
    "pmle": (PartialFit, Omission),
    "compare": (Comparison,),
    "diagnose": (Diagnosis,),
    "study": (Study,),
    "forecast": (Forecast,),
    "backtest": (Backtest,),
}


@dataclass(frozen=True)
class SchemaCall(Call):
    kind: str | None = option(
        None, "The command whose result is meant. Default: any.", "KIND", choices=RESULTS
    )
    _: KW_ONLY
    output: Output = output("Write the schema here.", kinds.SCHEMA)


@command(SchemaCall)
def schema(call: SchemaCall) -> dict[str, Any]:
    """The JSON Schema of the results, as `etascli schema` prints it. It allows fields that later releases add.

    Example:
        >>> etascli.schema("fit")["title"]
        'etascli fit result'
    """
    if (kind := call.kind) is not None and kind not in RESULTS:
        raise InputError(f"There is no result of kind '{kind}'. Use {', '.join(RESULTS)}.")
    chosen = [
        (name, result) for name, results in RESULTS.items() for result in results if kind in (None, name)
    ]
    references, definitions = msgspec.json.schema_components([result for _, result in chosen])
    result = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"etascli {kind or 'any'} result",
        "required": ["format_version", "kind"],
        "anyOf": [
            reference | {"properties": {"kind": {"const": name}}}
            for (name, _), reference in zip(chosen, references, strict=True)
        ],
        "$defs": definitions,
    }
    return written(result, call.output)
