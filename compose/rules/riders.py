"""Riders: rules that act only as part of another rule's event."""

from __future__ import annotations

import attrs

from compose.base.errors import ModelError
from compose.expressions.trees import ONE, operand_text
from compose.rules.rule import Rule


@attrs.frozen(repr=False)
class Rider(Rule):
    """`%on:`. Its pattern is tried at the agents that play its `roles`, at each match of each rule of its one event.

    Where it matches, its `formula` is a factor on the rate, and its changes happen in the same event.
    """

    @property
    def event(self) -> str:
        return self.events[0]

    @property
    def label(self) -> str:
        own = f"%on {self.event}"
        if self.place is not None:
            own += f", line {self.place.line}"
        return f"{self.module}: {own}" if self.module else own

    def __str__(self) -> str:
        parts = [f"%on: {self.event}"]
        if self.left or self.right:
            parts.append(self.edit_text(with_roles=True))
        if self.tokens:
            parts.append("| " + ", ".join(f"{operand_text(amount)} {token}" for token, amount in self.tokens))
        if self.formula != ONE:
            parts.append(f"@ {self.formula}")
        return " ".join(parts)


def check_rider(rider: Rider) -> None:
    """Its roles must fix all of its pattern, so that it matches in one way or not at all."""
    if len(rider.events) != 1:
        raise ModelError(f"a rider rides on one event, not on {len(rider.events)}", rider.place)
    if rider.unary is not None:
        raise ModelError(f"a rider on {rider.event} has one factor, and no unary rate", rider.place)
    for role in rider.roles:
        if role.is_new:
            raise ModelError(f"a rider cannot create {role.name}: only the rule of {rider.event} can", rider.place)
    cast = {role.position for role in rider.roles}
    for component in rider.left.components():
        if cast.isdisjoint(component):
            raise ModelError(
                f"this rider's {rider.left[component[0]].type} plays no role of {rider.event}, and is not bonded to an "
                "agent that does; give it a role, as in target:A()",
                rider.place,
            )
