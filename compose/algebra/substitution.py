"""Substitution: glue the same diagram with another module in one place, and redo all that was done to the result."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from compose.algebra.compare.comparison import Pair
from compose.algebra.gluing import colimit
from compose.algebra.stratify.by_strata import stratified
from compose.algebra.stratify.shared_type import stratified_by
from compose.base.errors import GluingError, UsageError
from compose.expressions.trees import Name
from compose.graphs.sitegraph import SiteGraph
from compose.model.edits import (
    Counted,
    Edit,
    Filled,
    Hidden,
    Initialised,
    Oriented,
    Origins,
    Renamed,
    SplitBy,
    Uninitialised,
)
from compose.model.filling import fill, site_named
from compose.model.initial_state import with_init
from compose.model.model import Model, Wiring
from compose.model.modules import find_module, is_within, modules_named
from compose.model.naming import candidates, keys_named
from compose.model.parts import Note, Origin, Path, Setting
from compose.model.rule_selection import has_rules
from compose.notation.reading import pattern
from compose.signatures.renaming import Renaming


def substitute(model: Model, name: str, new: Model) -> Model:
    """The new module is renamed as the old one was. All else that was done to the old one alone leaves with it."""
    if not isinstance(new, Model):
        raise UsageError(f"the module to put in place of '{name}' must be a model; read it with compose.load")
    slot = find_module(model, name)
    for edit in slot.module.edits:
        new = redone(new, edit) if isinstance(edit, Renamed) else new
    result = _reglued(model, slot.route, slot.path, new)
    return _with_calibrations(result, model, slot.path)


def _reglued(model: Model, route: Path, path: Path, new: Model) -> Model:
    wiring, name = model.wiring, route[0]
    assert wiring is not None
    notes: list[Note] = []
    if len(route) > 1:
        new = _reglued(wiring.modules[name], route[1:], path if name in wiring.unnamed else path[1:], new)
    else:
        notes = _check_fit(wiring, name, new)
    result = colimit(attrs.evolve(wiring, modules={**wiring.modules, name: new}), model.name).model
    for edit in model.edits:
        result = redone(result, edit, path)
    return _noted(result, notes)


def _check_fit(wiring: Wiring, name: str, new: Model) -> list[Note]:
    pair = Pair.of(attrs.evolve(wiring.modules[name], name=name), new)
    wires = {port: ends for ends in wiring.wires.values() for module, port in ends if module == name}
    ports = list(wires)
    if misfits := list(pair.misfits([port for port in ports if not _may_differ(wiring, wires[port], name, port, new)])):
        lines = "".join(f"\n  {misfit}" for misfit in misfits[:20])
        raise GluingError(f"{pair.new.name} cannot stand in for {pair.old.name}:{lines}")
    return [Note(text) for text in pair.initial_differences(ports)]


def _may_differ(wiring: Wiring, ends: Iterable[tuple[str, str]], name: str, port: str, new: Model) -> bool:
    """Whether this port, or else every other on its wire, asks only for what it names. Gluing then checks the fit."""
    if port not in new.ports:
        return False
    if new.ports[port].is_partial or wiring.modules[name].ports[port].is_partial:
        return True
    others = [wiring.modules[module].ports[other] for module, other in ends if module != name]
    return bool(others) and all(other.is_partial for other in others)


def _noted(model: Model, notes: list[Note]) -> Model:
    return attrs.evolve(model, notes=(*model.notes, *notes))


def redone(model: Model, edit: Edit, swapped: Path = ()) -> Model:
    """What named something that has left with the old module is skipped; a stratification must still make sense."""
    match edit:
        case Filled():
            return _refilled(model, edit, swapped)
        case Renamed(names):
            return model.rename(
                {old: new for old, new in names.items() if old in model.ports or keys_named(model, old)}
            )
        case Hidden(ports):
            return model.hide(*ports)
        case Oriented(inputs, outputs):
            return model.orient(inputs, outputs)
        case Counted(counted):
            return _recounted(model, counted)
        case Initialised():
            return _reinitialised(model, edit)
        case Uninitialised(modules):
            remaining = [name for name in modules if modules_named(model, name)]
            return model.without_init(*remaining) if remaining or not modules else model
        case SplitBy(strata, together):
            return stratified_by(model, strata, together)
    meanings = _successors(model, edit.read, swapped)
    return stratified(_noted(model, _namesakes(model, edit.read, meanings, swapped)), edit.request, meanings).model


def _recounted(model: Model, names: Iterable[str]) -> Model:
    for name in names:
        if candidates(model, "event", name) or has_rules(model, name):
            model = model.counting(name)
        else:
            model = _noted(model, [Note(f"{name} is counted, but it left with the module that was swapped out")])
    return model


def _reinitialised(model: Model, edit: Initialised) -> Model:
    gone = [what for what in edit.amounts if _has_left(model, what)]
    text = "is given an initial amount, but it left with the module that was swapped out"
    notes = [Note(f"{what} {text}", edit.places.get(what)) for what in gone]
    amounts = {what: amount for what, amount in edit.amounts.items() if what not in gone}
    return _noted(with_init(model, amounts, edit.places), notes)


def _has_left(model: Model, what: str | SiteGraph) -> bool:
    """Whether it is a token that the model lacks, or a pattern of which it has no agent."""
    if isinstance(what, str) and "(" not in what:
        return not candidates(model, "token", what)
    graph = pattern(what) if isinstance(what, str) else what
    return not any(candidates(model, "agent", agent.type) for agent in graph)


def _successors(model: Model, before: Origins, swapped: Path) -> dict[str, str]:
    """The model's names for variables that had these origins. The old module's go to the new one's namesakes."""
    now = {origin: name for name in model.variables for origin in model.origins_of(("variable", name))}
    found = {}
    for old, origins in before.items():
        names = [now[origin] for origin in sorted(origins, key=lambda o: is_within(o.path, swapped)) if origin in now]
        own = {origin.name for origin in origins if is_within(origin.path, swapped)}
        nested = {name for origin, name in now.items() if origin.name in own and is_within(origin.path, swapped)}
        if names or len(nested) == 1:
            found[old] = names[0] if names else nested.pop()
    return found


