"""Sum trees: change a weight, or draw a leaf by weight, in one vector operation for each level.

A node holds the sums of the children before each child. Changes are added in, so rounding error builds up; a tree is
summed afresh whenever its total falls far below its peak, which also makes an empty tree's total exactly zero.
"""

from __future__ import annotations

from compose.engines.kernel.jit import inlined, kernel
from compose.engines.kernel.machine import Machine
from compose.engines.kernel.randomness import uniform
from compose.engines.kernel.simd import SHIFT, WIDTH, add_after, first_above

DRIFT_TOLERANCE = 2.0**-16


@inlined
def set_weight(s: Machine, tree: int, index: int, weight: float) -> None:
    slot = s.leaf_start[tree] + index
    change = weight - s.leaf[slot]
    s.leaf[slot] = weight
    for level in range(s.level_start[tree], s.level_start[tree + 1]):
        add_after(s.prefix, s.level_offset[level] + (index & -WIDTH), index & (WIDTH - 1), change)
        index >>= SHIFT
    total = s.values[s.tree_total[tree]] + change
    s.values[s.tree_total[tree]] = total
    floor = s.tree_floor[tree]
    raised = total * s.tree_tolerance[tree]
    s.tree_floor[tree] = raised if raised > floor else floor
    if total < floor:
        rebuild(s, tree)


@inlined
def draw_leaf(s: Machine, tree: int) -> int:
    """-1 if rounding error leads to a leaf of no weight."""
    target = uniform(s) * s.values[s.tree_total[tree]]
    index = 0
    for level in range(s.level_start[tree + 1] - 1, s.level_start[tree] - 1, -1):
        node = s.level_offset[level] + (index << SHIFT)
        lane = first_above(s.prefix, node, target) - 1
        target -= s.prefix[node + lane]
        index = (index << SHIFT) + lane
        if index > s.level_last[level]:
            return -1
    return index if s.leaf[s.leaf_start[tree] + index] > 0 else -1


@kernel
def rebuild(s: Machine, tree: int) -> None:
    source = s.leaf
    start = s.leaf_start[tree]
    count = int(s.tree_used[tree])
    for level in range(s.level_start[tree], s.level_start[tree + 1]):
        nodes = (count + WIDTH - 1) >> SHIFT
        for node in range(nodes):
            running = 0.0
            for child in range(node << SHIFT, (node + 1) << SHIFT):
                s.prefix[s.level_offset[level] + child] = running
                running += source[start + child] if child < count else 0.0
            s.subtotals[node] = running
        source = s.subtotals
        start = 0
        count = nodes
    total = source[start] if count else 0.0
    s.values[s.tree_total[tree]] = total
    s.tree_floor[tree] = total * s.tree_tolerance[tree]
