"""Calibration files: fitted parameters with their posterior, tied to the rules that they were fitted for."""

from __future__ import annotations

import math
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

import attrs
import tomli_w

from compose.base.errors import ModelError, ModelWarning, Place
from compose.base.files import PathLike
from compose.formats.toml_file import TomlFile
from compose.model.calibration.calibrating import SET_BY_USERS, Calibration, Fitted, calibrated
from compose.model.calibration.posterior import ModuleConditions
from compose.model.model import Model

_SECTIONS = ("format", "fit", "parameters", "posterior")
_PARAMETER_KEYS = ("value", "interval", "prior", "name", "rules", "replaces")


def calibration_text(calibration: Calibration) -> str:
    tables: dict[str, Any] = {"format": 1 if calibration.conditions is None else 2, "fit": calibration.about}
    tables["parameters"] = {key: _parameter_table(key, own) for key, own in calibration.parameters.items()}
    if calibration.conditions is not None:
        tables["conditions"] = {label: attrs.asdict(module) for label, module in calibration.conditions.items()}
    posterior = {"posterior": {"columns": ["weight", *calibration.parameters]}}
    columns = (own.draws for own in calibration.parameters.values())
    # tomli-w would give each number a line of its own.
    rows = (f"    {list(map(float, row))},\n" for row in zip(calibration.weights, *columns, strict=True))
    head = f"# A calibration, written by kappa-compose.\n{tomli_w.dumps(tables)}\n{tomli_w.dumps(posterior)}"
    return f"{head}draws = [\n{''.join(rows)}]\n"


def _parameter_table(key: str, fitted: Fitted) -> dict[str, Any]:
    table: dict[str, Any] = {"value": fitted.value, "interval": fitted.interval, "prior": fitted.prior}
    if fitted.name != key:
        table["name"] = fitted.name
    if fitted.replaces is not None:
        table["replaces"] = fitted.replaces
    return table | {"rules": fitted.rules}


def read_calibration(path: Path, named_at: Place | None = None) -> Calibration:
    file = TomlFile(path, named_at)
    if "format" not in file.data or not file.table("parameters"):
        raise ModelError("this is not a calibration: it needs `format` and [parameters]", file.place())
    if (version := file.data["format"]) not in (1, 2):
        raise ModelError(
            f"this calibration has format {version}, and this kappa-compose reads formats 1 and 2",
            file.place("format"),
        )
    file.allow_only(file.data, _SECTIONS if version == 1 else (*_SECTIONS, "conditions"))
    weights, *columns = _posterior(file)
    names = file.table("parameters")
    parameters = {name: _fitted(file, name, draws) for name, draws in zip(names, columns, strict=True)}
    conditions = {label: _module_conditions(file, label) for label in file.table("conditions")}
    return Calibration(parameters, weights, file.table("fit"), None if version == 1 else conditions)


def _module_conditions(file: TomlFile, label: str) -> ModuleConditions:
    keys = ("conditions", label)
    table = file.table(*keys)
    file.allow_only(table, ("rules", "setup", "values"), *keys)
    rules, setup = (file.expect(table.get(key), str, *keys, key) for key in ("rules", "setup"))
    values = {name: _stated(file, value, *keys, "values", name) for name, value in file.table(*keys, "values").items()}
    return ModuleConditions(rules, setup, values)


def _stated(file: TomlFile, value: Any, *keys: str) -> float | str:
    if isinstance(value, str | float):
        return value
    if not _is_number(value):
        raise ModelError(f"{keys[-1]} must be a number, or a formula in quotes", file.place(*keys))
    return float(value)


def _posterior(file: TomlFile) -> list[tuple[float, ...]]:
    """The weights, and then the draws of each parameter."""
    table = file.table("posterior")
    names = list(file.table("parameters"))
    place = file.place("posterior", "draws")
    file.allow_only(table, ("columns", "draws"), "posterior")
    header = file.strings(table.get("columns"), "posterior", "columns")
    if header[:1] != ["weight"] or sorted(header[1:]) != sorted(names):
        raise ModelError(f"the columns must be weight, {', '.join(names)}", file.place("posterior", "columns"))
    rows = file.expect(table.get("draws"), list, "posterior", "draws")
    for number, row in enumerate(rows, 1):
        if not (isinstance(row, list) and len(row) == len(header) and all(map(_is_number, row)) and row[0] >= 0):
            raise ModelError(f"draw {number} must be {len(header)} finite numbers, the first not negative", place)
    if not 0 < sum(float(row[0]) for row in rows) < math.inf:
        raise ModelError("the weights of the draws must have a positive, finite sum", place)
    positions = [0, *(header.index(name, 1) for name in names)]
    return [tuple(float(row[position]) for row in rows) for position in positions]


def _fitted(file: TomlFile, key: str, draws: tuple[float, ...]) -> Fitted:
    keys = ("parameters", key)
    table = file.expect(file.table("parameters")[key], dict, *keys)
    file.allow_only(table, _PARAMETER_KEYS, *keys)
    if not _is_number(table.get("value")):
        raise ModelError(f"the value of {key} must be a finite number", file.place(*keys, "value"))
    rules = file.expect(table.get("rules"), dict, *keys, "rules")
    if not rules or not all(isinstance(fingerprint, str) for fingerprint in rules.values()):
        raise ModelError(f"the rules of {key} must give each module's fingerprint", file.place(*keys, "rules"))
    return Fitted(
        file.expect(table.get("name", key), str, *keys, "name"),
        float(table["value"]),
        rules,
        draws,
        tuple(file.expect(table.get("interval", []), list, *keys, "interval")),
        file.expect(table.get("prior", ""), str, *keys, "prior"),
        _stated(file, table["replaces"], *keys, "replaces") if "replaces" in table else None,
        file.place(*keys, "rules"),
    )


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e308


def apply_calibration(model: Model, path: PathLike, named_at: Place | None = None) -> Model:
    """The model with the fitted values and the posterior of a calibration file, if that was made for its rules.

    A parameter that was set on loading, or under `[set]`, keeps its value, with a warning.
    """
    result = with_calibration(model, path, SET_BY_USERS, named_at)
    for note in result.notes[len(model.notes) :]:
        warnings.warn(str(note), ModelWarning, stacklevel=2)
    return attrs.evolve(result, notes=model.notes)


def with_calibration(model: Model, path: PathLike, yields_to: Collection[str], named_at: Place | None = None) -> Model:
    calibration = read_calibration(Path(path), named_at)
    try:
        return calibrated(model, calibration, str(path), yields_to)
    except ModelError as error:
        raise ModelError(f"the calibration {path} is refused: {error.message}", named_at or error.place) from None
