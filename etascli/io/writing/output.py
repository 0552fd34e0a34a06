"""Writing files whole or not at all. Inside `all_or_none`, they appear together at its end."""

from __future__ import annotations

import itertools
import os
import re
import shutil
import stat
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from etascli import progress
from etascli.errors import InputError
from etascli.io.paths import Files, Output, paths
from etascli.io.writing.kinds import Kind
from etascli.io.writing.replacing import all_or_none, new_sibling, write_error

if TYPE_CHECKING:
    from etascli.catalog.events import Catalog

_BLOCK = 50_000  # rows of a table that are formatted at a time
_WORKBOOKS = (".xlsx", ".xls")
_STDOUT = ("-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")
# Text that a spreadsheet would run as a formula. Signed numbers are harmless. Text that looks guarded
# already is guarded again, so that it reads back the same.
_FORMULA = re.compile(r"'*(\s*[=@]|[\t\r]|\s*[+-](?![\d.]+([eE][+-]?\d+)?$|$))")


def is_stdout(path: str | Path | None) -> bool:
    """Whether `path` means standard output."""
    return str(path) in _STDOUT


def is_stream(path: str | Path) -> bool:
    """Devices and pipes are written into, because a rename would replace them."""
    if is_stdout(path) or str(path).startswith(("/dev/stderr", "/dev/fd/")):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _check_writable(path: str | Path, inputs: Iterable[str | Path]) -> None:
    """Refuse an output that cannot be written, or that would replace one of `inputs`."""
    if is_stdout(path):
        return
    if not str(path):
        raise InputError("The output's name is empty. Give a file name, or - for standard output.")
    check_table_path(path, _WORKBOOKS)
    if os.path.isdir(path) or str(path).endswith(os.sep):
        raise InputError(f"Cannot write {path}: it is a folder. Give a file name.")
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise InputError(f"Cannot write {path}: it is read-only. Change its permissions or the name.")
    if is_stream(path):
        return
    for source in inputs:
        if os.path.exists(source) and os.path.exists(path) and os.path.samefile(source, path):
            raise InputError(f"Cannot write {path}: it is also an input. Choose another name.")
    os.unlink(new_sibling(path))


def check_outputs(
    inputs: Iterable[str | Path], force: bool, /, **outputs: tuple[Files | None, Kind | None]
) -> None:
    """Refuse, before the work starts, an output that is an input or that two keywords name.

    Unless `force` is set, also refuse one that would replace a file of another kind, where that is known.
    """
    flags: dict[str, str] = {}
    named = [
        ("--" + name.replace("_", "-"), path, kind)
        for name, (files, kind) in outputs.items()
        for path in paths(files)
    ]
    for flag, path, _ in named:
        key = "-" if is_stdout(path) else os.path.realpath(path)
        if key in flags and key != os.devnull:
            raise InputError(f"{flags[key]} and {flag} both write to {path}. Change one.")
        flags[key] = flag
    inputs = list(inputs)
    for flag, path, kind in named:
        _check_writable(path, inputs)
        if kind and not force and os.path.isfile(path) and not is_stream(path) and not kind.may_replace(path):
            raise InputError(
                f"{flag} would write over {path}, which is not {kind.name}. "
                "Choose another name, or give --force to replace it."
            )


def check_folder(folder: Output, flag: str) -> None:
    """Refuse a folder that can be neither used nor made."""
    if folder is not None:
        nearest = next(p for p in (Path(folder), *Path(folder).absolute().parents) if os.path.lexists(p))
        if folder in ("", "-") or not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            raise InputError(
                f"{flag}: cannot write files in '{folder}'. Give a folder that you may write to."
            )


def check_table_path(path: str | Path, others: tuple[str, ...] = (".json", ".toml", *_WORKBOOKS)) -> None:
    """Refuse a name that promises another format than the table that would be written."""
    if str(path).lower().endswith(others):
        raise InputError(f"Cannot write {path}: a table is CSV or Parquet. End the name in .csv or .parquet.")


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """A temporary path to write to, which takes the place of `path` only if the block succeeds.

    A symbolic link is followed, and a replaced file keeps its permissions. Open the temporary path yourself:
    the writers below take the final name.
    """
    try:
        if is_stream(path):
            with tempfile.TemporaryDirectory(prefix="etascli-") as folder:
                spool = Path(folder, "output" + Path(path).suffix)
                yield spool
                with open(spool, "rb") as file, _writer(path) as write:
                    while data := file.read(2**20):
                        write(data)
            return
        with all_or_none() as pending:
            sibling = new_sibling(path)
            try:
                yield sibling
                with open(sibling, "rb+") as file:
                    os.fsync(file.fileno())
                with suppress(OSError):
                    if stat.S_ISREG(os.stat(path).st_mode):
                        shutil.copymode(path, sibling)
                pending.add(path, sibling)
            except BaseException:
                sibling.unlink(missing_ok=True)
                raise
    except BrokenPipeError:
        raise
    except OSError as error:
        raise write_error(path, error) from None


def _print(data: bytes) -> None:
    progress.clear()
    sys.stdout.flush()
    rest = memoryview(data)
    while rest:  # a write to a pipe may be cut short without an error
        rest = rest[sys.stdout.buffer.write(rest) :]
    sys.stdout.buffer.flush()


