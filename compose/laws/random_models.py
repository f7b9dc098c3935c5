"""Random open models whose ports fit each other."""

from __future__ import annotations

from compose.algebra.gluing import glue
from compose.laws.random_texts import Foot, ModuleText, random_foot, random_text, random_world
from compose.laws.sampling import Pick, one_in, some
from compose.model.model import Model


def random_chain_texts(pick: Pick, length: int) -> list[ModuleText]:
    """Modules with the ports "left" and "right", each of whose right fits the next one's left."""
    world = random_world(pick)
    feet = [random_foot(pick, world) for _ in range(length + 1)]
    return [random_text(pick, i, world, {"left": feet[i], "right": feet[i + 1]}) for i in range(length)]


def random_chain(pick: Pick, length: int) -> list[Model]:
    """Models each of which can be glued to the next by `>>`."""
    return [text.read().orient("left", "right") for text in random_chain_texts(pick, length)]


def random_assembly(pick: Pick) -> Model:
    """Two to four modules on one or two wires, some exposed. Ports may be partial, and one module may be used twice."""
    world = random_world(pick)
    feet = {wire: random_foot(pick, world) for wire in ("p", "q")[: pick([1, 2])]}
    modules: dict[str, Model] = {}
    partial: list[str] = []
    for number in range(pick([2, 3, 4])):
        name = f"m{number}"
        # The interventions of a module that is used twice would fall due together.
        if number > 1 and not modules["m1"].interventions and one_in(pick, 2):
            modules[name] = modules["m1"]
            partial += [f"{name}.{wire}" for wire in feet if f"m1.{wire}" in partial]
            continue
        ports = {wire: feet[wire] for wire in some(pick, list(feet), 1, 2)}
        for wire in ports:
            if any(wire in earlier.ports for earlier in modules.values()) and one_in(pick, 2):
                ports[wire] = _random_part(pick, feet[wire])
                partial.append(f"{name}.{wire}")
        modules[name] = random_text(pick, number, world, ports).read()
    wires = list(dict.fromkeys(port for module in modules.values() for port in module.ports))
    return glue(modules, expose=some(pick, wires, 0, 2), partial=partial)


def _random_part(pick: Pick, foot: Foot) -> Foot:
    """One of the foot's agents with at most one of its sites, and at most one other name."""
    agent = pick(list(foot.sites))
    return Foot({agent: some(pick, foot.sites[agent], 0, 1)}, some(pick, foot.others, 0, 1))
