"""The entry point: its commands, and how errors and warnings reach the terminal."""

from __future__ import annotations

import importlib
import os
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import typer

from compose.base.errors import ComposeError, ModelWarning
from compose.cli import commands
from compose.cli.options import tell

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.callback()
def _about() -> None:
    """Glue Kappa modules along their ports, and simulate the result."""


for _module in pkgutil.iter_modules(commands.__path__):
    app.command(_module.name)(importlib.import_module(f"{commands.__name__}.{_module.name}").command)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    tell(f"warning: {message}")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", ModelWarning)
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="kappa-compose")
        except SystemExit as done:
            return done.code if isinstance(done.code, int) else 0
        except ComposeError as error:
            tell(str(error))
            return error.exit_status
        except MemoryError:
            tell("the machine ran out of memory; try fewer agents, runs or rows")
            return 1
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
