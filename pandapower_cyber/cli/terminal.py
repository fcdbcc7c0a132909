"""What the command hands to its terminal: harmless text, and an exit status."""

import unicodedata

SUCCEEDED, FAILED, DISAGREES, UNANSWERED, INTERRUPTED = 0, 1, 3, 4, 130


def printable(text: str) -> str:
    """The text without control characters, with which a name in a file could steer the terminal."""
    return "".join(
        ascii(sign)[1:-1] if sign != "\n" and unicodedata.category(sign) == "Cc" else sign for sign in text
    )
