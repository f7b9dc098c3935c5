"""A rewriting step as its two pushout squares.

L ←── K ──→ R
↓     ↓     ↓
G ←── D ──→ H
"""

from __future__ import annotations

from collections.abc import Sequence

from compose.draw.scene import GAIN, LOSS, Scene, above, beside, titled
from compose.draw.sitegraphs import View, view_scenes
from compose.draw.spans import SPAN_HEADINGS, arrow, change_key, panel
from compose.rules.rewriting import Derivation

_HOST_HEADINGS = (("G", "host"), ("D", "context"), ("H", "result"))
_ROOM = 220


def derivation_scene(step: Derivation) -> Scene:
    """All six graphs share one layout, so an agent and its images stand at the same spot in their panels."""
    views = _views(step)
    graphs = view_scenes(views, room=_ROOM)
    panels = [panel(graph, *heading) for graph, heading in zip(graphs, SPAN_HEADINGS + _HOST_HEADINGS, strict=True)]
    columns = [above([panels[column], arrow(1j), panels[column + 3]], align=0.5) for column in range(3)]
    squares = beside([columns[0], _arrows(-1, panels[0]), columns[1], _arrows(1, panels[0]), columns[2]])
    return titled("", "", squares, change_key([view.graph for view in views], squares.width))


def _arrows(heading: complex, neighbour: Scene) -> Scene:
    """One for each row, level with the middle of its panels."""
    return above([arrow(heading), arrow(heading)], gap=neighbour.height)


def _views(step: Derivation) -> list[View]:
    """An agent's place is its position in G; created agents come after those."""
    span, host = step.span, step.match.target
    in_result = {after: before for before, after in step.survivors.items()}
    for extra, created in enumerate(span.created):
        in_result[step.comatch(created)] = len(host) + extra
    in_span = _images(step.to_context.images, step.context_in_host.images)
    kept = dict(zip(in_span, span.context, strict=True))
    context = dict(zip(step.context_in_host.images, step.context_in_host.source, strict=True))
    result_places = [in_result[position] for position in range(len(step.result))]
    return [
        View(span.left, step.match.images, kept, LOSS),
        View(span.context, in_span),
        View(span.right, _images(step.comatch.images, result_places), kept, GAIN),
        View(host, range(len(host)), context, LOSS),
        View(step.context_in_host.source, step.context_in_host.images),
        View(step.result, result_places, context, GAIN),
    ]


def _images(positions: Sequence[int], places: Sequence[int]) -> list[int]:
    return [places[position] for position in positions]
