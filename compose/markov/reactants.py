"""The ways to place a left side on complexes, of which like ones are counted and not listed.

A match lies in a few complexes, and like complexes are interchangeable. So a rule is matched once for each choice of
kinds, in a mixture of just those complexes, and stands for as many events as there are ways to pick them.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

from compose.graphs.embeddings import Embedding, assemble
from compose.graphs.sitegraph import SiteGraph, disjoint_union
from compose.rules.rewriting import is_admissible
from compose.rules.rule import Rule

K = TypeVar("K", bound=Hashable)
Images = tuple[int, ...]
"""One match of a connected pattern."""


class Reactants(NamedTuple, Generic[K]):
    """The kinds of some different complexes, and for each component of a left side, which of them it lies in."""

    complexes: tuple[K, ...] = ()
    homes: tuple[int, ...] = ()


def reactant_choices(
    components: int, numbers: Mapping[K, int], kinds_for: Callable[[int], Sequence[K]]
) -> Iterator[tuple[Reactants[K], int]]:
    """Each with the number of ways to pick its complexes. `kinds_for` gives the kinds that a component matches in."""
    pending: list[tuple[Reactants[K], int]] = [(Reactants(), 1)]
    while pending:
        reactants, ways = pending.pop()
        complexes, homes = reactants
        if len(homes) == components:
            yield reactants, ways
            continue
        fitting = kinds_for(len(homes))
        for home, kind in enumerate(complexes):
            if kind in fitting:
                pending.append((Reactants(complexes, (*homes, home)), ways))
        for kind in fitting:
            spare = numbers[kind] - complexes.count(kind)
            if spare > 0:
                pending.append((Reactants((*complexes, kind), (*homes, len(complexes))), ways * spare))


def matches_among(
    rule: Rule, graphs: Sequence[SiteGraph], homes: Sequence[int], found: Sequence[Sequence[Images]]
) -> Iterator[Embedding | None]:
    """The matches in the union of the graphs, and `None` for each clash. `found` has each component's, in its home."""
    mixture = graphs[0] if len(graphs) == 1 else disjoint_union(graphs)
    starts = [0, *itertools.accumulate(map(len, graphs))]
    components = rule.left.components()
    pools = []
    for home, own in zip(homes, found, strict=True):
        pools.append([[starts[home] + image for image in images] for images in own])
    for choice in itertools.product(*pools):
        match = assemble(rule.left, components, mixture, choice)
        yield match if match is not None and is_admissible(rule, match) else None
