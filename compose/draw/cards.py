"""Cards: an agent with a row for each site, or a module with a row for each port."""

from __future__ import annotations

from collections.abc import Sequence

import attrs

from compose.draw.layout import Node
from compose.draw.scene import FAINT, INK, MUTED, PAPER, Box, Scene, Shape, beside, framed, padded, text

_HEADER, _ROW, _INSET, _RADIUS = 22, 19, 10, 6


@attrs.frozen
class CardRow:
    """A name at the left, and `badges` at the right."""

    name: str
    badges: tuple[Scene, ...] = ()
    colour: str = INK


@attrs.frozen
class Card:
    title: str
    tint: str
    rows: tuple[CardRow, ...] = ()
    note: Scene = Scene()
    edge: str = MUTED

    @property
    def size(self) -> complex:
        """The least room that holds everything."""
        rows = (beside([text(row.name), beside(row.badges, 3)], 8) for row in self.rows)
        width = max(scene.width for scene in (text(self.title, bold=True), self.note, *rows))
        height: float = _HEADER
        if self.rows:
            height += _ROW * len(self.rows) + 4
        if self.note.size:
            height = height + self.note.height + 9
        return complex(max(width, 24) + 2 * _INSET, height)

    def scene(self, size: complex) -> Scene:
        title = text(self.title, bold=True)
        is_only_a_header = size.imag == _HEADER
        lower_radius = _RADIUS if is_only_a_header else 0
        shapes: list[Shape] = [
            Box(0, size, PAPER, radii=(_RADIUS, _RADIUS)),
            Box(0, complex(size.real, _HEADER), self.tint, radii=(_RADIUS, lower_radius)),
            Box(0, size, edge=self.edge, radii=(_RADIUS, _RADIUS), weight=1 if self.edge == MUTED else 1.8),
            *title.placed((complex(size.real, _HEADER) - title.size) / 2),
            *self.note.placed(complex(_INSET, size.imag - self.note.height - 5)),
        ]
        for index, row in enumerate(self.rows):
            name = text(row.name, colour=row.colour)
            badges = beside(row.badges, 3)
            shapes += name.placed(complex(_INSET, _middle(index) - name.height / 2))
            shapes += badges.placed(complex(size.real - _INSET - badges.width, _middle(index) - badges.height / 2))
        return Scene(tuple(shapes), size)


def _middle(row: int) -> float:
    return _HEADER + 2 + _ROW * (row + 0.5)


def node_for(cards: Sequence[Card]) -> Node:
    """Room for any of these cards, which have the same rows. Links end at the rows or, with none, at the title."""
    sizes = [card.size for card in cards]
    anchors = tuple(map(_middle, range(len(cards[0].rows)))) or (_HEADER / 2,)
    return Node(complex(max(size.real for size in sizes), max(size.imag for size in sizes)), anchors)


def badge(content: str, colour: str = INK) -> Scene:
    """A state, or a counter's value. One that a rule changes is filled with `colour`."""
    changed = colour != INK
    inner = padded(text(content, 9, PAPER if changed else INK), 4 + 1.3j)
    return framed(inner, colour if changed else PAPER, colour if changed else FAINT, 4)
