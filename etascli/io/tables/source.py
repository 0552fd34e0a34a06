"""The bytes of an input: from a file or standard input, decompressed, and as UTF-8."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import json
import lzma
import os
import re
import sys
import weakref
import zipfile
import zlib
from typing import Any

from etascli.errors import InputError
from etascli.io import limits
from etascli.io.paths import Files
from etascli.io.paths import paths as listed_paths
from etascli.io.words import listed, suggestion

_BLOCK = 1 << 24
codecs.register_error("cp1252", lambda e: (e.object[e.start : e.end].decode("cp1252", "replace"), e.end))  # type: ignore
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


def as_utf8(name: str, data: bytes, encoding: str | None = None) -> bytes:
    """Text as UTF-8 with plain line ends. Bytes that are not Unicode are in `encoding`, or else Windows'."""
    if data[:1] < b"\xfe" and len(re.findall(rb"[\x01-\x08]", data[:400])) > 1:
        raise InputError(f"{name} is not text, Parquet or a workbook. Save it in one of those forms.")
    marked = json.detect_encoding(data)
    try:
        if encoding and marked == "utf-8":
            data = data.decode(encoding).encode()
        elif not data.isascii():
            data = data.decode(marked, "cp1252").encode()
    except (LookupError, UnicodeError) as error:
        raise InputError(
            f"{name} cannot be read ({error}). Save it as UTF-8, or change --encoding."
        ) from None
    # Padding, the DOS end mark, byte-order marks that joining files leaves inside, and other line ends.
    for old, new in ((b"\0", b""), (b"\x1a", b""), (codecs.BOM_UTF8, b""), (b"\r\n", b"\n"), (b"\r", b"\n")):
        data = data.replace(old, new) if old[:1] in data else data
    return data
