"""When interventions are tested. All engines of ours follow these same rules."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from fractions import Fraction

from compose.base import limits
from compose.base.errors import ModelError
from compose.expressions.bounds import Bounds, bounds
from compose.expressions.trees import FALSE, TIME, Amount, Count, Expr, Name
from compose.model.closing.closed import ClosedModel
from compose.model.interventions.commutation import affects
from compose.model.parts import Effect, Intervention
from compose.rules.rule import Rule


def period_ratio(period: float) -> tuple[float, float]:
    """Ring number k is at k * top / bottom, so that the third ring of 0.1 is at 0.3 and not just after it."""
    top, bottom = Fraction(repr(period)).as_integer_ratio()
    if max(top, bottom) >= 2**40:
        return period, 1.0
    return float(top), float(bottom)


def first_ring(period: float, start: float) -> float:
    """The number of the first ring at or after `start`."""
    return float(max(0, math.ceil(Fraction(repr(start)) / Fraction(repr(period)))))


def too_many_alarms(model: ClosedModel, index: int) -> ModelError:
    step = model.interventions[index]
    happening = "alarm rings" if step.period else "condition becomes true"
    return ModelError(f"this {happening} more than the limit of {limits.ALARMS:,} times", step.place)


def check_room(effect: Effect, times: float, most_agents: float, time: float) -> None:
    """Refuse at once an effect that only creates, and creates more than the engine holds."""
    if effect.rule is None or effect.rule.left:
        return
    added = times * len(effect.rule.right)
    if added > most_agents:
        advice = "; engine 'species' holds more" if added <= limits.SPECIES_AGENTS else ""
        raise ModelError(
            f"this effect adds {added:.3g} agents at time {time:.6g}, more than the limit of {most_agents:,}{advice}",
            effect.place,
        )


def too_many_applications(effect: Effect, limit: float, time: float) -> ModelError:
    return ModelError(
        f"at time {time:.6g} this effect applies its rule more than the limit of {limit:,.0f} times, "
        "and each time depends on the one before",
        effect.place,
    )


def too_steep(rule: Rule, time: float) -> ModelError:
    return ModelError(
        f"the rate of rule '{rule.label}' grows without bound near time {time:.6g}, too steeply to be integrated; "
        "give it a ceiling with [min]",
        rule.place,
    )


def undefined_amount(effect: Effect, time: float) -> ModelError:
    return ModelError(f"the amount {effect.formula} is undefined (NaN) at time {time:.6g}", effect.place)


def reads_time(model: ClosedModel, formula: Expr) -> bool:
    return TIME in model.leaves(formula)


def reads_only_time(model: ClosedModel, formula: Expr) -> bool:
    """Whether it reads the time, and nothing that an event can change."""
    return {leaf for leaf in model.leaves(formula) if not isinstance(leaf, Name)} == {TIME}


def bounds_in_time(model: ClosedModel, formula: Expr, steady: Mapping[Expr, float]) -> Callable[[float, float], Bounds]:
    """Bounds on a formula between two times, while the counts, tokens and updated variables have these values."""
    known: dict[Expr, Bounds] = {Name(name): (value, value) for name, value in model.constants.items()}
    known |= {leaf: (value, value) for leaf, value in steady.items()}

    def between(first: float, last: float) -> Bounds:
        found = known | {TIME: (first, last)}
        for name, definition in model.variables.items():
            if Name(name) not in found:
                found[Name(name)] = bounds(definition, found)
        return bounds(formula, found)

    return between


def _watched(model: ClosedModel, step: Intervention) -> set[tuple[str, str]]:
    watched = set()
    for leaf in model.leaves(step.condition):
        if isinstance(leaf, Count):
            watched.add(("mixture", ""))
        elif isinstance(leaf, Amount):
            watched.add(("token", leaf.token))
        elif isinstance(leaf, Name):
            watched.add(("update", leaf.name))
    return watched


def _touched(step: Intervention) -> set[tuple[str, str]]:
    touched = {(effect.kind, effect.target) for effect in step.effects}
    for effect in step.effects:
        if effect.rule is not None:
            touched.add(("mixture", ""))
            touched.update(("token", token) for token, _ in effect.rule.tokens)
    return touched


def wakes(model: ClosedModel) -> list[list[int]]:
    """For each intervention, those without an alarm whose conditions read something that it can change."""
    watchers: dict[tuple[str, str], list[int]] = {}
    for index, step in enumerate(model.interventions):
        if step.period is None:
            for thing in _watched(model, step):
                watchers.setdefault(thing, []).append(index)
    woken = []
    for step in model.interventions:
        candidates = {index for thing in _touched(step) for index in watchers.get(thing, ())}
        woken.append(sorted(index for index in candidates if _sets_off(model, step, model.interventions[index])))
    return woken


def _sets_off(model: ClosedModel, step: Intervention, watcher: Intervention) -> bool:
    """A needless test does no harm to a watcher that fires once, but would fire one that repeats."""
    if watcher.repeat == FALSE or (_touched(step) & _watched(model, watcher)) != {("mixture", "")}:
        return True
    patterns = [leaf.pattern for leaf in model.leaves(watcher.condition) if isinstance(leaf, Count)]
    rules = [effect.rule for effect in step.effects if effect.rule]
    return any(affects(rule, pattern, model.signature) for rule in rules for pattern in patterns)


def endless_instant(time: float, limit: float, culprit: str) -> str:
    return f"time stands still at {time:.6g}: more than {int(limit):,} events happened there, the last by {culprit}"
