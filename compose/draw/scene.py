"""Scenes: shapes of known size, which are set beside and above one another before anything is drawn.

Lengths are in points. A position or a size is a complex number, whose real part runs right and whose imaginary part
runs down. Text is measured in the font that matplotlib ships, so a layout is the same on every machine.
"""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence

import attrs
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from compose.draw.figures import printable, shortened

INK, MUTED, FAINT, PAPER, PANEL = "#1f2933", "#616e7c", "#c3cad2", "#ffffff", "#f5f7fa"
GAIN, LOSS = "#00806b", "#cf4a0c"
TINTS = ("#cfe3f7", "#fdeab4", "#e2d8f5", "#d3ecd0", "#fad7e3", "#c9edee", "#ecdccb", "#dfe3e8")

_LINE_HEIGHT = 1.35
_SLACK = 1.02  # letters fitted to a grid of pixels are a little wider than their outlines


@attrs.frozen
class Label:
    """One line of text, with its top left corner at `at`. A `turned` label reads upwards."""

    at: complex
    text: str
    size: float
    colour: str = INK
    bold: bool = False
    turned: bool = False

    @property
    def font(self) -> FontProperties:
        return FontProperties(family="DejaVu Sans", weight="bold" if self.bold else "normal", size=self.size)

    @property
    def extent(self) -> complex:
        length = _SLACK * text_to_path.get_text_width_height_descent(self.text, self.font, ismath=False)[0] + 1
        return complex(_LINE_HEIGHT * self.size, length) if self.turned else complex(length, _LINE_HEIGHT * self.size)


@attrs.frozen
class Box:
    """A rectangle whose top corners and bottom corners are rounded by the two `radii`."""

    at: complex
    size: complex
    fill: str = "none"
    edge: str = "none"
    radii: tuple[float, float] = (0, 0)
    weight: float = 1.0


@attrs.frozen
class Curve:
    """Cubic Bézier pieces from `at`, through `steps` that are relative to it. `head` is "", "arrow" or "bar"."""

    at: complex
    steps: tuple[complex, ...]
    colour: str = INK
    head: str = ""
    weight: float = 1.4
    dashed: bool = False


Shape = Label | Box | Curve


@attrs.frozen
class Scene:
    """Shapes, the last on top, and the room that they take."""

    shapes: tuple[Shape, ...] = ()
    size: complex = 0

    @property
    def width(self) -> float:
        return self.size.real

    @property
    def height(self) -> float:
        return self.size.imag

    def placed(self, corner: complex) -> tuple[Shape, ...]:
        return tuple(attrs.evolve(shape, at=shape.at + corner) for shape in self.shapes)


def curve(
    points: Sequence[complex], colour: str = INK, head: str = "", weight: float = 1.4, dashed: bool = False
) -> Curve:
    """The curve with these end and control points."""
    return Curve(points[0], tuple(point - points[0] for point in points[1:]), colour, head, weight, dashed)


def straight(start: complex, end: complex) -> list[complex]:
    return [start + (end - start) * third / 3 for third in range(4)]


def dot(centre: complex, fill: str, edge: str | None = None, radius: float = 3.2) -> Box:
    return Box(centre - radius * (1 + 1j), 2 * radius * (1 + 1j), fill, edge or fill, (radius, radius), 1.2)


def text(content: str, size: float = 10, colour: str = INK, bold: bool = False, turned: bool = False) -> Scene:
    """One line. A name too long for a diagram is shortened."""
    return _line(Label(0, shortened(content, 48), size, colour, bold, turned))


def paragraph(content: str, columns: int = 60, size: float = 9, colour: str = MUTED, lines: int = 6) -> Scene:
    wrapped = textwrap.wrap(content[: 2 * columns * lines], columns, max_lines=lines, placeholder=" …")
    return above([_line(Label(0, line, size, colour)) for line in wrapped])


def _line(label: Label) -> Scene:
    label = attrs.evolve(label, text=printable(label.text).replace("\n", " "))
    return Scene((label,), label.extent) if label.text.strip() else Scene()


def beside(scenes: Iterable[Scene], gap: float = 0, align: float = 0.5) -> Scene:
    """Left to right. `align` is 0 for their tops, 0.5 for their middles and 1 for their bottoms."""
    return _lined_up(scenes, 1, 1j, gap, align)


def above(scenes: Iterable[Scene], gap: float = 0, align: float = 0) -> Scene:
    """Top to bottom. `align` is 0 for their left sides, 0.5 for their middles and 1 for their right sides."""
    return _lined_up(scenes, 1j, 1, gap, align)


def _lined_up(scenes: Iterable[Scene], along: complex, across: complex, gap: float, align: float) -> Scene:
    present = [scene for scene in scenes if scene.size]
    breadth = max(((scene.size / across).real for scene in present), default=0.0)
    shapes: list[Shape] = []
    length = 0.0
    for scene in present:
        shapes += scene.placed(length * along + align * (breadth - (scene.size / across).real) * across)
        length += (scene.size / along).real + gap
    return Scene(tuple(shapes), max(length - gap, 0) * along + breadth * across)


def rows_of(widths: Sequence[float], room: float) -> list[list[int]]:
    """Positions, broken into rows as words are broken into lines."""
    rows: list[list[int]] = []
    used = 0.0
    for position, width in enumerate(widths):
        if not rows or used + width > room:
            rows.append([])
            used = 0.0
        rows[-1].append(position)
        used += width
    return rows


def padded(scene: Scene, margin: complex) -> Scene:
    return Scene(scene.placed(margin), scene.size + 2 * margin)


def framed(scene: Scene, fill: str, edge: str = "none", radius: float = 8) -> Scene:
    return Scene((Box(0, scene.size, fill, edge, (radius, radius)), *scene.shapes), scene.size)


def swatch(colour: str) -> Box:
    return Box(-4j, 18 + 8j, colour, radii=(3, 3))


def legend(entries: Iterable[tuple[Iterable[Shape], str]], room: float) -> Scene:
    """Samples, each drawn within 20 points to the right of the origin, with what they mean."""
    items = [
        beside([Scene(Scene(tuple(sample)).placed(5j), 20 + 10j), text(meaning, 8, MUTED)], 4)
        for sample, meaning in entries
    ]
    rows = rows_of([item.width + 14 for item in items], max(room, 260))
    return above([beside([items[position] for position in row], 14) for row in rows], 3)


def titled(title: str, subtitle: str, *parts: Scene) -> Scene:
    heading = beside([text(title, 12, bold=True), text(subtitle, 10, MUTED)], 8, 0.85)
    return above([heading, *parts], 10)
