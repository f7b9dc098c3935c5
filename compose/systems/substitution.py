"""Substitution: glue the same diagram with another module in one place, and redo all that was done to the result."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from compose.base.errors import GluingError, ModelError, Place, UsageError, suggestion
from compose.graphs.renaming import Renaming
from compose.systems.comparison import Pair
from compose.systems.edits import Edit, Filled, Hidden, Oriented, Renamed
from compose.systems.filling import fill, names_read, site_named
from compose.systems.gluing import colimit
from compose.systems.model import Model, Origin
from compose.systems.naming import answers_to, keys_named
from compose.systems.parts import Note, Path
from compose.systems.stratification import stratified


@attrs.frozen
class Slot:
    """A module in a composite. `route` leads to it through the wirings; `path` leaves out mere groupings."""

    module: Model
    route: Path
    path: Path


def _slots(model: Model, route: Path = (), path: Path = ()) -> Iterator[Slot]:
    if (wiring := model.wiring) is None:
        return
    for name, module in wiring.modules.items():
        inner = path if name in wiring.unnamed else (*path, name)
        if name not in wiring.unnamed:
            yield Slot(module, (*route, name), inner)
        yield from _slots(module, (*route, name), inner)


def find_module(model: Model, name: str) -> Slot:
    """The module that "immune" or "epidemic.immune" names, at any depth."""
    slots = list(_slots(model))
    if not slots:
        raise ModelError(f"'{model.name}' is not an assembly, so it has no module '{name}' to swap")
    found = [slot for slot in slots if ".".join(slot.path) == name]
    found = found or [slot for slot in slots if answers_to(Origin(slot.path[:-1], slot.path[-1]), name)]
    if len(found) > 1:
        raise ModelError(f"'{name}' is ambiguous: write {' or '.join('.'.join(slot.path) for slot in found[:8])}")
    if not found:
        known = list(dict.fromkeys(slot.path[-1] for slot in slots))
        hint = suggestion(name.rpartition(".")[2], known) or f" (it has {', '.join(known[:30])})"
        raise ModelError(f"'{model.name}' has no module '{name}'{hint}")
    return found[0]


def substitute(model: Model, name: str, new: Model) -> Model:
    """The new module is renamed as the old one was. All else that was done to the old one alone leaves with it."""
    if not isinstance(new, Model):
        raise UsageError(f"the module to put in place of '{name}' must be a model; read it with compose.load")
    slot = find_module(model, name)
    for edit in slot.module.edits:
        new = _redone(new, edit) if isinstance(edit, Renamed) else new
    result = _reglued(model, slot.route, new)
    return _with_calibrations(result, model, slot.path)


def _reglued(model: Model, route: Path, new: Model) -> Model:
    wiring, name = model.wiring, route[0]
    assert wiring is not None
    notes: list[Note] = []
    if len(route) > 1:
        new = _reglued(wiring.modules[name], route[1:], new)
    else:
        wired = [port for ends in wiring.wires.values() for module, port in ends if module == name]
        notes = _check_fit(Pair.of(attrs.evolve(wiring.modules[name], name=name), new), wired)
    result = colimit(attrs.evolve(wiring, modules={**wiring.modules, name: new}), model.name).model
    for edit in model.edits:
        result = _redone(result, edit)
    return _noted(result, notes)


def _check_fit(pair: Pair, ports: list[str]) -> list[Note]:
    if misfits := list(pair.misfits(ports)):
        lines = "".join(f"\n  {misfit}" for misfit in misfits[:20])
        raise GluingError(f"{pair.new.name} cannot stand in for {pair.old.name}:{lines}")
    return [Note(text) for text in pair.initial_differences(ports)]


def _noted(model: Model, notes: list[Note]) -> Model:
    return attrs.evolve(model, notes=(*model.notes, *notes))


def _redone(model: Model, edit: Edit) -> Model:
    """What named something that has left with the old module is skipped; a stratification must still make sense."""
    match edit:
        case Filled():
            return _refilled(model, edit)
        case Renamed(names):
            return model.rename(
                {old: new for old, new in names.items() if old in model.ports or keys_named(model, old)}
            )
        case Hidden(ports):
            return model.hide(*ports)
        case Oriented(inputs, outputs):
            return model.orient(inputs, outputs)
    return stratified(model, edit).model


def _variables_by_origin(model: Model) -> dict[Origin, str]:
    return {origin: name for name in model.variables for origin in model.origins_of(("variable", name))}


def _refilled(model: Model, edit: Filled) -> Model:
    now = _variables_by_origin(model)
    names = {old: new for old, origins in edit.origins.items() for new in map(now.get, origins) if new}
    names |= {name: name for name in edit.values if name not in edit.origins and site_named(model, name)}
    spare = {name: name for name in edit.values if name not in edit.origins and name not in names}
    while read := spare.keys() & names_read(model, *_settings(edit, names)):
        names |= {name: spare.pop(name) for name in sorted(read)}
    notes = [
        Note(f"{name} is set, but it left with the module that was swapped out", edit.places.get(name))
        for name in edit.values
        if name not in names
    ]
    return _noted(fill(model, *_settings(edit, names)), notes)


def _settings(edit: Filled, names: Mapping[str, str]) -> tuple[dict[str, Any], dict[str, Place]]:
    places = {new: edit.places[old] for old, new in names.items() if old in edit.places}
    return {new: edit.values[old] for old, new in names.items()}, places


def _with_calibrations(result: Model, before: Model, path: Path) -> Model:
    """Draws stay if none of their parameters was the old module's own."""
    now = _variables_by_origin(result)
    kept = [posterior for posterior in result.posteriors if posterior.draws]
    notes = []
    for posterior in before.posteriors:
        names = {
            old: now[origin]
            for old in posterior.draws
            for origin in before.origins_of(("variable", old))
            if origin.path[: len(path)] != path and origin in now
        }
        if len(names) < len(posterior.draws):
            notes.append(Note(f"the draws of {', '.join(posterior.draws)} are dropped: '{path[-1]}' was swapped out"))
        elif names and not any(name in other.draws for other in kept for name in names.values()):
            kept.append(posterior.renamed(Renaming({("variable", old): new for old, new in names.items()})))
    return _noted(attrs.evolve(result, posteriors=tuple(kept)), notes)
