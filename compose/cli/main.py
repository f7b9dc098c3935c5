"""The entry point: its commands, and how errors and warnings reach the terminal."""

from __future__ import annotations

import importlib
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from compose.base.errors import ComposeError, ModelWarning
from compose.cli import commands
from compose.cli.options import tell
from compose.cli.streams import guarded_streams

_PIPE_CLOSED = 141

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"kappa-compose {version('kappa-compose')}")
        raise typer.Exit


@app.callback()
def _about(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Glue Kappa modules along their ports, and simulate the result."""


for _module in pkgutil.iter_modules(commands.__path__):
    app.command(_module.name)(importlib.import_module(f"{commands.__name__}.{_module.name}").command)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    tell(f"warning: {message}")


def _dispatch(arguments: Sequence[str] | None) -> int:
    try:
        app(arguments, prog_name="kappa-compose")
    except SystemExit as done:
        if isinstance(done.__context__, BrokenPipeError):  # typer turns it into status 1
            raise done.__context__ from None
        sys.stdout.flush()  # or a closed pipe or a full disk would show only as Python shuts down
        return done.code if isinstance(done.code, int) else 0
    return 0


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    with guarded_streams(), warnings.catch_warnings():
        warnings.simplefilter("default", ModelWarning)
        warnings.showwarning = _show_warning
        try:
            return _dispatch(arguments)
        except ComposeError as error:
            tell(str(error))
            return error.exit_status
        except MemoryError:
            tell("the machine ran out of memory; try fewer agents, runs or rows")
            return 1
        except BrokenPipeError:
            return _PIPE_CLOSED
