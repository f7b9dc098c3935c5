"""The modules inside a composite, at any depth."""

from __future__ import annotations

from collections.abc import Iterator

import attrs

from compose.base.errors import ModelError, suggestion
from compose.expressions.trees import Expr
from compose.model.model import Model
from compose.model.naming import answers_to
from compose.model.parts import Init, Intervention, Origin, Path
from compose.rules.rule import Rule


@attrs.frozen
class Slot:
    """A module in a composite. `route` leads to it through the wirings; `path` leaves out mere groupings."""

    module: Model
    route: Path
    path: Path


def slots(model: Model, route: Path = (), path: Path = ()) -> Iterator[Slot]:
    if (wiring := model.wiring) is None:
        return
    for name, module in wiring.modules.items():
        inner = path if name in wiring.unnamed else (*path, name)
        if name not in wiring.unnamed:
            yield Slot(module, (*route, name), inner)
        yield from slots(module, (*route, name), inner)


def modules_named(model: Model, name: str) -> list[Slot]:
    return [slot for slot in slots(model) if answers_to(Origin(slot.path[:-1], slot.path[-1]), name)]


def find_module(model: Model, name: str, purpose: str = "to swap") -> Slot:
    """The module that "immune" or "epidemic.immune" names, at any depth."""
    every = list(slots(model))
    if not every:
        raise ModelError(f"'{model.name}' is not an assembly, so it has no module '{name}' {purpose}")
    found = [slot for slot in every if ".".join(slot.path) == name]
    if not found:
        found = modules_named(model, name)
    if len(found) > 1:
        raise ModelError(f"'{name}' is ambiguous: write {' or '.join('.'.join(slot.path) for slot in found[:8])}")
    if not found:
        known = list(dict.fromkeys(slot.path[-1] for slot in every))
        hint = suggestion(name.rpartition(".")[2], known) or f" (it has {', '.join(known[:30])})"
        raise ModelError(f"'{model.name}' has no module '{name}'{hint}")
    return found[0]


def is_within(path: Path, module: Path) -> bool:
    return path[: len(module)] == module


def module_paths(model: Model) -> list[Path]:
    """The model itself, which has the empty path, each module in it, and each model that it was stratified by."""
    parts: list[Rule | Init | Intervention] = [*model.rules, *model.riders, *model.inits, *model.interventions]
    origins = (origin for own in model.origins.values() for origin in own)
    paths = [(), *(slot.path for slot in slots(model)), *(part.path for part in parts), *(o.path for o in origins)]
    return list(dict.fromkeys(paths))


def formulas_of(model: Model, module: Path) -> Iterator[Expr]:
    """What steers one module's process: the formulas of its rules, initial state, interventions and counters."""
    parts: list[Rule | Intervention] = [*model.rules, *model.riders, *model.interventions]
    for part in parts:
        if part.path == module:
            yield from part.formulas()
    yield from (init.amount for init in model.inits if init.path == module)
    for agent, site, kind in model.signature.sites():
        if any(origin.path == module for origin in model.origins_of(("site", agent, site))):
            yield from (bound for extent in kind.ranges for bound in (extent.low, extent.high))
