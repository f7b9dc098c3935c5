"""An assembly: a TOML file that names modules, and says how to wire, swap, stratify and fill them."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

from compose.base.errors import ModelError, Place
from compose.formats.library import locate, namesake
from compose.formats.toml_file import TomlFile
from compose.systems.filling import fill
from compose.systems.gluing import glue
from compose.systems.model import Model
from compose.systems.naming import candidates
from compose.systems.parts import Note
from compose.systems.strata import Strata
from compose.systems.stratification import stratified
from compose.systems.substitution import find_module, substitute

Settings = Mapping[str, Any]
Load = Callable[[Path, Settings, Place | None], Model]

_LISTS = ("expose", "partial")
_TABLES = ("modules", "calibrations", "rename", "wires", "swap", "stratify", "set")
_STRATIFY = ("agents", "strata", "shares", "factors", "created", "only", "observe")


@contextlib.contextmanager
def at(place: Place | None) -> Iterator[None]:
    """Give this place to any error that has none."""
    try:
        yield
    except ModelError as error:
        error.place = error.place or place
        raise


def module_name(path: Path) -> str:
    return path.stem.replace(".", "_").replace("'", "_")


class Assembly:
    def __init__(self, path: Path, named_at: Place | None = None) -> None:
        self.file = file = TomlFile(path, named_at)
        file.allow_only(file.data, (*_LISTS, *_TABLES))
        self._check_lists_come_first()
        if not file.table("modules"):
            raise ModelError("an assembly needs a [modules] table with at least one module", file.place("modules"))
        for section in ("rename", "calibrations"):
            file.allow_only(file.table(section), file.table("modules"), section)
        self.modules = {name: self._located(source, "modules", name) for name, source in file.table("modules").items()}
        self.swaps = {name: self._located(source, "swap", name) for name, source in file.flat("swap").items()}

    def _check_lists_come_first(self) -> None:
        for section in _TABLES:
            for key in _LISTS:
                if isinstance(self.file.table(section).get(key), list):
                    place = self.file.place(section, key)
                    raise ModelError(f"{key} must come before the first [table]; here it is part of [{section}]", place)

    def _located(self, source: Any, *keys: str) -> tuple[Path, Place]:
        place = self.file.place(*keys)
        return locate(self.file.expect(source, str, *keys), self.file.path.parent, place), place

    def model(self, load: Load, outer: Settings) -> Model:
        """`outer` holds the settings from outside, which templates read in place of the assembly's own."""
        values, load = self.file.flat("set"), functools.partial(self._load_noting_namesake, load)
        model = self._glued({name: self._module(name, load, values, outer) for name in self.modules})
        for name, (path, place) in self.swaps.items():
            with at(place):
                model = swapped(model, name, path, load, {**values, **outer}, place)
        for site in self.file.table("stratify"):
            model = stratified(model, self._strata(site)).model
        places = {name: self.file.place("set", name) for name in values}
        return fill(model, still_needed(model, values, outer), places)

    def _load_noting_namesake(self, load: Load, path: Path, settings: Settings, place: Place | None) -> Model:
        """The warning travels with the module, and so leaves with it if that is swapped out."""
        model, unused = load(path, settings, place), namesake(path, self.file.path)
        if unused is None or any(unused == used for used, _ in (*self.modules.values(), *self.swaps.values())):
            return model
        text = f'"{path.stem}" is the library\'s model, not {unused}; to use that file, write "{unused.name}"'
        return attrs.evolve(model, notes=(*model.notes, Note(text, place)))

    def _module(self, name: str, load: Load, values: Settings, outer: Settings) -> Model:
        path, place = self.modules[name]
        model = attrs.evolve(load(path, {**_seen_by(name, values), **_seen_by(name, outer)}, place), name=name)
        names = self.file.flat("rename", name)
        with at(self.file.place("rename", name)):
            renamed = model.rename(names)
        if name not in self.file.table("calibrations"):
            return renamed
        try:
            return self._calibrated(name, model).rename(names)
        except ModelError:
            if not names:
                raise
            return self._calibrated(name, renamed)  # it may have been fitted within this assembly

    def _calibrated(self, name: str, model: Model) -> Model:
        from compose.formats.calibration import apply_calibration

        source = self.file.expect(self.file.table("calibrations")[name], str, "calibrations", name)
        with at(place := self.file.place("calibrations", name)):
            return apply_calibration(model, self.file.path.parent / source.replace("\\", "/"), place)

    def _glued(self, modules: Mapping[str, Model]) -> Model:
        file = self.file
        wires = {wire: file.strings(ports, "wires", wire) for wire, ports in file.table("wires").items()}
        expose, partial = (file.strings(file.data.get(key, []), key) for key in _LISTS)
        try:
            return glue(modules, wires, expose, module_name(file.path), partial=partial)
        except ModelError as error:
            raise type(error)(error.message, self._cause(error.message.partition("\n")[0])) from None

    def _cause(self, message: str) -> Place:
        """The line that a message from gluing is about."""
        marks: list[tuple[str, tuple[str, ...]]] = [("to expose", ("expose",)), ("partial lists", ("partial",))]
        marks += [(f"{name!r} cannot be a module's", ("modules", name)) for name in self.modules]
        for wire in self.file.table("wires"):
            marks += [(f"wire '{wire}'", ("wires", wire)), (f"and '{wire}'", ("wires", wire))]
        return self.file.place(*next((keys for mark, keys in marks if mark in message), ("wires",)))

    def _strata(self, site: str) -> Strata:
        file, keys = self.file, ("stratify", site)
        table = file.table(*keys)
        file.allow_only(table, _STRATIFY, *keys)
        if "agents" not in table:
            raise ModelError(
                f'[stratify.{site}] needs the agents to split, as in agents = ["Person"]', file.place(*keys)
            )
        for key in ("agents", "strata", "only", "observe"):
            if not isinstance(table.get(key, ""), str):
                file.strings(table[key], *keys, key)
        inner = [f"{key}.{name}" for key in ("factors", "created") for name in file.table(*keys, key)]
        places = {key: file.place(*keys, *key.split(".", 1)) for key in ("", *table, *inner)}
        return Strata(site=site, places=places, **table)


def _seen_by(module: str, settings: Settings) -> dict[str, Any]:
    own = {key.removeprefix(f"{module}."): value for key, value in settings.items() if key.startswith(f"{module}.")}
    return {**settings, **own}


def swapped(model: Model, name: str, path: Path, load: Load, settings: Settings, place: Place | None = None) -> Model:
    """The model with this file in a module's place. A template in it reads what the old module's read."""
    slot = find_module(model, name)
    read = {own: getattr(v.formula, "value", None) for own, v in slot.module.variables.items() if v.fixed}
    for module in slot.path:
        settings = _seen_by(module, settings)
    return substitute(model, name, load(path, {**read, **settings}, place))


def still_needed(model: Model, values: Settings, outer: Settings | None = None) -> dict[str, Any]:
    """A value that only templates read has done its work, and one from `outer` may have taken its place."""
    needed = {}
    for name, value in values.items():
        variables = [model.variables[key[1]] for key in candidates(model, "variable", name)]
        if not variables or not all(variable.fixed for variable in variables):
            needed[name] = value
        elif any(variable.formula is None for variable in variables):
            needed[name] = (outer or {}).get(name, value)
    return needed
