"""Spans of site graphs.

    L ←── K ──→ R

K is what a rule keeps. What L has beyond K is removed, and what R has beyond K is added.
"""

from __future__ import annotations

import functools
from collections.abc import Collection, Mapping

import attrs

from compose.graphs.embeddings import Embedding
from compose.graphs.sitegraph import Agent, Bond, Link, Site, SiteGraph


@attrs.frozen
class Span:
    to_left: Embedding
    to_right: Embedding

    @classmethod
    def between(
        cls, left: SiteGraph, right: SiteGraph, kept: Mapping[int, int], stepped: Collection[tuple[int, str]] = ()
    ) -> Span:
        """The span that keeps agent `i` of `left` as agent `kept[i]` of `right`, and all on which the two agree."""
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

        context = SiteGraph(Agent(left[i].type, (common(i, site) for site in left[i].sites)) for i in kept)
        return cls(Embedding(context, left, kept), Embedding(context, right, kept.values()))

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

    def written(self, field: str) -> list[tuple[int, Site]]:
        """Where R gives a kept agent a "link" or "state" that K lacks: its position in L, and its site in R."""
        return [
            (before, site)
            for agent, before, after in zip(self.context, self.to_left.images, self.to_right.images, strict=True)
            for site in self.right[after].sites
            if getattr(site, field) is not None and getattr(agent.site(site.name), field) is None
        ]

    def reversed(self) -> Span:
        return Span(self.to_right, self.to_left)
