"""`kappa-compose draw`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from compose.base.errors import UsageError
from compose.cli import options


def command(
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FILE", readable=False, help="A .svg, .png or .pdf file to write.")
    ],
    models: Annotated[
        list[str] | None,
        typer.Argument(metavar="MODEL...", help="A library name, a .toml assembly or .ka files; --pattern needs none."),
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option("--kind", metavar="KIND", help="wiring (the default for an assembly), contact or influence."),
    ] = None,
    rule: Annotated[str | None, typer.Option(metavar="NAME", help="Draw this rule of the model, as a span.")] = None,
    rider: Annotated[
        str | None, typer.Option(metavar="NAME", help="Draw the rider of this module or event; add :LINE to choose.")
    ] = None,
    pattern: Annotated[str | None, typer.Option(metavar="KAPPA", help="Draw this site graph.")] = None,
    settings: options.Settings = None,
    swaps: options.Swaps = None,
) -> None:
    """Draw a model's wiring, contact map or influence map, one of its rules or riders, or a site graph."""
    from compose.draw.diagrams import diagram
    from compose.notation import reading

    if models:
        model = options.load_model(models, settings, swaps)
        diagram(model, output, kind=kind, rule=rule, pattern=pattern, rider=rider)
    elif pattern is None or settings or swaps or (kind, rule, rider) != (None, None, None):
        raise UsageError("give a MODEL to draw; only --pattern, on its own, needs none")
    else:
        diagram(reading.pattern(pattern), output)
    options.tell(f"The picture is in {output}")
