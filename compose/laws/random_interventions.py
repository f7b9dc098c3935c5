"""Random interventions, as Kappa text."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from compose.expressions.trees import Count
from compose.laws.random_rules import random_rule
from compose.laws.sampling import Pick, one_in, random_pattern
from compose.signatures.signature import Signature

_TIMES = (0.5, 0.25, 1)
_STAGGER = 1 / 1024


def random_interventions(pick: Pick, signature: Signature, parameters: Sequence[str], number: int) -> Iterator[str]:
    """Up to three, which may fall due together and need not commute.

    Each module `number` has times of its own, and only module 0 repeats or waits for a count, so that the order of
    modules has nothing to decide.
    """
    for _ in range(pick([0, 1, 2, 3])):
        time = pick(_TIMES) + number * _STAGGER
        count = Count(random_pattern(pick, signature, most=2))
        triggers = [(f"alarm {time}", ""), (f"[T] > {time}", "")]
        if number == 0:
            triggers += [
                (f"{count} > {pick([0, 2])}", ""),
                (f"[T] > {time} && {count} < 3", ""),
                (f"alarm {time} [T] > 0", " repeat [T] < 2"),
            ]
        trigger, repeat = pick(triggers)
        effects = [_random_effect(pick, signature, parameters) for _ in range(pick([1, 1, 2]))]
        yield f"%mod: {trigger} do {' '.join(effects)}{repeat}"


def _random_effect(pick: Pick, signature: Signature, parameters: Sequence[str]) -> str:
    if signature.tokens and one_in(pick, 3):
        token = pick(signature.tokens)
        return f"{token} <- {pick(['4', f'|{token}| / 2'])};"
    kind = pick(["$UPDATE", "$ADD", "$DEL", "$APPLY"])
    if kind == "$UPDATE":
        name = pick(parameters)
        return f"$UPDATE {name} {pick([f'{name} / 2', '1', *parameters])};"
    if kind == "$APPLY":
        rule = random_rule(pick, signature)
        # Stratification refuses an $APPLY that replaces one agent by another.
        if not (rule.span.created and rule.span.deleted) and (rule.left or rule.right):
            return f"$APPLY {pick([1, 2])} {rule.edit_text()};"
    agent = pick(list(signature.agents))
    if kind == "$DEL":
        return f"$DEL {pick(['1', 'inf'])} {agent}();"
    return f"$ADD {pick(['1', '3', *parameters])} {agent}();"
