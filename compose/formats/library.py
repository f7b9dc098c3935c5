"""The module library that comes with the package."""

from __future__ import annotations

import os
from pathlib import Path

from compose.base.errors import ModelError, Place, suggestion
from compose.base.files import PathLike, read_text

_PACKAGE = Path(__file__).resolve().parent.parent


def library_files() -> dict[str, Path]:
    """Each library name with its file. A wheel has them inside the package, and a checkout in `models/` beside it."""
    folder = _PACKAGE / "library" if (_PACKAGE / "library").is_dir() else _PACKAGE.parent / "models"
    return {path.stem: path for path in sorted(folder.iterdir()) if path.suffix in (".ka", ".toml")}


def locate(source: PathLike, folder: Path, named_at: Place | None = None) -> Path:
    """The file that a library name or a path relative to `folder` stands for."""
    text = os.fspath(source)
    library = library_files()
    if text in library:
        return library[text]
    path = folder / text
    if "\\" in text and not os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises on an overlong name)
        path = folder / text.replace("\\", "/")
    if path.suffix or "/" in text or os.path.isfile(path):  # noqa: PTH113
        return path
    names = (text + suffix for suffix in (".ka", ".toml", ".ka.txt", ".toml.txt"))
    beside = [name for name in names if os.path.isfile(folder / name)]  # noqa: PTH113
    hint = suggestion(text, beside or library) or f" (it has {', '.join(library)})"
    raise ModelError(f"'{text}' is neither a file nor a model of the library{hint}", named_at)


def namesake(path: Path, assembly: Path) -> Path | None:
    """A file beside a user's assembly that has the name of the library model at `path`."""
    folder = Path(os.path.realpath(assembly.parent))
    if library_files().get(path.stem) != path or folder == path.parent:
        return None
    names = (name for name in (f"{path.stem}.ka", f"{path.stem}.toml") if name != assembly.name)
    return next((assembly.with_name(name) for name in names if (folder / name).is_file()), None)


def summary(path: Path) -> str:
    """The comment on a file's first line."""
    line = read_text(path).partition("\n")[0]
    return line.lstrip("/# ").rstrip() if line.startswith(("//", "#")) else ""
