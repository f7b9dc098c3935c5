"""`kappa-compose r0`."""

from __future__ import annotations

from typing import Annotated

import typer

from compose.base.errors import UsageError
from compose.cli import options, running

Infected = Annotated[
    list[str] | None,
    typer.Option(metavar="PATTERN", help="What is infected: a pattern or an observable; by default I. Repeatable."),
]


def command(
    models: options.Models,
    infected: Infected = None,
    settings: options.Settings = None,
    swaps: options.Swaps = None,
    calibrations: running.Calibrations = None,
    solve: Annotated[str | None, typer.Option(metavar="NAME", help="Find the value of this parameter.")] = None,
    target: Annotated[float | None, typer.Option(metavar="R0", help="The R0 that --solve is to reach.")] = None,
) -> None:
    """Compute the basic reproduction number, or the parameter value that gives a wanted one."""
    from compose.analysis.r0.number import r0, solve_r0
    from compose.model.filling import check_not_set
    from compose.model.naming import resolve

    if (solve is None) != (target is None):
        raise UsageError("--solve NAME and --target R0 go together")
    values = options.assignments(settings)
    model = running.calibrated_model(models, calibrations, values, options.assignments(swaps, "--swap"))
    if solve is None or target is None:
        print(f"R0 = {r0(model, infected):.7g}")
        return
    check_not_set(model, [resolve(model, "variable", solve)], values, "is solved for")
    print(f"{solve} = {solve_r0(model, solve, target, infected):.7g} gives R0 = {target:.7g}")
