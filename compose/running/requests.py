"""What a run is asked to record besides a model's own observables: counts and logs."""

from __future__ import annotations

from collections.abc import Iterable

import attrs

from compose.base.errors import ModelError, UsageError
from compose.model.model import Model
from compose.model.naming import candidates, resolve

Names = str | Iterable[str] | None
"""One name or several."""


def listed(names: Names, argument: str) -> list[str]:
    if names is None:
        return []
    found = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not all(isinstance(name, str) for name in found):
        raise UsageError(f"{argument} takes a name or a list of names, not {names!r}")
    return found


def with_counts(model: Model, count: Names) -> Model:
    return model.counting(*listed(count, "count"))


def with_logs(model: Model, log: Names) -> Model:
    events = tuple(dict.fromkeys(_event(model, name) for name in listed(log, "log")))
    return model if events == model.logged else attrs.evolve(model, logged=events)


def _event(model: Model, name: str) -> str:
    try:
        return resolve(model, "event", name)
    except ModelError as error:
        hint = "" if candidates(model, "event", name) else "\nOnly what %event declares has roles, and so a log."
        raise ModelError(f"cannot log {name}: {error.message}{hint}") from None
