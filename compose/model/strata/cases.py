"""The cases into which strata split a rule, with their names and scaling, and the kinds of process that have them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs

from compose.base.errors import ModelError
from compose.expressions.trees import ONE, ZERO, Expr, Number, product, unless_zero
from compose.graphs.sitegraph import BOUND, FREE, Bond, BoundTo, Draft, SiteGraph
from compose.rules.rule import Rule
from compose.rules.span import Span
from compose.signatures.signature import Signature

INFINITY = Number(math.inf)


class ProcessType(NamedTuple):
    """All that the strata can see of a rule. The default is a process that they take no part in.

    `tested` has an entry for each stratified agent of L: the stratum that the rule asks of it, if any. `parents` has
    one for each new agent that needs a stratum: the entry of `tested` that it inherits from, or `None` if it is drawn.
    `factors` and `shares` name the tables that apply.
    """

    tested: tuple[str | None, ...] = ()
    parents: tuple[int | None, ...] = ()
    factors: tuple[str, ...] = ()
    shares: str = ""

    def size(self, strata: Sequence[str], drawn: Collection[str]) -> int:
        return len(strata) ** self.tested.count(None) * (len(drawn) if None in self.parents else 1)

    def cases(self, strata: Sequence[str], drawn: Collection[str]) -> Iterator[Case]:
        """Every way in which the strata can take part, once."""
        for before in itertools.product(*([known] if known else strata for known in self.tested)):
            yield from (Case(before, new) for new in drawn) if None in self.parents else [Case(before)]


class Case(NamedTuple):
    """A process of the strata: the stratum of each agent that takes part, and the one drawn for new agents."""

    before: tuple[str, ...] = ()
    drawn: str | None = None

    @property
    def suffix(self) -> str:
        parts = [*self.before, *([f"+{self.drawn}"] if self.drawn else [])]
        return f"[{','.join(parts)}]" if parts else ""


@attrs.frozen
class Axis:
    """The site whose state is the stratum of these agents. Unless it `assigns`, new agents keep the site's default."""

    agents: tuple[str, ...]
    site: str
    strata: tuple[str, ...]
    assigns: bool

    def positions(self, graph: SiteGraph) -> list[int]:
        return [position for position, agent in enumerate(graph) if agent.type in self.agents]

    def unplaced(self, graph: SiteGraph) -> list[int]:
        """The stratified agents whose stratum the graph leaves out."""
        return [position for position in self.positions(graph) if graph[position].site(self.site).state is None]

    def newcomers(self, rule: Rule) -> list[int]:
        created = set(rule.span.created)
        return [position for position in self.unplaced(rule.right) if position in created]

    def placed(self, graph: SiteGraph, strata: Mapping[int, str | None]) -> SiteGraph:
        draft = Draft(graph)
        for position, stratum in strata.items():
            draft.set(position, self.site, state=stratum)
        return draft.graph()

    def replaced(self, rule: Rule) -> tuple[int | None, ...]:
        """For each newcomer, the deleted agent whose place it takes: one of its own type, or else the next."""
        seen, new = self.positions(rule.left), self.newcomers(rule)
        free = [position for position in seen if position not in rule.span.kept]
        parents: dict[int, int] = {}
        for same_type, after in itertools.product((True, False), new):
            fitting = [old for old in free if not same_type or rule.left[old].type == rule.right[after].type]
            if fitting and after not in parents:
                free.remove(fitting[0])
                parents[after] = seen.index(fitting[0])
        return tuple(parents.get(after) for after in new)

    def refined(self, rule: Rule, process: ProcessType, case: Case) -> Rule:
        """The rule for this case alone, still at its old rate."""
        if case == Case():
            return rule
        left = dict(zip(self.positions(rule.left), case.before, strict=False))
        unwritten, kept = self.unplaced(rule.right), rule.span.kept
        right: dict[int, str | None] = {kept[old]: left[old] for old in left if kept.get(old) in unwritten}
        for position, parent in zip(self.newcomers(rule), process.parents, strict=False):
            right[position] = case.drawn if parent is None else case.before[parent]
        return rule.with_sides(self.placed(rule.left, left), self.placed(rule.right, right))

    def with_host(self, rule: Rule, signature: Signature) -> Rule:
        """The same rule, naming the stratified agent at the far end of its one wildcard bond that must lead to one."""
        partners, hosts = signature.partners(), []
        for position, agent in enumerate(rule.left):
            for site in agent.sites:
                ends = partners.get(BoundTo(agent.type, site.name), []) if site.link is BOUND else [site.link]
                if len(ends) == 1 and isinstance(ends[0], BoundTo) and ends[0].type in self.agents:
                    hosts.append((Bond(position, site.name), ends[0]))
        if self.positions(rule.left) or len(hosts) != 1 or rule.horizon is not None:
            return rule
        return _with_partner(rule, *hosts[0])


def _with_partner(rule: Rule, end: Bond, partner: BoundTo) -> Rule:
    left, right, kept = Draft(rule.left), Draft(rule.right), rule.span.kept
    before, after = left.add(partner.type), right.add(partner.type)
    left.bind(end, Bond(before, partner.site))
    if (
        end.agent in kept
        and rule.right[kept[end.agent]].site(end.site).link == rule.left[end.agent].site(end.site).link
    ):
        right.bind(Bond(kept[end.agent], end.site), Bond(after, partner.site))
    else:
        right.set(after, partner.site, link=FREE)
    stepped = {(step.agent, step.site) for step in rule.steps}
    return attrs.evolve(rule, span=Span.between(left.graph(), right.graph(), {**kept, before: after}, stepped))


def unplaced_by_rider(rider: Rule, agent: str) -> ModelError:
    return ModelError(
        f"this rider creates a {agent}, and a rider's agents cannot be divided among strata; "
        "glue its module on after stratifying, and let it name the stratum",
        rider.place,
    )


def rates(rule: Rule) -> list[Expr]:
    return [rate for rate in (rule.formula, rule.unary) if rate is not None]


def names_infinity(rule: Rule) -> bool:
    return any(INFINITY in rate.walk() for rate in rates(rule))


def is_always_infinite(rule: Rule) -> bool:
    return names_infinity(rule) and all(rate in (INFINITY, ZERO) for rate in rates(rule))


def scaled(rule: Rule, factor: Expr) -> Rule:
    def scale(rate: Expr) -> Expr:
        if factor == ZERO:
            return ZERO
        if names_infinity(rule) and not isinstance(factor, Number):
            return unless_zero(rate, factor)
        return product([rate, factor])

    if factor == ONE:
        return rule
    return attrs.evolve(rule, formula=scale(rule.formula), unary=rule.unary and scale(rule.unary))
