"""Carry the initial state, the interventions and the observables along a stratification."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import attrs

from compose.base import limits
from compose.base.errors import ModelError
from compose.graphs.expressions import ONE, ZERO, Apply, Count, Expr, Name, Number, total
from compose.systems.gluing import distinct
from compose.systems.model import Model, Origin
from compose.systems.naming import resolve
from compose.systems.parts import Effect, Init, Observable, Variable
from compose.systems.processes import Axis
from compose.systems.shares import HALF, apportioned, whole_copies

_GOLDEN = Number((math.sqrt(5) - 1) / 2)
_FORMULA_TERMS = 10 * limits.RULE_VARIANTS


def _size(formula: Expr) -> int:
    return sum(1 for _ in formula.walk())


def _check_room(amounts: Sequence[Expr], weights: Mapping[str, Expr]) -> None:
    symbolic = sum(_size(weight) for weight in weights.values() if not isinstance(weight, Number))
    terms = sum(2 * _size(amount) + 6 * symbolic + 10 for amount in amounts) * len(weights)
    if terms > _FORMULA_TERMS:
        raise ModelError(f"the amounts of the strata would have more than the limit of {_FORMULA_TERMS:,} terms")


def with_split_inits(model: Model, axis: Axis, weights: Mapping[str, Expr]) -> Model:
    """Each copy of a pattern goes whole into one stratum, and the number of copies stays exactly what it was."""

    def split(init: Init) -> list[Init]:
        if not (unplaced := axis.unplaced(init.graph)):
            return [init]
        amounts = apportioned(whole_copies(init.amount), weights) if len(weights) > 1 else {[*weights][0]: init.amount}
        return [
            attrs.evolve(init, amount=amount, graph=axis.placed(init.graph, dict.fromkeys(unplaced, stratum)))
            for stratum, amount in amounts.items()
        ]

    _check_room([init.amount for init in model.inits if axis.unplaced(init.graph)], weights)
    return attrs.evolve(model, inits=tuple(part for init in model.inits for part in split(init)))


def with_split_additions(model: Model, axis: Axis, weights: Mapping[str, Expr]) -> Model:
    """`$ADD n` is divided as `%init` is, with n read once.

    The offset of the rounding moves on each time, so that many small additions still come out in the right shares.
    """
    batch, offset = map(Name, distinct([f"{axis.site}_batch", f"{axis.site}_offset"], model.variables))

    def split(effect: Effect) -> list[Effect]:
        if (rule := effect.rule) is None or not (new := axis.newcomers(rule)):
            return [effect]
        if any(parent is not None for parent in axis.replaced(rule)):
            raise ModelError(
                f"this $APPLY replaces one agent by another, and so would lose its {axis.site}; "
                "change a state of the agent instead",
                effect.place,
            )
        rules = {s: rule.with_sides(rule.left, axis.placed(rule.right, dict.fromkeys(new, s))) for s in weights}
        if len(rules) == 1:
            return [attrs.evolve(effect, rule=only) for only in rules.values()]
        if effect.formula == Number(math.inf):
            raise ModelError("shares cannot divide an infinite number of applications", effect.place)
        amounts = apportioned(batch, weights, offset)
        return [
            Effect("update", whole_copies(effect.formula or ZERO), target=batch.name, place=effect.place),
            *(attrs.evolve(effect, formula=amounts[stratum], rule=rules[stratum]) for stratum in weights),
            Effect("update", Apply("mod", (total([offset, _GOLDEN]), ONE)), target=offset.name, place=effect.place),
        ]

    effects = [effect for step in model.interventions for effect in step.effects]
    _check_room([batch for effect in effects if effect.rule and axis.newcomers(effect.rule)], weights)
    steps = [attrs.evolve(s, effects=tuple(part for e in s.effects for part in split(e))) for s in model.interventions]
    divided = sum(len(step.effects) for step in steps) > len(effects)
    helpers = {batch.name: Variable.of(ZERO), offset.name: Variable.of(HALF)} if divided else {}
    return attrs.evolve(model, interventions=tuple(steps), variables={**model.variables, **helpers})


def with_split_observables(model: Model, axis: Axis, chosen: Sequence[str] | None) -> Model:
    """Add `I_young` and so on. A count goes by its first stratified agent, so that the strata add up to the total."""
    names = None if chosen is None else {resolve(model, "observable", name) for name in chosen}
    readers = _readers(model, axis)
    splittable = [seen for seen in model.observables if _is_split(seen.formula, axis, readers)]
    for name in sorted((names or set()) - {seen.name for seen in splittable}):
        raise ModelError(f"observable {name} counts no {' or '.join(axis.agents)} whose {axis.site} is open")
    splittable = [seen for seen in splittable if names is None or seen.name in names]
    if len(model.observables) + len(splittable) * len(axis.strata) > limits.OBSERVABLES:
        raise ModelError(f"the model would have more than the limit of {limits.OBSERVABLES:,} observables")
    restrict = _Restriction(model, axis, readers)
    added = [restrict.observable(seen, stratum) for seen in splittable for stratum in axis.strata]
    return attrs.evolve(
        model, observables=(*model.observables, *added), variables=restrict.variables, origins=restrict.origins
    )


def _is_split(formula: Expr, axis: Axis, readers: Mapping[str, Expr]) -> bool:
    counts = (node.pattern for node in formula.walk() if isinstance(node, Count))
    return any(name in readers for name in formula.names()) or any(
        first in axis.unplaced(pattern) for pattern in counts for first in axis.positions(pattern)[:1]
    )


def _readers(model: Model, axis: Axis) -> dict[str, Expr]:
    """The variables that count stratified agents, themselves or through others."""
    updated = {effect.target for step in model.interventions for effect in step.effects if effect.kind == "update"}
    formulas = {n: v.formula for n, v in model.variables.items() if v.formula and not v.arguments and n not in updated}
    users: dict[str, list[str]] = {}
    for name, formula in formulas.items():
        for read in formula.names():
            users.setdefault(read, []).append(name)
    readers = {name: formula for name, formula in formulas.items() if _is_split(formula, axis, {})}
    for name in (pending := list(readers)):
        new = [user for user in users.get(name, ()) if user not in readers]
        readers |= {user: formulas[user] for user in new}
        pending += new
    return readers


class _Restriction:
    """Copies of variables and observables for one stratum: `I_old` or, if that is taken, `I_age_old`."""

    def __init__(self, model: Model, axis: Axis, readers: Mapping[str, Expr]) -> None:
        self.model, self.axis, self.readers = model, axis, readers
        self.variables, self.origins = dict(model.variables), dict(model.origins)
        self.taken = {key for key in model.keys() if key[0] in ("variable", "observable")}  # noqa: SIM118
        self.copied: set[tuple[str, str]] = set()
        sources = [("variable", name) for name in readers] + [("observable", seen.name) for seen in model.observables]
        clash = any((kind, f"{name}_{stratum}") in self.taken for kind, name in sources for stratum in axis.strata)
        self.joint = f"_{axis.site}_" if clash else "_"

    def observable(self, seen: Observable, stratum: str) -> Observable:
        pending: list[str] = []
        formula = seen.formula.transformed(self._change(stratum, pending))
        for name in pending:
            if (name, stratum) not in self.copied:
                self.copied.add((name, stratum))
                copy = self.readers[name].transformed(self._change(stratum, pending))
                self.variables[self._named("variable", name, stratum)] = Variable.of(copy, seen.place)
        return Observable(self._named("observable", seen.name, stratum), formula, seen.place)

    def _named(self, kind: str, name: str, stratum: str) -> str:
        if (key := (kind, name + self.joint + stratum)) in self.taken:
            raise ModelError(f"{name} for stratum {stratum} would be {key[1]}, which exists; leave it out of `observe`")
        self.taken.add(key)
        origins = self.model.origins_of((kind, name))
        self.origins[key] = tuple(Origin(origin.path, origin.name + self.joint + stratum) for origin in origins)
        return key[1]

    def _change(self, stratum: str, needed: list[str]) -> Callable[[Expr], Expr]:
        def change(node: Expr) -> Expr:
            if isinstance(node, Name) and node.name in self.readers:
                needed.append(node.name)
                return Name(node.name + self.joint + stratum, node.place)
            if not (isinstance(node, Count) and (seen := self.axis.positions(node.pattern))):
                return node
            if node.pattern[seen[0]].site(self.axis.site).state not in (None, stratum):
                return ZERO
            return Count(self.axis.placed(node.pattern, {seen[0]: stratum}), node.reads)

        return change
