"""What the command hands to its terminal: harmless text, and an exit status."""

import json
import os
import sys
import unicodedata
from contextlib import suppress
from typing import Any, TextIO

SUCCEEDED, FAILED, DISAGREES, UNANSWERED, INTERRUPTED = 0, 1, 3, 4, 130


def printable(text: str) -> str:
    """The text without control characters, with which a name in a file could steer the terminal."""
    return "".join(
        ascii(sign)[1:-1] if sign != "\n" and unicodedata.category(sign) == "Cc" else sign for sign in text
    )


def say(text: str, stream: TextIO | None) -> OSError | None:
    """Print, if there is a console. If the stream fails, silence it and return the error."""
    if stream is None:
        return None
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        with suppress(OSError), open(os.devnull, "w") as nowhere:  # or Python's last flush would fail too
            os.dup2(nowhere.fileno(), stream.fileno())
        return error
    return None


class Printout:
    """Standard output. Text appears at once. JSON is one object at the end, also if a later step fails."""

    def __init__(self, as_json: bool) -> None:
        self._as_json, self._data = as_json, dict[str, Any]()
        self.failure: OSError | None = None
        """Why it has not arrived. That must not keep the files from being written."""

    def show(self, text: str, data: dict[str, Any]) -> None:
        """Take one part of the answer, as text and as JSON data."""
        if self._as_json:
            self._data.update(data)
        else:
            self._print(printable(text))

    def close(self) -> None:
        if self._data:
            self._print(json.dumps(self._data, indent=2, allow_nan=False))

    def _print(self, text: str) -> None:
        self.failure = self.failure or say(text, sys.stdout)
