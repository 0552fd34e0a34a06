"""Space-time ETAS models with covariates. The names in `__all__` are the supported Python API."""

import importlib
from typing import TYPE_CHECKING, Any

from etascli.errors import EtasError, InputError, NoAnswerError, NotConvergedError
from etascli.version import __version__

if TYPE_CHECKING:
    from etascli.api import event_table, fit, write_fit
    from etascli.catalog.events import Catalog
    from etascli.catalog.series import Series
    from etascli.estimation.result import Estimate, Fit
    from etascli.io.catalogs import read_catalog
    from etascli.io.options import ReadOptions
    from etascli.io.results import read_fit
    from etascli.io.series import read_series

# Loaded on first use, so that `etascli --help` imports nothing heavy.
_HOMES = {
    "Catalog": "catalog.events",
    "Estimate": "estimation.result",
    "Fit": "estimation.result",
    "ReadOptions": "io.options",
    "Series": "catalog.series",
    "event_table": "api",
    "fit": "api",
    "read_catalog": "io.catalogs",
    "read_fit": "io.results",
    "read_series": "io.series",
    "write_fit": "api",
}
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
    "event_table",
    "fit",
    "read_catalog",
    "read_fit",
    "read_series",
    "write_fit",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'etascli' has no attribute '{name}'")
    return getattr(importlib.import_module(f"etascli.{_HOMES[name]}"), name)
