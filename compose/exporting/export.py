"""Write a model for other tools to run."""

from __future__ import annotations

import warnings
from pathlib import Path

from compose.base.errors import ModelWarning, UsageError
from compose.base.files import PathLike, check_writable, write_text
from compose.exporting.kappa.flattening import flattened
from compose.exporting.kappa.text import kappa_text
from compose.formats.loading import as_model
from compose.model.closing.closed import ClosedModel
from compose.model.filling import Values
from compose.model.model import Model
from compose.model.warnings.reporting import closed_with_warnings

_SBML_SUFFIXES = (".xml", ".sbml")


def export(
    model: Model | PathLike, path: PathLike | None = None, *, set: Values | None = None, counters: str = "auto"
) -> str:
    """The closed model as plain Kappa, or as SBML if `path` ends in .xml or .sbml. It is also written to `path`.

    `counters` is "keep", "states" (a state for each value), or "auto": keep them unless KaSim 4.1.2 would fail on them.
    A warning names anything that KaSim would simulate wrongly.
    """
    is_sbml = path is not None and Path(path).suffix.lower() in _SBML_SUFFIXES
    if is_sbml and counters != "auto":
        raise UsageError("the choice of how to write counters is for Kappa, not for SBML")
    if path is not None:
        check_writable(path)
    closed = closed_with_warnings(as_model(model, set))
    text = _sbml(closed) if is_sbml else _kappa(closed, counters)
    if path is not None:
        write_text(path, text)
    return text


def _sbml(closed: ClosedModel) -> str:
    from compose.exporting.sbml.document import sbml_text

    return sbml_text(closed)


def _kappa(closed: ClosedModel, counters: str) -> str:
    flat = flattened(closed, counters)
    for note in (*flat.remarks, *flat.faults):
        warnings.warn(str(note), ModelWarning, stacklevel=3)
    return kappa_text(flat.model)
