"""The combinations of a sweep, and the fewest compiled models that run them all."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from compose.base.errors import ModelError, UsageError
from compose.engines.protocol import Engine
from compose.engines.registry import compile_model
from compose.model.closing.closed import ClosedModel
from compose.model.closing.closing import close, with_values
from compose.model.filling import Values, check_not_set
from compose.model.model import Model
from compose.model.naming import candidates
from compose.model.parts import Note
from compose.model.warnings.reporting import NoteCollector, warn
from compose.running.ensemble import Simulator, engine_for

MOST_POINTS = 100_000

Choices = Mapping[str, Iterable[Any]]
Loader = Callable[[Values, Mapping[str, Any]], Model]
"""Gives the model with these values set and these modules swapped."""


class Point(NamedTuple):
    """One combination: its cells in the table, and the compiled variant that runs it at these further values."""

    labels: tuple[float | str, ...]
    variant: int
    values: Values
    columns: list[str]


class Plan(NamedTuple):
    axes: list[str]
    variants: list[Simulator]
    points: list[Point]


def planned(
    loader: Loader,
    vary: Choices,
    modules: Choices,
    settings: Values,
    engine: str | type[Engine],
    counted: Sequence[str] = (),
) -> Plan:
    """Compile once for each choice of modules and of values that change the rules, and check every point."""
    values, alternatives = _listed(vary), _listed(modules)
    if not (values or alternatives):
        raise UsageError("give a parameter to vary, or alternatives for a module")
    if math.prod(map(len, [*values.values(), *alternatives.values()])) > MOST_POINTS:
        raise UsageError(f"the sweep has more than the limit of {MOST_POINTS:,} combinations")
    plan = Plan(axes=[*alternatives, *values], variants=[], points=[])
    collector = NoteCollector()
    counts = _Counts(counted)
    for swaps in _combinations(alternatives):
        variants = _Variants(plan.variants, loader, settings, swaps, engine, counts)
        for chosen in _combinations(values):
            variant, late = variants.serving(chosen)
            model = with_values(engine_for(plan.variants[variant]).model, late)
            labels = tuple(map(_label, [*swaps.values(), *chosen.values()]))
            plan.points.append(Point(labels, variant, late, model.columns))
            collector.add(model)
    warn([*counts.notes(), *collector.notes])
    return plan


@attrs.define
class _Counts:
    """As with an observable, a count may be missing from some alternatives. It must not be missing from all."""

    names: Sequence[str]
    _found: set[str] = attrs.field(factory=set, init=False)
    _refused: dict[str, tuple[str, ModelError]] = attrs.field(factory=dict, init=False)

    def added_to(self, model: Model, swaps: Mapping[str, Any]) -> Model:
        for name in self.names:
            try:
                model = model.counting(name)
                self._found.add(name)
            except ModelError as error:
                choices = ", ".join(f"{module}={_label(choice)}" for module, choice in swaps.items())
                self._refused.setdefault(name, (choices or "some values", error))
        return model

    def notes(self) -> list[Note]:
        notes = []
        for name, (choices, error) in self._refused.items():
            if name not in self._found:
                raise error
            notes.append(Note(f"the count of {name} is nan with {choices}: {error.message}"))
        return notes


@attrs.define
class _Variants:
    """Adds to `compiled` the variants of one choice of modules.

    Which values shape a model can depend on the others: a template may read `k` only if `n` is above 0. So each
    variant is filed under the names that shaped it, and then under their values.
    """

    compiled: list[Simulator]
    loader: Loader
    settings: Values
    swaps: Mapping[str, Any]
    engine: str | type[Engine]
    counts: _Counts
    _filed: dict[tuple[str, ...], dict[tuple[Any, ...], int]] = attrs.field(factory=dict, init=False)

    def serving(self, values: Values) -> tuple[int, Values]:
        """A variant for these values, and those of them that are still to be set on it."""
        for shaping, variants in self._filed.items():
            late = {name: value for name, value in values.items() if name not in shaping}
            variant = variants.get(tuple(values[name] for name in shaping))
            if variant is not None and all(isinstance(value, numbers.Real) for value in late.values()):
                return variant, late
        return self._added(values), {}

    def _added(self, values: Values) -> int:
        model = self.loader({**self.settings, **values}, self.swaps)
        own = {name: [key[1] for key in candidates(model, "variable", name)] for name in values}
        check_not_set(model, [*itertools.chain(*own.values())], self.settings, "is varied")
        for name in values:
            if name in self.settings:
                raise UsageError(f"{name} is varied, so it cannot also be set")
        closed = close(self.counts.added_to(model, self.swaps))
        shaping = tuple(name for name, value in values.items() if _shapes(closed, own[name], value))
        self._filed.setdefault(shaping, {})[tuple(values[name] for name in shaping)] = len(self.compiled)
        self.compiled.append(Simulator(compile_model(closed, self.engine), self.engine))
        return len(self.compiled) - 1


def _shapes(model: ClosedModel, names: list[str], value: Any) -> bool:
    """Whether the value of these variables has to be given on loading. There are none for a site's default state."""
    if len(names) != 1 or not isinstance(value, numbers.Real):
        return True
    return names[0] in model.structural or model.source.variables[names[0]].fixed


def _listed(choices: Choices) -> dict[str, list[Any]]:
    listed = {}
    for name, given in choices.items():
        listed[name] = [] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
        if not listed[name]:
            raise UsageError(f"a sweep needs a list of one or more choices for {name}, but got {given!r}")
        if len({_label(choice) for choice in listed[name]}) < len(listed[name]):
            raise UsageError(f"two choices for {name} have the same value or name, so their rows would look alike")
    return listed


def _combinations(choices: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(choices, chosen, strict=True)) for chosen in itertools.product(*choices.values())]


def _label(choice: Any) -> float | str:
    if isinstance(choice, numbers.Real):
        return float(choice)
    return choice.name if isinstance(choice, Model) else str(choice)
