"""Spans of site graphs.

    L ←── K ──→ R

K is what a rule keeps. What L has beyond K is removed, and what R has beyond K is added.
"""

from __future__ import annotations

import functools
from collections.abc import Collection, Mapping

import attrs

from compose.base.errors import ModelError
from compose.base.values import call_repr, is_position, require_type, wrong_value
from compose.graphs.embeddings import Embedding
from compose.graphs.sitegraph import Agent, Bond, Link, Site, SiteGraph


def _check_kept(left: SiteGraph, right: SiteGraph, kept: Mapping[int, int]) -> None:
    require_type(left, SiteGraph, "the left side")
    require_type(right, SiteGraph, "the right side")
    if not isinstance(kept, Mapping):
        raise wrong_value("kept", "a dict from positions on the left to positions on the right", kept)
    for before, after in kept.items():
        if not (is_position(before, len(left)) and is_position(after, len(right))):
            raise ModelError(
                f"cannot keep agent {before!r} as agent {after!r}: the sides have {len(left)} and {len(right)} agents"
            )
        if left[before].type != right[after].type:
            raise ModelError(f"agent {before} is of type {left[before].type}, so it cannot become {right[after].type}")
    if len(set(kept.values())) < len(kept):
        raise ModelError("two agents on the left cannot be kept as one on the right")


@attrs.frozen(init=False, repr=False)
class Span:
    """Two embeddings of one site graph, the `context`: into `left` and into `right`."""

    to_left: Embedding
    to_right: Embedding

    def __init__(self, to_left: Embedding, to_right: Embedding) -> None:
        require_type(to_left, Embedding, "the left leg of a span").checked()
        require_type(to_right, Embedding, "the right leg of a span").checked()
        if to_left.source != to_right.source:
            raise ModelError(f"the legs of a span need one domain, but have {to_left.source} and {to_right.source}")
        self.__attrs_init__(to_left, to_right)

    @classmethod
    def unchecked(cls, to_left: Embedding, to_right: Embedding) -> Span:
        """For the constructions, whose results are right if their arguments are."""
        span = cls.__new__(cls)
        span.__attrs_init__(to_left, to_right)
        return span

    def __repr__(self) -> str:
        return call_repr("Span", self.to_left, self.to_right)

    def __str__(self) -> str:
        return f"{self.left or '.'} ← {self.context or '.'} → {self.right or '.'}"

    @classmethod
    def between(
        cls, left: SiteGraph, right: SiteGraph, kept: Mapping[int, int], stepped: Collection[tuple[int, str]] = ()
    ) -> Span:
        """The span that keeps agent `i` of `left` as agent `kept[i]` of `right`, and all on which the two agree."""
        _check_kept(left, right, kept)
        index = {position: k for k, position in enumerate(kept)}

        def common_link(before: Link | None, after: Link | None) -> Link | None:
            if isinstance(before, Bond):
                same = after == (kept.get(before.agent), before.site)
                return Bond(index[before.agent], before.site) if same else None
            return before if before == after else None

        def common(position: int, before: Site) -> Site:
            after = right[kept[position]].site(before.name)
            unmoved = before.counter == after.counter and (position, before.name) not in stepped
            return Site(
                before.name,
                common_link(before.link, after.link),
                before.state if before.state == after.state else None,
                before.counter if unmoved else None,
            )

        context = SiteGraph.unchecked(
            Agent.unchecked(left[i].type, (common(i, site) for site in left[i].sites)) for i in kept
        )
        return cls.unchecked(Embedding(context, left, kept), Embedding(context, right, kept.values()))

    @property
    def left(self) -> SiteGraph:
        return self.to_left.target

    @property
    def context(self) -> SiteGraph:
        return self.to_left.source

    @property
    def right(self) -> SiteGraph:
        return self.to_right.target

    @functools.cached_property
    def kept(self) -> dict[int, int]:
        """The position in R of each agent of L that survives."""
        return dict(zip(self.to_left.images, self.to_right.images, strict=True))

    @property
    def deleted(self) -> list[int]:
        return [position for position in range(len(self.left)) if position not in self.kept]

    @property
    def created(self) -> list[int]:
        survivors = set(self.to_right.images)
        return [position for position in range(len(self.right)) if position not in survivors]

    @functools.cached_property
    def places(self) -> list[int]:
        """For each agent of R, its place in the union of both sides: L's agents come first, and then the new ones."""
        place = {after: before for before, after in self.kept.items()}
        for extra, after in enumerate(self.created):
            place[after] = len(self.left) + extra
        return [place[after] for after in range(len(self.right))]

    def written(self, field: str) -> list[tuple[int, Site]]:
        """Where R gives a kept agent a "link" or "state" that K lacks: its position in L, and its site in R."""
        return [
            (before, site)
            for agent, before, after in zip(self.context, self.to_left.images, self.to_right.images, strict=True)
            for site in self.right[after].sites
            if getattr(site, field) is not None and getattr(agent.site(site.name), field) is None
        ]

    def reversed(self) -> Span:
        return Span.unchecked(self.to_right, self.to_left)
