"""`kappa-compose run`."""

from __future__ import annotations

import json
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from compose.base.errors import UsageError
from compose.cli import options, running

if TYPE_CHECKING:
    from compose.running.result import Result


def command(
    models: options.Models,
    until: options.Until = None,
    every: options.Every = None,
    runs: options.Runs = 1,
    seed: options.Seed = None,
    engine: options.EngineName = "auto",
    settings: options.Settings = None,
    swaps: options.Swaps = None,
    counts: options.Counts = None,
    logs: Annotated[
        list[str] | None,
        typer.Option(
            "--log",
            metavar="EVENT=FILE.csv",
            help="List an event's occurrences, with its agents' ids. Repeatable.",
        ),
    ] = None,
    jobs: options.Jobs = None,
    output: options.Output = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Plot means and their envelopes.")] = None,
    show: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Observables or histograms to plot, as in S,I or V. Repeatable."),
    ] = None,
    calibrations: running.Calibrations = None,
    draws: Annotated[
        bool, typer.Option("--draws", help="Give each run a draw from the calibration's posterior.")
    ] = False,
    scheduler: running.Scheduler = None,
    strict: options.Strict = False,
    stats: Annotated[bool, typer.Option("--stats", help="End standard error with one line of JSON.")] = False,
) -> None:
    """Simulate a model, and write its observables as CSV or as a plot.

    With -o, the same command resumes an ensemble that was interrupted.
    """
    from compose.formats.tables.csv_writing import write_lines
    from compose.running.ensemble import engine_for, prepare
    from compose.running.line_list import line_list

    running.check_csv_name(output)
    if show and not plot:
        raise UsageError("--show chooses what to plot, so it needs --plot")
    values, swapped = options.assignments(settings), options.assignments(swaps, "--swap")
    inputs: list[str | Path] = [*models, *swapped.values(), *(calibrations or ())]
    log_files = _log_files(logs, output)
    outputs = running.check_outputs([output, plot, *log_files.values()], inputs)
    model = running.calibrated_model(models, calibrations, values, swapped)
    simulator = prepare(model, engine, strict=strict, count=counts, log=list(log_files))
    if plot:
        from compose.draw.trajectories import check_plot

        check_plot(engine_for(simulator).model, plot, show)
    with running.checkpoint_beside(output) as checkpoint:
        result = simulator.run(
            until,
            every,
            runs=runs,
            seed=seed,
            jobs=jobs,
            draws=draws,
            scheduler=scheduler,
            checkpoint=checkpoint,
            warn_unwritten=False,
        )
        _report_stops(result)
        result.write_files(output.parent if output else ".", protect=[*inputs, *outputs, *filter(None, [checkpoint])])
        for event, path in log_files.items():
            write_lines(path, line_list(result.model, result.traces, event).lines())
        if plot:
            result.plot(plot, show)
            options.tell(f"The plot is in {plot}")
        if output or not plot:
            result.to_csv(output or sys.stdout)
    if stats:
        figures = ("engine", "events", "compile_seconds", "simulate_seconds", "seed")
        options.tell(json.dumps({name: getattr(result, name) for name in figures}))


def _log_files(logs: list[str] | None, output: Path | None) -> dict[str, Path]:
    files = {event: Path(name) for event, name in options.assignments(logs, "--log").items()}
    checkpoint = output and running.checkpoint_path(output)
    for path in files.values():
        running.check_csv_name(path, "--log")
        if checkpoint and os.path.realpath(path) == os.path.realpath(checkpoint):
            raise UsageError(f"{path} is where -o keeps its checkpoint; give this log a name of its own")
    return files


def _report_stops(result: Result) -> None:
    if stops := [trace.stopped for trace in result.traces if trace.stopped is not None]:
        options.tell(
            f"$STOP ended {len(stops)} of the runs, the first at time {min(stops):g}; later rows hold their last state"
        )
