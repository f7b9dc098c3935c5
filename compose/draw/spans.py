"""A rule as its span L ← K → R, with what it removes and what it adds in colour."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from compose.draw.scene import (
    GAIN,
    INK,
    LOSS,
    MUTED,
    PANEL,
    Scene,
    above,
    beside,
    curve,
    framed,
    legend,
    padded,
    paragraph,
    straight,
    swatch,
    text,
    titled,
)
from compose.draw.sitegraphs import View, link_key, view_scenes
from compose.expressions.trees import operand_text
from compose.graphs.sitegraph import ANY_VALUE, SiteGraph, counter_text
from compose.rules.riders import Rider
from compose.rules.rule import Rule
from compose.rules.span import Span

SPAN_HEADINGS = (("L", "before"), ("K", "kept"), ("R", "after"))
_WIDEST_IN_A_ROW = 235


def rule_scene(rule: Rule, types: Iterable[str] = ()) -> Scene:
    span = _three_panels(rule, types)
    facts = above([paragraph(fact, max(50, int(span.width / 5.6)), 10, INK) for fact in _facts(rule)], 2)
    key = change_key([rule.left, rule.right], span.width)
    subtitle = f"in {rule.module}" if rule.module else ""
    title = f"rider on {rule.event}" if isinstance(rule, Rider) else rule.name
    return titled(title, subtitle, span, facts, key)


def span_scene(span: Span) -> Scene:
    panels = _three_panels(Rule(span), ())
    return titled("", "", panels, change_key([span.left, span.right], panels.width))


def change_key(graphs: Iterable[SiteGraph], room: float) -> Scene:
    return legend([([swatch(LOSS)], "removed"), ([swatch(GAIN)], "added"), *link_key(graphs)], room)


def _three_panels(rule: Rule, types: Iterable[str]) -> Scene:
    graphs = view_scenes(_views(rule), types)
    left, kept, right = (panel(graph, *heading) for graph, heading in zip(graphs, SPAN_HEADINGS, strict=True))
    if left.width <= max(_WIDEST_IN_A_ROW, left.height):
        return beside([left, arrow(-1), kept, arrow(1), right])
    return above([left, arrow(-1j), kept, arrow(1j), right], align=0.5)


def _views(rule: Rule) -> list[View]:
    """An agent's place is its position in L; created agents come after those."""
    span = rule.span
    kept = dict(zip(span.to_left.images, span.context, strict=True))
    before, during, after = _counters(rule)
    roles = _roles(rule)
    return [
        View(rule.left, range(len(rule.left)), kept, LOSS, before, roles),
        View(span.context, list(kept), counters=during, roles=roles),
        View(rule.right, span.places, kept, GAIN, after, roles),
    ]


def _roles(rule: Rule) -> dict[int, str]:
    names: dict[int, set[str]] = {}
    for role in rule.roles:
        names.setdefault(rule.place_of(role), set()).add(role.name)
    return {place: ", ".join(sorted(own)) for place, own in names.items()}


def _counters(rule: Rule) -> list[dict[tuple[int, str], tuple[str, str]]]:
    """For L, K and R, the text and colour of each counter that the rule names or steps."""
    before, during, after = {}, {}, {}
    deltas = {(step.agent, step.site): step.delta for step in rule.steps}
    names = {(read.agent, read.site): read.name for read in rule.reads}
    for (agent, site), name in names.items():
        tested = rule.left[agent].site(site).counter
        words = f"={name} {counter_text(tested)}" if tested else f"={name}"
        survives = agent in rule.span.kept and (agent, site) not in deltas
        stays = survives and rule.right[rule.span.kept[agent]].site(site).counter == tested
        before[agent, site] = (words, INK if stays else LOSS)
        if stays:
            during[agent, site] = after[agent, site] = (words, INK)
    for (agent, site), delta in deltas.items():
        sign = "-" if delta < 0 else "+"
        name = names.get((agent, site), "")
        low, high = rule.left[agent].site(site).counter or ANY_VALUE
        words = f"={name} {sign} {abs(delta)}" if name else f"{sign}= {abs(delta)}"
        after[agent, site] = (counter_text((low + delta, high + delta)) if low == high else words, GAIN)
    return [before, during, after]


def panel(graph: Scene, letter: str, meaning: str) -> Scene:
    heading = padded(beside([text(letter, 11, bold=True), text(meaning, 9, MUTED)], 5, 0.8), 6)
    room = Scene(graph.shapes, complex(max(graph.width, 70), max(graph.height, 10)))
    return framed(padded(above([heading, room, Scene(size=1j)], 5), 4 + 6j), PANEL)


def arrow(heading: complex) -> Scene:
    middle = 15 + 15j
    return Scene((curve(straight(middle - 10 * heading, middle + 10 * heading), MUTED, "arrow"),), 2 * middle)


def _facts(rule: Rule) -> Iterator[str]:
    if isinstance(rule, Rider):
        yield f"factor: {rule.formula}"
    else:
        yield f"rate: {rule.formula}"
        yield from (f"event: {event}" for event in rule.events)
    if rule.unary is not None:
        horizon = "" if rule.horizon is None else f", up to {rule.horizon} bonds apart"
        yield f"within one complex: {rule.unary}{horizon}"
    if rule.tokens:
        yield "tokens: " + ", ".join(f"{operand_text(amount)} {token}" for token, amount in rule.tokens)
