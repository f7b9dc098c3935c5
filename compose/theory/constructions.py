"""The constructions that the engines use, for arguments that nothing has checked yet."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Literal, overload

import attrs

from compose.base.errors import ModelError, UsageError
from compose.base.values import list_of, require_type, wrong_value
from compose.expressions.trees import Expr
from compose.graphs import canonical as canonical_forms
from compose.graphs import embeddings as matching
from compose.graphs import pushouts
from compose.graphs.embeddings import Embedding
from compose.graphs.pushouts import Dangling
from compose.graphs.sitegraph import SiteGraph
from compose.notation import reading
from compose.rules import rewriting
from compose.rules.completion import check_no_overstep, completed_rule
from compose.rules.rewriting import Derivation
from compose.rules.rule import Rule
from compose.rules.span import Span
from compose.rules.validity import check_rule
from compose.signatures.signature import Signature


def as_graph(value: SiteGraph | str, subject: str) -> SiteGraph:
    if isinstance(value, str):
        return reading.pattern(value)
    if not isinstance(value, SiteGraph):
        raise wrong_value(subject, "a site graph or Kappa text", value)
    return value


def _embedding(value: Embedding, subject: str) -> Embedding:
    if faults := require_type(value, Embedding, subject).faults():
        raise ModelError(f"{subject} is no embedding: {'; '.join(faults[:6])}")
    return value


def expression(text: str, functions: Collection[str] = ()) -> Expr:
    """A Kappa expression, as a tree. `functions` names the rate functions that it may call.

    >>> expression("2 * k")
    Apply(operator='*', operands=(Number(2.0), Name(name='k')))
    """
    return reading.expression(require_type(text, str, "an expression"), functions=list_of(functions, str, "functions"))


def embeddings(pattern: SiteGraph | str, graph: SiteGraph | str) -> Iterator[Embedding]:
    """Every embedding of the pattern in the graph, one at a time.

    >>> [match.images for match in embeddings("A(x{p}), A()", "A(x{u}), A(x{p})")]
    [(1, 0)]
    """
    return matching.embeddings(as_graph(pattern, "the pattern"), as_graph(graph, "the graph"))


def canonical(graph: SiteGraph | str) -> SiteGraph:
    """The graph with its agents in a standard order. Two graphs are isomorphic exactly when these are equal."""
    return canonical_forms.canonical(as_graph(graph, "the graph"))


def pushout(first: Embedding, second: Embedding) -> tuple[Embedding, Embedding]:
    """Given K → A and K → B, glue A and B along K, and return A → P and B → P.

    Only agents of K are shared. Raises `Incompatible` if that gives a site two states or two partners.
    """
    if _embedding(first, "the first argument").domain != _embedding(second, "the second argument").domain:
        raise UsageError(f"a pushout needs two embeddings of one graph, but got {first.domain} and {second.domain}")
    return pushouts.pushout(first, second)


def pushout_complement(to_left: Embedding, match: Embedding) -> tuple[Embedding, Embedding]:
    """Given K → L and L → G, return the K → D and D → G that make G a pushout. Raises `Dangling` if there are none."""
    _check_match(_embedding(to_left, "the first argument").codomain, match)
    to_context, context_in_host = pushouts.pushout_complement(to_left, match)
    _check_is_pushout(to_left, match, to_context, context_in_host)
    return to_context, context_in_host


def _check_match(left: SiteGraph, match: Embedding) -> None:
    if _embedding(match, "the match").domain != left:
        raise UsageError(f"the match must be an embedding of the left side, {left}, but is one of {match.domain}")


def _check_is_pushout(to_left: Embedding, match: Embedding, to_context: Embedding, context_in_host: Embedding) -> None:
    """Gluing L back on gives less than G where G knows more of what was taken than L does."""
    from_context, from_left = pushouts.pushout(to_context, to_left)
    in_host = dict(zip(from_context.images + from_left.images, context_in_host.images + match.images, strict=True))
    for position, agent in enumerate(from_context.codomain):
        whole = match.codomain[in_host[position]]
        glued = agent.relinked(in_host)
        for site in whole.sites:
            if glued.site(site.name) != site:
                raise Dangling(
                    f"the left side does not say all that would be removed at site {site.name} of {agent.type}; "
                    "spell it out, or make the span a Rule, which may have side effects"
                )


@overload
def rewrite(
    rule: Rule | Span, match: Embedding, *, signature: Signature | None = ..., squares: Literal[False] = ...
) -> SiteGraph: ...


@overload
def rewrite(
    rule: Rule | Span, match: Embedding, *, signature: Signature | None = ..., squares: Literal[True]
) -> Derivation: ...


def rewrite(
    rule: Rule | Span, match: Embedding, *, signature: Signature | None = None, squares: bool = False
) -> SiteGraph | Derivation:
    """The graph that results at this match of the left side or, with `squares`, the whole `Derivation`.

    A span is applied strictly, as a double pushout. A rule may have Kappa's side effects. Given a `signature`, a rule's
    new agents get their defaults and its counters must stay in range, as in a run.

    >>> die = reading.rule("A()- @ 1")
    >>> print(rewrite(die, next(embeddings(die.left, "A(x[1]), B(y[1])"))))
    B(y[.])
    """
    if not isinstance(rule, Rule | Span):
        raise wrong_value("what rewrites", "a Rule or a Span", rule)
    _check_match(rule.left, match)
    if signature is not None:
        require_type(signature, Signature, "the signature").check(match.codomain)
    step = _by_rule(rule, match, signature) if isinstance(rule, Rule) else _by_span(rule, match)
    if signature is not None:
        signature.check(step.result)
    return step if squares else step.result


def _by_span(span: Span, match: Embedding) -> Derivation:
    step = rewriting.double_pushout(span, match)
    _check_is_pushout(span.to_left, match, step.to_context, step.context_in_host)
    return step


def _by_rule(rule: Rule, match: Embedding, signature: Signature | None) -> Derivation:
    check_rule(rule, signature)
    if signature is not None:
        rule = completed_rule(rule, signature)
        match = attrs.evolve(match, domain=rule.left)
        if not match.is_valid:
            raise ModelError(f"rule '{rule.label}' would step a counter below its minimum at this match", rule.place)
        check_no_overstep(rule, match, signature)
    if not rewriting.is_admissible(rule, match):
        raise Dangling(f"at this match rule '{rule.label}' would both keep and break one bond", rule.place)
    return rewriting.rewrite(rule, match)
