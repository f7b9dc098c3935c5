"""Compile the span of a rule to actions on records: what L has beyond K goes, and then what R has beyond K comes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from compose.engines.graph.machine import (
    ACTION,
    BIND,
    CREATE,
    CUT,
    DELETE,
    FILL,
    LOG_ID,
    LOG_NOBODY,
    LOG_TIME,
    NUMBER,
    SET,
    STEP,
)
from compose.engines.graph.records import Records
from compose.graphs.sitegraph import FREE, Bond, BoundTo
from compose.model.events import Event
from compose.rules.rewriting import cut_sites, held_sites
from compose.rules.rule import Rule
from compose.rules.span import Span

Action = tuple[int, ...]


def actions(records: Records, rule: Rule, logged: Mapping[str, Event]) -> list[Action]:
    """Agents go by their positions in L, and new ones after those. Creation comes first, to reuse no dying record."""
    span = rule.span
    found = [
        *_creations(records, span),
        *_log_rows(records, rule, logged),
        *_cuts(records, span),
        *((DELETE, deleted) for deleted in span.deleted),
        *_bonds(records, span),
        *_states(records, span),
        *_steps(records, rule),
    ]
    return [action + (0,) * (ACTION - len(action)) for action in found]


def _creations(records: Records, span: Span) -> Iterator[Action]:
    for new in span.created:
        agent = span.right[new]
        yield CREATE, span.places[new], records.types[agent.type]
        if records.ids:
            yield NUMBER, span.places[new], records.ids[agent.type]
        for site in agent.sites:
            if site.name in records.values[agent.type]:
                offset, value, _ = records.value_test(agent.type, site)
                if value != 0:
                    yield FILL, span.places[new], offset, value


def _log_rows(records: Records, rule: Rule, logged: Mapping[str, Event]) -> Iterator[Action]:
    for log, (name, event) in enumerate(logged.items()):
        if name not in rule.events:
            continue
        yield LOG_TIME, 0, 0, log
        cast = {role.name: rule.place_of(role) for role in rule.roles if role.event == name}
        for role, kind in event.roles.items():
            if role in cast:
                yield LOG_ID, cast[role], records.ids[kind.agent], log
            else:
                yield LOG_NOBODY, 0, 0, log


def _cuts(records: Records, span: Span) -> Iterator[Action]:
    done = set()
    for before, site in span.written("link"):
        agent = span.left[before]
        old = agent.site(site.name).link
        if old is not FREE and old not in done and site.name in records.links[agent.type]:
            done.add(Bond(before, site.name))
            yield CUT, before, records.links[agent.type][site.name]


def _bonds(records: Records, span: Span) -> Iterator[Action]:
    def end(own: Bond, other: Bond) -> tuple[int, int, int]:
        offset = records.links[span.right[own.agent].type][own.site]
        return span.places[own.agent], offset, records.bond_code(span.right, own.agent, own.site, other)

    written = [(span.kept[before], site) for before, site in span.written("link")]
    for after, site in (*written, *((new, site) for new in span.created for site in span.right[new].sites)):
        own = Bond(after, site.name)
        if isinstance(site.link, Bond) and own < site.link:
            yield BIND, *end(own, site.link), *end(site.link, own)


def _states(records: Records, span: Span) -> Iterator[Action]:
    for before, site in span.written("state"):
        offset, value, _ = records.value_test(span.left[before].type, site._replace(counter=None))
        yield SET, before, offset, value


def _steps(records: Records, rule: Rule) -> Iterator[Action]:
    for index, (before, site, delta) in enumerate(rule.steps):
        agent = rule.left[before].type
        yield STEP, before, records.values[agent][site], delta, records.span(agent, site), index


def holds(records: Records, span: Span) -> list[tuple[int, int, int, int]]:
    """The ways in which a bond that the rule keeps by a wildcard could be one that it cuts."""
    found = []
    for held in held_sites(span):
        end = BoundTo(span.left[held.agent].type, held.site)
        for cut in cut_sites(span):
            partner = BoundTo(span.left[cut.agent].type, cut.site)
            if partner in records.partners.get(end, ()) and span.left[cut.agent].site(cut.site).link is not FREE:
                found.append((held.agent, records.links[end.type][end.site], records.code(end, partner), cut.agent))
    return found
