"""Whether a rule takes mixtures to mixtures, and is typed by a signature.

Any span rewrites patterns. A rule of a model must also leave no site unknown, and change counters only by steps.
"""

from __future__ import annotations

from collections.abc import Iterator

from compose.base.errors import ModelError, Place
from compose.expressions.trees import Amount, Count, Expr, Local, check_node
from compose.graphs.sitegraph import ANY_VALUE, BOUND, Agent, BoundTo, Site
from compose.rules.rule import Rule
from compose.signatures.signature import Signature


def check_rule(rule: Rule, signature: Signature | None = None) -> None:
    fault = next(_faults(rule), None)
    if fault is not None:
        raise ModelError(f"rule '{rule.label}' {fault}", rule.place)
    if signature is None:
        return
    try:
        _check_types(rule, signature)
    except ModelError as error:
        raise ModelError(f"in rule '{rule.label}', {error.message}", rule.place) from None


def _check_types(rule: Rule, signature: Signature) -> None:
    signature.check(rule.left)
    signature.check(rule.right)
    counters = [(read.agent, read.site) for read in rule.reads] + [(step.agent, step.site) for step in rule.steps]
    for agent, site in counters:
        signature.check_site(rule.left[agent].type, Site(site, counter=ANY_VALUE))
    for token, _ in rule.tokens:
        signature.check_token(token)
    for formula in rule.formulas():
        check_formula(formula, signature)


def check_formula(formula: Expr, signature: Signature, place: Place | None = None) -> None:
    for node in formula.walk():
        check_node(node)
        if isinstance(node, Count):
            signature.check(node.pattern, place)
        elif isinstance(node, Amount):
            signature.check_token(node.token, place)


def _faults(rule: Rule) -> Iterator[str]:
    for position in rule.span.created:
        agent = rule.right[position]
        for name in vague_sites(agent):
            yield f"creates {agent.type} without one definite value at site {name}"
    for before in rule.span.kept:
        yield from _faults_of_kept(rule, before)
    for before, site in rule.span.written("link"):
        if _is_wildcard(site):
            yield f"bonds site {site.name} of {rule.left[before].type} without saying to what"
    if rule.unary is not None and len(rule.left.components()) != 2:
        yield "has a unary rate, which needs a left side of two components"
    if rule.horizon is not None and rule.unary is None:
        yield "has a horizon, but no unary rate"
    named = {read.name for read in rule.reads}
    if len(named) < len(rule.reads):
        yield "gives two counters one name"
    for formula in rule.formulas():
        for node in formula.walk():
            if isinstance(node, Local) and node.name not in named:
                yield f"uses the counter {node.name}, which it does not read"


def vague_sites(agent: Agent) -> Iterator[str]:
    """The sites that have a wildcard for a link, or more than one value for a counter."""
    for site in agent.sites:
        if _is_wildcard(site) or (site.counter is not None and site.counter[0] != site.counter[1]):
            yield site.name


def _is_wildcard(site: Site) -> bool:
    return site.link is BOUND or isinstance(site.link, BoundTo)


def _faults_of_kept(rule: Rule, position: int) -> Iterator[str]:
    before, after = rule.left[position], rule.right[rule.span.kept[position]]
    for name in dict.fromkeys(site.name for site in (*before.sites, *after.sites)):
        old, new = before.site(name), after.site(name)
        if old.state is not None and new.state is None:
            yield f"leaves the state of site {name} of {before.type} unknown"
        if old.link is not None and new.link is None:
            yield f"leaves the link of site {name} of {before.type} unknown"
        if old.counter is None and new.counter is None:
            continue
        delta = sum(step.delta for step in rule.steps if (step.agent, step.site) == (position, name))
        low, high = old.counter or ANY_VALUE
        if (new.counter or ANY_VALUE) != (low + delta, high + delta):
            yield f"must have on its right the test of counter {name} of {before.type} from its left, moved by its Step"
