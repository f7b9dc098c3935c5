"""Ports: the feet of a structured multicospan, each with its leg into the model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import attrs

from compose.base.errors import Place
from compose.expressions.trees import name_text
from compose.signatures.renaming import Key, Renaming
from compose.signatures.signature import Signature, SiteType


@attrs.frozen
class Port:
    """`leg` takes each agent, site, token, parameter and event of the port to the model's own.

    The two differ in name only after gluing has qualified a name. `implicit` keys were not listed by the author: the
    parameters of a counter's bounds, and those of the port `all`. A port that `is_partial` asks of its wire only for
    what it names.
    """

    leg: Mapping[Key, Key]
    implicit: frozenset[Key] = frozenset()
    place: Place | None = attrs.field(default=None, eq=False, repr=False)
    is_partial: bool = False

    @classmethod
    def over(
        cls,
        signature: Signature,
        sites: Mapping[str, Iterable[str]],
        others: Iterable[str] = (),
        place: Place | None = None,
    ) -> Port:
        """The inclusion of these agents with these sites, and of these tokens and parameters."""
        keys: list[Key] = [("token" if name in signature.tokens else "variable", name) for name in others]
        bounds: list[Key] = []
        for agent, names in sites.items():
            keys.append(("agent", agent))
            for name in names:
                keys.append(("site", agent, name))
                for extent in signature.agents[agent][name].ranges:
                    bounds += [("variable", read) for read in (*extent.low.names(), *extent.high.names())]
        return cls({key: key for key in (*keys, *bounds)}, frozenset(bounds) - set(keys), place)

    def with_events(self, names: Iterable[str]) -> Port:
        return attrs.evolve(self, leg={**self.leg, **{("event", name): ("event", name) for name in names}})

    def names(self, kind: str) -> list[str]:
        """The port's own names for its agents, tokens, variables or events."""
        return [key[1] for key in self.leg if key[0] == kind]

    def foot(self, signature: Signature) -> Signature:
        """The sub-signature that the port exposes, in the port's own names."""
        agents: dict[str, dict[str, SiteType]] = {agent: {} for agent in self.names("agent")}
        for key, image in self.leg.items():
            if key[0] == "site":
                agents[key[1]][key[2]] = signature.agents[image[1]][image[2]]
        return Signature(agents, tokens=tuple(self.names("token")))

    def text(self, signature: Signature) -> str:
        listed = [name_text(name) for name in self.names("variable") if ("variable", name) not in self.implicit]
        listed += self.names("event")
        if self.is_partial:
            listed.append("...")
        return ", ".join(filter(None, [str(self.foot(signature)), *listed]))

    def carried(self, renaming: Renaming) -> Port:
        """The same foot, with its leg followed by `renaming`."""
        return attrs.evolve(self, leg={key: renaming.key(image) for key, image in self.leg.items()})

    def renamed(self, renaming: Renaming) -> Port:
        """The port with its own names changed along with the model's."""
        own = Renaming({key: renaming.names[image] for key, image in self.leg.items() if image in renaming.names})
        leg = {own.key(key): renaming.key(image) for key, image in self.leg.items()}
        return attrs.evolve(self, leg=leg, implicit=frozenset(map(own.key, self.implicit)))
