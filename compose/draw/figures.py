"""Make and save figures: without pyplot, with model text kept plain, and with the same bytes every time."""

from __future__ import annotations

import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from compose.base.errors import UsageError
from compose.base.files import PathLike, check_writable, replacing

DPI = 144

_UNDATED: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_SAVING: dict[Any, Any] = {
    "svg.hashsalt": "compose",  # without a salt, identifiers are random
    "svg.image_inline": True,
    "svg.fonttype": "path",  # this and the next keep text as wide as it was measured
    "text.hinting": "no_hinting",
}


class Picture(Figure):
    """A figure that shows itself in Jupyter, which a plain one does only once pyplot has been used."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return picture_bytes(self, "png"), {"width": round(96 * self.get_figwidth())}


def new_figure(width: float = 8, height: float = 4.5) -> Picture:
    """An empty figure of this size in inches, which makes room for its own labels."""
    figure = Picture(figsize=(width, height), dpi=DPI)
    figure.set_layout_engine("constrained", w_pad=0.08, h_pad=0.06)
    FigureCanvasAgg(figure)
    return figure


def finished(figure: Figure, path: PathLike | None = None) -> Figure:
    """The figure with all its text made plain; saved too, whole or not at all, if there is a path."""
    texts = figure.findobj(Text)  # this makes the ticks, so it comes first
    numbers = set(_number_labels(figure))
    for text in texts:
        if text not in numbers:
            text.set(text=printable(text.get_text()), parse_math=False, usetex=False)
    if path is not None:
        data = picture_bytes(figure, picture_format(path))
        with replacing(path) as scratch:
            scratch.write_bytes(data)
    return figure


def _number_labels(figure: Figure) -> Iterator[Text]:
    """The labels that matplotlib itself writes as mathematics, such as the powers of ten on a log scale."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        yield axis.get_offset_text()
        if axis.get_scale() != "linear" or getattr(axis.get_major_formatter(), "get_useMathText", bool)():
            yield from (label for tick in (*axis.majorTicks, *axis.minorTicks) for label in (tick.label1, tick.label2))


def picture_format(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()[1:]
    if suffix not in _UNDATED:
        raise UsageError(f"{path}: the name of a picture must end in .png, .svg or .pdf")
    return suffix


def check_picture_path(path: PathLike) -> None:
    """Fail now, not after a long computation, if no picture can be saved at `path`."""
    picture_format(path)
    check_writable(path)


def picture_bytes(figure: Figure, suffix: str, dpi: int = DPI) -> bytes:
    buffer = io.BytesIO()
    with matplotlib.rc_context(_SAVING):
        figure.savefig(buffer, format=suffix, dpi=dpi, metadata=_UNDATED[suffix])
    return buffer.getvalue()


def printable(text: str) -> str:
    """The text without control characters, which no font has and no SVG may hold."""
    return "".join(map(_printable_character, text))


def _printable_character(character: str) -> str:
    if character.isprintable() or character == "\n":
        return character
    return " " if character.isspace() else "\N{REPLACEMENT CHARACTER}"


def shortened(text: str, length: int = 40) -> str:
    """At most `length` characters. The middle goes, since long names tend to differ at their ends.

    >>> shortened("hosts with a high load", 11)
    'hosts… load'
    """
    return text if len(text) <= length else f"{text[: length // 2]}…{text[-((length - 1) // 2) :]}"


def add_legend(axes: Axes, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    """A legend to the right of the axes, where it hides nothing."""
    legend = axes.legend(handles, [" "] * len(labels), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    # Given to `legend` itself, a label that starts with an underscore may be dropped.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(shortened(label))


def style_axes(axes: Axes) -> None:
    """The look that all our plots share."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#808080", alpha=0.15, linewidth=0.8)
    axes.set_axisbelow(True)
