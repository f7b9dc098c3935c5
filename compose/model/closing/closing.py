"""Closing: check that a model is complete and consistent, and spell out all that it leaves implicit."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from compose.base import limits
from compose.base.collections import distinct
from compose.base.errors import GluingError, ModelError
from compose.base.wording import side_by_side
from compose.expressions.evaluation import evaluate_with, is_constant
from compose.expressions.trees import Call, Count, Expr, Name, Number, number_text
from compose.graphs.sitegraph import Draft, SiteGraph
from compose.model.calibration.fitted_conditions import assumptions
from compose.model.closing.closed import ClosedModel
from compose.model.closing.riding import with_riders
from compose.model.closing.tallies import strata_that_riders_write, with_tallies_as_riders
from compose.model.model import Model
from compose.model.naming import resolve, variable_hint
from compose.model.parts import Init, Note, Observable, Variable
from compose.model.strata.apportioning import in_whole_copies
from compose.model.strata.infinite_rates import kept_ties
from compose.model.strata.restriction import with_strata_spelt_out
from compose.model.values import acyclic_order, constant_values, known_value, read_by_bounds, variables_read
from compose.model.warnings.gluing import forgotten_wires
from compose.model.warnings.values import value_notes
from compose.rules.completion import check_counters, completed_rule
from compose.signatures.signature import Range, Signature

_HEADER = ("run", "time")


def close(model: Model, strict: bool = False) -> ClosedModel:
    """With `strict`, a hazard of gluing, such as freeing another module's private bonds, is an error."""
    _check_nothing_open(model)
    check_agreement(model)
    inlined = with_tallies_as_riders(with_strata_spelt_out(_with_functions_inlined(model)))
    variables = _in_order(inlined)
    values = constant_values(variables)
    signature = _with_numeric_bounds(inlined.signature, values)
    inits = tuple(attrs.evolve(init, graph=SiteGraph(map(signature.completed, init.graph))) for init in inlined.inits)
    for init in inits:
        check_counters(init.graph, signature, init.place)
    columns = _columns(inlined.observables, signature)
    ties = kept_ties(inlined, variables)
    ridden = with_riders(inlined, ties.rules, variables, signature)
    assumed, lacking = assumptions(model)
    notes = (
        *model.notes,
        *_guessed_defaults(model),
        *_renamed_columns(model),
        *forgotten_wires(model),
        *ties.notes,
        *ridden.notes,
        *strata_that_riders_write(model),
        *lacking,
    )
    complete = functools.partial(completed_rule, signature=signature)
    closed = ClosedModel(
        source=model,
        signature=signature,
        variables=variables,
        rules=tuple(ridden.rules),
        inits=in_whole_copies(inits, values),
        observables=columns,
        interventions=tuple(step.with_rules(complete) for step in inlined.interventions),
        structural=read_by_bounds(model) | ties.read,
        notes=notes,
        assumptions=tuple(assumed),
        unrounded_inits=inits,
        unridden=tuple(ties.rules),
        riders=tuple(map(complete, inlined.riders)),
    ).checked()
    if strict:
        for note in (*closed.notes, *value_notes(closed)):
            if note.hazard:
                raise GluingError(note.text, note.place)
    return closed


def with_values(closed: ClosedModel, values: Mapping[str, Any]) -> ClosedModel:
    """The model as `close` would give it with these values. Numbers that no bound reads spare most of that work."""
    if not values:
        return closed
    filled = closed.source.fill(values)
    if any(isinstance(value, str) for value in values.values()):
        return close(filled)
    changed = {resolve(filled, "variable", name) for name in values}
    numbers = {}
    for name in changed:
        new = filled.variables[name].formula
        if not isinstance(new, Number) or name not in closed.constants:
            return close(filled)
        numbers[name] = new
    if any(numbers[name] != closed.variables[name] for name in closed.structural & changed):
        return close(filled)
    late = attrs.evolve(closed, source=filled, variables={**closed.variables, **numbers})
    if _becomes_infinite(closed, late):
        return close(filled)
    amounts = (init.amount for init in closed.unrounded_inits if init.strata)
    if not numbers.keys().isdisjoint(variables_read(filled, amounts)):
        late = attrs.evolve(late, inits=in_whole_copies(closed.unrounded_inits, constant_values(late.variables)))
    return late.checked()


