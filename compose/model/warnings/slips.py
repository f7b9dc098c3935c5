"""What is legal in a model, but is more often a slip than meant."""

from __future__ import annotations

from collections.abc import Iterator

from compose.expressions.evaluation import evaluate_with
from compose.expressions.trees import Apply, Expr, number_text
from compose.model.closing.closed import ClosedModel
from compose.model.model import Model
from compose.model.parts import Note
from compose.model.strata.apportioning import as_written
from compose.model.values import constant_values
from compose.rules.riders import Rider


def negative_amounts(model: ClosedModel) -> Iterator[Note]:
    """`a - b` is passed over where another amount is `[min] a b`: such a model provides for b being the larger."""
    values = constant_values(model.variables)
    inits = as_written(model.unrounded_inits)
    nodes = (node for init in inits for node in init.amount.walk())
    capped = {frozenset(node.operands) for node in nodes if isinstance(node, Apply) and node.operator == "min"}
    for init in inits:
        amount = float(evaluate_with(init.amount, values))
        if init.graph and amount < 0 and capped.isdisjoint(_differences(init.amount)):
            yield Note(f"this initial amount is negative ({number_text(amount)}), so it gives no agents", init.place)


def _differences(formula: Expr) -> Iterator[frozenset[Expr]]:
    for node in formula.walk():
        match node:
            case Apply("+", (whole, Apply("neg", (part,)))):
                yield frozenset((whole, part))


def empty_for_ever(model: Model) -> Iterator[Note]:
    unprompted = {event for rule in model.rules if not rule.left for event in rule.events}
    able = (rule for rule in model.all_rules() if not isinstance(rule, Rider) or rule.event in unprompted)
    from_nothing = any(not rule.left and (rule.right or rule.tokens) for rule in able)
    sets_token = any(effect.kind == "token" for step in model.interventions for effect in step.effects)
    if model.signature.agents and not (model.inits or from_nothing or sets_token):
        yield Note(
            f"'{model.name}' has no %init and creates nothing from nothing, so it stays empty; "
            "add an %init, or glue it to a module that has one"
        )


def idle_rules(model: Model) -> Iterator[Note]:
    """A rule of an event is there for what may ride on it."""
    for rule in model.rules:
        if rule.left == rule.span.context == rule.right and not (rule.steps or rule.tokens or rule.events):
            yield Note(f"rule '{rule.label}' changes nothing; a change is written as in x{{old/new}}", rule.place)
