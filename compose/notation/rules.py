"""Read rules, in arrow or edit notation, into spans."""

from __future__ import annotations

from typing import NamedTuple

import attrs

from compose.base.errors import ModelError
from compose.expressions.trees import Expr, negated
from compose.graphs.sitegraph import BOUND, BoundTo
from compose.notation.lexer import Token, kappa_3
from compose.notation.patterns import WILD, WrittenAgent, WrittenSite, at_agent, check_creatable, counter_reads
from compose.notation.terms import TermReader
from compose.rules.rule import Role, Rule, Step
from compose.rules.span import Span


class _Side(NamedTuple):
    agents: list[WrittenAgent | None]
    tokens: list[tuple[str, Expr]]


def read_rules(terms: TermReader, name: str = "", with_roles: bool = False) -> list[Rule]:
    """One rule with its rate, or two for `<->`. Its roles are not yet those of any event."""
    cursor = terms.cursor
    directions = read_changes(terms, with_roles)
    at = cursor.expect("@", "'@' and a rate")
    terms.counters = {read.name for read in directions[0].reads}
    rates = [_read_rate(terms)]
    if cursor.accept(","):
        rates.append(_read_rate(terms))
    terms.counters = ()
    if len(rates) != len(directions):
        wanted = "a rule with <-> needs two rates" if len(directions) == 2 else "two rates need a rule with <->"
        raise ModelError(wanted, at.place)
    reverse_name = f"{name}_op" if name else ""
    names = (name, reverse_name)
    return [_rated(rule, own, *rate) for rule, own, rate in zip(directions, names, rates, strict=False)]


def _rated(rule: Rule, name: str, formula: Expr, unary: Expr | None, horizon: Expr | None) -> Rule:
    components = len(rule.left.components())
    if unary is not None and components > 2:
        raise ModelError(f"a unary rate needs a left side of at most two components, not {components}", rule.place)
    if unary is not None and components < 2:
        if components == 1:
            formula = unary
        unary = horizon = None
    rated = attrs.evolve(rule, name=name, formula=formula, unary=unary, horizon=horizon)
    return rated.with_formulas(lambda part: part.with_locals(read.name for read in rule.reads))


def _read_rate(terms: TermReader) -> tuple[Expr, Expr | None, Expr | None]:
    unary, horizon = _read_unary(terms)
    formula = terms.number()
    if terms.cursor.at("("):
        if terms.cursor.token.start == terms.cursor.previous.end and formula.names():
            name = terms.cursor.previous.text
            raise ModelError(
                f"{name}(…) is not a rate function: declare it as %open: {name}(x), or write a built-in as [exp] x.\n"
                "A unary rate in round brackets is Kappa 3: write @ binary {unary}",
                terms.cursor.token.place,
            )
        raise kappa_3("a unary rate in round brackets", terms.cursor.token, "write @ binary {unary}")
    if unary is None:
        unary, horizon = _read_unary(terms)
    return formula, unary, horizon


def _read_unary(terms: TermReader) -> tuple[Expr | None, Expr | None]:
    if not terms.cursor.accept("{"):
        return None, None
    unary = terms.number()
    horizon = terms.number() if terms.cursor.accept(":") else None
    terms.cursor.expect("}")
    return unary, horizon


def read_changes(terms: TermReader, with_roles: bool = False) -> list[Rule]:
    """A rule without its rate, and its reverse if the arrow is `<->`."""
    first = terms.cursor.token
    left = _read_side(terms, with_roles)
    arrow = terms.cursor.accept("->", "<->")
    if arrow is None:
        if not (left.agents or left.tokens):
            raise terms.cursor.unexpected("a rule or a declaration")
        return [_from_edits(terms, left, first)]
    right = _read_side(terms, with_roles)
    directions = [(left, right), (right, left)] if arrow.kind == "<->" else [(left, right)]
    return [_from_arrow(terms, before, after, first, arrow) for before, after in directions]


def _read_side(terms: TermReader, with_roles: bool) -> _Side:
    cursor = terms.cursor
    agents = terms.agents(with_roles) if at_agent(cursor) or cursor.at("name") else []
    side = _Side(agents, tokens=[])
    more = cursor.accept("|")
    while more:
        amount = terms.small_number()
        if cursor.at(":"):
            raise kappa_3("amount:token", cursor.token, "write the amount, a space and the token")
        side.tokens.append((terms.token_name(), amount))
        more = cursor.accept(",")
    return side


def _from_edits(terms: TermReader, side: _Side, first: Token) -> Rule:
    pairs: list[tuple[WrittenAgent | None, WrittenAgent | None]] = []
    for agent in filter(None, side.agents):
        if agent.sign == "+":
            pairs.append((None, agent))
        elif agent.sign == "-":
            _refuse_edits(agent, "an agent that is deleted cannot also be changed", steps=True)
            pairs.append((agent, None))
        else:
            pairs.append((agent, attrs.evolve(agent, sites={name: _edited(s) for name, s in agent.sites.items()})))
    return build_rule(terms, pairs, side.tokens, first)


