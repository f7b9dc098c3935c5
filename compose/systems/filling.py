"""Filling: giving values to parameters and rate functions, before or after gluing."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from compose.base.errors import ModelError, Place
from compose.graphs.expressions import Call, Count, Expr, Name, number_text
from compose.graphs.renaming import Renaming
from compose.notation.reading import expression
from compose.rules.symbolic import as_expression
from compose.systems.model import Model
from compose.systems.naming import candidates, resolve
from compose.systems.parts import Definition, Variable


def fill(model: Model, values: Mapping[str, Any], places: Mapping[str, Place] | None = None) -> Model:
    """`values` may also settle the default state of a site, as in `{"Person.x": "s"}`."""
    variables = dict(model.variables)
    given: dict[str, str] = {}
    for name, value in values.items():
        place = (places or {}).get(name)
        try:
            if site := _site_named(model, name):
                model = _with_default(model, *site, value)
                continue
            own = resolve(model, "variable", name)
            if given.setdefault(own, name) != name:
                raise ModelError(f"'{given[own]}' and '{name}' are the same parameter; set it once")
            variables[own] = _defined(model, own, value, place)
        except ModelError as error:
            error.place = error.place or place
            raise
    counted = (
        node.pattern for own in given for f in variables[own].formulas() for node in f.walk() if isinstance(node, Count)
    )
    posteriors = tuple(posterior.without(given) for posterior in model.posteriors)
    return attrs.evolve(model, variables=variables, signature=model.signature.allowing(counted), posteriors=posteriors)


def _site_named(model: Model, name: str) -> tuple[str, str] | None:
    agent, _, site = name.rpartition(".")
    known = site in model.signature.agents.get(agent, ())
    return (agent, site) if known and not candidates(model, "variable", name) else None


def _with_default(model: Model, agent: str, site: str, state: Any) -> Model:
    kind = model.signature.agents[agent][site]
    if state not in kind.states:
        raise ModelError(f"the default of {agent}.{site} must be one of its states ({', '.join(kind.states)})")
    return attrs.evolve(model, signature=model.signature.with_site(agent, site, attrs.evolve(kind, defaults=(state,))))


def _defined(model: Model, name: str, value: Any, place: Place | None) -> Variable:
    variable = model.variables[name]
    if isinstance(value, str):
        functions = {
            o.name for own, v in model.variables.items() if v.arguments for o in model.origins_of(("variable", own))
        }
        formula = expression(value, model.signature, functions, place or Place(f"<value of {name}>", excerpt=value))
    else:
        formula = as_expression(value)
    formula = _resolved(model, name, formula.with_locals(variable.arguments))
    if variable.fixed and formula != variable.formula:
        was = getattr(variable.formula, "value", 0)
        raise ModelError(f"a template has already read {name} = {number_text(was)}; give the new value on loading")
    return attrs.evolve(variable, definitions=(Definition(formula, place=place),), declared=True)


def _resolved(model: Model, owner: str, formula: Expr) -> Expr:
    """Read names as the module that owns the variable would."""
    scope = model.origins_of(("variable", owner))[0].path
    table = {}
    for node in formula.walk():
        if isinstance(node, Name | Call):
            try:
                table["variable", node.name] = resolve(model, "variable", node.name, scope)
            except ModelError as error:
                raise ModelError(error.message, node.place) from None
    return Renaming(dict(table.items())).expression(formula)
