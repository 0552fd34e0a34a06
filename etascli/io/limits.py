"""How much input is accepted. Anything larger is refused before it can exhaust the machine."""

from etascli.errors import InputError

MAX_BYTES = 500_000_000  # of one file, also after decompression
MAX_ROWS = 5_000_000  # of one file, and events of one catalog
MAX_COLUMNS = 2_000
MAX_CELLS = 150_000_000
MAX_XML_DEPTH = 64


def check_bytes(path: str, size: int, unpacked: bool = False) -> None:
    """Refuse a file that is too large."""
    if size > MAX_BYTES:
        raise InputError(
            f"{path} is over the limit of {MAX_BYTES / 1e6:g} MB{' once decompressed' if unpacked else ''}. "
            "Cut it to the events and columns you need."
        )


def check_shape(path: str, rows: int, columns: int = 1) -> None:
    """Refuse a table that is too large."""
    sizes = (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    )
    for size, limit, what in sizes:
        if size > limit:
            raise InputError(
                f"{path} is over the limit of {limit:,} {what}. Cut it to the events and columns you need."
            )
