"""What a fit held fixed, and whether a calibrated model still holds it so."""

from __future__ import annotations

import math
import os
from collections.abc import Collection, Iterator, Mapping

import attrs

from compose.expressions.trees import ZERO, Apply, Call, Expr, Name, Number
from compose.model.calibration.fingerprint import NO_RULES, NO_SETUP, module_fingerprint, setup_fingerprint
from compose.model.calibration.posterior import Assumption, Conditions, ModuleConditions, Posterior
from compose.model.closing.closed import ClosedModel
from compose.model.edits import Initialised, Uninitialised
from compose.model.model import Model
from compose.model.modules import formulas_of, module_paths, slots
from compose.model.parts import Note, Path
from compose.model.values import constant_values, known_value, variables_read
from compose.signatures.renaming import Renaming


def conditions_of(model: Model, fitted: Collection[str]) -> Conditions:
    """A module whose rules are all switched off, as transmission is in a cohort, only sets up the experiment."""
    paths = [path for path in module_paths(model) if not _is_switched_off(model, path, fitted)]
    read = variables_read(model, (formula for path in paths for formula in formulas_of(model, path)), fitted)
    values: dict[Path, dict[str, float | str]] = {path: {} for path in paths}
    for name in read:
        origins = model.origins_of(("variable", name))
        origin = next((origin for origin in origins if origin.path in paths), origins[0])
        if name not in fitted and model.variables[name].definitions:
            values.setdefault(origin.path, {})[origin.name] = stated(model, name)
    conditions = {}
    for path, own in values.items():
        module = ModuleConditions(module_fingerprint(model, path), setup_fingerprint(model, path), own)
        if own or any(formulas_of(model, path)):
            conditions[".".join(path)] = module
    return conditions


def _is_switched_off(model: Model, module: Path, fitted: Collection[str]) -> bool:
    def is_zero(formula: Expr | None) -> bool:
        match formula:
            case Name(name) | Call(name):
                return name not in fitted and name not in model.updated and is_zero(model.variables[name].formula)
            case Apply("*", factors):
                return any(map(is_zero, factors))
            case Apply("/", (numerator, _)):
                return is_zero(numerator)
        return formula == ZERO

    rules = [rule for rule in model.rules if rule.path == module]
    return bool(rules) and all(is_zero(rule.formula) and is_zero(rule.unary or ZERO) for rule in rules)


def stated(model: Model, name: str) -> float | str:
    """A variable's number, or else its formula in names that no gluing has qualified."""
    formula = model.variables[name].definitions[0].formula
    if (value := known_value(formula, {})) is not None:
        return value
    bare = Renaming({key: origins[0].name for key, origins in model.origins.items()})
    return str(bare.expression(formula))


def with_conditions(model: Model, posterior: Posterior) -> Posterior:
    """The posterior, holding the fixed values of those of its awaited modules that this model has."""
    held = dict(posterior.held)
    awaited = {}
    for label, module in posterior.awaited.items():
        path = _counterpart(model, posterior, label, module)
        if path is None:
            awaited[label] = module
            continue
        for name, own in _variables_of(model, path).items():
            if own in module.values:
                held[name] = _expected(model, name, module.values[own])
    return attrs.evolve(posterior, held=held, awaited=awaited)


def _expected(model: Model, name: str, then: float | str) -> Expr | str:
    """Text that the model agrees with becomes its formula, which then follows any change of names."""
    if not isinstance(then, str):
        return Number(then)
    formula = model.variables[name].formula
    return formula if formula is not None and stated(model, name) == then else then


def _variables_of(model: Model, module: Path) -> dict[str, str]:
    """The module's own name for each of its variables."""
    origins = ((name, origin) for name in model.variables for origin in model.origins_of(("variable", name)))
    return {name: origin.name for name, origin in origins if origin.path == module}


def _counterpart(model: Model, posterior: Posterior, label: str, module: ModuleConditions) -> Path | None:
    """Of several copies of a module, the one nearest to the fitted parameters."""
    views: list[tuple[Path, Model, Path]] = [(path, model, path) for path in module_paths(model)]
    for slot in slots(model):
        views.append((slot.path, slot.module, ()))  # not yet stratified
    found = [
        path
        for path, whole, part in views
        if module_fingerprint(whole, part) == module.rules and setup_fingerprint(whole, part) == module.setup
    ]
    if module.rules == NO_RULES:
        found = [path for path in found if module.values.keys() <= set(_variables_of(model, path).values())]
    fitted = [origin.path for name in posterior.draws for origin in model.origins_of(("variable", name))]

    def nearness(path: Path) -> tuple[int, bool]:
        shared = max((len(os.path.commonprefix([path, other])) for other in fitted), default=0)
        return shared, ".".join(path).endswith(label)

    return max(found, key=nearness, default=None)


def assumptions(model: Model) -> tuple[list[Assumption], list[Note]]:
    """The fixed values that the model's calibrations rest on, and a note on each module of theirs that it lacks."""
    found, notes = [], []
    for posterior in model.posteriors:
        if not posterior.draws:
            continue
        posterior = with_conditions(model, posterior)
        found += [Assumption(posterior.file, name, value) for name, value in posterior.held.items()]
        if changed := list(dict.fromkeys([*posterior.awaited, *_started_otherwise(model, posterior)])):
            lacking = [f"'{label or 'the model itself'}'" for label in changed]
            fact = f"was fitted with other rules, %init or %mod in {', '.join(lacking)}"
            advice = f"fit again, unless that has no bearing on {', '.join(posterior.draws)}"
            notes.append(Note(f"the calibration {posterior.file} {fact}; {advice}"))
    return found, notes


def _started_otherwise(model: Model, posterior: Posterior) -> list[str]:
    """The fit's modules whose initial state is not what it was, where one has been replaced or left out."""
    edits = (edit for part in (model, *(slot.module for slot in slots(model))) for edit in part.edits)
    if not (posterior.conditions and any(isinstance(edit, Initialised | Uninitialised) for edit in edits)):
        return []
    setups = {setup_fingerprint(model, path) for path in module_paths(model)}
    return [label for label, module in posterior.conditions.items() if module.setup not in (NO_SETUP, *setups)]


def broken_assumptions(closed: ClosedModel) -> Iterator[Note]:
    values = constant_values(closed.variables) if closed.assumptions else {}
    broken: dict[str, list[str]] = {}
    for assumption in closed.assumptions:
        if not _holds(assumption, closed.source, values):
            broken.setdefault(assumption.file, []).append(f"{assumption.name} = {assumption.expected}")
    for file, held in broken.items():
        yield Note(f"the calibration {file} was fitted with {', '.join(held)}, but is used with other values")


def _holds(assumption: Assumption, model: Model, values: Mapping[str, float]) -> bool:
    name, expected = assumption.name, assumption.expected
    if isinstance(expected, str):
        return stated(model, name) == expected
    if isinstance(expected, Number):
        return math.isclose(values.get(name, math.nan), expected.value, rel_tol=1e-9)
    return expected in model.variables[name].formulas()
