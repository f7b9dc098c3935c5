"""A rule: a span, the counters that it reads and steps, and its rate."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, Self

import attrs

from compose.base.display import Displayed
from compose.base.errors import ModelError, Place
from compose.base.values import (
    call_repr,
    is_position,
    is_whole,
    list_of,
    listed,
    require_name,
    require_type,
    wrong_value,
)
from compose.expressions.symbolic import as_expression, to_sympy
from compose.expressions.trees import ONE, Expr, Read, operand_text
from compose.graphs.canonical import canonical
from compose.graphs.sitegraph import Agent, Bond, BondLabels, Draft, Interval, Site, SiteGraph, counter_text, moved
from compose.rules.span import Span
from compose.signatures.renaming import Renaming


class Step(NamedTuple):
    """`c{+=delta}`, on the agent at this position of L."""

    agent: int
    site: str
    delta: int


class Role(NamedTuple):
    """The agent that plays a role of an event: at this position of L or, if it `is_new`, of R."""

    event: str
    name: str
    position: int
    is_new: bool = False


class Refinement(NamedTuple):
    """What one stratification did to a rule: the agents and sites of L that it made the rule test, the `suffix` that it
    gave the name, and whether it `scaled` the rate or has `drawn` the stratum of new agents among several.
    In a typed product, the rule may be `one_of_several` that share a rate which can be infinite."""

    tests: tuple[tuple[int, str], ...]
    suffix: str
    scaled: bool
    drawn: bool
    one_of_several: bool = False


def _formula(value: Any) -> Expr:
    if isinstance(value, str):
        raise wrong_value("a formula", "a number, a sympy expression or expression(text)", value)
    return as_expression(value)


def _optional_formula(value: Any) -> Expr | None:
    return None if value is None else _formula(value)


def _reads(reads: Iterable[Read]) -> tuple[Read, ...]:
    return list_of(reads, Read, "the reads of a rule")


def _steps(steps: Iterable[Step]) -> tuple[Step, ...]:
    return list_of(steps, Step, "the steps of a rule")


def _events(events: Iterable[str]) -> tuple[str, ...]:
    return list_of(events, str, "the events of a rule")


def _roles(roles: Iterable[Role]) -> tuple[Role, ...]:
    return list_of(roles, Role, "the roles of a rule")


def _tokens(tokens: Mapping[str, Any] | Iterable[tuple[str, Any]]) -> tuple[tuple[str, Expr], ...]:
    pairs = listed(tokens.items() if isinstance(tokens, dict) else tokens, "the tokens of a rule")
    for pair in pairs:
        if not (isinstance(pair, tuple) and len(pair) == 2 and isinstance(pair[0], str)):
            raise wrong_value("the tokens of a rule", "a dict from names to amounts", tokens)
    return tuple((token, _formula(amount)) for token, amount in pairs)


@attrs.frozen(repr=False)
class Rule(Displayed):
    """Every embedding of `left` fires at the rate `formula`, or at `unary` if it lies within one complex.

    `tokens` holds signed amounts. `path` names the modules that the rule came through, outermost first. It is a
    rule of each of `events`. In a closed model, `ridden_by` has the riders that have a part in it.
    """

    span: Span
    formula: Expr = attrs.field(default=ONE, converter=_formula)
    name: str = ""
    reads: tuple[Read, ...] = attrs.field(default=(), converter=_reads)
    steps: tuple[Step, ...] = attrs.field(default=(), converter=_steps)
    tokens: tuple[tuple[str, Expr], ...] = attrs.field(default=(), converter=_tokens)
    unary: Expr | None = attrs.field(default=None, converter=_optional_formula)
    horizon: Expr | None = attrs.field(default=None, converter=_optional_formula)
    path: tuple[str, ...] = ()
    place: Place | None = attrs.field(default=None, eq=False, repr=False)
    refinements: tuple[Refinement, ...] = attrs.field(default=(), eq=False, repr=False)
    events: tuple[str, ...] = attrs.field(default=(), converter=_events)
    roles: tuple[Role, ...] = attrs.field(default=(), converter=_roles)
    ridden_by: tuple[Rule, ...] = attrs.field(default=(), eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        require_type(self.span, Span, "the span of a rule")
        require_type(self.name, str, "the name of a rule")
        for name, agent, site in self.reads:
            require_name(name, "the name of a read")
            require_name(site, f"the counter that {name} reads")
            if not is_position(agent, len(self.left)):
                raise ModelError(f"{name} reads agent {agent!r}, but the left side has {len(self.left)} agents")
        for role in self.roles:
            if not (role.position in self.span.created if role.is_new else is_position(role.position, len(self.left))):
                raise ModelError(f"the role {role.name} is played by agent {role.position!r}, which the rule lacks")
        for agent, site, delta in self.steps:
            require_name(site, "the counter of a step")
            if not (is_whole(agent) and agent in self.span.kept):
                raise ModelError(f"counter {site} is stepped on agent {agent!r}, which the rule does not keep")
            if not is_whole(delta):
                raise wrong_value(f"the step of counter {site}", "a whole number", delta)

    @classmethod
    def between(
        cls, left: SiteGraph, right: SiteGraph, kept: Mapping[int, int], rate: Any = ONE, name: str = "", **parts: Any
    ) -> Rule:
        """The rule on `Span.between`. `parts` are `reads`, `steps`, `tokens`, `unary` and `horizon`.

        As in Kappa text, a name that `reads` gives to a counter hides any variable of that name.
        """
        for part in parts:
            if part not in ("reads", "steps", "tokens", "unary", "horizon"):
                raise wrong_value("a part of a rule", "reads, steps, tokens, unary or horizon", part)
        rule = cls(Span.between(left, right, kept), rate, name, **parts).with_sides(left, right)
        return rule.with_formulas(lambda formula: formula.with_locals(read.name for read in rule.reads))

    def __repr__(self) -> str:
        parts = {part: getattr(self, part) for part in ("name", "reads", "steps", "tokens", "unary", "horizon", "path")}
        return call_repr(type(self).__name__, self.span, self.formula, **parts, events=self.events, roles=self.roles)

    @property
    def left(self) -> SiteGraph:
        return self.span.left

    @property
    def right(self) -> SiteGraph:
        return self.span.right

    @property
    def rate(self) -> Any:
        """The rate, as a sympy expression."""
        return to_sympy(self.formula)

    @property
    def module(self) -> str:
        """The module in which the rule was written; empty before any gluing."""
        return self.path[-1] if self.path else ""

    @property
    def label(self) -> str:
        """How messages and maps name the rule."""
        own = self.name or (f"line {self.place.line}" if self.place else self.edit_text())
        return f"{self.module}.{own}" if self.module else own

    def formulas(self) -> Iterator[Expr]:
        yield from (formula for formula in (self.formula, self.unary, self.horizon) if formula is not None)
        yield from (amount for _, amount in self.tokens)

    def with_formulas(self, change: Callable[[Expr], Expr]) -> Self:
        return attrs.evolve(
            self,
            formula=change(self.formula),
            unary=self.unary and change(self.unary),
            horizon=self.horizon and change(self.horizon),
            tokens=tuple((token, change(amount)) for token, amount in self.tokens),
        )

    def with_sides(self, left: SiteGraph, right: SiteGraph) -> Self:
        """The same rule between other graphs, whose agents are at the same positions."""
        stepped = {(step.agent, step.site) for step in self.steps}
        return attrs.evolve(self, span=Span.between(left, right, self.span.kept, stepped))

    def narrowed(self, agent: int, site: str, interval: Interval) -> Self:
        """The refinement that tests this counter of L for this interval, in place of any earlier test."""
        left, right = Draft(self.left), Draft(self.right)
        left.set(agent, site, counter=interval)
        if agent in self.span.kept:
            delta = sum(step.delta for step in self.steps if (step.agent, step.site) == (agent, site))
            right.set(self.span.kept[agent], site, counter=(interval[0] + delta, interval[1] + delta))
        return self.with_sides(left.graph(), right.graph())

    def renamed(self, renaming: Renaming) -> Self:
        """The rule carried along a morphism of signatures."""
        left = self.left

        def tests(refinement: Refinement) -> tuple[tuple[int, str], ...]:
            return tuple((agent, renaming.name("site", left[agent].type, site)) for agent, site in refinement.tests)

        carried = attrs.evolve(
            self.with_formulas(renaming.expression),
            reads=renaming.reads(self.reads, left),
            events=tuple(renaming.name("event", event) for event in self.events),
            roles=tuple(role._replace(event=renaming.name("event", role.event)) for role in self.roles),
            steps=tuple(s._replace(site=renaming.name("site", left[s.agent].type, s.site)) for s in self.steps),
            refinements=tuple(refinement._replace(tests=tests(refinement)) for refinement in self.refinements),
        )
        tokens = tuple((renaming.name("token", token), amount) for token, amount in carried.tokens)
        return attrs.evolve(carried, tokens=tokens).with_sides(renaming.graph(left), renaming.graph(self.right))

    def overlay(self) -> SiteGraph:
        """Both sides as one graph, with sites `<x` from L, `>x` from R and `+x` for steps. L's agents come first."""
        span = self.span
        sites: list[list[Site]] = [[] for _ in range(len(self.left) + len(span.created))]
        for mark, graph, where in (("<", self.left, range(len(self.left))), (">", self.right, span.places)):
            for index, agent in enumerate(graph):
                sites[where[index]].append(Site(mark, state="present"))
                for site in agent.sites:
                    link = moved(site.link, where)
                    if isinstance(link, Bond):
                        link = Bond(link.agent, mark + link.site)
                    sites[where[index]].append(site._replace(name=mark + site.name, link=link))
        for step in self.steps:
            sites[step.agent].append(Site(f"+{step.site}", counter=(step.delta, step.delta)))
        types = [agent.type for agent in self.left] + [self.right[after].type for after in span.created]
        return SiteGraph.unchecked(map(Agent.unchecked, types, sites))

    def canonical(self) -> SiteGraph:
        """Equal for two rules exactly when they make the same change to the same pattern, rates and tokens aside."""
        return canonical(self.overlay())

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        """How IPython shows a rule inside a list."""
        printer.text(str(self))

    def edit_text(self, with_roles: bool = False) -> str:
        """The pattern and its changes, in Kappa's edit notation."""
        agents = list(_EditWriter(self).agents())
        if with_roles:
            for place, name in {self.place_of(role): role.name for role in self.roles}.items():
                agents[place] = f"{name}:{agents[place]}"
        return ", ".join(agents)

    def place_of(self, role: Role) -> int:
        """Agents are numbered along the left side, and then along those that the rule creates."""
        return self.span.places[role.position] if role.is_new else role.position

    def rate_text(self) -> str:
        """What Kappa writes after the `@`."""
        horizon = "" if self.horizon is None else f":{self.horizon}"
        return str(self.formula) if self.unary is None else f"{self.formula} {{{self.unary}{horizon}}}"

    def __str__(self) -> str:
        return self.text()

    def text(self, with_roles: bool = False) -> str:
        """The rule in Kappa. Its roles can only be read beside its events."""
        tokens = ", ".join(f"{operand_text(amount)} {token}" for token, amount in self.tokens)
        parts = []
        if self.name:
            parts.append(f"'{self.name}'")
        if edits := self.edit_text(with_roles):
            parts.append(edits)
        elif not tokens:
            parts.append(". -> .")
        if tokens:
            parts.append(f"| {tokens}")
        parts.append(f"@ {self.rate_text()}")
        return " ".join(parts)


