"""`kappa-compose export`."""

from __future__ import annotations

import os
import sys
from typing import Annotated

import typer

from compose.base.errors import UsageError
from compose.cli import options

Counters = Annotated[
    str,
    typer.Option(metavar="HOW", help="keep, states, or auto: keep them unless KaSim 4.1.2 would fail on them."),
]


def command(
    models: options.Models,
    output: options.Output = None,
    settings: options.Settings = None,
    swaps: options.Swaps = None,
    counts: options.Counts = None,
    counters: Counters = "auto",
) -> None:
    """Write a model as plain Kappa for KaSim, or as SBML if FILE ends in .xml or .sbml."""
    from compose.exporting.export import export

    if output is not None and os.path.realpath(output) in map(os.path.realpath, models):
        raise UsageError(f"{output} is the model itself; export it under another name")
    model = options.load_model(models, settings, swaps).counting(*counts or ())
    text = export(model, output, counters=counters)
    if output is None:
        sys.stdout.write(text)
