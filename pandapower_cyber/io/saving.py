"""Saving a file that the user named."""

from pathlib import Path

from .raw import write_atomically


def save(path: Path, content: bytes) -> None:
    """Write it whole or not at all. An OSError names `path`, and not the draft that failed."""
    try:
        write_atomically(path, content)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
