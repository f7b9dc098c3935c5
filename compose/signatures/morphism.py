"""Morphisms of signatures: changes of name that may merge agent types and states, and may forget."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import attrs

from compose.base.errors import ModelError, UsageError, suggestion
from compose.base.values import call_repr, require_name, require_type, wrong_value
from compose.graphs.morphism import Morphism, require_composable
from compose.graphs.sitegraph import Agent, SiteGraph
from compose.signatures.renaming import Key, Renaming
from compose.signatures.signature import BondType, Signature, SiteType

Names = Mapping[Key, str | None]


def signature_keys(signature: Signature) -> Iterator[Key]:
    """Everything that has a name, each thing after its owner."""
    for agent, sites in signature.agents.items():
        yield ("agent", agent)
        for site, kind in sites.items():
            yield ("site", agent, site)
            yield from (("state", agent, site, state) for state in kind.states)
    yield from (("token", token) for token in signature.tokens)


def key_text(key: Key) -> str:
    return ".".join(key[1:])


def read_names(names: Mapping[Any, str | None] | None, keys: Collection[Key]) -> dict[Key, str | None]:
    """The new names by key. One may be given by its key, or as "A", "A.x" or "A.x.p" for all that is so called."""
    if not isinstance(names, Mapping | None):
        raise wrong_value("the names", 'a dict, as in {"A": "B", "A.x": None}', names)
    called: dict[Key | str, list[Key]] = {key: [key] for key in keys}
    for key in keys:
        called.setdefault(key_text(key), []).append(key)
    found: dict[Key, str | None] = {}
    for old, new in (names or {}).items():
        if old not in called:
            raise UsageError(f"the domain has nothing named {old!r}{suggestion(str(old), map(key_text, keys))}")
        if new is not None:
            require_name(new, f"the image of {old}")
        for key in called[old]:
            if key[0] == "agent" and new is None:
                raise UsageError(f"agent {key[1]} needs an image: only sites, states and tokens can be forgotten")
            if found.setdefault(key, new) != new:
                raise UsageError(f"{key[0]} {key_text(key)} is given two images")
    return found


@attrs.frozen(init=False, repr=False)
class SignatureMorphism(Morphism):
    """`names` gives agents ("A"), sites ("A.x"), states ("A.x.p") and tokens their names in the codomain.

    What is left out keeps its name, and `None` forgets. Agent types, states and tokens may merge, but the sites of one
    agent stay apart. Calling the morphism carries a site graph along it.

    >>> ages = Signature({"P": {"age": ["young", "old"], "x": ["s", "e", "i"]}})
    >>> coarse = SignatureMorphism(ages, Signature({"P": {"x": ["s", "i"]}}), {"P.age": None, "P.x.e": "i"})
    >>> coarse.is_valid, coarse.image(("state", "P", "x", "e"))
    (True, ('state', 'P', 'x', 'i'))
    """

    domain: Signature
    codomain: Signature
    names: Names

    def __init__(self, domain: Signature, codomain: Signature, names: Mapping[Any, str | None] | None = None) -> None:
        require_type(domain, Signature, "the domain")
        require_type(codomain, Signature, "the codomain")
        given = read_names(names, list(signature_keys(domain)))
        forgotten = {key[1:] for key, new in given.items() if key[0] == "site" and new is None}
        moot = {key for key in given if key[0] == "state" and key[1:3] in forgotten}
        changes = {key: new for key, new in given.items() if new != key[-1] and key not in moot}
        self.__attrs_init__(domain, codomain, changes)

    def __repr__(self) -> str:
        return call_repr("SignatureMorphism", self.domain, self.codomain, self.names)

    @classmethod
    def identity(cls, signature: Signature) -> SignatureMorphism:
        return cls(signature, signature)

    def then(self, other: SignatureMorphism) -> SignatureMorphism:
        """`self >> other`."""
        require_composable(self.codomain, require_type(other, SignatureMorphism, "the second morphism").domain)
        names = {}
        for key in signature_keys(self.domain):
            between = self.image(key)
            image = between and other.image(between)
            names[key] = image[-1] if image else None
        return SignatureMorphism(self.domain, other.codomain, names)

    @functools.cached_property
    def renaming(self) -> Renaming:
        """What becomes of the names that are not forgotten."""
        return Renaming({key: new for key, new in self.names.items() if new is not None})

    def forgets(self, *key: str) -> bool:
        if key[0] == "state" and self.forgets("site", *key[1:3]):
            return True
        return key in self.names and self.names[key] is None

    def image(self, key: Key) -> Key | None:
        """Where a key such as ("site", "A", "x") goes; `None` if it is forgotten."""
        return None if self.forgets(*key) else self.renaming.key(key)

    def __call__(self, graph: SiteGraph) -> SiteGraph:
        """The image of a site graph. Its agents keep their positions."""
        self.domain.check(require_type(graph, SiteGraph, "what a morphism of signatures carries"))
        if not self._is_valid:
            self.checked()
        return self.renaming.graph(SiteGraph.unchecked(map(self._remembered, graph)))

    @functools.cached_property
    def _is_valid(self) -> bool:
        return self.is_valid

    def _remembered(self, agent: Agent) -> Agent:
        sites = []
        for site in agent.sites:
            if self.forgets("site", agent.type, site.name):
                continue
            if site.state is not None and self.forgets("state", agent.type, site.name, site.state):
                site = site._replace(state=None)
            sites.append(site)
        return Agent.unchecked(agent.type, sites)

    def _faults(self) -> Iterator[str]:
        if missing := list(self._missing_images()):
            yield from missing
            return
        for agent, sites in self.domain.agents.items():
            images: dict[Key, str] = {}
            for site, kind in sites.items():
                if (image := self.image(("site", agent, site))) is None:
                    continue
                if images.setdefault(image, site) != site:
                    yield f"sites {images[image]} and {site} of agent {agent} both go to {key_text(image)}"
                yield from self._site_faults(agent, site, kind, self.codomain.agents[image[1]][image[2]])
        for bond in sorted(self.domain.bonds, key=sorted):
            yield from self._bond_faults(bond)

    def _missing_images(self) -> Iterator[str]:
        known = set(signature_keys(self.codomain))
        lost: set[Key] = set()
        for key in signature_keys(self.domain):
            image = self.image(key)
            if image is None or image in known:
                continue
            if key[0] in ("agent", "token") or key[1:-1] not in lost:
                yield f"{key[0]} {key_text(key)} goes to {key_text(image)}, which the codomain lacks"
            if key[0] != "token":
                lost.add(key[1:])

    def _site_faults(self, agent: str, site: str, kind: SiteType, image: SiteType) -> Iterator[str]:
        forgotten = [state for state in kind.states if self.forgets("state", agent, site, state)]
        if 0 < len(forgotten) < len(kind.states):
            yield f"state {forgotten[0]} of {agent}.{site} is forgotten, so all the states of that site must be"
        if kind.is_counter != image.is_counter:
            yield f"only one of {agent}.{site} and its image is a counter"
        elif kind.is_counter:
            # Bounds that read parameters have no values to compare.
            with contextlib.suppress(ModelError):
                if kind.bounds[0] < image.bounds[0] or kind.bounds[1] > image.bounds[1]:
                    yield f"counter {agent}.{site} has the range {kind.bounds}, but its image only {image.bounds}"

    def _bond_faults(self, bond: BondType) -> Iterator[str]:
        subject = f"the bond between {'.'.join(min(bond))} and {'.'.join(max(bond))}"
        forgotten = [self.forgets("site", *end) for end in bond]
        if all(forgotten):
            return
        if any(forgotten):
            yield f"only one end of {subject} is forgotten"
        elif self.renaming.bond_type(bond) not in self.codomain.bonds:
            yield f"{subject} goes to one that the codomain does not allow"


def forgetting(domain: Signature, codomain: Signature) -> SignatureMorphism:
    """It keeps every name, and forgets the sites and tokens that the codomain lacks."""
    lost: list[Key] = [("site", agent, site) for agent, site, _ in domain.sites() if site not in codomain.agents[agent]]
    lost += [("token", token) for token in domain.tokens if token not in codomain.tokens]
    return SignatureMorphism(domain, codomain, dict.fromkeys(lost))
