"""At closing, each count becomes riders that add to tokens: one for the whole, and one for each stratum."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import attrs

from compose.base import limits
from compose.base.collections import distinct
from compose.base.errors import ModelError
from compose.expressions.trees import ONE, Amount
from compose.graphs.sitegraph import Agent, Site, SiteGraph
from compose.model.events import Event, RoleType, Tally
from compose.model.model import Model
from compose.model.parts import Note, Observable
from compose.rules.riders import Rider
from compose.rules.rule import Role, Rule
from compose.rules.span import Span
from compose.signatures.renaming import Key

_SUBJECT = "subject"
Sites = tuple[str, ...]


def with_tallies_as_riders(model: Model) -> Model:
    for tally in model.tallies:
        model = attrs.evolve(model, riders=(*model.riders, _rider(tally.event, tally.token)))
        columns = [seen.name for seen in model.observables if seen.formula == Amount(tally.token)]
        for column, axes in itertools.product(columns, _choices(model.axes)):
            model = _with_strata(model, tally, column, axes)
    return model


def strata_that_riders_write(model: Model) -> Iterator[Note]:
    """A count by a strain that a rider passes on would go by whatever the target had before."""
    strata = {key for axis in model.axes for key in axis}
    for tally in model.tallies:
        events = {event for rule in model.rules if tally.event in rule.events for event in rule.events}
        for rider in model.riders:
            written = [(rider.left[position].type, site.name) for position, site in rider.span.written("state")]
            sites = [site for agent, site in written if ("site", agent, site) in strata]
            if rider.event in events and sites:
                yield Note(
                    f"counts by {sites[0]} go by its state before the event, and this rider then changes it; "
                    "to count by the new state, give the rider a token",
                    rider.place,
                )
                break


def _choices(axes: Sequence[tuple[Key, ...]]) -> Iterator[Sequence[tuple[Key, ...]]]:
    """Each stratification alone, and then together, as observables are split."""
    for size in range(1, len(axes) + 1):
        yield from itertools.combinations(axes, size)


def _rider(event: str, token: str, subject: Agent | None = None) -> Rider:
    graph = SiteGraph([] if subject is None else [subject])
    span = Span.between(graph, graph, {position: position for position in range(len(graph))})
    roles = [Role(event, _SUBJECT, position) for position in range(len(graph))]
    return Rider(span, tokens=[(token, ONE)], events=[event], roles=roles)


def _with_strata(model: Model, tally: Tally, column: str, axes: Sequence[tuple[Key, ...]]) -> Model:
    by_agent = [{agent: site for _, agent, site in axis} for axis in axes]
    sites = {agent: tuple(own[agent] for own in by_agent) for agent in by_agent[0] if all(agent in o for o in by_agent)}
    model, events = _with_subjects(model, tally.event, sites)
    if not events:
        return model
    first = next(iter(events))
    cells = list(itertools.product(*(model.signature.agents[first][site].states for site in sites[first])))
    if len(model.observables) + len(cells) > limits.OBSERVABLES:
        raise ModelError(f"counting {column} by stratum passes the limit of {limits.OBSERVABLES:,} observables")
    tokens = distinct([tally.token] * len(cells), model.signature.tokens)
    riders = []
    for (cell, token), (agent, event) in itertools.product(zip(cells, tokens, strict=True), events.items()):
        subject = Agent(agent, [Site(site, state=state) for site, state in zip(sites[agent], cell, strict=True)])
        riders.append(_rider(event, token, subject))
    names = _column_names(model, column, sites[first], cells)
    return attrs.evolve(
        model,
        signature=attrs.evolve(model.signature, tokens=(*model.signature.tokens, *tokens)),
        riders=(*model.riders, *riders),
        observables=(*model.observables, *map(Observable, names, map(Amount, tokens))),
    )


def _column_names(model: Model, column: str, sites: Sites, cells: Sequence[Sites]) -> list[str]:
    """`infect_old` or, if such a name is taken, `infect_age_old`."""
    names = ["_".join((column, *cell)) for cell in cells]
    if {seen.name for seen in model.observables}.isdisjoint(names):
        return names
    return ["_".join((column, *itertools.chain(*zip(sites, cell, strict=True)))) for cell in cells]


def _with_subjects(model: Model, counted: str, sites: dict[str, Sites]) -> tuple[Model, dict[str, str]]:
    """With an event for each type of agent by whose stratum some rule of `counted` is counted."""
    events: dict[str, str] = {}
    rules = []
    for rule in model.rules:
        subject = _subject(rule, sites) if counted in rule.events else None
        if subject is not None:
            agent = (rule.right if subject.is_new else rule.left)[subject.position].type
            event = events.setdefault(agent, distinct([f"{counted} by {agent}"], model.events)[0])
            rule = attrs.evolve(rule, events=(*rule.events, event), roles=(*rule.roles, subject._replace(event=event)))
        rules.append(rule)
    declared = {event: Event({_SUBJECT: RoleType(agent)}) for agent, event in events.items()}
    return attrs.evolve(model, rules=tuple(rules), events={**model.events, **declared}), events


def _subject(rule: Rule, sites: dict[str, Sites]) -> Role | None:
    """The first stratified agent that the rule changes or deletes; else one that it creates; else the first."""
    span = rule.span
    changed = {position for position, _ in (*span.written("state"), *span.written("link"))}
    changed |= {*span.deleted, *(step.agent for step in rule.steps)}
    on_left = [position for position, agent in enumerate(rule.left) if agent.type in sites]
    candidates = [Role("", _SUBJECT, position) for position in on_left if position in changed]
    candidates += [Role("", _SUBJECT, new, is_new=True) for new in span.created if rule.right[new].type in sites]
    candidates += [Role("", _SUBJECT, position) for position in on_left]
    return next(iter(candidates), None)
