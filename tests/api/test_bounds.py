"""The versions that pyproject.toml allows. `make lowest` runs the tests at the lowest of them."""

import tomllib

from folders import ROOT
from packaging.requirements import Requirement

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
ALLOWED = {need.name: need.specifier for need in map(Requirement, PROJECT["dependencies"])}


def test_every_dependency_has_a_lowest_version_to_test():
    assert [name for name, bounds in ALLOWED.items() if ">=" not in str(bounds)] == []


def test_versions_that_break_are_ruled_out():
    assert "8.2.1" not in ALLOWED["click"] and "0.7.0" not in ALLOWED["defusedxml"]
