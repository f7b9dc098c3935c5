"""The contact map and the influence map: what can bind what, and which rule can affect which."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import attrs
import networkx as nx

from compose.base.files import PathLike
from compose.expressions.trees import ONE, Amount, Clock, Count, Expr, Name
from compose.formats.loading import as_model
from compose.graphs.canonical import canonical
from compose.graphs.embeddings import Embedding
from compose.graphs.overlaps import overlap_along, overlaps
from compose.graphs.sitegraph import FREE, Agent, BoundTo, SiteGraph
from compose.model.model import Model
from compose.model.outline import Outline, outline
from compose.model.rule_selection import rule_labels
from compose.rules.interaction import FIELDS, Encounter, changed_fields, gains, losses
from compose.rules.refinement import admissible_cases, cut_ends, within_bounds
from compose.rules.rewriting import rewrite
from compose.rules.rule import Rule
from compose.signatures.signature import Signature

Topic = tuple[str, ...]
"""Something that a rule may change: (agent,) for its number, or (agent, site, field)."""


def contact_map(model: Model | PathLike) -> nx.MultiGraph:
    """A node for each agent type, with its `sites` and `modules`; an edge for each allowed bond, with its `ends`."""
    model = as_model(model)
    graph = nx.MultiGraph(name=model.name)
    for agent, sites in model.signature.agents.items():
        modules = dict.fromkeys(origin.path[-1] for origin in model.origins_of(("agent", agent)) if origin.path)
        graph.add_node(agent, sites=dict(sites), modules=tuple(modules))
    for first, second in sorted((min(bond), max(bond)) for bond in model.signature.bonds):
        ends = (tuple(first), tuple(second))
        graph.add_edge(first.type, second.type, ends, ends=ends)
    return graph


def influence_map(model: Model | PathLike) -> nx.MultiDiGraph:
    """A node for each rule, with its `module` and `rule`, and an edge for each `effect` of one on another.

    A rule "enables" or "disables" another if, in some mixture, it makes or breaks a match of it. It has an effect on
    the "rate" if it can change a counter, count or token that the rate reads, or a bond where the rate is unary. No
    influence is left out, but the mixture that shows one may be out of reach of the initial state.

    What a rider changes is an effect of each rule that it rides on. A change to what a rider tests, or to what its
    factor reads, has an effect on the "rate" of those rules.
    """
    model = as_model(model)
    known = outline(model)
    labels = rule_labels(model)
    graph = nx.MultiDiGraph(name=model.name)
    for label, rule in zip(labels, model.rules, strict=True):
        graph.add_node(label, module=rule.module, rule=rule)
    listeners = _Listeners(known)
    for number, label in enumerate(labels):
        effects = {found for rule in known.amalgams(number) for found in listeners.affected_by(rule)}
        for target, effect in sorted(effects):
            graph.add_edge(label, labels[target], effect, effect=effect)
    return graph


class _Reading(NamedTuple):
    """A rule whose rate reads a counter of the first agent of this component of its left side."""

    rule: int
    component: SiteGraph


class _Listeners:
    """The rules, indexed by what they depend on, so that only those which a change may concern are examined."""

    def __init__(self, known: Outline) -> None:
        self.signature = known.signature
        self.patterns: dict[Topic, set[SiteGraph]] = defaultdict(set)
        self.matching: dict[SiteGraph, set[int]] = defaultdict(set)
        self.counting: dict[SiteGraph, set[int]] = defaultdict(set)
        self.riding: dict[Topic, set[tuple[SiteGraph, int]]] = defaultdict(set)
        self.readings: dict[BoundTo, list[_Reading]] = defaultdict(list)
        self.tokens: dict[str, set[int]] = defaultdict(set)
        self.unary = [number for number, rule in enumerate(known.rules) if rule.unary is not None]
        self.event_counting: set[int] = set()
        for number, rule in enumerate(known.rules):
            for case in admissible_cases(rule, self.signature):
                self._add_pattern(case.left, self.matching, number)
            self._add_rate(rule, known, number)
            for case in _ridden_cases(known, number):
                self._add_rider_tests(case.left, rule.left, number)
                self._add_rate(case, known, number)

    def _add_rate(self, rule: Rule, known: Outline, number: int) -> None:
        self._add_readings(rule, number)
        for node in _read_by_rate(rule, known):
            if isinstance(node, Count):
                self._add_pattern(node.pattern, self.counting, number)
            elif isinstance(node, Amount):
                self.tokens[node.token].add(number)
            elif node == Clock("E"):
                self.event_counting.add(number)

    def _add_rider_tests(self, ridden: SiteGraph, alone: SiteGraph, number: int) -> None:
        """`ridden` is the left side where a rider matches. Only what it tests beyond `alone` is the rider's doing."""
        possible = within_bounds(ridden, self.signature)
        if possible is None:
            return
        for positions in possible.components():
            component = canonical(possible.restricted(positions))
            for position in positions:
                for topic in _further_topics(ridden, alone, position):
                    self.riding[topic].add((component, number))

    def _add_pattern(self, pattern: SiteGraph, users: dict[SiteGraph, set[int]], number: int) -> None:
        possible = within_bounds(pattern, self.signature)
        if possible is None:
            return
        for positions in possible.components():
            component = canonical(possible.restricted(positions))
            users[component].add(number)
            for topic in _topics_tested(component):
                self.patterns[topic].add(component)

    def _add_readings(self, rule: Rule, number: int) -> None:
        used = {name for formula in (rule.formula, rule.unary, rule.horizon) if formula for name in formula.locals()}
        for name, agent, site in rule.reads:
            if name in used:
                component = rule.left.restricted(rule.left.reach(agent))
                self.readings[BoundTo(rule.left[agent].type, site)].append(_Reading(number, component))

    def affected_by(self, rule: Rule) -> Iterator[tuple[int, str]]:
        topics = set(_topics_changed(rule, self.signature))
        for pattern in {pattern for topic in topics for pattern in self.patterns.get(topic, ())}:
            for effect, encounters in (("enables", gains), ("disables", losses)):
                if any(_differs(pattern, found) for found in encounters(rule, pattern, self.signature)):
                    yield from ((number, effect) for number in self.matching.get(pattern, ()))
                    yield from ((number, "rate") for number in self.counting.get(pattern, ()))
        for pattern, number in {entry for topic in topics for entry in self.riding.get(topic, ())}:
            ways = itertools.chain(gains(rule, pattern, self.signature), losses(rule, pattern, self.signature))
            if any(_differs(pattern, found) for found in ways):
                yield number, "rate"
        yield from ((number, "rate") for number in self._rates_changed(rule))

    def _rates_changed(self, rule: Rule) -> Iterator[int]:
        yield from self.event_counting
        yield from (number for token, _ in rule.tokens for number in self.tokens.get(token, ()))
        if self.unary and _changes_bonds(rule, self.signature):
            yield from self.unary
        for agent, site, _ in rule.steps:
            readings = self.readings.get(BoundTo(rule.left[agent].type, site), ())
            yield from (reading.rule for reading in readings if self._steps_under(rule, agent, reading))

    def _steps_under(self, rule: Rule, agent: int, reading: _Reading) -> bool:
        """Whether a match of the reader can outlive a step of the counter that it reads."""
        for overlap in overlaps(rule.left, reading.component):
            if overlap.second(0) == agent and within_bounds(overlap.union, self.signature):
                step = rewrite(rule, overlap.first)
                images = [step.survivors[image] for image in overlap.second.images if image in step.survivors]
                if len(images) == len(reading.component):
                    still = overlap_along(step.result, reading.component, dict(enumerate(images)))
                    if still is not None and within_bounds(still.union, self.signature):
                        return True
        return False


