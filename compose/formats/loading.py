"""Load models by library name or path: Kappa files, and the TOML assemblies that glue them."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

from compose.base import limits
from compose.base.errors import ModelError, Place, UsageError, suggestion
from compose.base.files import PathLike, clean_text, read_text
from compose.formats.kappa import read_kappa
from compose.formats.library import library_files
from compose.formats.toml_file import TomlFile, flattened
from compose.notation.lexer import Source
from compose.systems.filling import fill
from compose.systems.gluing import glue
from compose.systems.model import Model

_SECTIONS = ("modules", "wires", "expose", "rename", "set")


def load(*sources: PathLike, set: Mapping[str, Any] | None = None) -> Model:
    """A library model, a `.toml` assembly, or `.ka` files read as one text.

    `set` gives values as `Model.fill` does, and is also what Stratified Kappa templates read.
    """
    settings = dict(set or {})
    paths = [locate(source, Path()) for source in sources]
    if not paths or (len(paths) > 1 and any(_is_assembly(path) for path in paths)):
        raise UsageError("give one library name or assembly, or one or more Kappa files")
    model = _Loader().load(paths[0], settings) if len(paths) == 1 else _read_files(paths, settings)
    return model.fill(settings)


def parse(text: str, name: str = "model", set: Mapping[str, Any] | None = None) -> Model:
    """The model that this Kappa text describes.

    >>> parse("%agent: A() 'decay' A()- @ k", name="decay")
    <Model 'decay': 1 rules; ports: all; open: k>
    """
    return read_kappa([Source(f"<{name}>", clean_text(text))], name, set).fill(set)


def locate(source: PathLike, folder: Path, named_at: Place | None = None) -> Path:
    """The file that a library name or a path relative to `folder` stands for."""
    text, library = os.fspath(source), library_files()
    if text in library:
        return library[text]
    path = folder / text
    if "\\" in text and not os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises on an overlong name)
        path = folder / text.replace("\\", "/")
    if path.suffix or "/" in text or os.path.isfile(path):  # noqa: PTH113
        return path
    hint = suggestion(text, library) or f" (it has {', '.join(library)})"
    raise ModelError(f"'{text}' is neither a file nor a model of the library{hint}", named_at)


def _is_assembly(path: Path) -> bool:
    return path.suffix.lower() == ".toml"


def _module_name(path: Path) -> str:
    return path.stem.replace(".", "_").replace("'", "_")


def _read_files(paths: list[Path], settings: Mapping[str, Any], named_at: Place | None = None) -> Model:
    sources = [Source(str(path), read_text(path, named_at)) for path in paths]
    return read_kappa(sources, _module_name(paths[0]), settings)


@contextlib.contextmanager
def at(place: Place) -> Iterator[None]:
    """Give this place to any error that has none."""
    try:
        yield
    except ModelError as error:
        error.place = error.place or place
        raise


class _Loader:
    """Loads one model, and keeps count of the assemblies that it is inside."""

    def __init__(self) -> None:
        self.inside: list[Path] = []
        self.modules = 0

    def load(self, path: Path, settings: Mapping[str, Any], named_at: Place | None = None) -> Model:
        self.modules += 1
        if self.modules > limits.ASSEMBLY_MODULES:
            raise ModelError(f"the assembly has more than the limit of {limits.ASSEMBLY_MODULES:,} modules", named_at)
        if not _is_assembly(path):
            return _read_files([path], settings, named_at)
        file = TomlFile(path, named_at)
        if path.resolve() in self.inside:
            chain = " -> ".join(outer.name for outer in (*self.inside[self.inside.index(path.resolve()) :], path))
            raise ModelError(f"an assembly includes itself: {chain}", named_at)
        if len(self.inside) >= limits.ASSEMBLY_DEPTH:
            raise ModelError(f"assemblies are nested deeper than the limit of {limits.ASSEMBLY_DEPTH}", named_at)
        self.inside.append(path.resolve())
        try:
            return self._assemble(file, settings)
        finally:
            self.inside.pop()

    def _assemble(self, file: TomlFile, outer: Mapping[str, Any]) -> Model:
        file.allow_only(file.data, _SECTIONS)
        if not file.table("modules"):
            raise ModelError("an assembly needs a [modules] table with at least one module", file.place("modules"))
        file.allow_only(file.table("rename"), file.table("modules"), "rename")
        values = flattened(file.table("set"))
        modules = {name: self._module(file, name, values | dict(outer)) for name in file.table("modules")}
        model = _glued(file, modules)
        values = {name: value for name, value in values.items() if not _read_by_template(model, name)}
        return fill(model, values, {name: file.place("set", name) for name in values})

    def _module(self, file: TomlFile, name: str, settings: Mapping[str, Any]) -> Model:
        place = file.place("modules", name)
        source = file.expect(file.table("modules")[name], str, "modules", name)
        own = {key.removeprefix(f"{name}."): value for key, value in settings.items() if key.startswith(f"{name}.")}
        model = self.load(locate(source, file.path.parent, place), {**settings, **own}, place)
        with at(file.place("rename", name)):
            names = flattened(file.expect(file.table("rename").get(name, {}), dict, "rename", name))
            return attrs.evolve(model, name=name).rename(names) if names else model


def _glued(file: TomlFile, modules: Mapping[str, Model]) -> Model:
    wires = {wire: file.strings(ports, "wires", wire) for wire, ports in file.table("wires").items()}
    expose = file.strings(file.data.get("expose", []), "expose")
    try:
        return glue(modules, wires, expose, _module_name(file.path))
    except ModelError as error:
        named = [wire for wire in wires if f"wire '{wire}'" in error.message]
        keys = ("wires", *named[:1]) if named or "to expose" not in error.message else ("expose",)
        raise type(error)(error.message, file.place(*keys)) from None


def _read_by_template(model: Model, name: str) -> bool:
    """Such a value has done its work, and an outer setting may have taken its place."""
    variable = model.variables.get(name) or model.variables.get(name.rpartition(".")[2])
    return variable is not None and variable.fixed
