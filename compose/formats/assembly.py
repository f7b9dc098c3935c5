"""An assembly: a TOML file that names modules, and says how to wire, swap, stratify and fill them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from compose.algebra.gluing import glue
from compose.algebra.stratify.by_strata import stratified
from compose.algebra.substitution import substitute
from compose.base.errors import ModelError, Place, at
from compose.formats.calibration import with_calibration
from compose.formats.library import library_files, locate, namesake
from compose.formats.settings import Settings
from compose.formats.toml_file import TomlFile
from compose.model.edits import Filled, Renamed
from compose.model.filling import fill
from compose.model.initial_state import with_init
from compose.model.model import Model
from compose.model.modules import find_module
from compose.model.parts import Note, Setting
from compose.model.strata.request import Strata

Load = Callable[[Path, Settings, Place | None], Model]

_LISTS = ("expose", "partial", "without_init", "count")
_TABLES = ("modules", "calibrations", "rename", "wires", "swap", "stratify", "init", "set")
_STRATIFY = ("agents", "strata", "shares", "factors", "created", "only", "observe", "initial", "by")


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
        self.strata_models = {
            name: self._located(file.table("stratify", name)["by"], "stratify", name, "by")
            for name in file.table("stratify")
            if "by" in file.table("stratify", name)
        }

    def _check_lists_come_first(self) -> None:
        for section in _TABLES:
            for key in _LISTS:
                is_wire = section == "wires" and key not in ("expose", "partial")
                if isinstance(self.file.table(section).get(key), list) and not is_wire:
                    place = self.file.place(section, key)
                    raise ModelError(f"{key} must come before the first [table]; here it is part of [{section}]", place)

    def _located(self, source: Any, *keys: str) -> tuple[Path, Place]:
        place = self.file.place(*keys)
        return locate(self.file.expect(source, str, *keys), self.file.path.parent, place), place

    def model(self, load: Load, outer: Settings) -> Model:
        """`outer` holds the settings from outside, which templates read in place of the assembly's own."""
        values, load = self.file.flat("set"), functools.partial(self._load_noting_namesake, load)
        settings = outer.over(values)
        model = self._glued({name: self._module(name, load, settings) for name in self.modules})
        for name, (path, place) in self.swaps.items():
            with at(place):
                model = swapped(model, name, path, load, settings, place)
        if bare := self._listed("without_init"):
            with at(self.file.place("without_init")):
                model = model.without_init(*bare)
        for site in self.file.table("stratify"):
            if site in self.strata_models:
                model = self._stratified_by(model, site, load, settings)
            else:
                model = stratified(model, self._strata(site)).model
        amounts = self.file.table("init")
        model = with_init(model, amounts, {what: self.file.place("init", what) for what in amounts})
        with at(self.file.place("count")):
            model = model.counting(*self._listed("count"))
        places = {name: self.file.place("set", name) for name in values}
        is_library = self.file.path in library_files().values()
        return fill(
            model, settings.still_needed(model), places, None if is_library else Setting("assembly", model.name)
        )

    def _listed(self, key: str) -> Sequence[str]:
        return self.file.strings(self.file.data.get(key, []), key)

    def _load_noting_namesake(self, load: Load, path: Path, settings: Settings, place: Place | None) -> Model:
        """The warning travels with the module, and so leaves with it if that is swapped out."""
        model, unused = load(path, settings, place), namesake(path, self.file.path)
        if unused is None or any(unused == used for used, _ in (*self.modules.values(), *self.swaps.values())):
            return model
        text = f'"{path.stem}" is the library\'s model, not {unused}; to use that file, write "{unused.name}"'
        return attrs.evolve(model, notes=(*model.notes, Note(text, place)))

    def _module(self, name: str, load: Load, settings: Settings) -> Model:
        path, place = self.modules[name]
        names = self.file.flat("rename", name)
        model = attrs.evolve(load(path, settings.seen_by(name, names), place), name=name)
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
        source = self.file.expect(self.file.table("calibrations")[name], str, "calibrations", name)
        with at(place := self.file.place("calibrations", name)):
            return with_calibration(model, self.file.path.parent / source.replace("\\", "/"), (), place)

    def _glued(self, modules: Mapping[str, Model]) -> Model:
        file = self.file
        wires = {wire: file.strings(ports, "wires", wire) for wire, ports in file.table("wires").items()}
        expose, partial = self._listed("expose"), self._listed("partial")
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

    def _stratified_by(self, model: Model, name: str, load: Load, settings: Settings) -> Model:
        file, keys = self.file, ("stratify", name)
        file.allow_only(file.table(*keys), ("by", "together"), *keys)
        path, place = self.strata_models[name]
        strata = attrs.evolve(load(path, settings.seen_by(name, {}), place), name=name)
        with at(file.place(*keys)):
            return model.stratify_by(strata, file.flat(*keys, "together"))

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
        inner = [f"{key}.{name}" for key in ("factors", "created", "initial") for name in file.table(*keys, key)]
        places = {key: file.place(*keys, *key.split(".", 1)) for key in ("", *table, *inner)}
        return Strata(site=site, places=places, **table)


def swapped(model: Model, name: str, path: Path, load: Load, settings: Settings, place: Place | None = None) -> Model:
    """The model with this file in a module's place. A template in it reads what was set for the old module."""
    slot, inside = find_module(model, name), model
    for step in slot.route:
        assert inside.wiring is not None
        for edit in reversed(inside.edits):
            settings = settings.over(edit.values) if isinstance(edit, Filled) else settings
        inside = inside.wiring.modules[step]
        renamed = {old: new for edit in inside.edits if isinstance(edit, Renamed) for old, new in edit.names.items()}
        settings = settings.seen_by(step, renamed)
    read = {own: getattr(v.formula, "value", None) for own, v in slot.module.variables.items() if v.fixed}
    settings = settings.over(Settings((read,)).seen_by(slot.path[-1], renamed).winners())
    return substitute(model, name, _with_templates_settled(load(path, settings, place)))


def _with_templates_settled(model: Model) -> Model:
    """They have read the values that win, so the ones that lost are not to be set on them again."""
    variables = dict(model.variables)
    for name, variable in model.variables.items():
        if variable.fixed:
            definitions = tuple(attrs.evolve(own, setting=Setting("loading")) for own in variable.definitions)
            variables[name] = attrs.evolve(variable, definitions=definitions)
    return attrs.evolve(model, variables=variables)
