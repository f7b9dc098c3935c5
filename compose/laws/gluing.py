"""The laws of gluing. Two models are the same if an isomorphism that keeps their ports is found and checked."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import attrs

from compose.algebra import gluing
from compose.algebra.operators import identity, swap
from compose.base.errors import UsageError
from compose.expressions.trees import Expr, Number
from compose.laws.colimit import PARTS, checked_gluing, require_isomorphic, wiring_of
from compose.laws.standins import stand_in
from compose.laws.violation import require
from compose.model.filling import is_measurement
from compose.model.model import Model, Wiring
from compose.model.naming import resolve


def _require_equal(one: Model, other: Model, equation: str, operands: Sequence[Model]) -> None:
    """Both sides could lose the same parts, so they are also counted against the operands."""
    require_isomorphic(one, other, equation)
    for part in PARTS:
        found = len(getattr(one, part))
        total = sum(len(getattr(operand, part)) for operand in operands)
        require(found == total, f"both sides of {equation} have {found} {part}, but should have {total}")


def check_associativity(a: Model, b: Model, c: Model) -> int:
    """Brackets do not matter, to `>>` or to `@`. Each model's outputs must fit the next one's inputs."""
    _require_equal((a >> b) >> c, a >> (b >> c), "(a >> b) >> c = a >> (b >> c)", [a, b, c])
    _require_equal((a @ b) @ c, a @ (b @ c), "(a @ b) @ c = a @ (b @ c)", [a, b, c])
    return 2


def check_identity(a: Model) -> int:
    """Gluing to bare wires, or setting beside nothing, changes nothing."""
    a = a.hide(*(port for port in a.ports if port not in (*a.inputs, *a.outputs)))
    require_isomorphic(identity(a, a.inputs) >> a, a, "identity >> a = a")
    require_isomorphic(a >> identity(a), a, "a >> identity = a")
    require_isomorphic(a @ Model(), a, "a @ nothing = a")
    require_isomorphic(Model() @ a, a, "nothing @ a = a")
    return 4


def check_symmetry(a: Model, b: Model) -> int:
    """The order of two models side by side matters only to the order of their ports."""
    inputs_swapped = swap(a.orient(outputs=a.inputs), b.orient(outputs=b.inputs))
    _require_equal((a @ b) >> swap(a, b), inputs_swapped >> (b @ a), "(a @ b) >> swap = swap >> (b @ a)", [a, b])
    require_isomorphic(swap(a, b) >> swap(b, a), identity(a) @ identity(b), "swap >> swap = identity")
    return 2


def check_interchange(a: Model, b: Model, c: Model, d: Model) -> int:
    """Gluing in series and then side by side is gluing side by side and then in series."""
    _require_equal((a >> b) @ (c >> d), (a @ c) >> (b @ d), "(a >> b) @ (c >> d) = (a @ c) >> (b @ d)", [a, b, c, d])
    return 1


def check_flattening(model: Model, inner: Collection[str] | None = None) -> int:
    """Gluing the modules named in `inner` first, and the result to the rest, is gluing all at once.

    By default, this is tried with the first half of the modules and with the second.
    """
    wiring = wiring_of(model)
    names = list(wiring.modules)
    unknown = set(inner or ()) - set(names)
    if unknown:
        raise UsageError(f"'{model.name}' has no module '{min(unknown)}' (it has {', '.join(names)})")
    groups = [names[: len(names) // 2 + 1], names[len(names) // 2 :]] if inner is None else [list(inner)]
    flat = checked_gluing(model).model
    for group in groups:
        nested = gluing.colimit(_nested(wiring, set(group))).model
        require_isomorphic(nested, flat, f"gluing {', '.join(group)} first = gluing all at once")
    return len(groups)


def _nested(wiring: Wiring, group: set[str]) -> Wiring:
    (name,) = gluing.distinct(["inner"], wiring.modules)
    inner_wires: dict[str, tuple[tuple[str, str], ...]] = {}
    inner_partial = []
    outer_partial = [end for end in wiring.partial if end[0] not in group]
    outer_wires = {wire: tuple(end for end in ends if end[0] not in group) for wire, ends in wiring.wires.items()}
    for wire, ends in wiring.wires.items():
        inside = tuple(end for end in ends if end[0] in group)
        partial = [end for end in inside if end in wiring.partial or wiring.modules[end[0]].ports[end[1]].is_partial]
        # Partial ports need not fit each other, so without a whole one each leaves the group on a wire of its own.
        has_whole_port = len(partial) < len(inside)
        bundles = [inside] if has_whole_port else [(end,) for end in inside]
        for bundle in bundles:
            port = f"port{len(inner_wires)}"
            inner_wires[port] = bundle
            outer_wires[wire] += ((name, port),)
            if not has_whole_port:
                outer_partial.append((name, port))
        if has_whole_port:
            inner_partial += partial
    inside_modules = {module: part for module, part in wiring.modules.items() if module in group}
    others = {module: part for module, part in wiring.modules.items() if module not in group}
    composite = gluing.colimit(Wiring(inside_modules, inner_wires, tuple(inner_wires), tuple(inner_partial))).model
    return Wiring({**others, name: composite}, outer_wires, wiring.expose, tuple(outer_partial))


def check_filling(model: Model, values: Mapping[str, float] | None = None) -> int:
    """Giving the composite these values is giving them to each module that has them, and then gluing.

    By default, every parameter and rate function gets a value of its own.
    """
    wiring = wiring_of(model)
    glued = checked_gluing(model)
    free = {name: v for name, v in glued.model.variables.items() if not (v.fixed or is_measurement(glued.model, name))}
    chosen: dict[str, Any] = {name: stand_in(v, 2 + i) for i, (name, v) in enumerate(free.items())}
    if values is not None:
        chosen = {resolve(glued.model, "variable", name): value for name, value in values.items()}
    modules = {}
    for module, part in wiring.modules.items():
        images = {own: glued.legs[module].name("variable", own) for own in part.variables}
        modules[module] = part.fill({own: chosen[image] for own, image in images.items() if image in chosen})
    filled_first = gluing.colimit(attrs.evolve(wiring, modules=modules)).model
    filled = glued.model.fill(chosen)
    _require_equal(filled, filled_first, "gluing and then filling = filling and then gluing", [glued.model])
    _check_values(filled, glued.model, chosen)
    return len(chosen)


def _check_values(filled: Model, before: Model, chosen: Mapping[str, Any]) -> None:
    for name, variable in before.variables.items():
        if name not in chosen:
            require(filled.variables[name] == variable, f"filling other names changes {name}")
        elif isinstance(chosen[name], Expr | int | float):
            value = chosen[name]
            formula = value if isinstance(value, Expr) else Number(value)
            require(filled.variables[name].formula == formula, f"filling {name} with {value} does not give it that")
