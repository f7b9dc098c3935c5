"""`kappa-compose run`."""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from compose.base.files import check_writable
from compose.cli import options

if TYPE_CHECKING:
    from compose.analysis.result import Result


def command(
    models: options.Models,
    until: options.Until = None,
    every: options.Every = None,
    runs: options.Runs = 1,
    seed: options.Seed = None,
    engine: options.EngineName = "auto",
    settings: options.Settings = None,
    swaps: options.Swaps = None,
    jobs: options.Jobs = None,
    output: options.Output = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Plot means and their envelopes.")] = None,
    show: Annotated[list[str] | None, typer.Option(metavar="NAME", help="An observable to plot. Repeatable.")] = None,
    strict: options.Strict = False,
    stats: Annotated[bool, typer.Option("--stats", help="End standard error with one line of JSON.")] = False,
) -> None:
    """Simulate a model, and write its observables as CSV or as a plot."""
    from compose.analysis.ensemble import prepare

    outputs = [path for path in (output, plot) if path is not None]
    for path in outputs:
        check_writable(path)
    simulator = prepare(options.load_model(models, settings, swaps), engine, strict=strict)
    result = simulator.run(until, every, runs=runs, seed=seed, jobs=jobs)
    _report(result)
    result.write_files(output.parent if output else ".", protect=[*models, *outputs])
    if plot:
        result.plot(plot, show)
        options.tell(f"The plot is in {plot}")
    if output or not plot:
        result.to_csv(output or sys.stdout)
    if stats:
        figures = ("engine", "events", "compile_seconds", "simulate_seconds", "seed")
        options.tell(json.dumps({name: getattr(result, name) for name in figures}))


def _report(result: Result) -> None:
    for trace in result.traces:
        sys.stderr.write(trace.printed)
    if stops := [trace.stopped for trace in result.traces if trace.stopped is not None]:
        options.tell(
            f"$STOP ended {len(stops)} of the runs, the first at time {min(stops):g}; later rows hold their last state"
        )