def _becomes_infinite(before: ClosedModel, after: ClosedModel) -> bool:
    """Whether a rule with strata or riders may now be infinite, so that it has to be written another way."""
    rates = [rate for rule in after.rules if rule.refinements or rule.ridden_by for rate in rule.formulas()]
    if not rates:
        return False
    for formula in [*map(Name, after.constants), *rates]:
        value = after.value(formula)
        if value is not None and not math.isfinite(value) and value != before.value(formula):
            return True
    return False


def _check_nothing_open(model: Model) -> None:
    names = model.open_names
    lines = []
    for name in names:
        variable = model.variables[name]
        if variable.declared:
            arguments = f"({', '.join(variable.arguments)})" if variable.arguments else ""
            lines.append(f"{name}{arguments} is still open")
        else:
            known = [other for other, v in model.variables.items() if v.declared] if len(lines) < 20 else []
            lines.append(f"variable '{name}' is not declared{variable_hint(name, known)}")
    if lines:
        places = [model.variables[name].place for name in names]
        rest = [f"{place}: {line}" if place else line for place, line in zip(places[1:], lines[1:], strict=True)]
        advice = "Give each a value: with %var, with --set NAME=VALUE, under [set] in an assembly, or with .fill(…)."
        raise ModelError("\n".join([lines[0], *rest, advice]), places[0])


def check_agreement(model: Model) -> None:
    """Refuse what modules dispute: a shared value, a default state, or who initialises a shared agent."""
    _check_shared_values(model)
    _check_default_states(model)
    _check_one_initialiser(model)


def _check_shared_values(model: Model) -> None:
    for name, variable in model.variables.items():
        if _is_disputed(variable):
            shown = side_by_side([(given.owner, f"{name} = {given.formula}") for given in variable.definitions])
            raise GluingError(
                f"modules give the shared parameter {name} different values.\n{shown}\n"
                f"Choose one under [set] in the assembly, or with --set {name}=VALUE.",
                variable.definitions[1].place,
            )


def _check_default_states(model: Model) -> None:
    for agent, site, kind in model.signature.sites():
        if len(kind.defaults) > 1:
            origins = model.origins_of(("site", agent, site))
            modules = ", ".join(".".join(origin.path) or model.name for origin in origins)
            raise GluingError(
                f"modules {modules} give site {site} of agent {agent} different default states: "
                f"{' and '.join(kind.defaults)}.\n"
                f'List the same state first in each, or put "{agent}.{site}" = "{kind.defaults[0]}" under [set].'
            )


def _check_one_initialiser(model: Model) -> None:
    owners: dict[str, Init] = {}
    for init in model.inits:
        things = [f"token {init.token}"] if init.token else [f"agent {agent.type}" for agent in init.graph]
        for thing in things:
            first = owners.setdefault(thing, init)
            if first.path != init.path:
                where = f" (see also {first.place})" if first.place else ""
                raise GluingError(
                    f"both '{'.'.join(first.path)}' and '{'.'.join(init.path)}' initialise the shared {thing}"
                    f"{where}; keep the %init in one of them",
                    init.place,
                )


def _is_disputed(variable: Variable) -> bool:
    formulas = list(variable.formulas())
    values = {known_value(formula, {}) for formula in formulas}
    if None in values:
        return len(formulas) > 1
    return len(values) > 1


def _with_functions_inlined(model: Model) -> Model:
    def inlined(node: Expr) -> Expr:
        if not isinstance(node, Name | Call):
            return node
        if node.name not in model.variables:
            raise ModelError(f"variable '{node.name}' is not declared", node.place)
        function = model.variables[node.name]
        if len(function.arguments) != len(node.operands):
            wanted = f"({', '.join(function.arguments)})" if function.arguments else "no arguments"
            raise ModelError(f"{node.name} takes {wanted}, but is given {len(node.operands)}", node.place)
        if isinstance(node, Name):
            return node
        body = function.definitions[0]
        if any(isinstance(inner, Call) for inner in body.formula.walk()):
            raise ModelError(f"the value of rate function {node.name} cannot call a rate function", body.place)
        return body.formula.transformed(inlined).bind(dict(zip(function.arguments, node.operands, strict=True)))

    return model.with_formulas(lambda formula: formula.transformed(inlined))


def _in_order(model: Model) -> dict[str, Expr]:
    formulas = {name: v.definitions[0].formula for name, v in model.variables.items() if not v.arguments}
    return acyclic_order(model, formulas)


