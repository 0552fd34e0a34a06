"""Space-time ETAS models with covariates. `inspect` and the names in `__all__` are the supported Python API."""

import importlib
from typing import TYPE_CHECKING, Any

from etascli.errors import EtasError, InputError, NoAnswerError, NotConvergedError
from etascli.version import __version__

if TYPE_CHECKING:
    from etascli.api.backtest import backtest
    from etascli.api.compare import compare
    from etascli.api.diagnose import diagnose
    from etascli.api.download import download
    from etascli.api.figures import figures
    from etascli.api.fit import event_table, fit, write_fit
    from etascli.api.forecast import forecast
    from etascli.api.inspect import inspect as inspect
    from etascli.api.pmle import pmle
    from etascli.api.schema import schema
    from etascli.api.simulate import simulate, simulate_many
    from etascli.api.study import study
    from etascli.catalog.events import Catalog
    from etascli.catalog.series import Series
    from etascli.estimation.results.fit import Estimate, Fit
    from etascli.estimation.results.reading import read_fit
    from etascli.io.catalogs.reader import read_catalog
    from etascli.io.options import ReadOptions
    from etascli.io.series.reader import read_series

# Loaded on first use, so that `etascli --help` imports nothing heavy.
_HOMES = {
    "Catalog": "catalog.events",
    "Estimate": "estimation.results.fit",
    "Fit": "estimation.results.fit",
    "ReadOptions": "io.options",
    "Series": "catalog.series",
    "backtest": "api.backtest",
    "compare": "api.compare",
    "diagnose": "api.diagnose",
    "download": "api.download",
    "event_table": "api.fit",
    "figures": "api.figures",
    "fit": "api.fit",
    "forecast": "api.forecast",
    "inspect": "api.inspect",
    "pmle": "api.pmle",
    "read_catalog": "io.catalogs.reader",
    "read_fit": "estimation.results.reading",
    "read_series": "io.series.reader",
    "schema": "api.schema",
    "simulate": "api.simulate",
    "simulate_many": "api.simulate",
    "study": "api.study",
    "write_fit": "api.fit",
}
# `inspect` is left out, so that `from etascli import *` does not hide Python's own module of that name.
__all__ = [
    "Catalog",
    "Estimate",
    "EtasError",
    "Fit",
    "InputError",
    "NoAnswerError",
    "NotConvergedError",
    "ReadOptions",
    "Series",
    "__version__",
    "backtest",
    "compare",
    "diagnose",
    "download",
    "event_table",
    "figures",
    "fit",
    "forecast",
    "pmle",
    "read_catalog",
    "read_fit",
    "read_series",
    "schema",
    "simulate",
    "simulate_many",
    "study",
    "write_fit",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'etascli' has no attribute '{name}'")
    return getattr(importlib.import_module(f"etascli.{_HOMES[name]}"), name)
