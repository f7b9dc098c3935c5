"""`kappa-compose copy`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated

import typer

from compose.base.errors import ModelError, UsageError, suggestion
from compose.base.files import read_text, write_text
from compose.cli import options


def command(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A model of the library.")],
    target: Annotated[
        str, typer.Argument(metavar="[FILE]", help="A new file, or a folder; this folder by default.")
    ] = "",
    output: Annotated[str, typer.Option("-o", "--output", metavar="FILE", help="The same as giving FILE.")] = "",
) -> None:
    """Copy a model out of the library, to edit it. No file is ever overwritten."""
    from compose.formats.library import library_files

    if target and output:
        raise UsageError(f"the copy can go to {target} or to {output}, but not to both")
    target = target or output
    library = library_files()
    if name not in library:
        hint = suggestion(name, library) or f" (it has {', '.join(library)})"
        raise ModelError(f"the library has no model '{name}'{hint}")
    source = library[name]
    path = Path(target)
    if os.path.isdir(path) or target.endswith(("/", os.sep)):  # noqa: PTH112  (Path.is_dir raises on an overlong name)
        path /= source.name
    elif not path.suffix:
        path = Path(target + source.suffix)
    if path.suffix.lower() != source.suffix:
        raise ModelError(f"{path}: the copy of {name} must end in {source.suffix}")
    if os.path.lexists(path):
        raise ModelError(f"{path} already exists; give the copy another name")
    write_text(path, read_text(source))
    options.tell(f"Copied to {path}. Use it by that path: the name '{name}' still means the library's own.")
    if source.suffix == ".toml":
        options.tell(
            "Its [modules] are still the library's. To edit one, copy that too, "
            'and write "NAME.ka" (or "NAME.toml") in place of "NAME".'
        )