@contextmanager
def _writer(path: str | Path) -> Iterator[Callable[[bytes], object]]:
    """A function that appends to the output. A file appears only if the block succeeds."""
    if is_stdout(path):
        yield _print
    elif is_stream(path):
        with open(path, "ab") as stream:
            yield stream.write
    else:
        with atomic_path(path) as temporary, open(temporary, "wb") as file:
            yield file.write


def write_bytes(path: str | Path, data: bytes) -> None:
    """Write `data` whole or not at all. `-` is standard output."""

    def send() -> None:
        with _writer(path) as write:
            write(data)

    with all_or_none() as pending:
        if is_stream(path):  # whoever reads the result from a pipe may go on to open the other outputs
            pending.messages.append((path, send))
        else:
            send()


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
    """Write columns as Parquet (.parquet, .pq), gzipped CSV (.gz) or CSV, a block of rows at a time.

    NaN becomes a blank, and datetime64 becomes ISO 8601 text in UTC.
    """
    name = str(path).lower()
    if name.endswith((".parquet", ".pq")):
        _write_parquet(path, columns)
        return
    check_table_path(path, _WORKBOOKS)
    packer = zlib.compressobj(4, wbits=31) if name.endswith(".gz") else None
    header = (",".join(map(_cell, columns)) + "\n").encode()
    with _writer(path) as write:
        for data in itertools.chain([header], map(_csv_rows, _blocks(columns, as_cells=True))):
            write(packer.compress(data) if packer else data)
        if packer:
            write(packer.flush())


def _write_parquet(path: str | Path, columns: Mapping[str, Any]) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    tables = (pa.Table.from_arrays(block, list(columns)) for block in _blocks(columns, as_cells=False))
    first = next(tables)
    # A dictionary of times or measurements, which seldom repeat, costs time and saves nothing.
    labels = [field.name for field in first.schema if field.type == pa.string() and field.name != "time"]
    with (
        atomic_path(path) as temporary,
        open(temporary, "wb") as file,
        pq.ParquetWriter(file, first.schema, use_dictionary=labels) as writer,
    ):
        for table in itertools.chain([first], tables):
            writer.write_table(table)


def _blocks(columns: Mapping[str, Any], as_cells: bool) -> Iterator[list[Any]]:
    """The columns as Arrow arrays, block by block. An empty table has one empty block."""
    import numpy as np

    arrays = [np.asarray(values) for values in columns.values()]
    for k, array in enumerate(arrays):
        # The whole column decides its type, which must be the same in every block.
        if array.dtype.kind == "O" and all(v is None or isinstance(v, int | float) for v in array):
            arrays[k] = array.astype(float)
    for first in range(0, max([1, *map(len, arrays)]), _BLOCK):
        yield [_arrow(array[first : first + _BLOCK], as_cells) for array in arrays]


def _arrow(array: Any, as_cells: bool) -> Any:
    import numpy as np
    import pyarrow as pa

    if array.dtype.kind == "M":
        array = array.astype("datetime64[us]")
        if ((array >= np.datetime64("0001")) & (array < np.datetime64("10000"))).all():
            return _iso_times(array)
        array = np.where(np.isnat(array), "", np.datetime_as_string(array, timezone="UTC"))
    if array.dtype.kind in "fiub":
        return pa.array(array, from_pandas=True)
    texts = ("" if value is None else str(value) for value in array.tolist())
    return pa.array(map(_cell, texts) if as_cells else texts, pa.string())


def _iso_times(times: Any) -> Any:
    """Arrow formats times several times faster than NumPy, and alike for years of four digits."""
    import pyarrow as pa
    import pyarrow.compute as pc

    text = pa.array(times).cast(pa.string())
    return pc.binary_join_element_wise(pc.replace_substring(text, " ", "T"), "Z", "")


_NEEDS_CARE = re.compile(r'^\'*\s*[=@+-]|[",;\t\r\n]')


def _cell(text: str) -> str:
    if not _NEEDS_CARE.search(text):
        return text
    text = inert(text)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


def _csv_rows(block: list[Any]) -> bytes:
    import pyarrow as pa
    import pyarrow.compute as pc

    cells = [column.cast(pa.large_string()) for column in block]
    if not cells or not len(cells[0]):
        return b""
    comma, newline, nothing = pa.array([",", "\n", ""], pa.large_string())
    rows = pc.binary_join_element_wise(*cells, comma, null_handling="replace")
    rows = pc.binary_join_element_wise(rows, nothing, newline)
    return rows.buffers()[2][: pc.sum(pc.binary_length(rows)).as_py()].to_pybytes()


def with_text_times(columns: Mapping[str, Any]) -> dict[str, Any]:
    """The columns with their dates as the text that a file would hold."""
    import numpy as np

    return {
        name: np.datetime_as_string(values, timezone="UTC") if values.dtype.kind == "M" else values
        for name, values in columns.items()
    }


def catalog_columns(catalog: Catalog) -> dict[str, Any]:
    """A catalog as it is exported: time, place, depth and magnitude, then its other columns."""
    return catalog.exported()
