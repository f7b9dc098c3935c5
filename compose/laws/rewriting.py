"""The laws of site graphs and rules: pushouts, double pushouts and sequential composites."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator

import attrs

from compose.graphs.canonical import canonical, isomorphism
from compose.graphs.colimits import pushout
from compose.graphs.embeddings import Embedding, embeddings
from compose.graphs.expressions import ONE, Local, Number, product, total
from compose.graphs.overlaps import overlaps
from compose.graphs.sitegraph import SiteGraph
from compose.laws.standins import closed_with_stand_ins
from compose.laws.violation import require, require_same_weights
from compose.rules.composition import sequential_composites
from compose.rules.evaluation import evaluate_with
from compose.rules.rewriting import Derivation, double_pushout, rewrite
from compose.rules.rule import Rule
from compose.systems.model import Model
from compose.systems.semantics import counter_values, matches

_MOST_COMPOSITES = 200


def check_pushouts(first: SiteGraph, second: SiteGraph, mixture: SiteGraph) -> int:
    """The universal property: any two embeddings of the patterns factor, in just one way, through just one pushout."""
    subject = f"the pushouts of {first} and {second}"
    factored: Counter[tuple[tuple[int, ...], tuple[int, ...]]] = Counter()
    for overlap in overlaps(first, second):
        require(overlap.first.is_valid and overlap.second.is_valid, f"{subject}: one does not embed in {overlap.union}")
        for mediator in embeddings(overlap.union, mixture):
            factored[(overlap.first >> mediator).images, (overlap.second >> mediator).images] += 1
    pairs = itertools.product(embeddings(first, mixture), embeddings(second, mixture))
    cocones = {(one.images, other.images): 1 for one, other in pairs}
    require_same_weights(factored, cocones, f"{subject}, in {mixture}", "the number of factorings of {}".format)
    return len(cocones)


def check_rewriting(model: Model, mixture: SiteGraph) -> int:
    """At each match both squares commute and are pushouts, and the reverse rule undoes the step.

    A rule with side effects is undone by the reverse of the refinement that spells them out.
    """
    closed, cases = closed_with_stand_ins(model), 0
    for rule in closed.rules:
        for match in matches(rule, mixture):
            step, subject = rewrite(rule, match), f"rule '{rule.label}' at agents {match.images} of {mixture}"
            _check_squares(step, subject)
            extends = step.match.images[: len(rule.left)] == match.images and step.match.target == mixture
            require(extends, f"{subject}: the step takes place somewhere else")
            complete = SiteGraph(map(closed.signature.completed, step.result)) == step.result
            require(complete and _bonds_are_whole(step.result), f"{subject}: {step.result} is not a mixture")
            undone = double_pushout(step.span.reversed(), step.comatch).result
            require(isomorphism(undone, mixture), f"{subject}: the reverse rule leads to {undone}")
            cases += 1
    return cases


def touched_patterns(model: Model, mixture: SiteGraph) -> list[SiteGraph]:
    """The connected parts of what each rule finds and leaves at its first match, side effects included."""
    firsts = ((rule, next(matches(rule, mixture), None)) for rule in closed_with_stand_ins(model).rules)
    spans = (rewrite(rule, match).span for rule, match in firsts if match is not None)
    sides = (side for span in spans for side in (span.left, span.right))
    return list(dict.fromkeys(side.restricted(component) for side in sides for component in side.components()))


def _check_squares(step: Derivation, subject: str) -> None:
    squares = {
        "left": (step.span.to_left, step.match, step.context_in_host),
        "right": (step.span.to_right, step.comatch, step.context_in_result),
    }
    for side, (top, down, bottom) in squares.items():
        arrows = (top, down, step.to_context, bottom)
        require(all(arrow.is_valid for arrow in arrows), f"{subject}: an arrow of the {side} square is no embedding")
        require(top >> down == step.to_context >> bottom, f"{subject}: the {side} square does not commute")
        from_context, from_side = pushout(step.to_context, top)
        images = dict(zip(from_context.images + from_side.images, bottom.images + down.images, strict=True))
        comparison = Embedding(from_context.target, down.target, (images[i] for i in range(len(images))))
        is_pushout = comparison.is_valid and isomorphism(from_context.target, down.target)
        require(is_pushout, f"{subject}: the {side} square is not a pushout")


def _bonds_are_whole(graph: SiteGraph) -> bool:
    return all(
        graph[bond.agent].site(bond.site).link == (position, name)
        for position, agent in enumerate(graph)
        for name, bond in agent.bonds()
    )


def check_sequences(model: Model, mixture: SiteGraph) -> int:
    """For each two rules, their composites reach just what the two reach in turn, as often and at the same rate.

    Two rules with more than 200 composites are passed over.
    """
    closed, cases = closed_with_stand_ins(model), 0
    rules = [_weighted_by_counters(rule) for rule in closed.rules]
    for first, second in itertools.product(rules, repeat=2):
        composites = list(
            itertools.islice(sequential_composites(first, second, closed.signature), _MOST_COMPOSITES + 1)
        )
        if len(composites) > _MOST_COMPOSITES:
            continue
        in_turn: Counter[tuple[SiteGraph, float]] = Counter()
        for between, weight in _steps(first, mixture):
            in_turn.update((canonical(result), weight * more) for result, more in _steps(second, between))
        at_once = Counter(
            (canonical(result), weight) for composite in composites for result, weight in _steps(composite, mixture)
        )
        subject = f"the composites of '{first.label}' and '{second.label}', in {mixture}"
        require_same_weights(at_once, in_turn, subject, lambda key: "the number of ways to {} at rate {}".format(*key))
        cases += in_turn.total()
    return cases


def _weighted_by_counters(rule: Rule) -> Rule:
    """The rule at a rate that tells apart the counter values that it reads."""
    terms = (product([Number(2 + number), Local(read.name)]) for number, read in enumerate(rule.reads))
    return attrs.evolve(rule, formula=total([ONE, *terms]), unary=None, horizon=None)


def _steps(rule: Rule, mixture: SiteGraph) -> Iterator[tuple[SiteGraph, float]]:
    for match in matches(rule, mixture):
        yield rewrite(rule, match).result, float(evaluate_with(rule.formula, {}, counter_values(rule, match)))