def _edited(site: WrittenSite) -> WrittenSite:
    link = site.link if site.new_link is None else site.new_link
    return WrittenSite(site.token, link, state=site.new_state or site.state, step=site.step)


def _from_arrow(terms: TermReader, left: _Side, right: _Side, first: Token, arrow: Token) -> Rule:
    if len(left.agents) != len(right.agents):
        raise ModelError(
            f"the left side has {len(left.agents)} agents and the right side {len(right.agents)}, as in Kappa 3; "
            "in Kappa 4, write . where an agent is absent",
            arrow.place,
        )
    pairs = list(zip(left.agents, right.agents, strict=True))
    for before, after in pairs:
        for agent in filter(None, (before, after)):
            mixed = "a rule with an arrow cannot also use edit notation"
            if agent.sign:
                raise ModelError(mixed, agent.token.place)
            _refuse_edits(agent, mixed, steps=agent is before)
        if before and after:
            _check_kept(before, after)
    tokens = [(token, negated(amount)) for token, amount in left.tokens] + right.tokens
    return build_rule(terms, pairs, tokens, first)


def _refuse_edits(agent: WrittenAgent, message: str, steps: bool) -> None:
    for site in agent.sites.values():
        if site.is_edited or (steps and site.step is not None):
            raise ModelError(message, site.token.place)


def _check_kept(before: WrittenAgent, after: WrittenAgent) -> None:
    if before.type != after.type:
        raise ModelError(
            f"agent {before.type} cannot become {after.type}; write {before.type}(), . -> ., {after.type}()",
            after.token.place,
        )
    for name in before.sites | after.sites:
        old, new = before.sites.get(name), after.sites.get(name)
        written = new or before.sites[name]
        if new and (new.test is not None or new.variable is not None):
            raise ModelError(f"counter {name} can be stepped on the right of an arrow, not tested", new.token.place)
        if written.is_counter or (old and old.is_counter):
            continue
        if old is None or new is None:
            raise ModelError(f"site {name} of {before.type} is on only one side of the arrow", written.token.place)
        _check_both_sides("link", name, old.link, new.link, new.token)
        _check_both_sides("state", name, old.state, new.state, new.token)


def _check_both_sides(field: str, name: str, old: object, new: object, token: Token) -> None:
    if old in (None, WILD) and new in (None, WILD):
        return
    if old is None or new is None:
        raise ModelError(f"site {name} has a {field} on only one side of the arrow; # stands for any", token.place)
    if (new in (WILD, BOUND) or isinstance(new, BoundTo)) and new != old:
        raise ModelError(f"a wildcard can stand on the right only if unchanged, at site {name}", token.place)


def build_rule(
    terms: TermReader,
    pairs: list[tuple[WrittenAgent | None, WrittenAgent | None]],
    tokens: list[tuple[str, Expr]],
    first: Token,
) -> Rule:
    """The rule that turns the first of each pair into the second."""
    left: list[WrittenAgent] = []
    right: list[WrittenAgent] = []
    kept, steps, roles = {}, [], []
    for before, after in pairs:
        if name := _role_name(before, after):
            roles.append(Role("", name, len(left)) if before else Role("", name, len(right), is_new=True))
        if before and after:
            kept[len(left)] = len(right)
            steps += [Step(len(left), name, site.step) for name, site in after.sites.items() if site.step]
            after = _with_counters_carried(before, after)
        elif after:
            check_creatable(after)
        if before:
            left.append(before)
        if after:
            right.append(after)
    span = Span.between(terms.graph(left), terms.graph(right), kept, {(step.agent, step.site) for step in steps})
    rule = Rule(
        span, reads=counter_reads(left), steps=tuple(steps), tokens=tuple(tokens), place=first.place, roles=roles
    )
    return rule.with_formulas(lambda amount: amount.with_locals(read.name for read in rule.reads))


def _role_name(before: WrittenAgent | None, after: WrittenAgent | None) -> str | None:
    prefixes = [agent.prefix for agent in (before, after) if agent and agent.prefix]
    if len({prefix.text for prefix in prefixes}) > 1:
        raise ModelError(f"this agent is {prefixes[0].text} on the left of the arrow", prefixes[1].place)
    return prefixes[0].text if prefixes else None


def _with_counters_carried(before: WrittenAgent, after: WrittenAgent) -> WrittenAgent:
    sites = dict(after.sites)
    for name, site in before.sites.items():
        if site.test is not None:
            delta = (sites[name].step or 0) if name in sites else 0
            sites[name] = WrittenSite(site.token, test=(site.test[0] + delta, site.test[1] + delta))
    return attrs.evolve(after, sites=sites)
