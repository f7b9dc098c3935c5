"""One event, in the few complexes that it touches."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

from compose.graphs.embeddings import Embedding
from compose.graphs.sitegraph import disjoint_union
from compose.markov.inventory import Copy, Inventory, Piece, pieces_of
from compose.model.closing.closed import ClosedModel
from compose.rules.completion import check_no_overstep
from compose.rules.rewriting import rewrite
from compose.rules.rule import Rule
from compose.semantics.riding import Aftermath, Occurrence, aftermath, riders_of

NO_AGENT = -1


class LocalEvent:
    """An occurrence in a mixture of just the complexes that it touches. It serves for any copies of their kinds."""

    def __init__(self, model: ClosedModel, occurrence: Occurrence) -> None:
        self.model, self.occurrence = model, occurrence

    @functools.cached_property
    def after(self) -> Aftermath:
        rule, match, scene, _ = self.occurrence
        if riders_of(self.model, rule):
            return aftermath(self.occurrence, self.model.signature)
        check_no_overstep(rule, match, self.model.signature)
        derivation = rewrite(rule, match)
        return Aftermath(derivation.result, (*derivation.context_in_host.images, *range(len(match.target), len(scene))))

    @functools.cached_property
    def products(self) -> list[Piece]:
        mixture = self.after.mixture
        is_one_complex = len(self.occurrence.rule.left.components()) == 1
        if is_one_complex and all(_keeps_shape(part) for part, _ in self.occurrence.parts):
            return [Piece(mixture, range(len(mixture)))]
        return pieces_of(mixture)


def _keeps_shape(rule: Rule) -> bool:
    return not (rule.span.created or rule.span.deleted or rule.span.written("link"))


class Firing(NamedTuple):
    """A local event, and the complexes to which it happens."""

    event: LocalEvent
    complexes: Sequence[Copy]

    def carry_out(self, inventory: Inventory) -> dict[int, int]:
        """Replace the complexes by the products, and give the id of each agent of the scene that ever exists."""
        ids = dict(enumerate(own for copy in self.complexes for own in copy.ids))
        origins = self.event.after.origins
        made = [origin for origin in origins if origin not in ids]
        ids.update(zip(made, inventory.new_ids(len(made)), strict=True))
        inventory.add(self.event.products, [ids[origin] for origin in origins])
        inventory.remove(self.complexes)
        return ids


def localised(match: Embedding, inventory: Inventory) -> tuple[Embedding, list[Copy]]:
    """From a match in the whole mixture, that in the union of the complexes that it touches, and those."""
    places = inventory.places()
    touched = [places[image] for image in match.images]
    starts: dict[Copy, int] = {}
    for copy, _ in touched:
        starts.setdefault(copy, sum(len(earlier.ids) for earlier in starts))
    mixture = disjoint_union(copy.kind.graph for copy in starts)
    return Embedding(match.source, mixture, (starts[copy] + position for copy, position in touched)), list(starts)
