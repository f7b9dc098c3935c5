"""Compositional rule-based modelling: Kappa modules, lawful gluing and fast exact simulation.

What `__all__` lists is the public API. Each name is imported on first use, so that start-up stays quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from compose.analysis.ensemble import Simulator, prepare, run
    from compose.analysis.result import Result
    from compose.base.errors import ComposeError, Declined, ModelWarning
    from compose.engines.protocol import Engine, Trace
    from compose.formats.building import module
    from compose.formats.loading import load, parse
    from compose.notation.reading import pattern, rule
    from compose.systems.gluing import glue
    from compose.systems.model import Model
    from compose.systems.operators import identity, swap

_HOMES = {
    "analysis.ensemble": ("Simulator", "prepare", "run"),
    "analysis.result": ("Result",),
    "base.errors": ("ComposeError", "Declined", "ModelWarning"),
    "engines.protocol": ("Engine", "Trace"),
    "formats.building": ("module",),
    "formats.loading": ("load", "parse"),
    "notation.reading": ("pattern", "rule"),
    "systems.gluing": ("glue",),
    "systems.model": ("Model",),
    "systems.operators": ("identity", "swap"),
}

__all__ = [
    "ComposeError",
    "Declined",
    "Engine",
    "Model",
    "ModelWarning",
    "Result",
    "Simulator",
    "Trace",
    "glue",
    "identity",
    "load",
    "module",
    "parse",
    "pattern",
    "prepare",
    "rule",
    "run",
    "swap",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"compose.{home}"), name)
    raise AttributeError(f"module 'compose' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
