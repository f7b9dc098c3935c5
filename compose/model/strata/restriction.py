"""A formula within one stratum, and whether it has a meaning there.

Stratifying writes only `within(formula, stratum)`, since values that are set later can change what the formula counts.
Closing spells it out. A sum of counts has a part in each stratum, and a ratio of such sums has a value in each. Other
formulas, such as `N - S - I` and `beta * S * I`, have neither.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeGuard

import attrs

from compose.base.errors import ModelError
from compose.expressions.trees import ZERO, Amount, Apply, Count, Expr, Name, Number
from compose.graphs.sitegraph import Draft, SiteGraph
from compose.model.model import Model
from compose.model.parts import Observable, Variable
from compose.model.strata.additivity import UNSTRATIFIED, Kind, kind_of
from compose.model.values import acyclic_order, plain_formulas, variables_read

_NO_MEANING = "only a sum of counts, or a ratio of such sums, has a meaning within one stratum"


def within(formula: Expr, stratum: SiteGraph) -> Expr:
    """`stratum` has one agent of each stratified type, in that stratum."""
    return Apply("within", (formula, Count(stratum)))


def is_within(formula: Expr | None) -> TypeGuard[Apply]:
    return isinstance(formula, Apply) and formula.operator == "within"


def stratum_of(formula: Expr) -> SiteGraph:
    marker = formula.operands[1]
    assert isinstance(marker, Count)
    return marker.pattern


def overridden(formula: Apply, value: Expr) -> Expr:
    """A stratum's copy of a variable with a value of its own, which the stratum's other copies then read."""
    return Apply("within", (*formula.operands[:2], value))


def with_strata_spelt_out(model: Model) -> Model:
    """Copies that have no meaning are left out, unless a formula reads them or they were asked for by name."""
    formulas = [*(variable.formula for variable in model.variables.values()), *(o.formula for o in model.observables)]
    if not any(map(is_within, formulas)):
        return model
    spelling = _Spelling(model)
    while spelling.advance():
        pass
    variables = {
        name: Variable.of(spelling.formulas[name], variable.place) if is_within(variable.formula) else variable
        for name, variable in model.variables.items()
        if name not in spelling.meaningless
    }
    columns = (spelling.column(seen) for seen in model.observables)
    spelt = attrs.evolve(model, variables=variables, observables=tuple(filter(None, columns)))
    for node in (node for formula in spelt.formulas() for node in formula.walk()) if spelling.meaningless else ():
        if isinstance(node, Name) and node.name in spelling.meaningless:
            raise ModelError(f"{node.name} cannot be read: {_NO_MEANING}", node.place)
    return spelt


class _Spelling:
    """`formulas` has each variable's formula, in which each round spells out the copies of one stratification."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.formulas = plain_formulas(model)
        self.copies: dict[SiteGraph, dict[str, str]] = {}
        for name, formula in self.formulas.items():
            if is_within(formula) and isinstance(source := formula.operands[0], Name):
                self.copies.setdefault(stratum_of(formula), {})[source.name] = name
        self.updated = {name: _kind_when_updated(model, name) for name in model.updated}
        self.meaningless: set[str] = set()
        self.plain: dict[str, Expr] = {}
        self.restrictions: dict[SiteGraph, _Restriction] = {}

    def advance(self) -> bool:
        """Spell out the copies of what is plain by now, and say whether there were any."""
        self.plain, self.restrictions = {}, {}
        ready: dict[str, Expr] = {}
        for name, formula in acyclic_order(self.model, self.formulas).items():
            if name in self.meaningless:
                continue
            read = [other for other in formula.names() if other in self.formulas]
            if is_within(formula) and not self.meaningless.isdisjoint(read):
                self.meaningless.add(name)
            elif all(other in self.plain for other in read):
                (ready if is_within(formula) else self.plain)[name] = formula
        for name, formula in ready.items():
            if (spelt := self._spelt_out(formula)) is None:
                self.meaningless.add(name)
            else:
                self.formulas[name] = spelt
        return bool(ready)

    def _spelt_out(self, formula: Expr) -> Expr | None:
        if not is_within(formula):
            return formula
        if len(formula.operands) == 3:
            return formula.operands[2]
        source, stratum = self._spelt_out(formula.operands[0]), stratum_of(formula)
        if stratum not in self.restrictions:
            self.restrictions[stratum] = _Restriction(stratum, self.plain, self.updated, self.copies.get(stratum, {}))
        return source and self.restrictions[stratum].of(source)

    def column(self, seen: Observable) -> Observable | None:
        formula = self._spelt_out(seen.formula) if self.meaningless.isdisjoint(seen.formula.names()) else None
        if formula is None and not seen.optional:
            raise ModelError(
                f"there can be no column {seen.name}: {_NO_MEANING}; leave it out of `observe`", seen.place
            )
        return None if formula is None else attrs.evolve(seen, formula=formula)


def _kind_when_updated(model: Model, name: str) -> Kind:
    effects = (effect for step in model.interventions for effect in step.effects)
    formulas = [Name(name), *(e.formula or ZERO for e in effects if e.kind == "update" and e.target == name)]
    formulas += [formula for read in variables_read(model, formulas) for formula in model.variables[read].formulas()]
    counts = any(isinstance(node, Count | Amount) for formula in formulas for node in formula.walk())
    return Kind.COMMON if counts else Kind.GIVEN


class _Restriction:
    """Formulas within one stratum. A count goes by its first stratified agent, so that the strata add up."""

    def __init__(
        self, stratum: SiteGraph, plain: Mapping[str, Expr], updated: Mapping[str, Kind], copies: Mapping[str, str]
    ) -> None:
        self.sites = {agent.type: agent.sites[0] for agent in stratum}
        self.plain, self.copies = plain, copies
        self.kinds = dict(updated)
        for name, formula in plain.items():
            self.kinds.setdefault(name, self._kind(formula))

    def of(self, formula: Expr) -> Expr | None:
        if self._kind(formula) not in (Kind.SUM, Kind.RATIO):
            return None
        return (self.plain[formula.name] if isinstance(formula, Name) else formula).transformed(self._restricted)

    def _kind(self, node: Expr) -> Kind:
        match node:
            case Number(value):
                return Kind.GIVEN if value else Kind.NOTHING
            case Name(name):
                kind = self.kinds.get(name, Kind.GIVEN)
                return Kind.GIVEN if kind is Kind.NOTHING else kind
            case Count(pattern):
                return Kind.SUM if any(agent.type in self.sites for agent in pattern) else Kind.COMMON
            case Amount():
                return Kind.COMMON
        operator = node.operator if isinstance(node, Apply) else "call"
        return kind_of(operator, node.operands, [self._kind(operand) for operand in node.operands])

    def _restricted(self, node: Expr) -> Expr:
        if isinstance(node, Name) and (kind := self._kind(node)) not in UNSTRATIFIED:
            if node.name in self.copies and kind in (Kind.SUM, Kind.RATIO):
                return Name(self.copies[node.name], node.place)
            return self.plain[node.name].transformed(self._restricted)
        if not isinstance(node, Count):
            return node
        for position, agent in enumerate(node.pattern):
            if site := self.sites.get(agent.type):
                if agent.site(site.name).state not in (None, site.state):
                    return ZERO
                draft = Draft(node.pattern)
                draft.set(position, site.name, state=site.state)
                return Count(draft.graph(), node.reads)
        return node
