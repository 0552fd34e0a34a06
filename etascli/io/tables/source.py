"""The bytes of an input: from a file or standard input, decompressed, and as UTF-8."""

from __future__ import annotations

import codecs
import io
import os
import re
import sys
import weakref
import zlib
from collections.abc import Callable
from typing import Any

from etascli.errors import InputError
from etascli.io import limits
from etascli.io.paths import Files
from etascli.io.paths import paths as listed_paths
from etascli.io.words import listed, suggestion

_BLOCK = 1 << 24
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    "cp1252",
    "cp1251",
    "cp1254",
    "cp1250",
    "cp1253",
    "gb18030",
    "cp932",
    "cp949",
    "big5",
    "cp1256",
)
# Standard input can be read only once, and a command may need it twice.
_piped: weakref.WeakKeyDictionary[Any, bytes] = weakref.WeakKeyDictionary()


def as_paths(paths: Files) -> tuple[str, ...]:
    """One path or several, as text."""
    names = tuple(listed_paths(paths))
    if not names:
        raise InputError("No file was given. Name one, or - for standard input.")
    return names


def label(path: str) -> str:
    """What to call an input in a message."""
    return "standard input" if path == "-" else path


def load(path: str) -> bytes:
    """The contents of `path`, or of standard input for `-`, unpacked if they are compressed."""
    data = _unpack(label(path), _standard_input() if path == "-" else _file(path))
    if not data or data.isspace():
        raise InputError(f"{label(path)} is empty. Check the download or export that made it.")
    return data


def _standard_input() -> bytes:
    if sys.stdin is None:
        return b""
    if sys.stdin not in _piped:
        _piped[sys.stdin] = _drain("standard input", sys.stdin.buffer)
    return _piped[sys.stdin]


def _file(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            limits.check_bytes(path, size)
            return file.read() if size else _drain(path, file)
    except FileNotFoundError:
        if re.match(r"\w+://", path):
            raise InputError(f"{path} is a web address. Download it first, or pipe it in as -.") from None
        folder, name = os.path.split(path)
        near = os.listdir(folder or ".")[:2000] if os.access(folder or ".", os.R_OK) else []
        raise InputError(f"{path} does not exist.{suggestion(name, near) or ' Check the path.'}") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give a file that you can read.") from None


def _drain(name: str, stream: Any, unpacked: bool = False) -> bytes:
    blocks, size = [], 0
    while block := stream.read(_BLOCK):
        size += len(block)
        limits.check_bytes(name, size, unpacked)
        blocks.append(block)
    return b"".join(blocks)


def _unpack(name: str, data: bytes) -> bytes:
    if not re.match(rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|PK\x03\x04", data):
        return data
    import bz2
    import gzip
    import lzma
    import zipfile

    try:
        if not data.startswith(b"PK"):
            opener: Any = {0x1F: gzip.open, 0x42: bz2.open, 0xFD: lzma.open}[data[0]]
            return _drain(name, opener(io.BytesIO(data)), unpacked=True)
        archive = zipfile.ZipFile(io.BytesIO(data))
        limits.check_bytes(name, sum(member.file_size for member in archive.infolist()), unpacked=True)
        members = [m for m in archive.namelist() if not m.endswith("/") and not m.startswith("__MACOSX")]
        if "[Content_Types].xml" in members:
            return data  # a workbook
        if len(members) != 1:
            raise InputError(f"{name} holds several files ({listed(members, 5)}). Unpack it, and name one.")
        return _drain(name, archive.open(members[0]), unpacked=True)
    except InputError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile):
        raise InputError(f"{name} is a damaged or incomplete compressed file. Fetch it again.") from None


def as_utf8(name: str, data: bytes, encoding: str | None, score: Callable[[str], int]) -> tuple[bytes, str]:
    """Text as UTF-8 with plain line ends, and a note if its encoding had to be guessed.

    Among legacy code pages, the one wins whose first lines have the best `score`.
    """
    note = ""
    encoding = _marked_encoding(data) or encoding
    if encoding:
        data = _recode(name, data, encoding)
    elif not data.isascii() and not _is_utf8(data):
        # Stray bytes in UTF-8 are taken one by one, which also reads a whole Western file.
        western = data.decode("utf-8", "etascli-western")
        head = data[:4000]
        scores = {page: score(head.decode(page, "replace")) for page in _CODE_PAGES}
        page = max(scores, key=scores.__getitem__)
        data = (western if page == "cp1252" else data.decode(page, "replace")).encode()
        note = f"the text is not UTF-8, and was read as {page}. If names look wrong, give --encoding."
    if re.search(rb"[\x00-\x08].*?[\x01-\x08].*?[\x01-\x08]", data[:400], re.DOTALL):
        raise InputError(f"{name} is not text, Parquet or a workbook. Save it in one of those forms.")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # Padding, the DOS end mark, and byte-order marks, also those left inside by joining files.
    for litter in (b"\x00", b"\x1a", codecs.BOM_UTF8):
        if litter[:1] in data:
            data = data.replace(litter, b"")
    return data, note


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if max(even, odd) > len(data[:200]) / 4 and not min(even, odd):
        return "utf-16-le" if odd else "utf-16-be"
    return None


def _recode(name: str, data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise InputError(f"--encoding: '{encoding}' is not known. Try cp1252, cp1251 or shift_jis.") from None
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        remedy = (
            "It may be cut short; fetch it again"
            if _marked_encoding(data)
            else "Save it as UTF-8, or change --encoding"
        )
        raise InputError(f"{name}, line {line}: the text is not valid {encoding}. {remedy}.") from None


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _western(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("etascli-western", _western)
