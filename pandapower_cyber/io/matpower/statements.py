"""The text of a case file as statements, each with its line."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from ...errors import InputError

CONTINUED = "\v"
"""Takes the place of the line end after `...`: blank space that still counts as a line."""

_COMMENT_OR_STRING = re.compile(
    r"""(?P<string>(?<![\w\])}.'])'(?:[^'\n]|'')*+'|"[^"\n]*+")|[%#].*|(?P<continued>\.\.\..*\n)"""
)
# Inside a string, every character of ASCII is moved to Unicode's private area, where none has a meaning.
_HIDE = {code: 0xE000 + code for code in range(128)}
_SHOW = {hidden: code for code, hidden in _HIDE.items()}

_OPENS = "if|for|parfor|while|switch|try"
_CLOSES = "end(?:if|for|while|switch|_try_catch|function)?"
_KEYWORD = re.compile(rf"(?<![\w.])(?:{_OPENS}|{_CLOSES}|elseif|else|case|otherwise|catch)\b")
_STANDS_ALONE = re.compile(rf"(?:{_CLOSES}|try|else|otherwise)\b")
_NEXT_OPERAND = re.compile(r"""[\w)\]}'"]\s+(?=[A-Za-z[])""")
_NO_OUTPUT = re.compile(r"if\(*(nargout(==0|<1|<=0)|0==nargout|[~!]nargout)\)*")


@dataclass(frozen=True)
class Statement:
    line: int
    text: str
    condition: "Statement | None" = None
    """The head of the outermost `if`, loop or other block around it."""

    @property
    def is_control(self) -> bool:
        """Whether it opens, divides or closes a block."""
        return bool(_KEYWORD.match(self.text))

    @property
    def quoted(self) -> str:
        """Its place and its first words, as the file has them."""
        words = " ".join(shown(self.text[:200]).split()).encode("unicode_escape").decode()
        return f'line {self.line}: "{textwrap.shorten(words, 80, placeholder=" ...")}"'


def read_statements(text: str) -> Iterator[Statement]:
    """Those that can run when the case is loaded, which `if nargout == 0` rules out."""
    heads: list[Statement] = []
    unreached = 0  # the depth of the block that is passed over
    for line, whole in _split(_without_comments(text)):
        for part in _parted_at_keywords(whole):
            statement = Statement(line, part, heads[0] if heads else None)
            if re.match(rf"({_OPENS})\b", part):
                heads.append(statement)
                if not unreached and _NO_OUTPUT.fullmatch("".join(part.split())):
                    unreached = len(heads)
            elif len(heads) == unreached and re.match(rf"(elseif|else|{_CLOSES})\b", part):
                unreached = 0
            if re.fullmatch(_CLOSES, part):
                if not heads:
                    return
                heads.pop()
            elif not unreached:
                yield statement
    if heads:
        raise InputError(f"{heads[0].quoted} has no end; is the file cut short?")


def shown(text: str) -> str:
    """With its strings legible again."""
    return text.translate(_SHOW)


def outside_brackets(text: str, opening: str = "([{") -> str:
    """The text with blanks for all that is inside these brackets."""
    closing = opening.translate(str.maketrans("([{", ")]}"))
    depth, kept = 0, []
    for character in text:
        depth -= character in closing
        kept.append(" " if depth else character)
        depth += character in opening
    return "".join(kept)


def count_lines(code: str) -> int:
    return code.count("\n") + code.count(CONTINUED)


def _without_comments(text: str) -> str:
    """The same lines, with comments removed and strings hidden."""
    lines, depth = text.replace(CONTINUED, " ").split("\n"), 0
    for position, content in enumerate(lines):
        depth += content.strip() == "%{"
        if depth:
            depth -= content.strip() == "%}"
            lines[position] = ""

    def replacement(match: re.Match[str]) -> str:
        if string := match["string"]:
            return f"'{string[1:-1].translate(_HIDE)}'"
        return CONTINUED if match["continued"] else ""

    return _COMMENT_OR_STRING.sub(replacement, "\n".join(lines))


def _split(code: str) -> Iterator[tuple[int, str]]:
    """What lies between commas, semicolons and line ends, with the line on which it starts."""
    start, line, depth = 0, 1, 0
    for mark in re.finditer(r"[][(){};,\n]", code + "\n"):
        if mark[0] in "[({":
            depth += 1
        elif mark[0] in "])}":
            depth -= 1
            if depth < 0:
                line += count_lines(code[start : mark.start()])
                raise InputError(f'line {line}: "{mark[0]}" closes nothing; remove it, or add what it closes')
        elif depth == 0:
            if statement := code[start : mark.start()].strip():
                yield line, statement
            line += count_lines(code[start : mark.end()])
            start = mark.end()
    if depth:
        raise InputError(f"line {line}: a bracket opens here and never closes; is the file cut short?")


def _parted_at_keywords(text: str) -> list[str]:
    """MATLAB needs no separator before a keyword, after `else`, or after a condition."""
    if not _KEYWORD.search(text):
        return [text]
    outer, cuts = outside_brackets(text), {0, len(text)}
    for keyword in _KEYWORD.finditer(outer):
        cuts.add(keyword.start())
        if _STANDS_ALONE.match(keyword[0]):
            cuts.add(keyword.end())
        elif keyword[0] != "catch" and (after := _NEXT_OPERAND.search(outer, keyword.end())):
            cuts.add(after.end())
    return [part for start, end in pairwise(sorted(cuts)) if (part := text[start:end].strip())]
