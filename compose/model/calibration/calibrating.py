"""Calibrating: give a model the fitted values and the posterior of a fit, if that was made for its rules."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import attrs

from compose.base.errors import ModelError, Place
from compose.expressions.trees import Expr, Number
from compose.model.calibration.fingerprint import NO_RULES, module_fingerprint
from compose.model.calibration.fitted_conditions import stated, with_conditions
from compose.model.calibration.posterior import Conditions, Posterior
from compose.model.filling import fill
from compose.model.model import Model
from compose.model.modules import module_paths
from compose.model.naming import candidates
from compose.model.parts import Definition, Note, Path, Setting
from compose.model.values import variables_read

SET_BY_USERS = ("assembly", "loading")


@attrs.frozen
class Fitted:
    """One parameter. `name` is what its own modules call it, and `rules` has the fingerprint of each of them.

    `replaces` is the value that the fitted assembly had set for it.
    """

    name: str
    value: float
    rules: Mapping[str, str]
    draws: tuple[float, ...]
    interval: tuple[float, ...] = ()
    prior: str = ""
    replaces: float | str | None = None
    place: Place | None = attrs.field(default=None, eq=False, repr=False)


@attrs.frozen
class Calibration:
    """`about` says how the fit was made. Format 1 has no `conditions`, and only `about` tells of its fixed values."""

    parameters: Mapping[str, Fitted]
    weights: tuple[float, ...]
    about: Mapping[str, Any] = attrs.field(factory=dict)
    conditions: Conditions | None = None


def owners(model: Model, variable: str) -> dict[str, str]:
    """The modules that share a variable, each with the fingerprint of its rules.

    If they have none, as for an assembly's own parameter, the modules whose rules read the variable count too.
    """
    paths = [origin.path for origin in model.origins_of(("variable", variable))]
    if not any(rule.path in paths for rule in (*model.rules, *model.riders)):
        paths += [path for path in module_paths(model) if variable in _read_by_rules(model, [path])]
    return {".".join(path) or model.name: module_fingerprint(model, path) for path in paths}


def _read_by_rules(model: Model, paths: Collection[Path], stop_at: Collection[str] = ()) -> list[str]:
    rules = (rule for rule in (*model.rules, *model.riders) if rule.path in paths)
    return variables_read(model, (formula for rule in rules for formula in rule.formulas()), stop_at)


def value_set(model: Model, name: str, routes: Collection[str] = SET_BY_USERS) -> float | str | None:
    """The value of a variable, if it was set by one of these routes."""
    settings = (definition.setting for definition in model.variables[name].definitions)
    if any(setting and setting.route in routes for setting in settings):
        return stated(model, name)
    return None


def calibrated(model: Model, calibration: Calibration, file: str, yields_to: Collection[str] = SET_BY_USERS) -> Model:
    """A value that was set by one of the routes in `yields_to` stays, with a warning."""
    fitted = {_counterpart(model, key, own): own for key, own in calibration.parameters.items()}
    if len(fitted) < len(calibration.parameters):
        raise ModelError(f"it was made for several copies of a module, and '{model.name}' has fewer")
    kept = [name for name in fitted if _keeps_its_value(model, name, fitted[name], calibration, yields_to)]
    notes = [Note(f"{name} is set, so it keeps that value and not the one in the calibration {file}") for name in kept]
    values = {name: own.value for name, own in fitted.items() if name not in kept}
    filled = fill(model, values, setting=Setting("calibration", file))
    posterior = Posterior({name: fitted[name].draws for name in values}, calibration.weights, file)
    if calibration.conditions is None:
        posterior = attrs.evolve(posterior, held=_held_in_format_1(model, calibration.about, fitted))
        notes += _unverified(model, calibration.about, fitted, file)
    else:
        posterior = attrs.evolve(posterior, conditions=calibration.conditions, awaited=calibration.conditions)
    posteriors = (*filled.posteriors, with_conditions(filled, posterior))
    return attrs.evolve(filled, posteriors=posteriors, notes=(*filled.notes, *notes))


def _keeps_its_value(
    model: Model, name: str, fitted: Fitted, calibration: Calibration, routes: Collection[str]
) -> bool:
    """A fit replaces what the fitted assembly itself had set."""
    value = value_set(model, name, routes)
    if value is None:
        return False
    setting = model.variables[name].definitions[0].setting
    if setting is None or setting.route != "assembly":
        return True
    if calibration.conditions is None:
        return calibration.about.get("model") not in (model.name, setting.source)
    return value != fitted.replaces


def _counterpart(model: Model, key: str, fitted: Fitted) -> str:
    """The model's variable for a fitted one. Gluing may have shared it with more modules, or with fewer."""
    modules = " and ".join(f"'{module}'" for module in fitted.rules)
    named = [v for v in model.variables if any(o.name == fitted.name for o in model.origins_of(("variable", v)))]
    if not named:
        raise ModelError(f"it was made for {modules}, and '{model.name}' has no parameter {fitted.name}", fitted.place)
    then = set(fitted.rules.values())
    found = []
    for name in named:
        now = set(owners(model, name).values())
        if now <= then or then <= now:
            found.append(name)
    if not found:
        raise ModelError(
            f"it was made for other rules.\n{key} was fitted for the rules that {modules} had then, "
            f"and those of '{model.name}' differ. Fit again.",
            fitted.place,
        )
    if len(found) > 1 and key not in found:
        raise ModelError(
            f"{key} could be {' or '.join(found)}; name the module under [calibrations] in the assembly", fitted.place
        )
    return key if key in found else found[0]


