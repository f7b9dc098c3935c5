"""`kappa-compose list`."""

from __future__ import annotations

import shutil
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from compose.cli import options

if TYPE_CHECKING:
    from compose.model.model import Model

_LABEL_WIDTH = 15


def command(
    models: Annotated[
        list[str] | None,
        typer.Argument(metavar="[MODEL]...", help="Library names or files; all of the library if none."),
    ] = None,
    settings: options.Settings = None,
) -> None:
    """Show the library's models, or your own, with their ports and parameters."""
    from compose.formats.library import library_files, locate, summary

    blocks = []
    for name in models or library_files():
        model = options.load_model([name], settings)
        title = ": ".join(filter(None, [name, summary(locate(name, Path()))]))
        facts = [_wrapped(label, items) for label, items in _facts(model) if items]
        blocks.append("\n".join([title, *facts]))
    print("\n\n".join(blocks))


def _facts(model: Model) -> Iterator[tuple[str, list[str]]]:
    from compose.model.strata.restriction import with_strata_spelt_out
    from compose.model.values import parameters

    model = with_strata_spelt_out(model)

    def head(name: str) -> str:
        arguments = model.variables[name].arguments
        return f"{name}({', '.join(arguments)})" if arguments else name

    yield "modules", list(model.wiring.modules) if model.wiring else []
    for name, port in model.ports.items():
        yield f"port {name}", port.text(model.signature).split(", ")
    yield "open", [head(name) for name in model.open_names]
    values = {name: " or ".join(map(str, model.variables[name].formulas())) for name in parameters(model)}
    yield "parameters", [f"{head(name)} = {value}" for name, value in values.items() if value]
    yield "observables", [observable.name for observable in model.observables]


def _wrapped(label: str, items: list[str]) -> str:
    """Lines break between items only."""
    text = ", ".join(item.replace(" ", "\N{NO-BREAK SPACE}") for item in items)
    width = min(shutil.get_terminal_size((100, 24)).columns, 120)
    first = f"  {label} ".ljust(_LABEL_WIDTH)
    later = " " * _LABEL_WIDTH
    wrapper = textwrap.TextWrapper(max(width, 40), first, later, break_long_words=False, break_on_hyphens=False)
    return wrapper.fill(text).replace("\N{NO-BREAK SPACE}", " ")
