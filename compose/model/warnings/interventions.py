"""Interventions that may not run in the order, or at the times, that were meant."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

import attrs

from compose.expressions.bounds import UNKNOWN, Bounds
from compose.expressions.trees import TIME, Amount, Apply, Clock, Count, Expr, Name, is_condition
from compose.graphs.embeddings import count
from compose.model.closing.closed import ClosedModel
from compose.model.interventions.order_conflicts import Precedence
from compose.model.interventions.timing import comparisons
from compose.model.model import Model
from compose.model.parts import Intervention, Note, Variable
from compose.model.validity import BY_CONSTRUCTION


def contested_orders(closed: ClosedModel) -> Iterator[Note]:
    """One note for each intervention that has a rival before it in another module."""
    steps = closed.interventions
    if len({step.path for step in steps}) < 2:
        return
    variables = {name: Variable.of(formula) for name, formula in closed.variables.items()}
    rules = tuple(attrs.evolve(rule, events=(), roles=()) for rule in closed.rules)
    parts = closed.signature, rules, variables, closed.inits, closed.observables, steps
    model = Model("", *parts, options=closed.source.options, typed=BY_CONSTRUCTION)
    precedence = Precedence(model, functools.partial(_at_start, closed))
    for index, step in enumerate(steps):
        for other in precedence.neighbours(index):
            if other > index or steps[other].path == step.path:
                continue
            stakes = (s for s in precedence.stakes(other, index) if not _is_bookkeeping(s, closed))
            stake = next(stakes, None)
            if stake and precedence.can_coincide(other, index):
                yield _contested_order(steps[other], step, stake, closed.source.name)
                break


def _contested_order(first: Intervention, second: Intervention, stake: Expr | str, model: str) -> Note:
    earlier, later = (".".join(step.path) or model for step in (first, second))
    where = f" (see {first.place})" if first.place else ""
    return Note(
        f"this intervention of '{later}' and one of '{earlier}'{where} can fall due "
        f"together, and their order matters to {stake}. This one runs second, as modules go by name; "
        "give them different times, or put both in one module",
        second.place,
        hazard=True,
    )


def _is_bookkeeping(stake: Expr | str, closed: ClosedModel) -> bool:
    """Stratifying carries its roundings in variables that belong to none of the modules that update them."""
    if not isinstance(stake, Name):
        return False
    paths = {origin.path for origin in closed.source.origins_of(("variable", stake.name))}
    return paths.isdisjoint(step.path for step in closed.interventions)


def _at_start(closed: ClosedModel, leaf: Expr) -> Bounds:
    match leaf:
        case Count(pattern):
            inits = list(zip(closed.inits, closed.amounts, strict=True))
            parts = [pattern.restricted(part) for part in pattern.components()]
            value = math.prod(
                sum(amount * count(part, init.graph) for init, amount in inits if init.graph) for part in parts
            )
        case Amount(token):
            value = closed.initial_tokens[token]
        case Clock("E" | "E-"):
            value = 0.0
        case _:
            return UNKNOWN
    return value, value


def fleeting_conditions(closed: ClosedModel) -> Iterator[Note]:
    for step in closed.interventions:
        if step.period is not None:
            continue
        for test in comparisons(step.condition):
            if test.operator == "=" and _flows_with_time(test, closed):
                yield Note(
                    f"{test} holds only for an instant, which rounding can miss; write an alarm or >", step.place
                )


def _flows_with_time(test: Expr, closed: ClosedModel) -> bool:
    """Whether a side reads the time other than through `[int]` or the condition of a choice."""
    pending = list(test.operands)
    seen = set()
    while pending:
        node = pending.pop()
        if node == TIME:
            return True
        is_stepwise = is_condition(node) or (isinstance(node, Apply) and node.operator == "int")
        if node in seen or is_stepwise:
            continue
        seen.add(node)
        if isinstance(node, Name):
            pending.append(closed.variables[node.name])
        else:
            pending += node.operands
    return False
