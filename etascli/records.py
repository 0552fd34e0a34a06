"""Copying a record with changes, whether it is a dataclass or a msgspec struct."""

import dataclasses
from typing import Any, TypeVar

import msgspec

R = TypeVar("R")


def replace(record: R, /, **changes: Any) -> R:
    copy: Any = msgspec.structs.replace if isinstance(record, msgspec.Struct) else dataclasses.replace
    return copy(record, **changes)


def as_dict(record: Any) -> dict[str, Any]:
    """Its fields by name, with their values as they are."""
    if isinstance(record, msgspec.Struct):
        return msgspec.structs.asdict(record)
    return {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