class _EditWriter:
    def __init__(self, rule: Rule) -> None:
        self.rule = rule
        self.overlay = rule.overlay()
        self.labels = BondLabels()

    def agents(self) -> Iterator[str]:
        for position, agent in enumerate(self.overlay):
            before, after = (agent.site(mark).state is not None for mark in "<>")
            names = {site.name[1:] for site in agent.sites} | {r.site for r in self.rule.reads if r.agent == position}
            sites = " ".join(self._site(position, name, before, after) for name in sorted(names - {""}))
            text = f"{agent.type}({sites})"
            if not before:
                text += "+"
            elif not after:
                text += "-"
            yield text

    def _site(self, position: int, name: str, before: bool, after: bool) -> str:
        agent = self.overlay[position]
        sides = [agent.site(mark + name) for mark, present in (("<", before), (">", after)) if present]
        inner = self._counter(position, name, sides[0]) or _change([site.state or "#" for site in sides])
        link = _change([self._link(position, name, site) for site in sides])
        text = name
        if inner:
            text += f"{{{inner}}}"
        if link:
            text += f"[{link}]"
        return text

    def _link(self, position: int, name: str, site: Site) -> str:
        link = Bond(site.link.agent, site.link.site[1:]) if isinstance(site.link, Bond) else site.link
        return self.labels.text(position, Site(name, link))

    def _counter(self, position: int, name: str, site: Site) -> str:
        tests = [f"={read.name}" for read in self.rule.reads if (read.agent, read.site) == (position, name)]
        if site.counter is not None:
            tests.append(counter_text(site.counter))
        deltas = [step.delta for step in self.rule.steps if (step.agent, step.site) == (position, name)]
        steps = [f"-={-delta}" if delta < 0 else f"+={delta}" for delta in deltas]
        return " / ".join(filter(None, [" ".join(tests), *steps]))


def _change(sides: list[str]) -> str:
    text = "/".join(dict.fromkeys(sides))
    return "" if text == "#" else text
