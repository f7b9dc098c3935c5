"""Find a rider's agents beside a rule's, by following bonds from the roles.

Where the rule's left side does not say what a site is bonded to, it is split into the cases that do: free, bonded to
an agent that is added for the purpose, or bonded to one of its own.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from compose.base.errors import ModelError
from compose.graphs.embeddings import link_implies
from compose.graphs.sitegraph import BOUND, FREE, Bond, BoundTo, Draft, Link, SiteGraph
from compose.rules.edits import Edits, Target
from compose.rules.rewriting import cut_sites, held_sites
from compose.rules.riders import Rider
from compose.signatures.signature import Signature


class Location(NamedTuple):
    """A refinement of the left side, and each of the rider's agents in it; `None` if the rider's bonds do not fit."""

    left: SiteGraph
    images: Mapping[int, int] | None


class Locator:
    """`own` holds the rule's own edits, which say what its new agents are like."""

    def __init__(self, rider: Rider, own: Edits, signature: Signature) -> None:
        self._rider, self._own = rider, own
        self._partners = signature.partners()
        self._cut = set(cut_sites(rider.span))
        self._held = set(held_sites(rider.span) if self._cut else ())

    def locations(self, left: SiteGraph, roles: Mapping[int, int]) -> Iterator[Location]:
        """They share out the matches of `left`. `roles` has the image of each agent of the rider that plays one."""
        if len(set(roles.values())) < len(roles):
            return iter([Location(left, None)])
        return self._followed(left, roles, [end for position in roles for end in self._tests(position)])

    def _tests(self, position: int) -> list[Bond]:
        return [Bond(position, site.name) for site in self._rider.left[position].sites if site.link is not None]

    def _followed(self, left: SiteGraph, images: Mapping[int, int], pending: Sequence[Bond]) -> Iterator[Location]:
        if not pending:
            yield Location(left, images if self._is_admissible(left, images) else None)
            return
        test, rest = pending[0], pending[1:]
        wanted = self._rider.left[test.agent].site(test.site).link
        end = Bond(images[test.agent], test.site)
        if end.agent < 0:
            yield from self._at_new_agent(left, images, rest, end, wanted)
            return
        known = left[end.agent].site(end.site).link
        if not self._decides(known, wanted, test):
            for finer in link_cases(left, end, self._partners):
                yield from self._followed(finer, images, pending)
        elif not isinstance(wanted, Bond):
            yield from self._if(link_implies(known, wanted, left), left, images, rest)
        elif isinstance(known, Bond):
            yield from self._across(left, images, rest, known, wanted)
        else:
            yield Location(left, None)

    def _is_admissible(self, left: SiteGraph, images: Mapping[int, int]) -> bool:
        """Like a rule, a rider does not match where it would keep one end of a bond and free the other."""
        cut = {Bond(images[end.agent], end.site) for end in self._cut}
        return not any(self._link(left, Bond(images[end.agent], end.site)) in cut for end in self._held)

    def _link(self, left: SiteGraph, end: Bond) -> object:
        if end.agent >= 0:
            return left[end.agent].site(end.site).link
        return self._own.writes[Target(*end, "link")].value

    def _if(self, holds: bool, left: SiteGraph, images: Mapping[int, int], rest: Sequence[Bond]) -> Iterator[Location]:
        return self._followed(left, images, rest) if holds else iter([Location(left, None)])

    def _decides(self, known: Link | None, wanted: Link | None, test: Bond) -> bool:
        """A wildcard settles only a test that names no partner, of a bond that the rider leaves alone."""
        if known is FREE or isinstance(known, Bond):
            return True
        if known is None:
            return False
        if wanted is FREE:
            return True
        is_implied = wanted is BOUND or (isinstance(wanted, BoundTo) and isinstance(known, BoundTo))
        return is_implied and test not in self._cut and test not in self._held

    def _across(
        self, left: SiteGraph, images: Mapping[int, int], rest: Sequence[Bond], found: Bond, wanted: Bond
    ) -> Iterator[Location]:
        fits = found.site == wanted.site and left[found.agent].type == self._rider.left[wanted.agent].type
        if wanted.agent in images:
            return self._if(fits and images[wanted.agent] == found.agent, left, images, rest)
        is_unused = found.agent not in images.values()
        more = {**images, wanted.agent: found.agent}
        return self._if(fits and is_unused, left, more, [*rest, *self._tests(wanted.agent)])

    def _at_new_agent(
        self, left: SiteGraph, images: Mapping[int, int], rest: Sequence[Bond], end: Bond, wanted: Link | None
    ) -> Iterator[Location]:
        write = self._own.writes.get(Target(*end, "link"))
        if write is None or not isinstance(write.value, Bond):
            return self._if(wanted is FREE, left, images, rest)
        if isinstance(wanted, Bond):
            raise ModelError(
                f"this rider follows the bond at site {end.site} of an agent that rule '{write.writer.label}' creates, "
                "and that bond is not there before the event; give the partner a role",
                self._rider.place,
            )
        partner = BoundTo(self._own.type_of(write.value.agent, left), write.value.site)
        return self._if(wanted in (BOUND, partner), left, images, rest)


def link_cases(left: SiteGraph, end: Bond, partners: Mapping[BoundTo, Sequence[BoundTo]]) -> Iterator[SiteGraph]:
    """The refinements that say what this site is bonded to, if anything."""
    known = left[end.agent].site(end.site).link
    if known is None:
        draft = Draft(left)
        draft.set(end.agent, end.site, link=FREE)
        yield draft.graph()
    for kind in partners.get(BoundTo(left[end.agent].type, end.site), []):
        if isinstance(known, BoundTo) and known != kind:
            continue
        for position in (len(left), *_possible_partners(left, end, kind)):
            draft = Draft(left)
            if position == len(left):
                draft.add(kind.type)
            draft.bind(end, Bond(position, kind.site))
            yield draft.graph()


def _possible_partners(left: SiteGraph, end: Bond, kind: BoundTo) -> Iterator[int]:
    for position, agent in enumerate(left):
        test = agent.site(kind.site).link
        if agent.type != kind.type or Bond(position, kind.site) == end or isinstance(test, Bond):
            continue
        if link_implies(end, test, left):
            yield position
