"""Lay out the arrays of sum trees."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from compose.engines.kernel.machine import (
    ACTIVITY,
)
from compose.engines.kernel.simd import WIDTH
from compose.engines.kernel.struct import aligned_zeros
from compose.engines.kernel.sum_trees import DRIFT_TOLERANCE
from compose.engines.kernel.tables import Tables


@attrs.frozen
class Tree:
    """A sum tree with its total in `register`. Sums of whole numbers are `exact`, and need no guard against drift."""

    register: int
    leaves: int
    exact: bool = False


def forest(channels: int, trees: Sequence[Tree]) -> Tables:
    """Empty sum trees: one over the channels, and then these."""
    trees = [Tree(ACTIVITY, channels), *trees]
    levels = [list(_level_sizes(tree.leaves)) for tree in trees]
    sizes = np.array([size for own in levels for size in own], np.int64)
    offsets = np.cumsum([0, *(-(-sizes // WIDTH) * WIDTH)])
    leaf_start = np.cumsum([0, *(max(tree.leaves, 1) for tree in trees)])
    return {
        "trees": len(trees),
        "tree_total": [tree.register for tree in trees],
        "tree_used": [tree.leaves for tree in trees],
        "tree_tolerance": [0.0 if tree.exact else DRIFT_TOLERANCE for tree in trees],
        "tree_floor": np.zeros(len(trees)),
        "leaf": np.zeros(leaf_start[-1]),
        "leaf_start": leaf_start,
        "level_start": np.cumsum([0, *map(len, levels)]),
        "level_offset": offsets,
        "level_last": sizes - 1,
        "prefix": aligned_zeros(offsets[-1]),
        "subtotals": np.zeros(max(tree.leaves for tree in trees) // WIDTH + 1),
    }


def _level_sizes(leaves: int) -> Iterable[int]:
    while leaves > 1:
        yield leaves
        leaves = -(-leaves // WIDTH)
