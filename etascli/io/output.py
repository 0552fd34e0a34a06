"""Writing files whole or not at all."""

from __future__ import annotations

import os
import re
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from etascli.errors import InputError

if TYPE_CHECKING:
    from etascli.catalog.events import Catalog

_STDOUT = ("-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")
# Text that a spreadsheet would run as a formula. Signed numbers are harmless.
_FORMULA = re.compile(r"\s*[=@]|[\t\r]|\s*[+-](?![\d.]+([eE][+-]?\d+)?$|$)")


def is_stdout(path: str | Path | None) -> bool:
    """Whether `path` means standard output."""
    return str(path) in _STDOUT


def _is_stream(path: str | Path) -> bool:
    """Devices and pipes are written into, because a rename would replace them."""
    if is_stdout(path) or str(path).startswith(("/dev/stderr", "/dev/fd/")):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def check_writable(path: str | Path | None, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse an output that cannot be written, or that would replace one of `inputs`."""
    if path is None or is_stdout(path):
        return
    if not str(path):
        raise InputError("The output's name is empty. Give a file name, or - for standard output.")
    _refuse_workbook(path)
    if os.path.isdir(path) or str(path).endswith(os.sep):
        raise InputError(f"Cannot write {path}: it is a folder. Give a file name.")
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise InputError(f"Cannot write {path}: it is read-only. Change its permissions or the name.")
    if _is_stream(path):
        return
    for source in inputs:
        if os.path.exists(source) and os.path.exists(path) and os.path.samefile(source, path):
            raise InputError(f"Cannot write {path}: it is also an input. Choose another name.")
    os.unlink(_new_sibling(path))


def _refuse_workbook(path: str | Path) -> None:
    if str(path).lower().endswith((".xlsx", ".xls")):
        raise InputError(f"Cannot write {path}: tables are CSV or Parquet. End the name in .csv or .parquet.")


def _new_sibling(path: str | Path) -> Path:
    """An empty hidden file beside the target, with the same ending for writers that go by it."""
    target = Path(os.path.realpath(path))
    sibling = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.part{target.suffix[:12]}")
    try:
        os.close(os.open(sibling, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666))
    except FileNotFoundError:
        raise InputError(
            f"Cannot write {path}: the folder {target.parent} does not exist. Create it first."
        ) from None
    except OSError as error:
        raise _write_error(path, error) from None
    return sibling


def _write_error(path: str | Path, error: OSError) -> InputError:
    cause = os.strerror(error.errno) if error.errno else str(error)
    return InputError(f"Cannot write {path}: {cause}. Nothing was replaced. Fix that, or write elsewhere.")


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """A temporary path to write to, which takes the place of `path` only if the block succeeds.

    A symbolic link is followed, and a replaced file keeps its permissions.
    """
    try:
        if _is_stream(path):
            with tempfile.TemporaryDirectory(prefix="etascli-") as folder:
                spool = Path(folder, "output" + Path(path).suffix)
                yield spool
                _send(path, spool.read_bytes())
            return
        target, sibling = os.path.realpath(path), _new_sibling(path)
        try:
            yield sibling
            with open(sibling, "rb+") as file:
                os.fsync(file.fileno())
            with suppress(OSError):
                if stat.S_ISREG(os.stat(target).st_mode):
                    shutil.copymode(target, sibling)
            os.replace(sibling, target)
        finally:
            sibling.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _write_error(path, error) from None


def _send(path: str | Path, data: bytes) -> None:
    if is_stdout(path):
        sys.stdout.flush()
        rest = memoryview(data)
        while rest:  # a write to a pipe may be cut short without an error
            rest = rest[sys.stdout.buffer.write(rest) :]
        sys.stdout.buffer.flush()
    else:
        with open(path, "ab") as stream:
            stream.write(data)


def write_bytes(path: str | Path, data: bytes) -> None:
    """Write `data` whole or not at all. `-` is standard output."""
    if _is_stream(path):
        _send(path, data)
        return
    with atomic_path(path) as temporary:
        temporary.write_bytes(data)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise TypeError(f"{type(value).__name__} cannot be written as JSON")


def write_json(path: str | Path, obj: Any) -> None:
    """Write strict, indented JSON, with null for NaN and infinities."""
    write_bytes(path, msgspec.json.format(msgspec.json.encode(obj, enc_hook=_plain), indent=2) + b"\n")


def inert(text: str) -> str:
    """`text` with an apostrophe in front where a spreadsheet would take it for a formula."""
    return "'" + text if _FORMULA.match(text) else text


def write_table(path: str | Path, columns: Mapping[str, Any]) -> None:
    """Write columns as Parquet (.parquet, .pq), gzipped CSV (.gz) or CSV. NaN becomes a blank."""
    name = str(path).lower()
    if name.endswith((".parquet", ".pq")):
        import pyarrow as pa
        import pyarrow.parquet as pq

        table = pa.Table.from_arrays([_arrow(values) for values in columns.values()], list(columns))
        with atomic_path(path) as temporary, open(temporary, "wb") as file:
            pq.write_table(table, file)
        return
    _refuse_workbook(path)
    data = _csv(columns)
    if name.endswith(".gz"):
        import gzip

        data = gzip.compress(data, compresslevel=4, mtime=0)
    write_bytes(path, data)


def _arrow(values: Any, as_cells: bool = False) -> Any:
    import numpy as np

    from etascli.io import arrow

    array = np.asarray(values)
    if array.dtype.kind == "O" and all(v is None or isinstance(v, int | float) for v in array):
        array = array.astype(float)
    if array.dtype.kind in "fiub":
        return arrow.from_numpy(array, ~np.isnan(array) if array.dtype.kind == "f" else None)
    texts = ("" if value is None else str(value) for value in array.tolist())
    return arrow.from_texts(map(_cell, texts) if as_cells else texts)


_NEEDS_CARE = re.compile(r'^\s*[=@+-]|[",;\t\r\n]')


def _cell(text: str) -> str:
    if not _NEEDS_CARE.search(text):
        return text
    text = inert(text)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


def _csv(columns: Mapping[str, Any]) -> bytes:
    import pyarrow as pa
    import pyarrow.compute as pc

    from etascli.io import arrow

    header = (",".join(map(_cell, columns)) + "\n").encode()
    cells = [_arrow(values, as_cells=True).cast(pa.large_string()) for values in columns.values()]
    if not cells or not len(cells[0]):
        return header
    comma, newline, nothing = arrow.from_texts([",", "\n", ""]).cast(pa.large_string())
    rows = pc.binary_join_element_wise(*cells, comma, null_handling="replace")
    rows = pc.binary_join_element_wise(rows, nothing, newline)
    return header + rows.buffers()[2][: pc.sum(pc.binary_length(rows)).as_py()].to_pybytes()


def catalog_columns(catalog: Catalog) -> dict[str, Any]:
    """A catalog as it is exported: time, place, depth and magnitude, then its other columns."""
    from etascli.catalog.clock import format_times

    time = format_times(catalog.time, True) if catalog.dated else catalog.time
    columns: dict[str, Any] = {"time": time, **catalog.numeric_roles()}
    for name, values in catalog.columns.items():
        while name.lower() in map(str.lower, columns):
            name += "_original"
        columns[name] = values
    return columns
