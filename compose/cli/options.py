"""Arguments that several commands share. Nothing heavy is imported until a command runs."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from compose.base.errors import UsageError

if TYPE_CHECKING:
    from compose.model.model import Model

_FORMS = {"--swap": "MODULE=MODEL", "--log": "EVENT=FILE.csv"}

Models = Annotated[
    list[str],
    typer.Argument(metavar="MODEL...", help="A library name, a .toml assembly, or .ka files read as one text."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Give a parameter a number or a Kappa expression. Repeatable."),
]
Swaps = Annotated[
    list[str] | None,
    typer.Option("--swap", metavar="MODULE=MODEL", help="Put another model in a module's place. Repeatable."),
]
Counts = Annotated[
    list[str] | None,
    typer.Option("--count", metavar="NAME", help="Add a column of how often a rule or an event happened. Repeatable."),
]
Until = Annotated[float | None, typer.Option("-l", "--until", metavar="T", help="End time; 100 by default.")]
Every = Annotated[
    float | None, typer.Option("-p", "--every", metavar="DT", help="Time between rows; T/100 by default.")
]
Runs = Annotated[int, typer.Option(metavar="K", min=1, help="Number of runs.")]
Seed = Annotated[int | None, typer.Option(metavar="S", min=0, help="The same seed gives the same bytes.")]
EngineName = Annotated[
    str,
    typer.Option("--engine", metavar="E", help="auto, species, graph, ode, master, reference, kasim, or a plug-in."),
]
Jobs = Annotated[int | None, typer.Option(metavar="J", min=1, help="Cores to use; all by default.")]
Output = Annotated[Path | None, typer.Option("-o", "--output", metavar="FILE", readable=False, help="Where to write.")]
Strict = Annotated[bool, typer.Option("--strict", help="Refuse a rule that frees another module's private bonds.")]


def assignments(texts: list[str] | None, option: str = "--set") -> dict[str, str]:
    values: dict[str, str] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            form = _FORMS.get(option, "NAME=VALUE")
            raise UsageError(f"{option} takes {form}, but got '{text}'")
        if values.setdefault(name, value) != value:
            raise UsageError(f"{option} gives {name} two values: {values[name]} and {value}")
    return values


def load_model(models: list[str], settings: list[str] | None, swaps: list[str] | None = None) -> Model:
    from compose.formats.loading import load

    return load(*models, set=assignments(settings), swap=assignments(swaps, "--swap"))


def tell(message: str) -> None:
    print(message, file=sys.stderr)
