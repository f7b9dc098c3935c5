"""`kappa-compose sweep`."""

from __future__ import annotations

import re
import sys
from collections.abc import Mapping, Sized
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any

import typer

from compose.base.errors import UsageError
from compose.cli import options, running

if TYPE_CHECKING:
    from compose.model.model import Model

_NUMBER = r"\s*([+-]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][+-]?\d{1,2})?)\s*"


def command(
    models: options.Models,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=A,B,…", help="A parameter's values, or NAME=FIRST:LAST:COUNT. Repeatable."),
    ] = None,
    modules: Annotated[
        list[str] | None,
        typer.Option("--module", metavar="MODULE=A,B,…", help="Models to try in a module's place. Repeatable."),
    ] = None,
    until: options.Until = None,
    every: options.Every = None,
    runs: options.Runs = 1,
    seed: options.Seed = None,
    engine: options.EngineName = "auto",
    settings: options.Settings = None,
    swaps: options.Swaps = None,
    counts: options.Counts = None,
    calibrations: running.Calibrations = None,
    jobs: options.Jobs = None,
    scheduler: running.Scheduler = None,
    output: options.Output = None,
) -> None:
    """Run every combination of parameter values and alternative modules, into one CSV.

    With -o, the same command resumes a sweep that was interrupted.
    """
    from compose.formats.tables.csv_writing import write_lines
    from compose.running.sweep_plan import MOST_POINTS, planned
    from compose.running.sweeps import run_plan

    if not (vary or modules):
        raise UsageError("give a parameter to vary with --vary NAME=A,B,…, or alternatives with --module MODULE=A,B,…")
    running.check_csv_name(output)
    values = {name: _values(name, text, MOST_POINTS) for name, text in options.assignments(vary, "--vary").items()}
    choices = {name: _items(name, text) for name, text in options.assignments(modules, "--module").items()}
    swapped = options.assignments(swaps, "--swap")
    for name in choices:
        if name in swapped:
            raise UsageError(f"{name} has alternatives, so it cannot also be swapped")
    alternatives = (source for sources in choices.values() for source in sources)
    running.check_outputs([output], [*models, *swapped.values(), *alternatives, *(calibrations or ())])

    def loader(chosen: Mapping[str, Any], more: Mapping[str, Any]) -> Model:
        return running.calibrated_model(models, calibrations, chosen, {**swapped, **more})

    plan = planned(loader, values, choices, options.assignments(settings), engine, counts or ())
    axes: list[Mapping[str, Sized]] = [choices, values]
    sizes = " × ".join(f"{len(given):,} of {name}" for axis in axes for name, given in axis.items())
    options.tell(f"Combinations to run: {len(plan.points):,} ({sizes})")
    with running.checkpoint_beside(output) as checkpoint:
        table = run_plan(plan, until, every, runs, seed, jobs, scheduler, checkpoint=checkpoint)
        write_lines(output or sys.stdout, table.lines())


def _items(name: str, text: str) -> list[str]:
    """Split at the commas that are outside brackets and patterns.

    >>> _items("k", "1, 2 * |A(x[1]), B(x[1])|, f(a, b)")
    ['1', '2 * |A(x[1]), B(x[1])|', 'f(a, b)']
    """
    items: list[str] = []
    for part in text.split(","):
        if items and _is_unfinished(items[-1]):
            items[-1] += f",{part}"
        else:
            items.append(part)
    if not all(map(str.strip, items)):
        raise UsageError(f"one of the choices for {name} is empty: '{text}'")
    return [item.strip() for item in items]


def _is_unfinished(text: str) -> bool:
    return text.count("(") > text.count(")") or text.count("|") % 2 == 1


def _values(name: str, text: str, most: int) -> list[float | str]:
    """
    >>> _values("k", "0.1:0.4:4", 10)
    [0.1, 0.2, 0.3, 0.4]
    """
    if ":" not in text.replace("[:]", ""):
        return [float(item) if re.fullmatch(_NUMBER, item) else item for item in _items(name, text)]
    found = re.fullmatch(rf"{_NUMBER}:{_NUMBER}:\s*(\d{{1,9}})", text)
    if not found or not 2 <= int(found[3]) <= most:
        raise UsageError(f"a range is FIRST:LAST:COUNT, with a whole COUNT from 2 to {most:,}, but {name} has '{text}'")
    first, last = Fraction(found[1]), Fraction(found[2])
    count = int(found[3])
    return [float(first + (last - first) * step / (count - 1)) for step in range(count)]