def _held_in_format_1(model: Model, about: Mapping[str, Any], fitted: Mapping[str, Fitted]) -> dict[str, Expr | str]:
    """What the fit was told to set and, if it was a fit of this model or of a module alone, what their files give."""
    paths = {origin.path for name in fitted for origin in model.origins_of(("variable", name))}
    read = _read_by_rules(model, module_paths(model) if () in paths else paths, fitted)
    read = [name for name in read if name not in fitted]
    if about.get("model") == model.name:
        held = _numbers_before(model, read, ("loading", "fill"))
    elif all(about.get("model") in own.rules and NO_RULES not in own.rules.values() for own in fitted.values()):
        held = _numbers_before(model, read, ("assembly", "loading", "fill"))
    else:
        held = {}
    told = about.get("set")
    if not isinstance(told, Mapping):
        return held
    for name, text in told.items():
        for _, own in candidates(model, "variable", name):
            if own in read:
                held.pop(own, None)
                held |= _number(own, text)
    return held


def _number(name: str, text: Any) -> dict[str, Expr]:
    try:
        return {name: Number(float(text))}
    except (TypeError, ValueError):
        return {}


def _numbers_before(model: Model, names: Collection[str], routes: Collection[str]) -> dict[str, Expr | str]:
    """The numbers that these variables had before anything was set by these routes."""
    numbers: dict[str, Expr | str] = {}
    for name in names:
        definition: Definition | None = next(iter(model.variables[name].definitions), None)
        while definition and definition.setting and definition.setting.route in routes:
            definition = definition.replaced
        if definition and definition.setting is None and isinstance(definition.formula, Number):
            numbers[name] = definition.formula
    return numbers


def _unverified(model: Model, about: Mapping[str, Any], fitted: Mapping[str, Fitted], file: str) -> list[Note]:
    """Format 1 has no fingerprint for what an assembly itself declares, such as the factor of a stratum."""
    names = [name for name, own in fitted.items() if set(own.rules.values()) == {NO_RULES}]
    if not names or about.get("model") == model.name:
        return []
    text = f"the calibration {file} was fitted for '{about.get('model')}', and has no record of the rules that read"
    return [Note(f"{text} {', '.join(names)}; fit again, unless those of '{model.name}' are the same")]
