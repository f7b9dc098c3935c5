"""Carry graphs, formulas and rules from the factors of a typed product up into it."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence

import attrs

from compose.algebra.stratify.pairing import FIRST, SECOND, Pair, Pairing, on_side
from compose.base import limits
from compose.base.collections import distinct
from compose.base.errors import ModelError, at
from compose.expressions.trees import (
    ZERO,
    Amount,
    Apply,
    Call,
    Count,
    Expr,
    Local,
    Name,
    Number,
    Read,
    product,
    total,
    unless_zero,
)
from compose.graphs.sitegraph import Agent, Bond, BoundTo, Link, Site, SiteGraph
from compose.model.strata.cases import INFINITY
from compose.model.strata.restriction import within
from compose.rules.rule import Rule, Step
from compose.signatures.renaming import Key
from compose.signatures.signature import BondType, Range, Signature, SiteType

Graphs = tuple[SiteGraph | None, SiteGraph | None]


class Lifting:
    """Graphs and rules that are paired here have their agents in the same order."""

    def __init__(self, pairing: Pairing) -> None:
        self.pairing = pairing

    @functools.cached_property
    def signature(self) -> Signature:
        agents: dict[str, dict[str, SiteType]] = {key[1]: {} for key in self.pairing.keys("agent")}
        for key in self.pairing.keys("site"):
            agents[key[1]][key[2]] = self._site_type(key)
        bonds = frozenset(bond for side in (FIRST, SECOND) for bond in self._bond_types(side))
        return Signature.unchecked(agents, bonds, tuple(key[1] for key in self.pairing.keys("token")))

    def _site_type(self, key: Key) -> SiteType:
        """Like gluing, this collects both factors' ranges and defaults, and closing requires them to agree."""
        ranges: list[Range] = []
        defaults: list[list[str]] = []
        states: list[str] = []
        for side, own in enumerate(self.pairing.below[key]):
            if own is None:
                continue
            kind = self.pairing.factors[side].signature.agents[own[1]][own[2]]
            for extent in kind.ranges:
                low, high = self.formula(side, extent.low), self.formula(side, extent.high)
                ranges.append(attrs.evolve(extent, low=low, high=high))
            states += self._states_above(side, own, kind.states, key)
            if kind.defaults:
                defaults.append(self._states_above(side, own, kind.defaults, key))
        return SiteType(dict.fromkeys(states), dict.fromkeys(ranges), _agreed(defaults))

    def _states_above(self, side: int, site: Key, states: Sequence[str], key: Key) -> list[str]:
        pairs = (on_side(side, ("state", *site[1:], state)) for state in states)
        return [name for pair in pairs for name in self.pairing.above(pair, key[1:])]

    def _bond_types(self, side: int) -> Iterator[BondType]:
        for bond in self.pairing.factors[side].signature.bonds:
            yield from map(frozenset, itertools.product(self._ends(side, min(bond)), self._ends(side, max(bond))))

    def _ends(self, side: int, end: BoundTo) -> list[BoundTo]:
        agents = self.pairing.above(on_side(side, ("agent", end.type)))
        return [BoundTo(agent, self.pairing.name(side, ("site", *end), (agent,))) for agent in agents]

    def graphs_over(self, graphs: Graphs) -> Iterator[SiteGraph]:
        """The graphs of the product that say what these two say, and no more. `None` says nothing."""
        size = max(len(graph) for graph in graphs if graph is not None)
        choices = [self.pairing.above(_agent_keys(graphs, position)) for position in range(size)]
        for types in itertools.product(*choices):
            agents = [self._agents_over(graphs, types, position) for position in range(size)]
            yield from map(SiteGraph.unchecked, itertools.product(*agents))

    def graph(self, one: SiteGraph, other: SiteGraph) -> SiteGraph:
        found = list(itertools.islice(self.graphs_over((one, other)), 2))
        if len(found) != 1:
            raise ModelError(
                f"{one} with {other} is no single pattern of the product: a state or a bond's partner is split there"
            )
        return found[0]

    def _agents_over(self, graphs: Graphs, types: Sequence[str], position: int) -> list[Agent]:
        owner = (types[position],)
        choices: dict[str, list[Site]] = {}
        for side, graph in enumerate(graphs):
            for site in graph[position].sites if graph else ():
                assert graph is not None
                name = self.pairing.name(side, ("site", graph[position].type, site.name), owner)
                own = self._sites_over(side, graph, types, position, site)
                choices[name] = _both(choices[name], own) if name in choices else own
        return [Agent.unchecked(types[position], sites) for sites in itertools.product(*choices.values())]

    def _sites_over(self, side: int, graph: SiteGraph, types: Sequence[str], position: int, site: Site) -> list[Site]:
        key = ("site", graph[position].type, site.name)
        name = self.pairing.name(side, key, (types[position],))
        states: Sequence[str | None] = [None]
        if site.state is not None:
            states = self._states_above(side, key, [site.state], ("site", types[position], name))
        links: Sequence[Link | None] = [site.link]
        if isinstance(site.link, BoundTo):
            links = self._ends(side, site.link)
        elif isinstance(site.link, Bond):
            partner, far = site.link
            links = [Bond(partner, self.pairing.name(side, ("site", graph[partner].type, far), (types[partner],)))]
        return [Site(name, link, state, site.counter) for link in links for state in states]

    def formula(self, side: int, formula: Expr) -> Expr:
        """A count becomes the sum of the counts that lie over it."""
        return formula.transformed(functools.partial(self._node, side))

    def _node(self, side: int, node: Expr) -> Expr:
        match node:
            case Name(name) | Call(name) if name in self.pairing.factors[side].variables:
                return attrs.evolve(node, name=self.pairing.name(side, ("variable", name)))
            case Amount(token):
                return Amount(self.pairing.name(side, ("token", token)))
            case Count():
                return total(self._counts(side, node))
            case Apply("within", (formula, Apply("+", markers), *value)):
                return Apply("within", (*within(formula, _one_marker(markers)).operands, *value))
        return node

    def _counts(self, side: int, count: Count) -> Iterator[Count]:
        graphs = (count.pattern, None) if side == FIRST else (None, count.pattern)
        for number, graph in enumerate(self.graphs_over(graphs)):
            if number == limits.RULE_VARIANTS:
                raise ModelError(f"{count} would become more than the limit of {limits.RULE_VARIANTS:,} counts")
            reads = (read._replace(site=self._counter(side, count.pattern, graph, read)) for read in count.reads)
            yield Count(graph, tuple(reads))

    def _counter(self, side: int, below: SiteGraph, above: SiteGraph, use: Read | Step) -> str:
        return self.pairing.name(side, ("site", below[use.agent].type, use.site), (above[use.agent].type,))

    def rule(self, one: Rule, other: Rule) -> Rule:
        """The rule that does what both do, at the product of their rates. It has the first's name."""
        with at(one.place or other.place):
            left, right = self.graph(one.left, other.left), self.graph(one.right, other.right)
        first, second = self._own_parts(FIRST, one, left), self._own_parts(SECOND, other, left)
        second = _with_other_locals(second, [read.name for read in first.reads])
        if first.horizon and second.horizon and first.horizon != second.horizon:
            raise ModelError(f"'{one.label}' and '{other.label}' have different horizons", one.place)
        unary = None
        if first.unary or second.unary:
            unary = _times(first.unary or first.formula, second.unary or second.formula)
        # What the type shows, both rules do alike, and the product does once.
        stepped = {(step.agent, step.site) for step in first.steps}
        moved = {token for token, _ in first.tokens}
        return attrs.evolve(
            first,
            formula=_times(first.formula, second.formula),
            unary=unary,
            horizon=first.horizon or second.horizon,
            reads=(*first.reads, *second.reads),
            steps=(*first.steps, *(step for step in second.steps if (step.agent, step.site) not in stepped)),
            tokens=(*first.tokens, *(change for change in second.tokens if change[0] not in moved)),
        ).with_sides(left, right)

    def _own_parts(self, side: int, rule: Rule, left: SiteGraph) -> Rule:
        """With the product's names in all but its span."""
        return attrs.evolve(
            rule,
            formula=self.formula(side, rule.formula),
            unary=rule.unary and self.formula(side, rule.unary),
            horizon=rule.horizon and self.formula(side, rule.horizon),
            reads=[read._replace(site=self._counter(side, rule.left, left, read)) for read in rule.reads],
            steps=[step._replace(site=self._counter(side, rule.left, left, step)) for step in rule.steps],
            tokens=[(self.pairing.name(side, ("token", t)), self.formula(side, amount)) for t, amount in rule.tokens],
        )


