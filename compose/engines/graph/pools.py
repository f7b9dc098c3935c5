"""For each pattern, the set of agents at which it matches.

A match dies when a field that it tests is about to change, and can be born only where a field has changed. So an event
visits the triggers of the old values, and then those of the new ones.
"""

from __future__ import annotations

import math

from compose.engines.graph.complexes import adjust_tally
from compose.engines.graph.machine import COMPLEX, DEAD, TEST, TRIGGER, GraphState
from compose.engines.kernel.activity import touch
from compose.engines.kernel.bytecode import run_slice
from compose.engines.kernel.jit import inlined, kernel
from compose.engines.kernel.machine import BAD_RATE
from compose.engines.kernel.sum_trees import set_weight


@inlined
def key_of(s: GraphState, agent: int, offset: int) -> int:
    field = s.cell[agent] + offset
    return s.key_base[field] + (s.cell[agent + offset] & s.key_mask[field])


@inlined
def _root(s: GraphState, agent: int, trigger: int) -> int:
    """Where the trigger's walk from this agent ends; -1 if a bond is missing."""
    for step in range(s.triggers[trigger + 2], s.triggers[trigger + 3]):
        link = agent + s.walks[2 * step]
        if s.cell[link] != s.walks[2 * step + 1]:
            return -1
        agent = s.cell[link + 1]
    return agent


@kernel
def forget(s: GraphState, agent: int, offset: int) -> None:
    """Drop the matches that test this field."""
    key = key_of(s, agent, offset)
    for at in range(s.triggers_start[key], s.triggers_start[key + 1]):
        root = _root(s, agent, at * TRIGGER)
        slot = s.triggers[at * TRIGGER + 1]
        if root >= 0 and s.cell[root + slot] >= 0:
            _remove(s, s.triggers[at * TRIGGER], root, slot)


@inlined
def note_change(s: GraphState, agent: int, offset: int) -> None:
    s.changed[2 * s.changed_count] = agent
    s.changed[2 * s.changed_count + 1] = offset
    s.changed_count += 1


@inlined
def discover(s: GraphState) -> None:
    """Add the matches that the noted changes have made."""
    for change in range(s.changed_count):
        agent = s.changed[2 * change]
        if s.cell[agent] == DEAD:
            continue
        key = key_of(s, agent, s.changed[2 * change + 1])
        for at in range(s.triggers_start[key], s.triggers_start[key + 1]):
            pool = s.triggers[at * TRIGGER]
            slot = s.triggers[at * TRIGGER + 1]
            root = _root(s, agent, at * TRIGGER)
            if root >= 0 and s.cell[root + slot] < 0 and _matches(s, pool, root):
                _insert(s, pool, root, slot)
    s.changed_count = 0


@inlined
def _matches(s: GraphState, pool: int, root: int) -> bool:
    """A test's last number is the position that its bond leads to, or -1 less one that it must lead back to."""
    s.matched[0] = root
    for test in range(s.tests_start[pool], s.tests_start[pool + 1]):
        at = test * TEST
        field = s.matched[s.tests[at]] + s.tests[at + 1]
        leads_to = s.tests[at + 4]
        if (s.cell[field] < s.tests[at + 2]) | (s.cell[field] > s.tests[at + 3]):
            return False
        if leads_to > 0:
            s.matched[leads_to] = s.cell[field + 1]
        elif leads_to < 0 and s.matched[-1 - leads_to] != s.cell[field + 1]:
            return False
    for at in range(s.distinct_start[pool], s.distinct_start[pool + 1]):
        if s.matched[s.distinct[2 * at]] == s.matched[s.distinct[2 * at + 1]]:
            return False
    return True


@inlined
def _insert(s: GraphState, pool: int, root: int, slot: int) -> None:
    size = s.pool_size[pool]
    if s.pool_tree[pool] < 0:
        s.values[s.pool_register[pool]] = size + 1
    elif not _weigh(s, pool, size):
        return
    s.members[s.pool_start[pool] + size] = root
    s.cell[root + slot] = size
    s.pool_size[pool] = size + 1
    _report(s, pool, root, 1)


@inlined
def _remove(s: GraphState, pool: int, root: int, slot: int) -> None:
    """The last member takes its place."""
    index = s.cell[root + slot]
    last = s.pool_size[pool] - 1
    moved = s.members[s.pool_start[pool] + last]
    s.members[s.pool_start[pool] + index] = moved
    s.cell[moved + slot] = index
    s.cell[root + slot] = -1
    s.pool_size[pool] = last
    if s.pool_tree[pool] < 0:
        s.values[s.pool_register[pool]] = last
    else:
        _move_weight(s, s.pool_tree[pool], last, index)
    _report(s, pool, root, -1)


@inlined
def _report(s: GraphState, pool: int, root: int, by: int) -> None:
    touch(s, s.pool_register[pool])
    if s.tracks_complexes and s.pool_tally[pool] >= 0:
        adjust_tally(s, s.cell[root + COMPLEX], s.pool_tally[pool], by)


@kernel
def _weigh(s: GraphState, pool: int, index: int) -> bool:
    """Give the match that was just found its weight, unless that is zero."""
    for at in range(s.weight_reads_start[pool], s.weight_reads_start[pool + 1]):
        position = s.weight_reads[4 * at + 1]
        offset = s.weight_reads[4 * at + 2]
        least = s.weight_reads[4 * at + 3]
        s.values[s.weight_reads[4 * at]] = s.cell[s.matched[position] + offset] + least
    run_slice(s, s.weight_slice[pool])
    weight = s.values[s.weight_register[pool]]
    tree = s.pool_tree[pool]
    if not 0 <= weight < math.inf:
        s.fault = BAD_RATE
        s.culprit = s.weight_channel[pool]
        s.culprit_rate = weight if weight < 0 else math.nan
    if not 0 < weight < math.inf:
        return False
    if index >= s.tree_used[tree]:
        s.tree_used[tree] = index + 1
    set_weight(s, tree, index, weight)
    return True


@kernel
def _move_weight(s: GraphState, tree: int, source: int, target: int) -> None:
    set_weight(s, tree, target, s.leaf[s.leaf_start[tree] + source])
    set_weight(s, tree, source, 0.0)
