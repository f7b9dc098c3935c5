"""Find the things of a model by bare or qualified name, and rename them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

import attrs

from compose.base.errors import ModelError, suggestion
from compose.expressions.trees import is_plain_name
from compose.model.edits import Renamed
from compose.model.model import Model, Wiring
from compose.model.parts import Origin, Path
from compose.signatures.morphism import signature_keys
from compose.signatures.renaming import Key, Renaming


def answers_to(origin: Origin, name: str) -> bool:
    """`k`, `immune.k` and `outer.immune.k` all name the k of a module that is nested in `outer`."""
    if name == origin.name:
        return True
    if not name.endswith(f".{origin.name}"):
        return False
    modules = iter(origin.path)
    return all(qualifier in modules for qualifier in name[: -len(origin.name) - 1].split("."))


def candidates(model: Model, kind: str, name: str) -> list[Key]:
    if kind == "variable" and name in model.variables:
        return [(kind, name)]
    keys = [key for key in model.keys() if key[0] == kind]  # noqa: SIM118
    if (kind, name) in keys:
        return [(kind, name)]
    return [key for key in keys if any(answers_to(origin, name) for origin in model.origins_of(key))]


def resolve(model: Model, kind: str, name: str, scope: Path = ()) -> str:
    """The model's name for an "agent", "token", "variable" or "observable". Within `scope`, a module's own wins."""
    found = candidates(model, kind, name)
    if len(found) > 1 and scope:
        found = [key for key in found if any(o.path == scope for o in model.origins_of(key))] or found
    if len(found) == 1:
        return found[0][1]
    if found:
        raise ModelError(f"'{name}' is ambiguous: write {' or '.join(key[1] for key in found[:8])}")
    known = [key[1] for key in model.keys() if key[0] == kind]  # noqa: SIM118
    noun = "parameter" if kind == "variable" else kind
    hint = variable_hint(name, known) if kind == "variable" else suggestion(name, known)
    listing = f" (it has {', '.join(known)})" if 0 < len(known) <= 30 and not hint else ""
    raise ModelError(f"'{model.name}' has no {noun} '{name}'{listing}{hint}")


def variable_hint(name: str, known: list[str]) -> str:
    """The tail of a message about an unknown name in a formula. In Kappa `a+b` is one name, which surprises."""
    spaced = name.replace("+", " + ").replace("-", " - ")
    if spaced == name:
        return suggestion(name, known)
    as_sum = f"; + and - can be part of a name, so a sum is written {spaced}"
    if spaced.split(" ")[0] in known:
        return as_sum
    return suggestion(name, known) or as_sum


def keys_named(model: Model, name: str) -> list[Key]:
    kinds = ("agent", "token", "variable", "observable", "event")
    keys = [key for kind in kinds for key in candidates(model, kind, name)]
    for agent, site, kind in model.signature.sites():
        if name == f"{agent}.{site}":
            keys.append(("site", agent, site))
        keys += [("state", agent, site, state) for state in kind.states if name == f"{agent}.{site}.{state}"]
    if len({key[0] for key in keys}) < len(keys):
        raise ModelError(f"'{name}' is ambiguous: write {' or '.join(key[-1] for key in keys)}")
    return keys


def _check_new_name(key: Key, new: str) -> None:
    if isinstance(new, str):
        can_be_quoted = key[0] in ("variable", "observable") and new != "" and not set(new) & set("'\n")
        if can_be_quoted or is_plain_name(new):
            return
    raise ModelError(f"{new!r} cannot be the name of {key[0]} {key[-1]}")


def rename(model: Model, names: Mapping[str, str]) -> Model:
    if not names:
        return model
    table: dict[Key, str] = {}
    for old, new in names.items():
        keys = keys_named(model, old)
        if not keys and old not in model.ports:
            known = [*(".".join(key[1:]) for key in model.keys()), *model.ports]  # noqa: SIM118
            raise ModelError(f"'{model.name}' has nothing named '{old}' to rename{suggestion(old, known)}")
        for key in keys or [("port", old)]:
            _check_new_name(key, new)
        table |= dict.fromkeys(keys, new)
    renaming = Renaming(table)
    states = [("state", agent, site, state) for agent, site, kind in model.signature.sites() for state in kind.states]
    images = [*map(renaming.key, [*model.keys(), *states]), *(("port", names.get(port, port)) for port in model.ports)]
    for key, count in Counter(images).items():
        if count > 1:
            raise ModelError(f"renaming would give '{model.name}' two of {key[0]} {'.'.join(key[1:])}")
    return attrs.evolve(
        model.carried(renaming),
        ports={names.get(name, name): port.renamed(renaming) for name, port in model.ports.items()},
        inputs=tuple(names.get(name, name) for name in model.inputs),
        outputs=tuple(names.get(name, name) for name in model.outputs),
        origins={
            renaming.key(key): tuple(Origin(origin.path, table.get(key, origin.name)) for origin in origins)
            for key, origins in model.origins.items()
        },
        wiring=model.wiring and _with_legs_renamed(model.wiring, renaming),
    ).edited(Renamed(dict(names)))


def _with_legs_renamed(wiring: Wiring, renaming: Renaming) -> Wiring:
    legs = {}
    for name, leg in wiring.legs.items():
        module = wiring.modules[name]
        legs[name] = leg.then(renaming, [*signature_keys(module.signature), *module.keys()])
    return attrs.evolve(wiring, legs=legs)
