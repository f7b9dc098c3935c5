"""Names that plain Kappa can spell, for a model whose names gluing has qualified."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

import attrs

from compose.base.collections import distinct
from compose.expressions.trees import Expr, Local, Name, is_plain_name
from compose.model.closing.closed import ClosedModel
from compose.model.model import Model
from compose.model.parts import Observable
from compose.rules.rule import Rule
from compose.signatures.renaming import Key, Renaming


def with_plain_names(model: ClosedModel) -> ClosedModel:
    """The same model, with the same columns, in which every name is legal and none is used twice."""
    renaming = _renaming(model)
    carried = Model("", model.signature, model.rules, {}, model.inits, (), model.interventions).carried(renaming)
    variables = {renaming.name("variable", name): renaming.expression(f) for name, f in model.variables.items()}
    columns = [Observable(seen.name, renaming.expression(seen.formula)) for seen in model.observables]
    taken = {*variables, *(label_text(column.name) for column in columns)}
    labels = iter(distinct([label_text(rule.label) for rule in model.rules if rule.name], taken))
    rules = []
    for rule in carried.rules:
        name = next(labels) if rule.name else rule.name
        rules.append(attrs.evolve(rule, name=name, path=()))
    return attrs.evolve(
        model,
        signature=carried.signature,
        variables=variables,
        rules=tuple(_with_own_locals(rule) for rule in rules),
        inits=carried.inits,
        observables=tuple(columns),
        interventions=tuple(step.with_rules(_with_own_locals) for step in carried.interventions),
    )


def label_text(name: str) -> str:
    """What can stand between single quotes."""
    return " ".join(name.replace("'", "").split("\n")) or "_"


def _plain(name: str) -> str:
    plain = re.sub(r"[^A-Za-z0-9_~+-]", "_", name)
    return plain if is_plain_name(plain) else f"x{plain}"


def _renaming(model: ClosedModel) -> Renaming:
    names: dict[Key, str] = {}

    def respell(owner: Key, own: Iterable[str], spelling: Callable[[str], str], taken: Iterable[str] = ()) -> None:
        own = list(own)
        reserved = set(taken)
        changed = [name for name in own if spelling(name) != name or name in reserved]
        for old, new in zip(changed, distinct(map(spelling, changed), {*own, *reserved}), strict=True):
            names[*owner, old] = new

    respell(("agent",), model.signature.agents, _plain)
    respell(("token",), model.signature.tokens, _plain)
    for agent, sites in model.signature.agents.items():
        respell(("site", agent), sites, _plain)
        for site, kind in sites.items():
            respell(("state", agent, site), kind.states, _plain)
    other_columns = (label_text(seen.name) for seen in model.observables if seen.formula != Name(seen.name))
    respell(("variable",), model.variables, label_text, other_columns)
    return Renaming(names)


def _with_own_locals(rule: Rule) -> Rule:
    """A counter's name must not hide a variable that an inlined rate function brought in."""
    variables = {name for formula in rule.formulas() for name in formula.names()}
    if not any(read.name in variables for read in rule.reads):
        return rule
    fresh = distinct([read.name for read in rule.reads], variables)
    locals_: dict[str, Expr] = {read.name: Local(name) for read, name in zip(rule.reads, fresh, strict=True)}
    reads = tuple(read._replace(name=name) for read, name in zip(rule.reads, fresh, strict=True))
    return attrs.evolve(rule.with_formulas(lambda formula: formula.bind(locals_)), reads=reads)
