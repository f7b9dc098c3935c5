"""Lay out the moves of every species, and the classes of rate for composition-rejection sampling."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from compose.engines.kernel.simd import FEW, WIDTH
from compose.engines.kernel.tables import Tables
from compose.model.closing.closed import ClosedModel
from compose.network.network import Network
from compose.network.reactions import NOTHING, Block, Reaction

_RATIOS_IN_A_CLASS = (1.0, 1.1, 1.2, 1.3, 1.4, 1.5, 1.75, 2.0)
_TICKETS_FOR_EACH_SPECIES = 64
_SAFE_TO_SUM = 1e200
_MANY_TICKETS = 16_384


def joined(arrays: Sequence[np.ndarray], dtype: type = np.int64) -> np.ndarray:
    return np.concatenate([np.zeros(0, dtype), *(array.reshape(-1) for array in arrays)])


class Spread:
    """Positions for items that belong to species: a head of `width` for each species, and then the rest of each.

    `rank` is each item's place among those of its species, and the rest of species i is `rest[i]:rest[i + 1]`.
    """

    def __init__(self, owners: np.ndarray, species: int, width: int) -> None:
        order = np.argsort(owners, kind="stable")
        counts = np.bincount(owners, minlength=species)
        self.rank = np.empty(len(owners), np.int64)
        self.rank[order] = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners[order]]
        self.rest = np.cumsum([0, *np.maximum(counts - width, 0)])
        self._heads = species * width
        self._positions = (
            np.where(self.rank < width, owners * width, self._heads + self.rest[owners] - width) + self.rank
        )
        self._size = self._heads + self.rest[-1] + width
        self._width = width

    def tables(self, items: np.ndarray, padding: Any = 0) -> tuple[np.ndarray, np.ndarray]:
        """The heads, as a row for each species, and the rest."""
        table = np.full((self._size, *items.shape[1:]), padding, items.dtype)
        table[self._positions] = items
        return table[: self._heads].reshape(len(self.rest) - 1, self._width * table[0].size), table[self._heads :]


def ended(rows: np.ndarray) -> np.ndarray:
    return np.concatenate([rows, np.full((*rows.shape[:-1], 1), NOTHING, rows.dtype)], axis=-1)


def is_steady(reaction: Reaction, model: ClosedModel) -> bool:
    """Whether it acts on one complex, at a finite rate that never changes, and on no token."""
    variant = reaction.variant
    if len(reaction.sides) != 1 or variant.rule.tokens or variant.origin >= len(model.rules):
        return False
    return (rate := model.value(variant.scalar)) is not None and 0 <= rate < _SAFE_TO_SUM


class Moves:
    """The entries of steady reactions. `store` keeps lists of products, and says where."""

    def __init__(
        self,
        network: Network,
        reactions: list[Reaction],
        products: Mapping[Block, np.ndarray],
        store: Callable[[np.ndarray], int],
    ) -> None:
        self._network = network
        found = [_targets([products[block] for block in r.blocks], r.sides[0].size, store) for r in reactions]
        self._entries = [(reaction, entries) for reaction, (entries, _) in zip(reactions, found, strict=True)]
        self._source = joined([reaction.sides[0].species[entries] for reaction, entries in self._entries])
        self.spread = Spread(self._source, len(network), FEW)
        self.first_targets, self.later_targets = self.spread.tables(joined([targets for _, targets in found]))
        self._by_rank = np.split(np.argsort(self.spread.rank), np.cumsum(np.bincount(self.spread.rank))[:-1])

    def rates(self, model: ClosedModel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each species' total rate, and the share of it that is used up after each of its first and later moves."""
        rates = [
            (model.value(reaction.variant.scalar) or 0.0) * self._network.weights(reaction.sides[0], model)[entries]
            for reaction, entries in self._entries
        ]
        running = joined(rates, float)
        totals = np.zeros(len(self._network))
        for moves in self._by_rank:
            totals[self._source[moves]] += running[moves]
            running[moves] = totals[self._source[moves]]
        return totals, *self.spread.tables(running / np.where(totals > 0, totals, 1)[self._source])


def _targets(tables: list[np.ndarray], size: int, store: Callable[[np.ndarray], int]) -> tuple[np.ndarray, np.ndarray]:
    """The entries of a reaction that are events, and the target of each."""
    rows = np.hstack([np.broadcast_to(table, (size, table.shape[-1])) for table in tables])
    entries = np.flatnonzero((rows >= NOTHING).all(axis=1))
    rows = ended(np.sort(rows[entries], axis=1)[:, ::-1])
    targets = rows[:, 0].astype(np.int64)
    listed = (rows >= 0).sum(axis=1) != 1
    targets[listed] = -1 - store(rows[listed]) - rows.shape[1] * np.arange(listed.sum())
    return entries, targets


def rate_classes(rates: np.ndarray) -> tuple[np.ndarray, Tables]:
    """The class of each species, or -1 if it has no moves; and the tables of the classes.

    Narrow classes waste fewer candidates, so they are as narrow as one node of a sum tree allows.
    """
    distinct = np.unique(rates[rates > 0])
    ratio = next((ratio for ratio in _RATIOS_IN_A_CLASS if len(_bounds(distinct, ratio, WIDTH + 1)) <= WIDTH), 1.5)
    bounds = _bounds(distinct, ratio, len(distinct))
    classes = np.where(rates > 0, np.searchsorted(bounds, rates), -1)
    members = np.bincount(classes[classes >= 0], minlength=len(bounds))
    target = np.minimum(_TICKETS_FOR_EACH_SPECIES * members, np.maximum(_MANY_TICKETS, 8 * members))
    return classes, {
        "classes": len(bounds),
        "class_bound": bounds,
        "class_target": target,
        "ticket_species_start": np.cumsum([0, *(2 * (target + members))]),
    }


def _bounds(rates: np.ndarray, ratio: float, most: int) -> np.ndarray:
    bounds: list[float] = []
    below = len(rates)
    while below and len(bounds) < most:
        bounds.append(rates[below - 1])
        below = min(below - 1, int(np.searchsorted(rates, bounds[-1] / ratio, "right")))
    return np.array(bounds[::-1])
