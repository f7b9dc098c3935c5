"""Filling: giving values to parameters and rate functions, before or after gluing."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from compose.base.errors import ModelError, Place, suggestion
from compose.graphs.expressions import Amount, Call, Clock, Count, Expr, Name, number_text
from compose.graphs.renaming import Renaming
from compose.notation.reading import expression
from compose.rules.symbolic import as_expression
from compose.systems.edits import Filled
from compose.systems.model import Model
from compose.systems.naming import candidates, resolve
from compose.systems.parts import Definition, Path, Variable


def fill(model: Model, values: Mapping[str, Any], places: Mapping[str, Place] | None = None) -> Model:
    """`values` may also settle the default state of a site, as in `{"Person.x": "s"}`.

    A name that the model lacks is a new parameter if another of the values reads it.
    """
    if not values:
        return model
    places, before = places or {}, model
    model = _with_new_parameters(model, values, places)
    variables = dict(model.variables)
    given: dict[str, str] = {}
    for name, value in values.items():
        try:
            if site := site_named(model, name):
                model = _with_default(model, *site, value)
                continue
            own = resolve(model, "variable", name)
            if given.setdefault(own, name) != name:
                raise ModelError(f"'{given[own]}' and '{name}' are the same parameter; set it once")
            variables[own] = _defined(model, own, value, places.get(name))
        except ModelError as error:
            error.place = error.place or places.get(name)
            raise
    counted = (
        node.pattern for own in given for f in variables[own].formulas() for node in f.walk() if isinstance(node, Count)
    )
    posteriors = tuple(posterior.without(given) for posterior in model.posteriors)
    origins = {name: before.origins_of(("variable", own)) for own, name in given.items() if own in before.variables}
    filled = attrs.evolve(
        model, variables=variables, signature=model.signature.allowing(counted), posteriors=posteriors
    )
    _check_no_column_is_frozen(before, filled, given, places)
    return filled.edited(Filled(dict(values), origins, places))


def is_measurement(model: Model, name: str) -> bool:
    """Whether this variable is a column that reads the state, through any chain of variables."""
    pending, seen = [name] * any(column.formula == Name(name) for column in model.observables), {name}
    while pending:
        for node in (node for formula in model.variables[pending.pop()].formulas() for node in formula.walk()):
            if isinstance(node, Count | Amount | Clock):
                return True
            if isinstance(node, Name | Call) and node.name in model.variables and node.name not in seen:
                seen.add(node.name)
                pending.append(node.name)
    return False


def _check_no_column_is_frozen(
    before: Model, after: Model, given: Mapping[str, str], places: Mapping[str, Place]
) -> None:
    for own, name in given.items():
        if is_measurement(before, own) and not is_measurement(after, own):
            known = before.variables.keys() - {column.name for column in before.observables}
            hint = suggestion(name, sorted(known))
            raise ModelError(f"{name} is an observable, not a parameter{hint}", places.get(name))


def names_read(model: Model, values: Mapping[str, Any], places: Mapping[str, Place]) -> set[str]:
    """The names that the values read, other than a rate function's own arguments."""
    read: set[str] = set()
    for name, value in values.items():
        if not site_named(model, name):
            found = candidates(model, "variable", name)
            arguments = model.variables[found[0][1]].arguments if found else ()
            formula = as_formula(model, value, places.get(name) or _value_place(name, value))
            read |= set(formula.with_locals(arguments).names()) - {name}
    return read


def _with_new_parameters(model: Model, values: Mapping[str, Any], places: Mapping[str, Place]) -> Model:
    unknown = [name for name in values if not candidates(model, "variable", name)]
    read = names_read(model, values, places) if unknown and len(values) > 1 else ()
    new = {name: Variable(place=places.get(name)) for name in unknown if name in read}
    return attrs.evolve(model, variables={**model.variables, **new}) if new else model


def site_named(model: Model, name: str) -> tuple[str, str] | None:
    agent, _, site = name.rpartition(".")
    owners = [key[1] for key in candidates(model, "agent", agent)] if agent else []
    known = len(owners) == 1 and site in model.signature.agents[owners[0]]
    return (owners[0], site) if known and not candidates(model, "variable", name) else None


def _with_default(model: Model, agent: str, site: str, state: Any) -> Model:
    kind = model.signature.agents[agent][site]
    if state not in kind.states:
        raise ModelError(f"the default of {agent}.{site} must be one of its states ({', '.join(kind.states)})")
    return attrs.evolve(model, signature=model.signature.with_site(agent, site, attrs.evolve(kind, defaults=(state,))))


def _value_place(name: str, value: Any) -> Place:
    return Place(f"<value of {name}>", excerpt=value if isinstance(value, str) else "")


def as_formula(model: Model, value: Any, place: Place) -> Expr:
    """A number, Kappa text or a sympy expression, with its names as they are written."""
    if not isinstance(value, str):
        try:
            return as_expression(value)
        except ModelError as error:
            raise ModelError(error.message, place) from None
    opened = (own for own, variable in model.variables.items() if variable.arguments)
    functions = {origin.name for own in opened for origin in model.origins_of(("variable", own))}
    return expression(value, model.signature, functions, place)


def _defined(model: Model, name: str, value: Any, place: Place | None) -> Variable:
    variable = model.variables[name]
    formula = as_formula(model, value, place or _value_place(name, value)).with_locals(variable.arguments)
    formula = with_known_names(model, formula, model.origins_of(("variable", name))[0].path)
    if variable.fixed and formula not in variable.formulas():
        was = getattr(variable.formula, "value", 0)
        raise ModelError(f"a template has already read {name} = {number_text(was)}; give the new value on loading")
    return attrs.evolve(variable, definitions=(Definition(formula, place=place),), declared=True)


def with_known_names(model: Model, formula: Expr, scope: Path = (), new: bool = False) -> Expr:
    """Read names as the module `scope` would. With `new`, a name that the model lacks stays as it is."""
    table = {}
    for node in formula.walk():
        if isinstance(node, Name | Call) and (not new or candidates(model, "variable", node.name)):
            try:
                table["variable", node.name] = resolve(model, "variable", node.name, scope)
            except ModelError as error:
                raise ModelError(error.message, node.place) from None
    return Renaming(dict(table.items())).expression(formula)
