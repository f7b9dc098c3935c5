"""Compositional rule-based modelling: Kappa modules, lawful gluing and fast exact simulation.

What `__all__` lists is the public API. Each name is imported on first use, so that start-up stays quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from compose import laws as laws
    from compose import theory as theory
    from compose.analysis.comparing import compare, isomorphism
    from compose.analysis.ensemble import Simulator, prepare, run
    from compose.analysis.equations import equations
    from compose.analysis.export import export
    from compose.analysis.fitting.fit import fit
    from compose.analysis.fitting.result import Fit
    from compose.analysis.influence import contact_map, influence_map
    from compose.analysis.moments import moment_equation
    from compose.analysis.reproduction.number import r0, solve_r0
    from compose.analysis.result import Result
    from compose.analysis.sequences import composites
    from compose.analysis.sweeps import sweep
    from compose.base.errors import ComposeError, Declined, ModelWarning
    from compose.draw.diagrams import diagram
    from compose.engines.protocol import Engine
    from compose.engines.trace import Trace
    from compose.formats.building import module
    from compose.formats.calibration import apply_calibration
    from compose.formats.loading import load, parse
    from compose.notation.reading import pattern, rule
    from compose.systems.gluing import glue
    from compose.systems.model import Model
    from compose.systems.operators import identity, swap

_HOMES = {
    "analysis.comparing": ("compare", "isomorphism"),
    "analysis.ensemble": ("Simulator", "prepare", "run"),
    "analysis.equations": ("equations",),
    "analysis.export": ("export",),
    "analysis.fitting.fit": ("fit",),
    "analysis.fitting.result": ("Fit",),
    "analysis.influence": ("contact_map", "influence_map"),
    "analysis.moments": ("moment_equation",),
    "analysis.reproduction.number": ("r0", "solve_r0"),
    "analysis.result": ("Result",),
    "analysis.sequences": ("composites",),
    "analysis.sweeps": ("sweep",),
    "base.errors": ("ComposeError", "Declined", "ModelWarning"),
    "draw.diagrams": ("diagram",),
    "engines.protocol": ("Engine",),
    "engines.trace": ("Trace",),
    "formats.building": ("module",),
    "formats.calibration": ("apply_calibration",),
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
    "Fit",
    "Model",
    "ModelWarning",
    "Result",
    "Simulator",
    "Trace",
    "apply_calibration",
    "compare",
    "composites",
    "contact_map",
    "diagram",
    "equations",
    "export",
    "fit",
    "glue",
    "identity",
    "influence_map",
    "isomorphism",
    "load",
    "module",
    "moment_equation",
    "parse",
    "pattern",
    "prepare",
    "r0",
    "rule",
    "run",
    "solve_r0",
    "swap",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name in ("laws", "theory"):
        return importlib.import_module(f"compose.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"compose.{home}"), name)
    raise AttributeError(f"module 'compose' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
