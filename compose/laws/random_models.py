"""Random open models whose ports fit each other."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple

import attrs

from compose.algebra.gluing import glue
from compose.base.errors import ModelError, Place
from compose.laws.random_texts import Foot, ModuleText, random_foot, random_text, random_world
from compose.laws.sampling import Pick, one_in, some
from compose.laws.standins import undisputed
from compose.model.model import Model
from compose.rules.amalgamation import amalgams


class _Drawn(NamedTuple):
    texts: list[ModuleText]
    modules: list[Model]


def random_chain_texts(pick: Pick, length: int) -> list[ModuleText]:
    """Modules with the ports "left" and "right", each of whose right fits the next one's left."""
    return _random_chain(pick, length).texts


def _random_chain(pick: Pick, length: int) -> _Drawn:
    world = random_world(pick)
    feet = [random_foot(pick, world) for _ in range(length + 1)]
    texts = [random_text(pick, i, world, {"left": feet[i], "right": feet[i + 1]}) for i in range(length)]
    return _without_refusals(texts, lambda own: functools.reduce(operator.rshift, map(_oriented, own)))


def random_chain(pick: Pick, length: int) -> list[Model]:
    """Models each of which can be glued to the next by `>>`."""
    return [_oriented(module) for module in _random_chain(pick, length).modules]


def _oriented(module: Model) -> Model:
    return module.orient("left", "right")


def random_assembly(pick: Pick) -> Model:
    """Two to four modules on one or two wires, some exposed. Ports may be partial, and one module may be used twice."""
    world = random_world(pick)
    feet = {wire: random_foot(pick, world) for wire in ("p", "q")[: pick([1, 2])]}
    texts: list[ModuleText] = []
    uses: dict[str, str] = {}
    wires: dict[str, None] = {}
    partial: list[str] = []
    for number in range(pick([2, 3, 4])):
        name = f"m{number}"
        # The interventions of a module that is used twice would fall due together.
        if number > 1 and "%mod" not in texts[1].text and one_in(pick, 2):
            uses[name] = "m1"
            partial += [f"{name}.{wire}" for wire in feet if f"m1.{wire}" in partial]
            continue
        ports = {wire: feet[wire] for wire in some(pick, list(feet), 1, 2)}
        for wire in ports:
            if wire in wires and one_in(pick, 2):
                ports[wire] = _random_part(pick, feet[wire])
                if not ports[wire].is_open:
                    partial.append(f"{name}.{wire}")
        wires |= dict.fromkeys(ports)
        uses[name] = name
        texts.append(random_text(pick, number, world, ports))
    exposed = some(pick, list(wires), 0, 2)

    def glued(own: Sequence[Model]) -> Model:
        modules = {module.name: module for module in own}
        return glue({name: modules[used] for name, used in uses.items()}, expose=exposed, partial=partial)

    return glued(_without_refusals(texts, glued).modules)


def _random_part(pick: Pick, foot: Foot) -> Foot:
    """One of the foot's agents with at most one of its sites, at most one other name, and the events."""
    agent = pick(list(foot.sites))
    sites = {agent: some(pick, foot.sites[agent], 0, 1)}
    return Foot(sites, some(pick, foot.others, 0, 1), foot.events, is_open=one_in(pick, 2))


def _without_refusals(texts: Sequence[ModuleText], glued: Callable[[Sequence[Model]], Model]) -> _Drawn:
    """Leave out each rider that closing refuses beside those before it, as it does two writers in conflict."""
    modules = [text.read() for text in texts]
    if not any(module.riders for module in modules):
        return _Drawn(list(texts), modules)
    refused = _refused_lines(undisputed(glued(modules)))
    drawn = _Drawn([], [])
    for text, module in zip(texts, modules, strict=True):
        lines = dict(zip((rider.place for rider in module.riders), text.riders, strict=True))
        kept = tuple(line for place, line in lines.items() if place not in refused)
        drawn.texts.append(text._replace(riders=kept, refused=len(lines) - len(kept)))
        riders = tuple(rider for rider in module.riders if rider.place not in refused)
        drawn.modules.append(attrs.evolve(module, riders=riders))
    return drawn


def _refused_lines(model: Model) -> set[Place | None]:
    """A module that is used twice has two riders from each line."""
    lines = list(dict.fromkeys(rider.place for rider in model.riders))
    kept: list[Place | None] = []

    def is_taken(places: Sequence[Place | None]) -> bool:
        riders = [rider for rider in model.riders if rider.place in places]
        try:
            for rule in model.rules:
                amalgams(rule, riders, model.signature)
        except ModelError:
            return False
        return True

    if is_taken(lines):
        return set()
    for line in lines:
        if is_taken([*kept, line]):
            kept.append(line)
    return set(lines) - set(kept)
