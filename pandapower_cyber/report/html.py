"""One HTML page that needs no other file, no network and no script."""

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ..io.saving import save
from ..shared_state import without_warnings
from .tables import numeric_columns

try:
    import jinja2
    import matplotlib
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError(f"a report needs {error.name}: install pandapower-cyber with its plot extra") from error


@dataclass(frozen=True)
class Picture:
    """An SVG image, with the words that stand in for it."""

    source: str
    description: str

    @classmethod
    def draw(cls, plot: Callable[..., Any], size: tuple[float, float], *arguments: Any) -> "Picture":
        figure = Figure(figsize=size, layout="constrained")
        image = io.BytesIO()
        # A font may lack the glyphs of a name, but the tables give every name in full.
        with without_warnings, matplotlib.rc_context({"svg.hashsalt": "same every time"}):
            ax = plot(*arguments, ax=figure.subplots())
            figure.savefig(image, format="svg", metadata={"Date": None})
        source = f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
        return cls(source, " ".join(ax.get_title("left").replace(r"\$", "$").split()))


@dataclass(frozen=True)
class Verbatim:
    """Text whose lines are kept."""

    text: str


Block: TypeAlias = str | list[str] | dict[str, str] | pd.DataFrame | Picture | Verbatim
"""A paragraph, a list, labelled facts, a table of text, a picture or preformatted text."""


@dataclass(frozen=True)
class Page:
    """A title, a verdict that is `settled` or a warning, sections by heading, and notes to go first."""

    title: str
    verdict: str
    settled: bool
    sections: dict[str, list[Block]]
    notes: tuple[str, ...]

    def write(self, path: Path, case: str, command: str) -> None:
        environment = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        template = environment.from_string(files(__package__).joinpath("template.html").read_text("utf-8"))
        html = template.render(
            page=self,
            case=case,
            command=command,
            version=version("pandapower-cyber"),
            kind=lambda block: type(block).__name__,
            numeric_columns=numeric_columns,
        )
        save(path, html.encode("utf-8", "replace"))
