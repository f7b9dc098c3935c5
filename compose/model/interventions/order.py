"""The order in which interventions are tested when they fall due together."""

from __future__ import annotations

from collections.abc import Iterable

from compose.model.parts import Intervention


def in_testing_order(steps: Iterable[Intervention]) -> tuple[Intervention, ...]:
    """Each module's keep their order, and modules take turns by name, innermost first.

    So neither the order of gluing nor its nesting decides.
    """
    return tuple(sorted(steps, key=lambda step: step.path[::-1]))
