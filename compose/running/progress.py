"""Progress on standard error. Bars are shown only on a terminal."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar(description: str, total: int, wanted: bool = True) -> Iterator[Callable[[], None]]:
    """Yields the function to call after each of `total` steps."""
    if not (wanted and sys.stderr is not None and sys.stderr.isatty()):
        yield lambda: None
        return
    from rich import console, markup, progress

    columns = (*progress.Progress.get_default_columns(), progress.MofNCompleteColumn())
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task(markup.escape(description), total=total)
        yield lambda: bar.advance(task)


def report(line: str, wanted: bool = True) -> None:
    """A line of progress that stays, and so suits a log as well as a terminal."""
    if wanted and sys.stderr is not None:
        print(line, file=sys.stderr, flush=True)
