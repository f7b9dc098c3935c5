"""What interventions without an alarm mean when events come infinitely often.

One fires at the moment when its condition becomes true. If it stays alive and its condition stays true, it fires all
the time, which makes sense only for a *refresh*: updates that would give the same result if they ran twice.
"""

from __future__ import annotations

from collections.abc import Sequence

import attrs

from compose.base.errors import Declined
from compose.expressions.trees import TRUE, Amount, Apply, Count, Expr, Name
from compose.meanfield.fluxes import EVENTS
from compose.model.closing.closed import ClosedModel
from compose.model.parts import Effect, Intervention


def reads_state(model: ClosedModel, formula: Expr) -> bool:
    return any(isinstance(leaf, Count | Amount) or leaf == EVENTS for leaf in model.leaves(formula))


def continuous_interventions(model: ClosedModel) -> list[Intervention]:
    found = [step if step.period else _as_record(step) for step in model.interventions]
    for step in (step for step in found if not step.period):
        for node in step.condition.walk():
            if isinstance(node, Apply) and node.operator == "=" and reads_state(model, node):
                raise Declined(f"amounts vary continuously, so {node} may never hold; test with < or >", step.place)
    refreshes(model, [step for step in found if not step.period and step.condition == step.repeat == TRUE])
    return found


def _as_record(step: Intervention) -> Intervention:
    """`x > best do $UPDATE best x; repeat [true]` keeps a running maximum."""
    match step.condition, step.effects:
        case Apply("<" | ">" as operator, operands), [Effect("update", Expr() as value, target=target) as effect]:
            if step.repeat == TRUE and set(operands) == {value, Name(target)}:
                greater = operands[0] if operator == ">" else operands[1]
                extreme = Apply("max" if greater == value else "min", (Name(target), value))
                return attrs.evolve(step, condition=TRUE, effects=(attrs.evolve(effect, formula=extreme),))
    return step


def refreshes(model: ClosedModel, firing: Sequence[Intervention]) -> list[Effect]:
    """The effects of interventions that fire all the time."""
    effects = [effect for step in firing for effect in step.effects]
    for index, effect in enumerate(effects):
        stale = {Name(later.target) for later in effects[index:]}
        if effect.kind != "update" or stale.intersection(model.leaves(_news(effect))):
            raise Declined(
                "this effect is repeated after every event and builds on its own result, so it has no limit as events "
                "become continuous; give the intervention an alarm",
                effect.place,
            )
    return effects


def _news(effect: Effect) -> Expr:
    """What an update reads, apart from the old value of a running maximum or minimum."""
    match effect.formula:
        case Apply("max" | "min", (first, second)) if Name(effect.target) in (first, second):
            return second if first == Name(effect.target) else first
    return effect.formula or TRUE