def _times(one: Expr, other: Expr) -> Expr:
    """A rate of zero switches off even an infinite one."""
    if ZERO in (one, other):
        return ZERO
    for rate, factor in ((one, other), (other, one)):
        if INFINITY in rate.walk() and not isinstance(factor, Number):
            return unless_zero(rate, factor)
    return product([one, other])


def _agent_keys(graphs: Graphs, position: int) -> Pair:
    one, other = (("agent", graph[position].type) if graph else None for graph in graphs)
    return one, other


def _agreed(defaults: Sequence[Sequence[str]]) -> list[str]:
    """A default that suits each factor that declares one, or else each factor's own."""
    common = [state for own in defaults[:1] for state in own if all(state in other for other in defaults)]
    if len(defaults) > 1 and common:
        return common
    return list(dict.fromkeys(state for own in defaults for state in own))


def _both(ones: Sequence[Site], others: Sequence[Site]) -> list[Site]:
    """The ways in which two factors can both have their say on a shared site."""
    found = []
    for one, other in itertools.product(ones, others):
        if all(mine is None or theirs is None or mine == theirs for mine, theirs in zip(one, other, strict=True)):
            found.append(Site(one.name, one.link or other.link, one.state or other.state, one.counter or other.counter))
    return found


def _one_marker(markers: Sequence[Expr]) -> SiteGraph:
    """An earlier stratum is marked by one agent of each type, and those types may now be split."""
    agents = dict.fromkeys(agent for marker in markers if isinstance(marker, Count) for agent in marker.pattern)
    if len({agent.type for agent in agents}) < len(agents):
        raise ModelError("a product cannot split the strata of an earlier stratification; take the product first")
    return SiteGraph(agents)


def _with_other_locals(rule: Rule, taken: Sequence[str]) -> Rule:
    own = [read.name for read in rule.reads]
    names = dict(zip(own, distinct(own, taken), strict=True))
    if all(old == new for old, new in names.items()):
        return rule
    values: dict[str, Expr] = {old: Local(new) for old, new in names.items()}
    renamed = rule.with_formulas(lambda formula: formula.bind(values))
    return attrs.evolve(renamed, reads=[read._replace(name=names[read.name]) for read in rule.reads])
