"""The laws of site graphs and rules: pushouts, double pushouts and sequential composites."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import attrs

from compose.expressions.evaluation import evaluate_with
from compose.expressions.trees import ONE, Local, Number, product, total
from compose.graphs.canonical import canonical, isomorphism
from compose.graphs.embeddings import Embedding, embeddings
from compose.graphs.overlaps import overlaps
from compose.graphs.pushouts import pushout
from compose.graphs.sitegraph import FREE, Bond, Draft, SiteGraph, moved
from compose.laws.standins import closed_with_stand_ins
from compose.laws.violation import require, require_same_weights
from compose.model.closing.closed import ClosedModel
from compose.model.model import Model
from compose.rules.composition import sequential_composites
from compose.rules.conditions import state_reads
from compose.rules.rewriting import Derivation, double_pushout, rewrite
from compose.rules.rule import Rule
from compose.semantics.generator import counter_values, matches
from compose.signatures.signature import Signature

_MOST_COMPOSITES, _MOST_AMALGAMS = 200, 3


class _Event(NamedTuple):
    result: SiteGraph
    rate: float
    tokens: tuple[tuple[str, float], ...]

    def summed(self) -> _Event:
        """With one amount for each token, and its result up to isomorphism."""
        names = sorted({name for name, _ in self.tokens})
        tokens = tuple((name, sum(amount for own, amount in self.tokens if own == name)) for name in names)
        return _Event(canonical(self.result), self.rate, tokens)

    def __str__(self) -> str:
        tokens = ", ".join(f"{amount:g} {name}" for name, amount in self.tokens)
        return f"{self.result} | {tokens} at rate {self.rate:g}"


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
    """At each match both squares are pushouts, the step does what the rule says, and its reverse undoes it.

    A rule with side effects is undone by the reverse of the refinement that spells them out.
    """
    closed = closed_with_stand_ins(model)
    cases = 0
    for rule in closed.rules:
        for match in matches(rule, mixture):
            step = rewrite(rule, match)
            subject = f"rule '{rule.label}' at agents {match.images} of {mixture}"
            _check_squares(step, subject)
            extends = step.match.images[: len(rule.left)] == match.images and step.match.target == mixture
            require(extends, f"{subject}: the step takes place somewhere else")
            complete = SiteGraph(map(closed.signature.completed, step.result)) == step.result
            require(complete and _bonds_are_whole(step.result), f"{subject}: {step.result} is not a mixture")
            edited = _edited_in_place(rule, match)
            require(isomorphism(step.result, edited), f"{subject}: the step leads to {step.result}, not to {edited}")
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


def _edited_in_place(rule: Rule, match: Embedding) -> SiteGraph:
    """What the rule says, done site by site with no pushout."""
    span = rule.span
    mixture = match.target
    draft = Draft(mixture)
    deleted = [match(position) for position in span.deleted]
    cut = [Bond(match(position), site.name) for position, site in span.written("link")]
    cut += [Bond(position, name) for position in deleted for name, _ in mixture[position].bonds()]
    for end in cut:
        partner = mixture[end.agent].site(end.site).link
        draft.set(end.agent, end.site, link=FREE)
        if isinstance(partner, Bond):
            draft.set(partner.agent, partner.site, link=FREE)
    images = {after: match(before) for before, after in span.kept.items()}
    images |= {after: draft.add(rule.right[after].type) for after in span.created}
    for after, position in images.items():
        for site in rule.right[after].sites:
            if after in span.created:
                draft.set(position, site.name, link=site.link, counter=site.counter)
            if isinstance(site.link, Bond):
                draft.set(position, site.name, link=moved(site.link, images))
            if site.state is not None:
                draft.set(position, site.name, state=site.state)
    for position, name, delta in rule.steps:
        value, _ = mixture[match(position)].site(name).counter or (0, 0)
        draft.set(match(position), name, counter=(value + delta, value + delta))
    return draft.graph().restricted([position for position in range(len(draft.agents)) if position not in deleted])


def _bonds_are_whole(graph: SiteGraph) -> bool:
    return all(
        graph[bond.agent].site(bond.site).link == (position, name)
        for position, agent in enumerate(graph)
        for name, bond in agent.bonds()
    )


def check_sequences(model: Model, mixture: SiteGraph) -> int:
    """For each two rules, their composites reach just what the two reach in turn, as often, at the same rate and
    with the same tokens.

    Two rules with more than 200 composites are passed over. Of the rules of events, which riders may have split into
    many, the first three that apply are taken.
    """
    closed = closed_with_stand_ins(model)
    cases = 0
    rules = [_weighted_by_counters(rule, f"t{number}") for number, rule in enumerate(_plain_rules(closed, mixture))]
    for first, second in itertools.product(rules, repeat=2):
        composites = list(
            itertools.islice(sequential_composites(first, second, closed.signature), _MOST_COMPOSITES + 1)
        )
        if len(composites) > _MOST_COMPOSITES:
            continue
        in_turn = Counter(
            _Event(later.result, event.rate * later.rate, event.tokens + later.tokens).summed()
            for event in _events(first, mixture, closed.signature)
            for later in _events(second, event.result, closed.signature)
        )
        at_once = Counter(
            event.summed() for composite in composites for event in _events(composite, mixture, closed.signature)
        )
        subject = f"the composites of '{first.label}' and '{second.label}', in {mixture}"
        require_same_weights(at_once, in_turn, subject, "the number of ways to {}".format)
        cases += in_turn.total()
    return cases


def _plain_rules(model: ClosedModel, mixture: SiteGraph) -> Iterator[Rule]:
    """Their rates are to be replaced, so they need read no state."""
    yield from (rule for rule in model.rules if not rule.events)
    applying = (rule for rule in model.rules if rule.events and next(matches(rule, mixture), None) is not None)
    for rule in itertools.islice(applying, _MOST_AMALGAMS):
        reads = [read for read in rule.reads if read not in state_reads(rule, model.signature)]
        yield attrs.evolve(rule, reads=reads, events=(), roles=())


def _weighted_by_counters(rule: Rule, token: str) -> Rule:
    """The rule with a rate, and an amount of `token`, that tell apart the counter values that it reads."""
    terms = (product([Number(2 + number), Local(read.name)]) for number, read in enumerate(rule.reads))
    weight = total([ONE, *terms])
    return attrs.evolve(rule, formula=weight, tokens=((token, weight),), unary=None, horizon=None)


def _events(rule: Rule, mixture: SiteGraph, signature: Signature) -> Iterator[_Event]:
    for match in matches(rule, mixture):
        counters = counter_values(rule, match, signature)
        tokens = tuple((token, float(evaluate_with(amount, {}, counters))) for token, amount in rule.tokens)
        yield _Event(rewrite(rule, match).result, float(evaluate_with(rule.formula, {}, counters)), tokens)
