"""What several rules do in one event, site by site, and the one span that does it all."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import attrs

from compose.base.errors import ModelError
from compose.graphs.sitegraph import FREE, Agent, Bond, Site, SiteGraph, Stub
from compose.rules.rule import Rule, Step
from compose.rules.span import Span

Value = str | int | Stub | Bond


class Target(NamedTuple):
    """The "state", "link" or "counter" of a site. Agents of L go by position, and new ones by `new_agent`."""

    agent: int
    site: str
    field: str


class Write(NamedTuple):
    value: Value
    writer: Rule


def new_agent(number: int) -> int:
    """Negative, so that L can grow."""
    return -1 - number


class Conflict(Exception):
    """Two writers give one target different values."""

    def __init__(self, target: Target, one: Write, other: Write) -> None:
        self.target, self.one, self.other = target, one, other


@attrs.frozen
class Edits:
    """`created` has the type of each new agent, and `deleted` the rule that deletes each agent that goes."""

    created: tuple[str, ...] = ()
    deleted: Mapping[int, Rule] = attrs.field(factory=dict)
    writes: Mapping[Target, Write] = attrs.field(factory=dict)
    steps: Mapping[tuple[int, str], int] = attrs.field(factory=dict)

    def with_those_of(self, rule: Rule, images: Mapping[int, int]) -> Edits:
        """`images` gives our agent for each of the rule's left side. Steps add up, and other writes must agree."""
        span = rule.span
        agents = {after: images[before] for before, after in span.kept.items()}
        agents |= {after: new_agent(number) for number, after in enumerate(span.created, len(self.created))}
        writes = dict(self.writes)
        for target, value in _written(rule, agents):
            earlier = writes.setdefault(target, Write(value, rule))
            if earlier.value != value:
                raise Conflict(target, earlier, Write(value, rule))
        steps = dict(self.steps)
        for agent, site, delta in rule.steps:
            steps[images[agent], site] = steps.get((images[agent], site), 0) + delta
        created = (*self.created, *(rule.right[after].type for after in span.created))
        deleted = {**{images[before]: rule for before in span.deleted}, **self.deleted}
        return Edits(created, deleted, writes, steps).checked()

    def checked(self) -> Edits:
        for target, write in self.writes.items():
            if isinstance(write.value, Bond) and write.value.agent in self.deleted:
                raise Conflict(target, write, Write(FREE, self.deleted[write.value.agent]))
        return self

    def type_of(self, agent: int, left: SiteGraph) -> str:
        return left[agent].type if agent >= 0 else self.created[new_agent(agent)]

    def positions(self, left: SiteGraph) -> dict[int, int]:
        """Where each agent that is there after the event is in R."""
        agents = [*range(len(left)), *map(new_agent, range(len(self.created)))]
        return {agent: position for position, agent in enumerate(a for a in agents if a not in self.deleted)}

    def span(self, left: SiteGraph, least: Callable[[str, str], int]) -> tuple[Span, list[Step]]:
        """`least` gives the value at which a counter of an agent type starts."""
        positions = self.positions(left)
        right = SiteGraph(self._after(agent, left, positions, least) for agent in positions)
        kept = {agent: position for agent, position in positions.items() if agent >= 0}
        steps = [Step(agent, site, delta) for (agent, site), delta in self.steps.items() if agent in kept and delta]
        return Span.between(left, right, kept, {(step.agent, step.site) for step in steps}), steps

    def _after(
        self, agent: int, left: SiteGraph, positions: Mapping[int, int], least: Callable[[str, str], int]
    ) -> Agent:
        kind = self.type_of(agent, left)
        sites = {site.name: self._without_broken_bond(site) for site in (left[agent].sites if agent >= 0 else ())}
        for (owner, name, _), (value, _) in self.writes.items():
            if owner == agent:
                sites[name] = _with_value(sites.get(name, Site(name)), value)
        for (owner, name), delta in self.steps.items():
            counter = sites.get(name, Site(name)).counter
            if owner != agent or (counter is None and agent >= 0):
                continue
            low, high = counter or (least(kind, name), least(kind, name))
            sites[name] = Site(name, counter=(low + delta, high + delta))
        return Agent.unchecked(kind, sites.values()).relinked(positions)

    def _without_broken_bond(self, site: Site) -> Site:
        partner = site.link
        if not isinstance(partner, Bond):
            return site
        if partner.agent in self.deleted or Target(*partner, "link") in self.writes:
            return site._replace(link=FREE)
        return site


def _with_value(site: Site, value: Value) -> Site:
    if isinstance(value, str):
        return site._replace(state=value)
    if isinstance(value, int):
        return site._replace(counter=(value, value))
    return site._replace(link=value)


def _written(rule: Rule, agents: Mapping[int, int]) -> Iterator[tuple[Target, Value]]:
    """All that the rule says of its new agents, and what it changes in the others. `agents` has ours for R's."""
    span = rule.span
    states = [(span.kept[before], site) for before, site in span.written("state")]
    links = [(span.kept[before], site) for before, site in span.written("link")]
    new = [(after, site) for after in span.created for site in rule.right[after].sites]
    for after, site in (*states, *new):
        if site.state is not None:
            yield Target(agents[after], site.name, "state"), site.state
    for after, site in (*links, *new):
        if isinstance(site.link, Bond):
            yield Target(agents[after], site.name, "link"), Bond(agents[site.link.agent], site.link.site)
        elif site.link is FREE:
            yield Target(agents[after], site.name, "link"), FREE
    for after, site in new:
        if site.counter is not None:
            yield Target(agents[after], site.name, "counter"), int(site.counter[0])


def conflict_error(conflict: Conflict, event: str, agent: str) -> ModelError:
    def deed(write: Write) -> str:
        where = f" ({write.writer.place})" if write.writer.place else ""
        return f"'{write.writer.label}'{where} {_value_text(write.value)}"

    return ModelError(
        f"two writers conflict in event {event}, at site {conflict.target.site} of {agent}:\n"
        f"  {deed(conflict.one)}\n  {deed(conflict.other)}\n"
        "Give them tests that exclude each other, or leave the site to one of them.",
        conflict.other.writer.place,
    )


def _value_text(value: Value) -> str:
    if isinstance(value, Bond):
        return f"bonds it to site {value.site} of an agent"
    return "leaves it free" if value is FREE else f"sets it to {value}"
