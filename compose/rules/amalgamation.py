"""Amalgamation: a rule with its riders, as plain rules.

    roles ────→ rider
      │           │
      ↓           ↓
    rule ───→ amalgam

Where a rider matches, the event is the pushout of the two along the roles; elsewhere it is the rule alone. So a rider
that changes something splits the rule in two. One that is only a factor splits nothing: the rate reads its tests.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs

from compose.base import limits
from compose.base.errors import ModelError
from compose.expressions.trees import ONE, ZERO, Apply, Expr, Number, product, unless_zero
from compose.graphs.sitegraph import FREE, Bond, BoundTo, SiteGraph
from compose.rules.completion import able_to_step_down, completed_rule, with_defaults
from compose.rules.conditions import Condition, Conditions, Reads, undecided, with_tests
from compose.rules.counter_values import tested_range
from compose.rules.edits import Conflict, Edits, Target, conflict_error, new_agent
from compose.rules.locating import Locator, link_cases
from compose.rules.morphism import changes_nothing
from compose.rules.refinement import admissible_cases
from compose.rules.rewriting import cut_sites, held_sites
from compose.rules.riders import Rider
from compose.rules.rule import Role, Rule, Step
from compose.rules.span import Span
from compose.signatures.signature import Signature


class Ride(NamedTuple):
    """A rider whose agents are at `images`. It matches where `conditions` hold."""

    rider: Rider
    images: Mapping[int, int]
    conditions: Conditions = ()


@attrs.frozen
class _Case:
    """Some of a rule's matches: those of `left` at which no set of conditions in `excluded` holds."""

    left: SiteGraph
    edits: Edits
    rides: tuple[Ride, ...] = ()
    excluded: tuple[Conditions, ...] = ()


def amalgams(rule: Rule, riders: Sequence[Rider], signature: Signature, may_be_infinite: bool = False) -> list[Rule]:
    """Complete rules that share out the matches of this one, and do at each what it and its riders do together.

    If the rate `may_be_infinite`, the product is written so that a factor of zero still switches it off.
    """
    own = [completed_rule(rider, signature) for rider in riders if rider.event in rule.events]
    alone = completed_rule(rule, signature)
    if not own:
        return [alone]
    found = []
    for base in admissible_cases(able_to_step_down(rule, signature), signature):
        amalgamation = _Amalgamation(base, signature, may_be_infinite)
        found += [amalgamation.rule(case) for case in amalgamation.cases(own) if amalgamation.can_step(case)]
    # A sum of steps past a maximum is an error only if it happens, as a step of any rule that leaves its counter open.
    return [able_to_step_down(with_defaults(amalgam, signature), signature) for amalgam in found]


