"""Bytes and text on disk: the size limit, encodings, and writes that are whole or absent."""

import codecs
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError

MAX_FILE_BYTES = 200_000_000
"""About ten times a MATPOWER file of 80,000 buses."""

_MARKS = (  # the mark of UTF-32 starts with that of UTF-16, so it goes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Put the file's name before each problem that the block raises."""
    try:
        yield
    except InputError as error:
        raise InputError(*(f"{path}: {problem}" for problem in error.problems)) from None


def check_size(size: int, what: str = "the file") -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{what} is larger than the limit of {MAX_FILE_BYTES / 1e6:g} MB; cut the grid down to the "
            "area you study"
        )


def read_bytes(path: Path) -> bytes:
    check_size(path.stat().st_size)
    with path.open("rb") as file:
        content = file.read(MAX_FILE_BYTES + 1)  # a pipe reports no size
    check_size(len(content))
    if not content.strip():
        raise InputError("the file is empty")
    return content


def read_text(path: Path, *, fallback_encoding: str | None = None) -> str:
    """The file's text with Unix line ends: UTF-8, or whatever Unicode form its first bytes show.

    Give `fallback_encoding` only where a wrongly guessed code page cannot change the result.
    """
    content = read_bytes(path)
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if fallback_encoding is None or encoding != "utf-8-sig":
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(f"line {line} is not valid Unicode text; save the file as UTF-8") from None
        text = content.removeprefix(codecs.BOM_UTF8).decode(fallback_encoding, errors="replace")
    if "\0" in text:
        raise InputError("this is a binary file, not text")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in content[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    if zeros == [True, False, True, False]:
        return "utf-16-be"
    return "utf-8-sig"


def write_atomically(path: Path, content: bytes) -> None:
    """Replace `path` in one step, so that a failure leaves the old file, or none."""
    path = path.resolve()
    draft = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            if path.exists():
                shutil.copymode(path, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
