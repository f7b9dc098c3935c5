"""What the commands that run a model share: calibrations, checkpoints and checks of their outputs."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from compose.base.errors import UsageError
from compose.base.files import check_writable

if TYPE_CHECKING:
    from compose.model.model import Model

_NOT_CSV = (".png", ".svg", ".pdf", ".xlsx")
_STREAMS = ("/dev", "/dev/fd", "/proc/self/fd")
_LONGEST_NAME = 255

Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Work on the cluster of this Dask scheduler.")]
Calibrations = Annotated[
    list[Path] | None,
    typer.Option("--calibration", metavar="FILE", readable=False, help="Use the values that `fit` found. Repeatable."),
]


def calibrated_model(
    sources: Sequence[str], calibrations: Sequence[Path] | None, values: Mapping[str, Any], swaps: Mapping[str, Any]
) -> Model:
    """Values that are set come last, so they override a calibration's."""
    from compose.formats.calibration import with_calibration
    from compose.formats.loading import load

    model = load(*sources, set=values, swap=swaps)
    for path in calibrations or ():
        model = with_calibration(model, path, yields_to=["assembly"]).fill(values)
    return model


@contextlib.contextmanager
def checkpoint_beside(output: Path | None) -> Iterator[Path | None]:
    """`FILE.checkpoint`, which is deleted if the block ends well; `None` if the output has no place beside it."""
    checkpoint = None if output is None else checkpoint_path(output)
    yield checkpoint
    if checkpoint is not None:
        checkpoint.unlink(missing_ok=True)


def checkpoint_path(output: Path) -> Path | None:
    name = f"{output.name}.checkpoint"
    if len(os.fsencode(name)) > _LONGEST_NAME or not os.access(output.parent, os.W_OK):
        return None
    is_stream = str(output.parent) in _STREAMS or (output.exists() and not output.is_file())
    return None if is_stream else output.with_name(name)


def check_csv_name(output: Path | None, option: str = "-o") -> None:
    if output is not None and output.suffix.lower() in _NOT_CSV:
        raise UsageError(
            f"{option} writes CSV, which {output} would not be taken for. Name it {output.with_suffix('.csv')}, "
            "which spreadsheets open too; for a picture, use run with --plot FILE.png"
        )


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[str | Path]) -> list[Path]:
    """The outputs that were asked for. Each must be writable, and neither an input nor another output."""
    wanted = [path for path in outputs if path is not None]
    taken = {os.path.realpath(path) for path in inputs if os.path.isfile(path)}  # noqa: PTH113
    for path in wanted:
        check_writable(path)
        if os.path.realpath(path) in taken:
            raise UsageError(f"{path} is already an input or another output; give this output a name of its own")
        taken.add(os.path.realpath(path))
    return wanted