def _namesakes(model: Model, read: Origins, meanings: Mapping[str, str], swapped: Path) -> list[Note]:
    """Where a formula that was set on the whole could be taken to mean a parameter that the new module brings."""
    notes = []
    for old, meant in meanings.items():
        for name in model.variables.keys() - {meant}:
            origins = model.origins_of(("variable", name))
            if old == read[old][0].name and origins[0].name == old and _left_with(origins, swapped):
                notes.append(
                    Note(f"what was set in terms of {old} still reads {meant}, and not the new module's {name}")
                )
    return notes


def _refilled(model: Model, edit: Filled, swapped: Path) -> Model:
    names = _successors(model, edit.origins, swapped)
    if edit.setting and edit.setting.route == "calibration":
        names = {old: new for old, new in names.items() if not _left_with(edit.origins[old], swapped)}
    names |= {name: name for name in edit.values if name not in edit.origins and site_named(model, name)}
    spare = [name for name in edit.formulas if name not in edit.origins]
    read = [name for old in names if old in edit.formulas for name in edit.formulas[old].names()]
    for name in read:
        if name in spare and name not in names:
            names[name] = name
            read += edit.formulas[name].names()
    meanings = _successors(model, {name: edit.read[name] for name in read if name in edit.read}, swapped)
    _check_nothing_is_captured(model, edit, [name for name in read if name not in meanings], swapped)
    renaming = Renaming({("variable", old): new for old, new in meanings.items()})
    values = {new: _value(edit, old, renaming) for old, new in names.items() if not _is_settled(model, new)}
    places = {new: edit.places[old] for old, new in names.items() if old in edit.places}
    notes = [_left_note(edit, name) for name in edit.values if name not in names]
    return _noted(fill(model, values, places, edit.setting), notes + _namesakes(model, edit.read, meanings, swapped))


def _is_settled(model: Model, name: str) -> bool:
    definitions = model.variables[name].definitions if name in model.variables else ()
    return len(definitions) == 1 and definitions[0].read_by_template and definitions[0].setting == Setting("loading")


def _left_with(origins: Iterable[Origin], swapped: Path) -> bool:
    return bool(swapped) and all(is_within(origin.path, swapped) for origin in origins)


def _value(edit: Filled, name: str, renaming: Renaming) -> Any:
    """A rate function's arguments may have other names in the new module, so they are read again as names."""
    if name not in edit.formulas:
        return edit.values[name]
    formula = renaming.expression(edit.formulas[name])
    return formula.bind({local: Name(local) for local in formula.locals()})


def _check_nothing_is_captured(model: Model, edit: Filled, unplaced: list[str], swapped: Path) -> None:
    """A name that has left with the old module must not come to mean another module's parameter."""
    for name in unplaced:
        if name in edit.read and candidates(model, "variable", name):
            raise GluingError(
                f"a value that was set reads {name}, which left with '{swapped[-1]}'; "
                f"swap first, and then say which {name} is meant"
            )


def _left_note(edit: Filled, name: str) -> Note:
    if edit.setting and edit.setting.route == "calibration":
        return Note(f"{name} was fitted for the module that was swapped out, so {edit.setting.source} does not set it")
    return Note(f"{name} is set, but it left with the module that was swapped out", edit.places.get(name))


def _with_calibrations(result: Model, before: Model, path: Path) -> Model:
    """Draws stay if none of their parameters was the old module's own."""
    origins = {name: before.origins_of(("variable", name)) for name in before.variables}
    names = _successors(result, origins, path) if before.posteriors else {}
    kept = [posterior for posterior in result.posteriors if posterior.draws]
    notes = []
    for posterior in before.posteriors:
        if any(name not in names or _left_with(origins[name], path) for name in posterior.draws):
            notes.append(Note(f"the draws of {', '.join(posterior.draws)} are dropped: '{path[-1]}' was swapped out"))
        elif posterior.draws and not any(names[name] in other.draws for other in kept for name in posterior.draws):
            kept.append(posterior.carried_over(names))
    return _noted(attrs.evolve(result, posteriors=tuple(kept)), notes)
