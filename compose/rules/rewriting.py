"""Double-pushout rewriting.

    L ←── K ──→ R
    │     │     │
    ↓     ↓     ↓
    G ←── D ──→ H

A Kappa rule with side effects, overwritten states or counter steps stands for a family of plain spans. `refine` picks
the member that fits a match, and `double_pushout` applies it.
"""

from __future__ import annotations

import attrs

from compose.graphs.embeddings import Embedding
from compose.graphs.pushouts import Dangling, pushout, pushout_complement
from compose.graphs.sitegraph import BOUND, FREE, Bond, BoundTo, Draft, SiteGraph
from compose.rules.rule import Rule
from compose.rules.span import Span


@attrs.frozen
class Derivation:
    """The whole diagram of one rewriting step. The agents of `span` extend the rule's, at the same positions.

    `match` is L → G, `to_context` K → D, `context_in_host` D → G, `context_in_result` D → H, and `comatch` R → H.
    """

    span: Span
    match: Embedding
    to_context: Embedding
    context_in_host: Embedding
    context_in_result: Embedding
    comatch: Embedding

    @property
    def result(self) -> SiteGraph:
        return self.comatch.target

    @property
    def survivors(self) -> dict[int, int]:
        """The position in H of each agent of G that is not deleted."""
        return dict(zip(self.context_in_host.images, self.context_in_result.images, strict=True))


def double_pushout(span: Span, match: Embedding) -> Derivation:
    to_context, context_in_host = pushout_complement(span.to_left, match)
    context_in_result, comatch = pushout(to_context, span.to_right)
    return Derivation(span, match, to_context, context_in_host, context_in_result, comatch)


def cut_sites(span: Span) -> list[Bond]:
    """The sites of L whose link the span names and does not keep."""
    rewritten = [Bond(position, site.name) for position, site in span.written("link")]
    return rewritten + [Bond(i, site.name) for i in span.deleted for site in span.left[i].sites if site.link]


def held_sites(span: Span) -> list[Bond]:
    """The sites of L that must stay bonded to a partner that the span does not name."""
    return [
        Bond(position, site.name)
        for agent, position in zip(span.context, span.to_left.images, strict=True)
        for site in agent.sites
        if site.link is BOUND or isinstance(site.link, BoundTo)
    ]


def is_admissible(rule: Rule, match: Embedding) -> bool:
    """False where two wildcards are the ends of one bond, of which the rule keeps one and frees the other."""
    held = held_sites(rule.span)
    if not held:
        return True
    cut = {Bond(match(end.agent), end.site) for end in cut_sites(rule.span)}
    return not any(match.target[match(end.agent)].site(end.site).link in cut for end in held)


def refine(rule: Rule, match: Embedding, strict: bool = False) -> tuple[Span, Embedding]:
    """The span without side effects that does at this match what the rule does, and its match.

    With `strict`, raise `Dangling` instead of freeing a partner that the rule does not name.
    """
    refinement = _Refinement(rule, match, strict)
    refinement.spell_out_values()
    refinement.spell_out_links()
    left = refinement.left.graph()
    span = Span.between(left, refinement.right.graph(), refinement.kept)
    return span, Embedding(left, match.target, refinement.images)


def rewrite(rule: Rule, match: Embedding, strict: bool = False) -> Derivation:
    """Apply a rule at an admissible match."""
    return double_pushout(*refine(rule, match, strict))


class _Refinement:
    def __init__(self, rule: Rule, match: Embedding, strict: bool) -> None:
        self.rule = rule
        self.host = match.target
        self.strict = strict
        self.left, self.right = Draft(rule.left), Draft(rule.right)
        self.kept = dict(rule.span.kept)
        self.images = list(match.images)

    def spell_out_values(self) -> None:
        for position, site in self.rule.span.written("state"):
            self.left.set(position, site.name, state=self.host[self.images[position]].site(site.name).state)
        for position, name, delta in self.rule.steps:
            if interval := self.host[self.images[position]].site(name).counter:
                self.left.set(position, name, counter=interval)
                self.right.set(self.kept[position], name, counter=(interval[0] + delta, interval[1] + delta))

    def spell_out_links(self) -> None:
        span = self.rule.span
        cut = [Bond(position, site.name) for position, site in span.written("link")]
        for position in span.deleted:
            for site in self.host[self.images[position]].sites:
                self.left.set(position, site.name, state=site.state, counter=site.counter)
                if site.link is not None:
                    cut.append(Bond(position, site.name))
        for end in cut:
            link = self.host[self.images[end.agent]].site(end.site).link
            if not isinstance(link, Bond):
                self.left.set(end.agent, end.site, link=link)
                continue
            partner = Bond(self._position_of(link.agent), link.site)
            self.left.bind(end, partner)
            if partner not in cut:
                self._free(partner)

    def _position_of(self, image: int) -> int:
        if image not in self.images:
            self.images.append(image)
            self.kept[self.left.add(self.host[image].type)] = self.right.add(self.host[image].type)
        return self.images.index(image)

    def _free(self, end: Bond) -> None:
        if self.strict:
            agent = self.left.agents[end.agent].type
            raise Dangling(f"rule '{self.rule.label}' would free site {end.site} of {agent}", self.rule.place)
        self.right.set(self.kept[end.agent], end.site, link=FREE)
