"""What the pictures share."""

from matplotlib.axes import Axes

# From Okabe and Ito's palette for colour-blind readers.
BLUE, SKY, RED, AMBER = "#0072B2", "#CDE6F5", "#D55E00", "#F0B030"
INK, GREY = "#222222", "#9A9A9A"

_MAX_LABEL = 28


def axes_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # only now, so that drawing on given axes needs no display

    return plt.subplots(figsize=size, layout="constrained")[1]


def label(name: object) -> str:
    """A name from the net on one short line, with no `$` left to start a formula."""
    text = " ".join("".join(sign if sign.isprintable() else " " for sign in str(name)).split())
    if len(text) > _MAX_LABEL:  # names often differ only at the end
        text = f"{text[: _MAX_LABEL // 2]}…{text[1 - _MAX_LABEL // 2 :]}"
    return text.replace("$", r"\$")
