"""Compositional rule-based modelling: Kappa modules, lawful gluing and fast exact simulation.

What `__all__` lists is the public API. Each name is imported on first use, so that start-up stays quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from compose import laws as laws
    from compose import theory as theory
    from compose.algebra.gluing import glue
    from compose.algebra.operators import identity, swap
    from compose.analysis.comparing import compare, isomorphism
    from compose.analysis.equations import equations
    from compose.analysis.fitting.fit import fit
    from compose.analysis.fitting.result import Fit
    from compose.analysis.influence import contact_map, influence_map
    from compose.analysis.moments import moment_equation
    from compose.analysis.r0.number import r0, solve_r0
    from compose.analysis.sequences import composites
    from compose.base.errors import ComposeError, Declined, ModelWarning
    from compose.draw.diagrams import diagram
    from compose.engines.protocol import Engine
    from compose.exporting.export import export
    from compose.formats.building import module
    from compose.formats.calibration import apply_calibration
    from compose.formats.loading import load, parse
    from compose.model.model import Model
    from compose.notation.reading import pattern, rule
    from compose.running.ensemble import Simulator, prepare, run
    from compose.running.result import Result
    from compose.running.sweeps import sweep
    from compose.semantics.trace import Trace

_HOMES = {
    "analysis.comparing": ("compare", "isomorphism"),
    "running.ensemble": ("Simulator", "prepare", "run"),
    "analysis.equations": ("equations",),
    "exporting.export": ("export",),
    "analysis.fitting.fit": ("fit",),
    "analysis.fitting.result": ("Fit",),
    "analysis.influence": ("contact_map", "influence_map"),
    "analysis.moments": ("moment_equation",),
    "analysis.r0.number": ("r0", "solve_r0"),
    "running.result": ("Result",),
    "analysis.sequences": ("composites",),
    "running.sweeps": ("sweep",),
    "base.errors": ("ComposeError", "Declined", "ModelWarning"),
    "draw.diagrams": ("diagram",),
    "engines.protocol": ("Engine",),
    "semantics.trace": ("Trace",),
    "formats.building": ("module",),
    "formats.calibration": ("apply_calibration",),
    "formats.loading": ("load", "parse"),
    "notation.reading": ("pattern", "rule"),
    "algebra.gluing": ("glue",),
    "model.model": ("Model",),
    "algebra.operators": ("identity", "swap"),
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
