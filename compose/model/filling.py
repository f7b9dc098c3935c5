"""Filling: giving values to parameters and rate functions, before or after gluing."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import attrs

from compose.base.errors import ModelError, Place, UsageError, at, suggestion
from compose.expressions.symbolic import as_expression
from compose.expressions.trees import Amount, Call, Clock, Count, Expr, Name
from compose.model.edits import Filled
from compose.model.model import Model
from compose.model.naming import candidates, resolve
from compose.model.parts import Definition, Path, Setting, Variable
from compose.model.strata.restriction import is_within, overridden
from compose.model.values import known_value, variables_read
from compose.notation.reading import expression
from compose.signatures.renaming import Key, Renaming

BY_FILL = Setting("fill")

Values = Mapping[str, Any]


def fill(
    model: Model,
    values: Mapping[str, Any],
    places: Mapping[str, Place] | None = None,
    setting: Setting | None = BY_FILL,
) -> Model:
    """`values` may also settle the default state of a site, as in `{"Person.x": "s"}`.

    A name that the model lacks is a new parameter if another of the values reads it. Without a `setting`, the values
    count as the model's own.
    """
    if not values:
        return model
    places = places or {}
    before = model
    model = _with_new_parameters(model, values, places)
    variables = dict(model.variables)
    given: dict[str, str] = {}
    formulas: dict[str, Expr] = {}
    for name, value in values.items():
        with at(places.get(name)):
            if site := site_named(model, name):
                model = _with_default(model, *site, value)
                continue
            own = resolve(model, "variable", name)
            if given.setdefault(own, name) != name:
                raise ModelError(f"'{given[own]}' and '{name}' are the same parameter; set it once")
            formulas[name] = _understood(model, own, value, places.get(name))
            variables[own] = _defined(model, own, Definition(formulas[name], "", places.get(name), setting))
    patterns = (node.pattern for formula in formulas.values() for node in formula.walk() if isinstance(node, Count))
    posteriors = tuple(posterior.without(given) for posterior in model.posteriors)
    filled = attrs.evolve(
        model, variables=variables, signature=model.signature.allowing(patterns), posteriors=posteriors
    )
    _check_no_column_is_frozen(before, filled, given, places)
    origins = {name: before.origins_of(("variable", own)) for own, name in given.items() if own in before.variables}
    read = [name for formula in formulas.values() for name in formula.names() if name in before.variables]
    read_origins = {name: before.origins_of(("variable", name)) for name in read}
    return filled.edited(Filled(dict(values), origins, places, formulas, read_origins, setting))


def is_measurement(model: Model, name: str) -> bool:
    """Whether this variable is a column that reads the state, through any chain of variables."""
    if not any(column.formula == Name(name) for column in model.observables):
        return False
    read = variables_read(model, [Name(name)])
    formulas = (formula for other in read for formula in model.variables[other].formulas())
    nodes = (node for formula in formulas for node in formula.walk())
    return any(isinstance(node, Count | Amount | Clock) for node in nodes)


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
    if not unknown or len(values) == 1:
        return model
    read = names_read(model, values, places)
    new = {name: Variable(place=places.get(name)) for name in unknown if name in read}
    if not new:
        return model
    return attrs.evolve(model, variables={**model.variables, **new})


def site_named(model: Model, name: str) -> tuple[str, str] | None:
    agent, _, site = name.rpartition(".")
    if not agent or candidates(model, "variable", name):
        return None
    owners = [key[1] for key in candidates(model, "agent", agent)]
    if len(owners) == 1 and site in model.signature.agents[owners[0]]:
        return owners[0], site
    return None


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


def _understood(model: Model, name: str, value: Any, place: Place | None) -> Expr:
    """The value as a formula in the model's own names."""
    variable = model.variables[name]
    formula = as_formula(model, value, place or _value_place(name, value)).with_locals(variable.arguments)
    formula = with_known_names(model, formula, model.origins_of(("variable", name))[0].path)
    for read in variable.read_by_templates():
        if known_value(formula, {}) != known_value(read, {}):
            raise ModelError(f"a template has already read {name} = {read}; give the new value on loading")
    return formula


def _defined(model: Model, name: str, new: Definition) -> Variable:
    variable = model.variables[name]
    if is_within(variable.formula) and all(column.name != name for column in model.observables):
        new = attrs.evolve(new, formula=overridden(variable.formula, new.formula))
    if variable.fixed:
        new = attrs.evolve(new, formula=variable.read_by_templates()[0], read_by_template=True)
    if len(variable.definitions) == 1:
        new = attrs.evolve(new, replaced=variable.definitions[0])
    return attrs.evolve(variable, definitions=(new,), declared=True)


def with_known_names(model: Model, formula: Expr, scope: Path = ()) -> Expr:
    """Read names as the module `scope` would."""
    table: dict[Key, str] = {}
    for node in formula.walk():
        if isinstance(node, Name | Call):
            try:
                table["variable", node.name] = resolve(model, "variable", node.name, scope)
            except ModelError as error:
                raise ModelError(error.message, node.place) from None
    return Renaming(table).expression(formula)


def check_not_set(model: Model, names: Collection[str], values: Values, role: str) -> None:
    """Refuse a value that would be ignored, as its parameter has another role."""
    for name in values:
        if any(key[1] in names for key in candidates(model, "variable", name)):
            raise UsageError(f"{name} {role}, so it cannot also be set")
