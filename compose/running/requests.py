"""What a run is asked to record besides a model's own observables."""

from __future__ import annotations

from collections.abc import Iterable

from compose.model.model import Model

Names = str | Iterable[str] | None
"""One name or several."""


def listed(names: Names) -> list[str]:
    """What is not a name is kept as it is, for whoever looks it up to refuse."""
    if names is None:
        return []
    if isinstance(names, str) or not isinstance(names, Iterable):
        return [names]
    return list(names)


def with_counts(model: Model, count: Names) -> Model:
    return model.counting(*listed(count))
