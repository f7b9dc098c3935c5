"""`kappa-compose fit`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from compose.cli import options, running

if TYPE_CHECKING:
    from compose.analysis.fitting.result import Fit


def command(
    models: options.Models,
    data: Annotated[Path, typer.Option(metavar="FILE.csv", readable=False, help="A time column and columns to fit.")],
    priors: Annotated[
        list[str],
        typer.Option(
            "--prior",
            metavar="NAME=PRIOR",
            help="A parameter to fit, with uniform(a,b), loguniform(a,b), normal(m,s) or lognormal(m,s). Repeatable.",
        ),
    ],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FILE.toml", readable=False, help="The calibration to write.")
    ],
    matches: Annotated[
        list[str] | None,
        typer.Option(
            "--match",
            metavar="COLUMN=EXPRESSION",
            help="What a column measures; by default, the observable of its name. Repeatable.",
        ),
    ] = None,
    time: Annotated[str | None, typer.Option(metavar="COLUMN", help="The data's time column.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar="MARK", help="The data's decimal mark, . or ,")] = None,
    particles: Annotated[int, typer.Option(metavar="K", help="Draws in the posterior.")] = 200,
    generations: Annotated[int, typer.Option(metavar="G", help="Most rounds of narrowing.")] = 10,
    tolerance: Annotated[float, typer.Option(metavar="RMS", help="Stop when every draw is this close.")] = 0.0,
    runs: Annotated[int, typer.Option(metavar="K", min=1, help="Runs to average in each trial.")] = 1,
    seed: options.Seed = None,
    engine: options.EngineName = "auto",
    settings: options.Settings = None,
    swaps: options.Swaps = None,
    counts: options.Counts = None,
    calibrations: running.Calibrations = None,
    jobs: options.Jobs = None,
    scheduler: running.Scheduler = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Plot the fit against the data.")] = None,
    plot_posterior: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Plot the posterior.")] = None,
) -> None:
    """Fit parameters to data by ABC-SMC, and write a calibration. If interrupted, the same command resumes."""
    from compose.analysis.fitting.fit import fit
    from compose.draw.figures import check_picture_path

    values, swapped = options.assignments(settings), options.assignments(swaps, "--swap")
    running.check_outputs([output, plot, plot_posterior], [*models, data, *swapped.values(), *(calibrations or ())])
    for path in filter(None, (plot, plot_posterior)):
        check_picture_path(path)
    with running.checkpoint_beside(output) as checkpoint:
        found = fit(
            running.calibrated_model(models, calibrations, values, swapped),
            data,
            options.assignments(priors, "--prior"),
            options.assignments(matches, "--match"),
            time=time,
            decimal=decimal,
            particles=particles,
            generations=generations,
            tolerance=tolerance,
            runs=runs,
            seed=seed,
            engine=engine,
            set=values,
            checkpoint=checkpoint,
            jobs=jobs,
            scheduler=scheduler,
            count=counts,
        )
        found.save(output)
        options.tell(f"The calibration is in {output}")
        for subject, picture, draw in (("fit", plot, found.plot), ("posterior", plot_posterior, found.plot_posterior)):
            if picture:
                draw(picture)
                options.tell(f"The plot of the {subject} is in {picture}")
    _summarise(found)


def _summarise(found: Fit) -> None:
    width = max(map(len, ["parameter", *found.values]))
    print(f"{'parameter':{width}}  {'value':>11}  95% interval")
    for name, (low, high) in found.intervals.items():
        print(f"{name:{width}}  {found.values[name]:11.5g}  {low:.5g} to {high:.5g}")
    print(f"RMS {found.rms:.5g}")
