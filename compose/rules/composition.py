"""Sequential composition, the product of the rule algebra of Behr, Danos and Garnier.

    L₁ ⇒ R₁ ←╴ overlap ╶→ L₂ ⇒ R₂
    ↓      ╲             ╱     ↓
    L  ⇒     → between ←    ⇒  R

Glue the first rule's right side to the second's left side, run the first backwards and the second forwards.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import attrs

from compose.base.errors import ModelError
from compose.expressions.trees import Expr, Local, Number, Read, product, total
from compose.graphs.overlaps import Overlap, overlaps
from compose.rules.interaction import undo
from compose.rules.refinement import held_links, refinements, tested_links, within_bounds
from compose.rules.rewriting import Derivation, rewrite
from compose.rules.rule import Rule, Step
from compose.rules.span import Span
from compose.signatures.signature import Signature


def sequential_composites(first: Rule, second: Rule, signature: Signature) -> Iterator[Rule]:
    """One rule for each way in which `second` can follow `first`. Both must be complete, as a closed model's are.

    A match of `first` followed by a match of `second` is exactly one match of one composite. Its rate is the product
    of the two, each with the counter values that its own rule would see.
    """
    for rule in (first, second):
        if rule.unary is not None:
            raise ModelError(
                f"rule '{rule.label}' has a unary rate, which no rate of a composite can express", rule.place
            )
    for later in refinements(second, signature, held_links(first)):
        for earlier in refinements(first, signature, tested_links(later.left)):
            for overlap in overlaps(earlier.right, later.left):
                back = undo(earlier, overlap.first)
                if back is not None and within_bounds(back.result, signature) is not None:
                    yield _composite(earlier, later, overlap, back)


def _composite(first: Rule, second: Rule, overlap: Overlap, back: Derivation) -> Rule:
    forth = rewrite(second, overlap.second)
    kept = {
        before: forth.survivors[between] for between, before in back.survivors.items() if between in forth.survivors
    }
    deltas = Counter({(back.comatch(agent), site): delta for agent, site, delta in first.steps})
    reads, second = _with_reads_joined(first, second, overlap, back, deltas)
    for agent, site, delta in second.steps:
        if overlap.second(agent) in back.survivors:
            deltas[back.survivors[overlap.second(agent)], site] += delta
    steps = tuple(Step(agent, site, delta) for (agent, site), delta in deltas.items() if delta and agent in kept)
    return Rule(
        Span.between(back.result, forth.result, kept, {(step.agent, step.site) for step in steps}),
        product([first.formula, second.formula]),
        f"{first.name}; {second.name}" if first.name and second.name else "",
        reads,
        steps,
        first.tokens + second.tokens,
    )


def _with_reads_joined(
    first: Rule, second: Rule, overlap: Overlap, back: Derivation, deltas: Counter[tuple[int, str]]
) -> tuple[tuple[Read, ...], Rule]:
    """The counters that the composite reads, and `second` with its locals written in terms of them."""
    names = {(back.comatch(agent), site): name for name, agent, site in first.reads}
    formulas = [*first.formulas(), *second.formulas()]
    taken = {name for formula in formulas for name in formula.names()}
    values: dict[str, Expr] = {}
    for name, agent, site in second.reads:
        between = overlap.second(agent)
        if between not in back.survivors:
            values[name] = Number(_value_on_creation(first, between, site))
            continue
        counter = back.survivors[between], site
        fresh = name
        while fresh in taken or fresh in names.values():
            fresh += "_"
        values[name] = total([Local(names.setdefault(counter, fresh)), Number(deltas[counter])])
    rebased = attrs.evolve(second.with_formulas(lambda formula: formula.bind(values)), reads=())
    return tuple(Read(name, *counter) for counter, name in names.items()), rebased


def _value_on_creation(rule: Rule, agent: int, site: str) -> float:
    if (interval := rule.right[agent].site(site).counter) is None:
        raise ModelError(f"rule '{rule.label}' creates counter {site} at its minimum, which is still open", rule.place)
    return interval[0]