class _Amalgamation:
    def __init__(self, rule: Rule, signature: Signature, may_be_infinite: bool) -> None:
        self._rule, self._signature, self._may_be_infinite = rule, signature, may_be_infinite
        self._own = Edits().with_those_of(rule, {position: position for position in range(len(rule.left))})

    def cases(self, riders: Sequence[Rider]) -> list[_Case]:
        cases = [_Case(self._rule.left, self._own)]
        for rider in riders:
            finer = (new for case in cases for new in self._ridden(case, rider))
            cases = list(itertools.islice(finer, limits.RULE_VARIANTS + 1))
            if len(cases) > limits.RULE_VARIANTS:
                raise ModelError(
                    f"the riders on {rider.event} that change something or follow bonds would split rule "
                    f"'{self._rule.label}' into more than the limit of {limits.RULE_VARIANTS:,} rules",
                    rider.place,
                )
        if not held_sites(self._rule.span):
            return cases
        return [new for case in cases for new in self._admissible(case)]

    def _admissible(self, case: _Case) -> Iterator[_Case]:
        """A rider may free the far end of a wildcard that the rule keeps, so an amalgam names that partner."""
        left, partners = case.left, self._signature.partners()
        span, _ = self._span(case)
        links = {end: left[end.agent].site(end.site).link for end in cut_sites(span)}
        unnamed = [end for end, link in links.items() if link is not FREE and not isinstance(link, Bond)]
        kinds = {BoundTo(left[end.agent].type, end.site) for end in unnamed}
        for end in held_sites(span):
            if not kinds.isdisjoint(partners.get(BoundTo(left[end.agent].type, end.site), ())):
                for finer in link_cases(left, end, partners):
                    yield from self._admissible(attrs.evolve(case, left=finer))
                return
        yield case

    def _span(self, case: _Case) -> tuple[Span, list[Step]]:
        return case.edits.span(case.left, lambda kind, site: self._signature.agents[kind][site].bounds[0])

    def can_step(self, case: _Case) -> bool:
        """False if at every match the steps add up to take a counter below its minimum."""
        for (agent, site), delta in case.edits.steps.items():
            kind = self._signature.agents[case.edits.type_of(agent, case.left)][site]
            if agent >= 0:
                _, greatest = tested_range(kind, case.left[agent].site(site))
            else:
                greatest = self._first_value(agent, site)
            if agent not in case.edits.deleted and greatest + delta < kind.bounds[0]:
                return False
        return True

    def _agent(self, role: Role) -> int:
        return new_agent(self._rule.span.created.index(role.position)) if role.is_new else role.position

    def _ridden(self, case: _Case, rider: Rider) -> Iterator[_Case]:
        cast = {role.name: self._agent(role) for role in self._rule.roles if role.event == rider.event}
        roles = {role.position: cast[role.name] for role in rider.roles}
        for left, images in Locator(rider, self._own, self._signature).locations(case.left, roles):
            located = attrs.evolve(case, left=left)
            conditions = None if images is None else self._conditions(rider, images, left)
            if images is None or conditions is None:
                yield located
            elif changes_nothing(rider):
                yield attrs.evolve(located, rides=(*case.rides, Ride(rider, images, conditions)))
            else:
                yield from self._split(located, Ride(rider, images), conditions)

    def _conditions(self, rider: Rider, images: Mapping[int, int], left: SiteGraph) -> Conditions | None:
        """What else must hold for the rider to match; `None` if it cannot."""
        conditions = []
        for position, agent in enumerate(rider.left):
            for site in agent.sites:
                if site.state is None and site.counter is None:
                    continue
                low, high = tested_range(self._signature.agents[agent.type][site.name], site)
                if images[position] >= 0:
                    conditions.append(Condition(images[position], site.name, low, high))
                elif not low <= self._first_value(images[position], site.name) <= high:
                    return None
        return undecided(conditions, left, self._signature)

    def _first_value(self, agent: int, site: str) -> int:
        """Of an agent that the rule creates."""
        kind = self._signature.agents[self._own.type_of(agent, self._rule.left)][site]
        write = self._own.writes.get(Target(agent, site, "counter" if kind.is_counter else "state"))
        if kind.is_counter:
            return write.value if write and isinstance(write.value, int) else kind.bounds[0]
        return kind.states.index(write.value if write else kind.default_state)

    def _split(self, case: _Case, ride: Ride, conditions: Conditions) -> Iterator[_Case]:
        """Where the rider matches, and where it does not."""
        matched = self._simplified(attrs.evolve(case, left=with_tests(case.left, conditions, self._signature)))
        if matched is not None:
            yield attrs.evolve(matched, edits=self._with_edits(matched, ride), rides=(*case.rides, ride))
        unmatched = self._simplified(attrs.evolve(case, excluded=(*case.excluded, conditions)))
        if unmatched is not None:
            yield unmatched

    def _with_edits(self, case: _Case, ride: Ride) -> Edits:
        try:
            return case.edits.with_those_of(ride.rider, ride.images)
        except Conflict as conflict:
            agent = conflict.target.agent
            names = [role.name for role in self._rule.roles if self._agent(role) == agent]
            is_known = new_agent(agent) < len(case.edits.created)
            kind = case.edits.type_of(agent, case.left) if is_known else "a new agent"
            raise conflict_error(conflict, ride.rider.event, ":".join([*names[:1], kind])) from None

    def _simplified(self, case: _Case) -> _Case | None:
        """`None` if it plainly has no match. Where all states of a site but one are excluded, L tests that one."""
        excluded = []
        for conditions in case.excluded:
            remaining = undecided(conditions, case.left, self._signature)
            if remaining == ():
                return None
            if remaining is not None:
                excluded.append(remaining)
        case = attrs.evolve(case, excluded=tuple(dict.fromkeys(excluded)))
        singles = [conditions[0] for conditions in case.excluded if len(conditions) == 1]
        for agent, site, _, _ in singles:
            states = self._signature.agents[case.left[agent].type][site].states
            allowed = [value for value in range(len(states)) if Condition(agent, site, value, value) not in singles]
            if len(allowed) == 1:
                last = Condition(agent, site, allowed[0], allowed[0])
                return self._simplified(attrs.evolve(case, left=with_tests(case.left, [last], self._signature)))
        return case

    def rule(self, case: _Case) -> Rule:
        rule, reads = self._rule, Reads(self._rule.reads)
        factors = [Apply("if", (reads.holds(conditions), ZERO, ONE)) for conditions in case.excluded]
        tokens = list(rule.tokens)
        rides = []
        for ride in case.rides:
            conditions = undecided(ride.conditions, case.left, self._signature)
            if conditions is not None:
                rides.append(ride._replace(conditions=conditions))
                tokens += [(token, self._in_rule(amount, ride, reads)) for token, amount in ride.rider.tokens]
        factor = product([*factors, *(self._factor(ride, reads) for ride in rides)])
        span, steps = self._span(case)
        formula, unary = self._rates(case.left)
        return attrs.evolve(
            rule,
            span=span,
            steps=steps,
            formula=self._scaled(formula, factor),
            unary=unary and self._scaled(unary, factor),
            reads=reads.all,
            tokens=tokens,
            roles=self._roles(case),
            ridden_by=tuple(ride.rider for ride in rides),
        )

    def _factor(self, ride: Ride, reads: Reads) -> Expr:
        if ride.rider.formula == ONE:
            return ONE
        factor = self._in_rule(ride.rider.formula, ride, reads)
        return Apply("if", (reads.holds(ride.conditions), factor, ONE)) if ride.conditions else factor

    def _in_rule(self, formula: Expr, ride: Ride, reads: Reads) -> Expr:
        values: dict[str, Expr] = {}
        for name, position, site in ride.rider.reads:
            agent = ride.images[position]
            if name in formula.locals():
                values[name] = reads.local(agent, site) if agent >= 0 else Number(self._first_value(agent, site))
        return formula.bind(values)

    def _rates(self, left: SiteGraph) -> tuple[Expr, Expr | None]:
        """A rider's bonds can show that the two parts of the left side are in one complex."""
        rule = self._rule
        is_joined = len(left.components()) < len(rule.left.components())
        if rule.horizon is not None and (is_joined or len(left) > len(rule.left)):
            raise ModelError(f"rule '{rule.label}' has a horizon, so its riders cannot follow bonds", rule.place)
        if rule.unary is not None and is_joined:
            return rule.unary, None
        return rule.formula, rule.unary

    def _scaled(self, rate: Expr, factor: Expr) -> Expr:
        if factor == ONE:
            return rate
        if self._may_be_infinite:
            return unless_zero(rate, factor)
        return product([rate, factor])

    def _roles(self, case: _Case) -> list[Role]:
        """A new agent that a rider deletes never exists, and plays no role."""
        positions = case.edits.positions(case.left)
        roles = []
        for role in self._rule.roles:
            if not role.is_new:
                roles.append(role)
            elif self._agent(role) in positions:
                roles.append(role._replace(position=positions[self._agent(role)]))
        return roles
