"""The names of a typed product: one for each pair of things that are the same in the type.

What the type forgets is private to its factor, and is paired with nothing. The product has all that is private.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

from compose.algebra.morphism import QUANTITIES, ModelMorphism
from compose.base.collections import distinct
from compose.base.errors import ModelError
from compose.model.model import Model
from compose.signatures.morphism import key_text
from compose.signatures.renaming import Key

A = TypeVar("A")
B = TypeVar("B")
FIRST, SECOND = 0, 1
Pair = tuple[Key | None, Key | None]
Owner = tuple[str, ...]


def pairs_of_one_type(one: Iterable[tuple[A, Hashable]], other: Iterable[tuple[B, Hashable]]) -> list[tuple[A, B]]:
    """The pullback of two sets, given with the type of each element.

    >>> pairs_of_one_type([("S", "host"), ("V", "virus")], [("young", "host"), ("old", "host"), ("any", "virus")])
    [('S', 'young'), ('S', 'old'), ('V', 'any')]
    """
    fibres: dict[Hashable, list[B]] = {}
    for element, kind in other:
        fibres.setdefault(kind, []).append(element)
    return [(element, partner) for element, kind in one for partner in fibres.get(kind, ())]


def on_side(side: int, key: Key) -> Pair:
    return (key, None) if side == FIRST else (None, key)


class Pairing:
    """`below` takes each key of the product to its key in each factor, or to `None` where that factor lacks it."""

    def __init__(self, first: ModelMorphism, second: ModelMorphism) -> None:
        self.typings = (first, second)
        self.factors = (first.domain, second.domain)
        self.below: dict[Key, Pair] = {}
        self._above: dict[tuple[Owner, Pair], list[str]] = {}
        for agent in self._add("agent", (), *(_named(factor, "agent") for factor in self.factors)):
            for site in self._add("site", agent[1:], *self._inside(agent)):
                self._check_states(site)
                self._add("state", site[1:], *self._inside(site))
        for kind in ("token", *QUANTITIES):
            self._add(kind, (), *(_named(factor, kind) for factor in self.factors))

    def above(self, pair: Pair, owner: Owner = ()) -> list[str]:
        """The product's names for what lies over these keys, in the agent or site `owner`. `None` stands for any."""
        return self._above.get((owner, pair), [])

    def name(self, side: int, key: Key, owner: Owner = ()) -> str:
        """Of a site, token, variable or observable, none of which is ever split."""
        return self.above(on_side(side, key), owner)[0]

    def names_in(self, side: int) -> dict[Key, str | None]:
        """What one factor calls each key of the product."""
        names: dict[Key, str | None] = {}
        for key, pair in self.below.items():
            own = pair[side]
            names[key] = own[-1] if own else None
        return names

    def keys(self, kind: str) -> list[Key]:
        return [key for key in self.below if key[0] == kind]

    def _inside(self, key: Key) -> list[list[Key]]:
        """In each factor, the sites of an agent or the states of a site."""
        return [_members(factor, own) for factor, own in zip(self.factors, self.below[key], strict=True)]

    def _add(self, kind: str, owner: Owner, ones: Sequence[Key], others: Sequence[Key]) -> list[Key]:
        pairs = self._pairs(ones, others)
        keys = [(kind, *owner, name) for name in self._names(kind, pairs)]
        for key, (one, other) in zip(keys, pairs, strict=True):
            self.below[key] = (one, other)
            for known in {(one, other), (one, None), (None, other)}:
                self._above.setdefault((owner, known), []).append(key[-1])
        return keys

    def _pairs(self, ones: Sequence[Key], others: Sequence[Key]) -> list[Pair]:
        """In the first factor's order, and then what is private to the second."""
        partners: dict[Key | None, list[Key]] = {}
        for other in others:
            partners.setdefault(self.typings[SECOND].image(other), []).append(other)
        private = partners.pop(None, [])
        pairs: list[Pair] = []
        for one in ones:
            kind = self.typings[FIRST].image(one)
            if kind is None:
                pairs.append((one, None))
            elif kind in partners:
                pairs += [(one, other) for other in partners[kind]]
            else:
                raise self._unpaired(FIRST, one)
        paired = {other for _, other in pairs}
        for other in others:
            if other not in paired and other not in private:
                raise self._unpaired(SECOND, other)
        return [*pairs, *((None, other) for other in private)]

    def _unpaired(self, side: int, key: Key) -> ModelError:
        own, other = self.factors[side].name, self.factors[1 - side].name
        advice = "add one" if key[0] in ("agent", "state") else "add one, or forget it in the type"
        return ModelError(f"{key[0]} {key_text(key)} of '{own}' has no partner of its type in '{other}'; {advice}")

    def _names(self, kind: str, pairs: Sequence[Pair]) -> list[str]:
        """The first factor's names stand, unless a thing is split: then its parts are called as in `S_young`."""
        uses = Counter(key for pair in pairs for key in enumerate(pair))
        names = []
        for one, other in pairs:
            if one is None:
                continue
            if other is None:
                names.append(one[-1])
                continue
            if kind not in ("agent", "state") and max(uses[FIRST, one], uses[SECOND, other]) > 1:
                raise ModelError(f"only agents and states may merge in the type, but {kind} {one[-1]} does")
            names.append(one[-1] if uses[FIRST, one] == 1 else f"{one[-1]}_{other[-1]}")
        taken = set(names)
        private = [other[-1] for one, other in pairs if one is None and other is not None]
        return distinct([*names, *(self._qualified(name) if name in taken else name for name in private)])

    def _qualified(self, name: str) -> str:
        return f"{self.factors[SECOND].name or 'second'}.{name}"

    def _check_states(self, site: Key) -> None:
        ones, others = self._inside(site)
        if ones and others and self.typings[FIRST].image(ones[0]) is None:
            raise ModelError(f"site {key_text(site)} is shared, so the type cannot forget its states")


def _named(model: Model, kind: str) -> list[Key]:
    return [key for key in model.keys() if key[0] == kind]  # noqa: SIM118


def _members(model: Model, key: Key | None) -> list[Key]:
    if key is None:
        return []
    sites = model.signature.agents[key[1]]
    if key[0] == "agent":
        return [("site", key[1], site) for site in sites]
    return [("state", key[1], key[2], state) for state in sites[key[2]].states]