def _ridden_cases(known: Outline, number: int) -> Iterator[Rule]:
    """The rule with each of its riders alone, where that rider matches."""
    for rider in known.source.riders:
        if rider.event in known.rules[number].events:
            # Only a rider that changes something has its tests written into the left side.
            splitting = attrs.evolve(rider, tokens=[("", ONE)])
            yield from (case for case in known.amalgams(number, [splitting]) if case.ridden_by)


def _further_topics(ridden: SiteGraph, alone: SiteGraph, position: int) -> Iterator[Topic]:
    agent = ridden[position]
    if position >= len(alone):
        yield from _topics_of(agent)
        return
    for site in agent.sites:
        before = alone[position].site(site.name)
        yield from ((agent.type, site.name, f) for f in FIELDS if getattr(site, f) != getattr(before, f))


def _read_by_rate(rule: Rule, known: Outline) -> set[Expr]:
    """What a rate reads, and all that is read by an intervention which sets one of those variables or tokens."""
    read = set(known.reached(rule.formula, rule.unary, rule.horizon))
    while True:
        before = len(read)
        for step in known.source.interventions:
            for effect in step.effects:
                target = {"update": Name, "token": Amount}.get(effect.kind)
                if target is not None and target(effect.target) in read:
                    read.update(known.reached(effect.formula, step.condition, step.repeat))
        if len(read) == before:
            return read


def _differs(pattern: SiteGraph, found: Encounter) -> bool:
    """Whether the pattern can fail to hold on the other side of the step."""
    return not Embedding(pattern, found.other, (image for image in found.images if image is not None)).is_valid


def _topics_tested(pattern: SiteGraph) -> Iterable[Topic]:
    return (topic for agent in pattern for topic in _topics_of(agent))


def _topics_of(agent: Agent) -> Iterator[Topic]:
    yield (agent.type,)
    yield from ((agent.type, s.name, field) for s in agent.sites for field in FIELDS if getattr(s, field))


def _topics_changed(rule: Rule, signature: Signature) -> Iterator[Topic]:
    yield from ((rule.left[agent].type, site, field) for agent, site, field in changed_fields(rule))
    yield from ((rule.left[position].type,) for position in rule.span.deleted)
    yield from ((rule.right[position].type,) for position in rule.span.created)
    yield from ((*partner, "link") for partner in _partners_freed(rule, signature))


def _partners_freed(rule: Rule, signature: Signature) -> list[BoundTo]:
    ends = [end for end in cut_ends(rule, signature) if rule.left[end.agent].site(end.site).link is not FREE]
    partners = signature.partners() if ends else {}
    return [other for end in ends for other in partners.get(BoundTo(rule.left[end.agent].type, end.site), ())]


def _changes_bonds(rule: Rule, signature: Signature) -> bool:
    binds = any(site.link is not FREE for _, site in rule.span.written("link"))
    return binds or bool(_partners_freed(rule, signature))
