"""`kappa-compose compare`."""

from __future__ import annotations

from typing import Annotated

import typer

from compose.cli import options


def command(
    old: Annotated[str, typer.Argument(metavar="OLD", help="The module in use: a library name or a file.")],
    new: Annotated[str, typer.Argument(metavar="NEW", help="The module that would take its place.")],
    settings: options.Settings = None,
) -> None:
    """Say whether NEW can stand in for OLD, and how they differ. The exit status is 1 if it cannot."""
    import attrs

    from compose.algebra.compare.comparison import compare

    comparison = compare(*(attrs.evolve(options.load_model([name], settings), name=name) for name in (old, new)))
    print(comparison)
    if not comparison:
        raise typer.Exit(1)
