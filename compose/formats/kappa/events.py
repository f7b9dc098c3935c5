"""Read `%event` and `%on`, and give the rules of each event their roles."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import attrs

from compose.base.errors import ModelError, suggestion
from compose.expressions.trees import ONE
from compose.formats.kappa.declarations import declare_once
from compose.graphs.sitegraph import SiteGraph
from compose.model.events import Event, RoleType
from compose.notation.lexer import Token
from compose.notation.patterns import at_agent
from compose.notation.rules import read_changes
from compose.notation.terms import TermReader
from compose.rules.riders import Rider
from compose.rules.rule import Rule
from compose.rules.span import Span
from compose.signatures.signature import Signature


class _WrittenEvent(NamedTuple):
    name: Token
    roles: dict[str, Token]
    labels: list[Token]


class EventReader:
    def __init__(self, terms: TermReader) -> None:
        self.terms, self.cursor = terms, terms.cursor
        self.riders: list[Rider] = []
        self._names: dict[str, Token] = {}
        self._written: list[_WrittenEvent] = []

    def read_event(self) -> None:
        cursor = self.cursor
        event = _WrittenEvent(cursor.expect("name", "the event's name"), {}, [])
        declare_once(self._names, "event", event.name)
        self._written.append(event)
        cursor.expect("(", "'(' and the roles, as in infect(source:Person target:Person)")
        while not cursor.accept(")"):
            role = cursor.expect("name", "a role, as in target:Person, or ')'")
            cursor.expect(":", f"':' and the type of agent that plays {role.text}")
            if role.text in event.roles:
                raise ModelError(f"event {event.name.text} has the role {role.text} twice", role.place)
            event.roles[role.text] = cursor.expect("name", "a type of agent")
            cursor.accept(",")
        more = cursor.accept("=")
        while more:
            event.labels.append(cursor.accept("label") or cursor.expect("name", "the label of a rule"))
            more = cursor.accept(",")

    def read_rider(self, start: Token) -> None:
        cursor, terms = self.cursor, self.terms
        event = cursor.expect("name", "the name of an event").text
        rule = Rule(Span.between(SiteGraph(), SiteGraph(), {}))
        if not (cursor.at("@", "|", "name") or at_agent(cursor)):
            raise ModelError(f"this rider on {event} needs a pattern, tokens or a factor", start.place)
        if not cursor.at("@"):
            rule, *reverse = read_changes(terms, with_roles=True)
            if reverse:
                raise ModelError("a rider cannot have the arrow <->", start.place)
        if rule.tokens and "\n|" in start.source.text[start.start : cursor.previous.end]:
            raise ModelError(
                "a line that starts with | could be this rider's tokens, or a rule of its own; "
                "indent it, or give the rule a label",
                start.place,
            )
        terms.counters = {read.name for read in rule.reads}
        factor = terms.number().with_locals(terms.counters) if cursor.accept("@") else ONE
        terms.counters = ()
        if cursor.at("{"):
            raise ModelError("a rider has one factor, which scales the unary rate too", cursor.token.place)
        roles = tuple(role._replace(event=event) for role in rule.roles)
        rider = Rider(rule.span, factor, reads=rule.reads, steps=rule.steps, tokens=rule.tokens, place=start.place)
        self.riders.append(attrs.evolve(rider, events=(event,), roles=roles))

    def events(self, signature: Signature) -> dict[str, Event]:
        events = {}
        for name, roles, _ in self._written:
            for agent in roles.values():
                signature.check_agent(agent.text, agent.place)
            events[name.text] = Event({role: RoleType(a.text, a.place) for role, a in roles.items()}, name.place)
        return events

    def cast(self, rules: Sequence[Rule]) -> list[Rule]:
        """The rules as they were read have prefixes, which become roles of the events that list them."""
        known = [rule.name for rule in rules if rule.name]
        events_of: dict[str, list[_WrittenEvent]] = {}
        for event in self._written:
            for label in event.labels:
                if label.text not in known:
                    raise ModelError(f"there is no rule '{label.text}'{suggestion(label.text, known)}", label.place)
            for name in dict.fromkeys(label.text for label in event.labels or [event.name]):
                events_of.setdefault(name, []).append(event)
        return [_cast(rule, events_of) for rule in rules]


def _cast(rule: Rule, events_of: dict[str, list[_WrittenEvent]]) -> Rule:
    events = events_of.get(rule.name, [])
    if not (events or rule.roles):
        return rule
    # The two directions of <-> have the same prefixes, and an event may hold only one of them.
    either_way = [*events, *events_of.get(f"{rule.name}_op", []), *events_of.get(rule.name.removesuffix("_op"), [])]
    for role in rule.roles:
        if not either_way:
            raise ModelError(
                f"{role.name}: is a role, but rule '{rule.label}' belongs to no event; declare one with %event",
                rule.place,
            )
        if not any(role.name in event.roles for event in either_way):
            name, roles, _ = either_way[0]
            raise ModelError(
                f"rule '{rule.label}' has the role {role.name}, which event {name.text} at {name.place} lacks "
                f"(it has {', '.join(roles) or 'none'})",
                rule.place,
            )
    cast = [role._replace(event=event.name.text) for event in events for role in rule.roles if role.name in event.roles]
    return attrs.evolve(rule, events=tuple(event.name.text for event in events), roles=tuple(cast))