def _with_numeric_bounds(signature: Signature, values: Mapping[str, float]) -> Signature:
    agents = {agent: dict(sites) for agent, sites in signature.agents.items()}
    for agent, site, kind in signature.sites():
        if not kind.is_counter:
            continue
        ranges = [_numeric(extent, f"counter {site} of {agent}", values) for extent in kind.ranges]
        if len(set(ranges)) > 1:
            shown = side_by_side([(extent.owner, f"{agent}({site}{{{extent}}})") for extent in ranges])
            raise GluingError(
                f"wired ports differ: the counter ranges differ at site {site} of agent {agent}.\n{shown}\n"
                "Give both the same bounds.",
                ranges[-1].place,
            )
        agents[agent][site] = attrs.evolve(kind, ranges=(ranges[0],))
    return attrs.evolve(signature, agents=agents)


def _numeric(extent: Range, subject: str, values: Mapping[str, float]) -> Range:
    ends = []
    for bound in (extent.low, extent.high):
        if not is_constant(bound, values):
            raise ModelError(f"the bounds of {subject} can read only parameters", extent.place)
        value = float(evaluate_with(bound, values))
        ends.append(value)
        if not abs(value) <= limits.COUNTER_MAGNITUDE or value != int(value):
            raise ModelError(
                f"a bound of {subject} must be a whole number within ±{limits.COUNTER_MAGNITUDE:,}, "
                f"but {bound} is {number_text(value)}",
                extent.place,
            )
    if ends[0] > ends[1]:
        raise ModelError(
            f"{subject} has no values: its minimum {ends[0]:g} is above its maximum {ends[1]:g}", extent.place
        )
    return attrs.evolve(extent, low=Number(ends[0]), high=Number(ends[1]))


def _columns(observables: tuple[Observable, ...], signature: Signature) -> tuple[Observable, ...]:
    columns: dict[str, Observable] = {}
    for observable in observables:
        for column in _spelt_out(observable, signature, limits.OBSERVABLES - len(columns)):
            if column.name in columns:
                raise ModelError(f"two observables are named '{column.name}'", column.place)
            columns[column.name] = column
    names = distinct(columns, _HEADER)
    return tuple(attrs.evolve(column, name=name) for column, name in zip(columns.values(), names, strict=True))


def _spelt_out(observable: Observable, signature: Signature, room: int) -> Iterator[Observable]:
    counts = [node for node in observable.formula.walk() if isinstance(node, Count)]
    bounds = {}
    for count in counts:
        for read in count.reads:
            agent = count.pattern[read.agent].type
            bounds[read.name] = signature.agents[agent][read.site].bounds
    ranges = {local: range(bounds[local][0], bounds[local][1] + 1) for local in observable.histogram_variables}
    if math.prod(map(len, ranges.values())) > room:
        raise ModelError(f"the model has more than the limit of {limits.OBSERVABLES:,} observables", observable.place)
    for values in itertools.product(*ranges.values()):
        yield _histogram_column(observable, dict(zip(ranges, values, strict=True)))


def _histogram_column(observable: Observable, values: Mapping[str, int]) -> Observable:
    def pinned(node: Expr) -> Expr:
        if not isinstance(node, Count):
            return node
        draft = Draft(node.pattern)
        for read in node.reads:
            if read.name in values:
                draft.set(read.agent, read.site, counter=(values[read.name],) * 2)
        return Count(draft.graph())

    name = observable.name
    for local, value in values.items():
        name = name.replace(f"{{{local}}}", str(value))
    formula = observable.formula.transformed(pinned).bind({local: Number(value) for local, value in values.items()})
    return Observable(name, formula, observable.place)


def _guessed_defaults(model: Model) -> Iterator[Note]:
    created = [(agent, init.place) for init in model.inits for agent in init.graph]
    created += [(rule.right[new], rule.place) for rule in model.all_rules() for new in rule.span.created]
    warned = set()
    for agent, place in created:
        for site, kind in model.signature.agents[agent.type].items():
            guessed = len(kind.states) > 1 and not kind.defaults and agent.site(site).state is None
            if guessed and (agent.type, site) not in warned:
                warned.add((agent.type, site))
                yield Note(
                    f"no %agent gives a default state for site {site} of {agent.type}; using {kind.states[0]}", place
                )


def _renamed_columns(model: Model) -> Iterator[Note]:
    for observable in model.observables:
        if observable.name in _HEADER:
            yield Note(f"every table has a column '{observable.name}', so this one gets a number", observable.place)
