"""Turn a scene into a matplotlib figure of just its size."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from matplotlib.collections import PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from compose.base.errors import UsageError
from compose.draw.figures import new_figure
from compose.draw.scene import PAPER, Box, Curve, Label, Scene, padded, straight

LONGEST_SIDE = 3600

_POINTS_PER_INCH = 72
_ARC = 0.5523  # puts a Bézier piece on a quarter circle
_ARROW_LENGTH = 7


class TooLarge(UsageError):
    """A diagram that nobody could read."""


def check_count(count: int, limit: int, things: str) -> None:
    if count > limit:
        raise TooLarge(f"too large to draw: {count:,} {things}, past the limit of {limit:,}; draw a smaller part")


def render(scene: Scene) -> Figure:
    scene = padded(scene, 14 + 12j)
    check_count(round(max(scene.width, scene.height)), LONGEST_SIDE, "points from side to side")
    figure = new_figure(scene.width / _POINTS_PER_INCH, scene.height / _POINTS_PER_INCH)
    figure.set(layout_engine="none", facecolor=PAPER)
    to_figure = Affine2D().scale(1 / scene.width, -1 / scene.height).translate(0, 1) + figure.transFigure
    patches = [patch for shape in scene.shapes if not isinstance(shape, Label) for patch in _patches(shape)]
    shapes = PatchCollection(patches, match_original=True, transform=to_figure, joinstyle="round", snap=False)
    figure.add_artist(shapes)
    for label in (shape for shape in scene.shapes if isinstance(shape, Label)):
        baseline = label.at + (complex(label.size, label.extent.imag) if label.turned else label.size * 1j)
        figure.text(
            baseline.real,
            baseline.imag,
            label.text,
            transform=to_figure,
            fontproperties=label.font,
            color=label.colour,
            rotation=90 if label.turned else 0,
            rotation_mode="anchor",
        )
    return figure


def _patches(shape: Box | Curve) -> Iterator[PathPatch]:
    if isinstance(shape, Box):
        yield PathPatch(_path(_outline(shape), True), facecolor=shape.fill, edgecolor=shape.edge, lw=shape.weight)
        return
    points = [shape.at, *(shape.at + step for step in shape.steps)]
    tip = points[-1]
    last_step = tip - points[-2]
    heading = last_step / (abs(last_step) or 1)
    if shape.head == "arrow":
        base = points[-1] = tip - _ARROW_LENGTH * heading
        head = _joined([straight(base + 3j * heading, tip), straight(base - 3j * heading, base)])
        yield PathPatch(_path(head, True), facecolor=shape.colour, edgecolor="none")
    if shape.head == "bar":
        bar = straight(tip + 4j * heading, tip - 4j * heading)
        yield PathPatch(_path(bar), fill=False, edgecolor=shape.colour, lw=1.8)
    dashes = (0, (2, 1.4)) if shape.dashed else "solid"
    yield PathPatch(_path(points), fill=False, edgecolor=shape.colour, lw=shape.weight, linestyle=dashes)


def _outline(box: Box) -> list[complex]:
    top, bottom = box.radii
    corners = ((0, -1j, top), (box.size.real, 1, top), (box.size, 1j, bottom), (box.size.imag * 1j, -1, bottom))
    return _joined([_bend(box.at + corner, heading, radius) for corner, heading, radius in corners])


def _bend(corner: complex, heading: complex, radius: float) -> list[complex]:
    """A right turn at a corner that is approached in the direction `heading`."""
    before, after = -radius * heading, radius * heading * 1j
    return [corner + offset for offset in (before, before * (1 - _ARC), after * (1 - _ARC), after)]


def _joined(pieces: Sequence[list[complex]]) -> list[complex]:
    points = pieces[0]
    for piece in pieces[1:]:
        points = points + straight(points[-1], piece[0])[1:] + piece[1:]
    return points


def _path(points: Sequence[complex], closed: bool = False) -> Path:
    vertices = [(point.real, point.imag) for point in points]
    codes = [Path.MOVETO] + [Path.CURVE4] * (len(points) - 1)
    if closed:
        vertices.append(vertices[0])
        codes.append(Path.CLOSEPOLY)
    return Path(vertices, codes)
