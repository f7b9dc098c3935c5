"""How a rule meets a pattern: the least contexts in which it makes or breaks an embedding.

L ⇒ R ←╴ overlap ╶→ P          P ←╴ overlap ╶→ L ⇒ R
↓   ↓               │          │               ↓   ↓
G ⇒ H ←─────────────╯          ╰─────────────→ G ⇒ H
      a gain                         a loss
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from compose.graphs.embeddings import Embedding
from compose.graphs.overlaps import Overlap, overlaps
from compose.graphs.pushouts import Dangling
from compose.graphs.sitegraph import SiteGraph
from compose.rules.refinement import refinements, tested_links, within_bounds
from compose.rules.rewriting import Derivation, double_pushout, rewrite
from compose.rules.rule import Rule
from compose.signatures.signature import Signature

FIELDS = ("link", "state", "counter")
Field = tuple[int, str, str]
"""An agent's position, one of its sites, and one of `FIELDS`."""


class Encounter(NamedTuple):
    """The rule fires at `match`, in a least context. `other` is the state on the side that need not hold the pattern,
    and `images` says where the pattern's agents are in it: `None` for one that is not there.
    """

    match: Embedding
    other: SiteGraph
    images: tuple[int | None, ...]


def changed_fields(rule: Rule) -> set[Field]:
    """What the rule writes on the agents that it keeps, by their positions in L."""
    written = {(position, site.name, field) for field in FIELDS[:2] for position, site in rule.span.written(field)}
    return written | {(step.agent, step.site, "counter") for step in rule.steps}


def undo(rule: Rule, comatch: Embedding) -> Derivation | None:
    """Run a rule backwards from a pattern that holds R: the result is what must have been there for it to arise."""
    for agent, site, delta in rule.steps:
        if interval := comatch.target[comatch(rule.span.kept[agent])].site(site).counter:
            rule = rule.narrowed(agent, site, (interval[0] - delta, interval[1] - delta))
    try:
        return double_pushout(rule.span.reversed(), Embedding(rule.right, comatch.target, comatch.images))
    except Dangling:
        return None


def gains(rule: Rule, pattern: SiteGraph, signature: Signature) -> Iterator[Encounter]:
    """Each way for the pattern to hold, after the rule, on something that the rule has written."""
    for case in refinements(rule, signature, tested_links(pattern)):
        changed = {(case.span.kept[agent], site, field) for agent, site, field in changed_fields(case)}
        for overlap in overlaps(case.right, pattern):
            if not _touches(overlap, changed, case.span.created) or within_bounds(overlap.union, signature) is None:
                continue
            back = undo(case, overlap.first)
            if back is None:
                continue
            before = within_bounds(back.result, signature)
            if before is not None:
                images = tuple(map(back.survivors.get, overlap.second.images))
                yield Encounter(Embedding(case.left, before, back.comatch.images), before, images)


def losses(rule: Rule, pattern: SiteGraph, signature: Signature) -> Iterator[Encounter]:
    """Each way for the pattern to hold, before the rule, on something that the rule will overwrite or delete."""
    for case in refinements(rule, signature, tested_links(pattern)):
        changed = changed_fields(case)
        for overlap in overlaps(case.left, pattern):
            if not _touches(overlap, changed, case.span.deleted):
                continue
            before = within_bounds(overlap.union, signature)
            if before is None:
                continue
            step = rewrite(case, overlap.first)
            after = within_bounds(step.result, signature)
            if after is not None:
                images = tuple(map(step.survivors.get, overlap.second.images))
                yield Encounter(Embedding(case.left, before, overlap.first.images), after, images)


def _touches(overlap: Overlap, changed: set[Field], whole: list[int]) -> bool:
    pattern = overlap.second.source
    for position, image in overlap.shared.items():
        if image in whole:
            return True
        for site in pattern[position].sites:
            if any(getattr(site, field) is not None and (image, site.name, field) in changed for field in FIELDS):
                return True
    return False
