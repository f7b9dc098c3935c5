"""Every part of a model is typed by its signature."""

from __future__ import annotations

from collections.abc import Iterable

import attrs

from compose.base.errors import ModelError
from compose.base.values import require_type, wrong_value
from compose.graphs.sitegraph import Site
from compose.model.parts import Init, Intervention, Observable, Variable
from compose.model.ports import Port
from compose.rules.riders import Rider, check_rider
from compose.rules.rule import Rule
from compose.rules.validity import check_formula, check_rule, vague_sites
from compose.signatures.signature import Signature


@attrs.frozen(eq=False)
class TypedParts:
    """Parts that are known to be typed by a signature. A model that is made from another checks only the new ones."""

    signature: Signature
    parts: tuple[object, ...] = ()

    @classmethod
    def checked(cls, signature: Signature, parts: Iterable[object], earlier: TypedParts | None) -> TypedParts:
        require_type(signature, Signature, "the signature of a model")
        typed = cls(signature, tuple(parts))
        if earlier is BY_CONSTRUCTION:
            return typed
        known = set(map(id, earlier.parts)) if earlier and _includes(signature, earlier.signature) else set()
        for part in typed.parts:
            if id(part) not in known:
                _check_part(part, signature)
        return typed


BY_CONSTRUCTION = TypedParts(Signature())
"""For a model that differs from a checked one only in names."""


def _includes(signature: Signature, other: Signature) -> bool:
    if signature is other:
        return True
    return signature.agents == other.agents and signature.tokens == other.tokens and signature.bonds >= other.bonds


def _check_part(part: object, signature: Signature) -> None:
    match part:
        case Rider():
            check_rider(part)
            check_rule(part, signature)
        case Rule():
            check_rule(part, signature)
        case Init():
            _check_init(part, signature)
        case Observable():
            check_formula(part.formula, signature, part.place)
        case Variable():
            for definition in part.definitions:
                check_formula(definition.formula, signature, definition.place)
        case Intervention():
            _check_intervention(part, signature)
        case Port():
            _check_port(part, signature)
        case _:
            raise wrong_value("a part of a model", "a Rule or the like (compose.module reads text)", part)


def _check_init(init: Init, signature: Signature) -> None:
    check_formula(init.amount, signature, init.place)
    signature.check(init.graph, init.place)
    if init.token is not None:
        signature.check_token(init.token, init.place)
    for agent in init.graph:
        if vague := list(vague_sites(agent)):
            raise ModelError(f"an initial {agent.type} needs one definite value at site {vague[0]}", init.place)


def _check_intervention(step: Intervention, signature: Signature) -> None:
    check_formula(step.condition, signature, step.place)
    check_formula(step.repeat, signature, step.place)
    for effect in step.effects:
        for formula in effect.formulas():
            check_formula(formula, signature, effect.place)
        if effect.rule is not None:
            check_rule(effect.rule, signature)
        if effect.kind == "token":
            signature.check_token(effect.target, effect.place)


def _check_port(port: Port, signature: Signature) -> None:
    for kind, *path in port.leg.values():
        if kind == "agent":
            signature.check_agent(path[0], port.place)
        elif kind == "site":
            signature.check_site(path[0], Site(path[1]), port.place)
        elif kind == "token":
            signature.check_token(path[0], port.place)
