"""Load models by library name or path: Kappa files, and the TOML assemblies that glue them."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from compose.base import limits
from compose.base.errors import ModelError, Place, UsageError
from compose.base.files import PathLike, clean_text, read_text
from compose.formats.assembly import Assembly, module_name, swapped
from compose.formats.kappa.declarations import GLUING_ADVICE
from compose.formats.kappa.reader import read_kappa
from compose.formats.library import locate
from compose.formats.settings import Settings
from compose.model.filling import Values, fill
from compose.model.model import Model
from compose.model.parts import Setting
from compose.notation.lexer import Source


def load(
    *sources: PathLike, set: Mapping[str, Any] | None = None, swap: Mapping[str, PathLike | Model] | None = None
) -> Model:
    """A library model, a `.toml` assembly, or `.ka` files read as one text.

    `swap` puts other models in the places of modules, as `Model.substitute` does. `set` then gives values as
    `Model.fill` does, and is also what Stratified Kappa templates read.

    >>> load("epidemic", swap={"immune": "simple-immune"}, set={"k_turn": 0.2})
    <Model 'epidemic': 5 rules; ports: host; open: none>
    """
    settings = Settings((dict(set or {}),))
    loader = _Loader()
    paths = [_located(source) for source in sources]
    if not paths or (len(paths) > 1 and any(_is_assembly(path) for path in paths)):
        advice = f"\n{GLUING_ADVICE}" if paths else ""
        raise UsageError(f"give one library name or assembly, or one or more Kappa files{advice}")
    model = loader.load(paths[0], settings) if len(paths) == 1 else _read_files(paths, settings)
    for name, new in (swap or {}).items():
        if isinstance(new, Model):
            model = model.substitute({name: new})
        else:
            model = swapped(model, name, _located(new), loader.load, settings)
    return _filled(model, settings)


def parse(text: str, name: str = "model", set: Mapping[str, Any] | None = None) -> Model:
    """The model that this Kappa text describes.

    >>> parse("%agent: A() 'decay' A()- @ k", name="decay")
    <Model 'decay': 1 rules; ports: all; open: k>
    """
    model = read_kappa([Source(f"<{name}>", clean_text(text))], name, set)
    return _filled(model, Settings((set or {},)))


def _filled(model: Model, settings: Settings) -> Model:
    return fill(model, settings.still_needed(model), setting=Setting("loading"))


def _located(source: PathLike) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise UsageError(f"expected a library name or a path, but got {type(source).__name__}")
    return locate(source, Path())


def _is_assembly(path: Path) -> bool:
    """Some editors add .txt to whatever they save."""
    return path.name.lower().endswith((".toml", ".toml.txt"))


def _read_files(paths: list[Path], settings: Settings, named_at: Place | None = None) -> Model:
    sources = [Source(str(path), read_text(path, named_at)) for path in paths]
    return read_kappa(sources, module_name(paths[0]), settings.winners())


def _identity(path: Path) -> str:
    """The same for every way of writing a path. Its folder counts as given, since that is where its modules are."""
    try:
        return str(Path(os.path.realpath(path.parent), path.name))
    except ValueError:
        return str(path)


class _TreeSize(NamedTuple):
    """How many modules a file stands for, itself included, and how deeply it nests assemblies."""

    modules: int
    depth: int


class _Loader:
    """Measures a whole tree of assemblies before it builds any, and builds each of its files once."""

    def __init__(self) -> None:
        self.assemblies: dict[str, Assembly] = {}
        self.sizes: dict[str, _TreeSize] = {}
        self.models: dict[tuple[str, str], Model] = {}

    def load(self, path: Path, settings: Settings, named_at: Place | None = None) -> Model:
        identity = _identity(path)
        key = identity, repr(settings)
        if key in self.models:
            return self.models[key]
        if _is_assembly(path):
            self._measure(path, named_at, {})
            self.models[key] = self.assemblies[identity].model(self.load, settings)
        else:
            self.models[key] = _read_files([path], settings, named_at)
        return self.models[key]

    def _measure(self, path: Path, named_at: Place | None, inside: dict[str, str]) -> _TreeSize:
        if not _is_assembly(path):
            return _TreeSize(modules=1, depth=0)
        key = _identity(path)
        if key in inside:
            chain = [*inside.values(), path.name][list(inside).index(key) :]
            raise ModelError(f"an assembly includes itself: {' -> '.join(chain)}", named_at)
        least_depth = self.sizes[key].depth if key in self.sizes else 1
        if len(inside) + least_depth > limits.ASSEMBLY_DEPTH:
            raise ModelError(f"assemblies are nested deeper than the limit of {limits.ASSEMBLY_DEPTH}", named_at)
        if key not in self.sizes:
            assembly = self.assemblies[key] = Assembly(path, named_at)
            modules, depth = 1, 0
            for part, place in (*assembly.modules.values(), *assembly.swaps.values(), *assembly.strata_models.values()):
                size = self._measure(part, place, {**inside, key: path.name})
                modules += size.modules
                depth = max(depth, size.depth)
                if modules > limits.ASSEMBLY_MODULES:
                    limit = f"{limits.ASSEMBLY_MODULES:,}"
                    raise ModelError(f"the assembly has more than the limit of {limit} modules", place)
            self.sizes[key] = _TreeSize(modules, depth + 1)
        return self.sizes[key]


def as_model(model: Model | PathLike, values: Values | None = None) -> Model:
    """A model, a library name or a path, with these values set."""
    if isinstance(model, Model):
        return model.fill(values)
    if not isinstance(model, str | os.PathLike):
        raise UsageError(f"expected a model, a library name or a path, but got {type(model).__name__}")
    return load(model, set=values)
