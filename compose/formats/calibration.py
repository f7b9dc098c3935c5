"""Calibration files: fitted parameters with their posterior, tied to the rules that they were fitted for."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

from compose.base.errors import ModelError, Place
from compose.base.files import PathLike
from compose.formats.fingerprint import module_fingerprint
from compose.formats.toml_file import TomlFile
from compose.systems.model import Model
from compose.systems.parts import Posterior

FORMAT = 1
_SECTIONS = ("format", "fit", "parameters", "posterior")
_PARAMETER_KEYS = ("value", "interval", "prior", "name", "rules")


@attrs.frozen
class Fitted:
    """One parameter. `name` is what its own modules call it, and `rules` has the fingerprint of each of them."""

    name: str
    value: float
    rules: Mapping[str, str]
    draws: tuple[float, ...]
    interval: tuple[float, ...] = ()
    prior: str = ""
    place: Place | None = attrs.field(default=None, eq=False, repr=False)


@attrs.frozen
class Calibration:
    """`about` says how the fit was made. It is for people to read, and nothing depends on it."""

    parameters: Mapping[str, Fitted]
    weights: tuple[float, ...]
    about: Mapping[str, Any] = attrs.field(factory=dict)


def calibration_text(calibration: Calibration) -> str:
    return "\n".join(_lines(calibration)) + "\n"


def _lines(calibration: Calibration) -> Iterator[str]:
    yield from ("# A calibration, written by kappa-compose.", f"format = {FORMAT}", "", "[fit]")
    yield from _entries(calibration.about)
    for key, own in calibration.parameters.items():
        yield from ("", f"[parameters.{_key(key)}]")
        yield from _entries({"value": own.value, "interval": own.interval, "prior": own.prior})
        yield from _entries({"name": own.name} if own.name != key else {})
        yield from _entries({"rules": own.rules})
    yield from ("", "[posterior]", *_entries({"columns": ["weight", *calibration.parameters]}), "draws = [")
    columns = (own.draws for own in calibration.parameters.values())
    yield from (f"  {_value(row)}," for row in zip(calibration.weights, *columns, strict=True))
    yield "]"


def _entries(table: Mapping[str, Any]) -> Iterator[str]:
    return (f"{_key(key)} = {_value(value)}" for key, value in table.items())


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_entries(value))} }}" if value else "{}"
    return f"[{', '.join(map(_value, value))}]" if isinstance(value, list | tuple) else str(value)


def read_calibration(path: Path, named_at: Place | None = None) -> Calibration:
    file = TomlFile(path, named_at)
    if "format" not in file.data or not file.table("parameters"):
        raise ModelError("this is not a calibration: it needs `format` and [parameters]", file.place())
    if file.data["format"] != FORMAT:
        raise ModelError(
            f"this calibration has format {file.data['format']}, and this kappa-compose reads format {FORMAT}",
            file.place("format"),
        )
    file.allow_only(file.data, _SECTIONS)
    weights, *columns = _posterior(file)
    names = file.table("parameters")
    parameters = {name: _fitted(file, name, draws) for name, draws in zip(names, columns, strict=True)}
    return Calibration(parameters, weights, file.table("fit"))


def _posterior(file: TomlFile) -> list[tuple[float, ...]]:
    """The weights, and then the draws of each parameter."""
    table, names, place = file.table("posterior"), list(file.table("parameters")), file.place("posterior", "draws")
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
    return [tuple(float(row[at]) for row in rows) for at in (0, *(header.index(name, 1) for name in names))]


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
        file.place(*keys, "rules"),
    )


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e308


def owners(model: Model, variable: str) -> dict[str, str]:
    """The modules that share a variable, each with the fingerprint of its rules."""
    paths = (origin.path for origin in model.origins_of(("variable", variable)))
    return {".".join(path) or model.name: module_fingerprint(model, path) for path in paths}


def apply_calibration(model: Model, path: PathLike, named_at: Place | None = None) -> Model:
    """The model with the fitted values and the posterior of a calibration file, if that was made for its rules."""
    calibration = read_calibration(Path(path), named_at)
    try:
        fitted = {_counterpart(model, key, own): own for key, own in calibration.parameters.items()}
        if len(fitted) < len(calibration.parameters):
            raise ModelError(f"it was made for several copies of a module, and '{model.name}' has fewer")
        filled = model.fill({name: own.value for name, own in fitted.items()})
    except ModelError as error:
        raise ModelError(f"the calibration {path} is refused: {error.message}", named_at or error.place) from None
    posterior = Posterior({name: own.draws for name, own in fitted.items()}, calibration.weights)
    return attrs.evolve(filled, posteriors=(*filled.posteriors, posterior))


def _counterpart(model: Model, key: str, fitted: Fitted) -> str:
    """The model's variable for a fitted one. Gluing may have shared it with more modules, or with fewer."""
    modules, then = " and ".join(f"'{module}'" for module in fitted.rules), set(fitted.rules.values())
    named = [v for v in model.variables if any(o.name == fitted.name for o in model.origins_of(("variable", v)))]
    if not named:
        raise ModelError(f"it was made for {modules}, and '{model.name}' has no parameter {fitted.name}", fitted.place)
    found = [name for name in named if (now := set(owners(model, name).values())) <= then or then <= now]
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
